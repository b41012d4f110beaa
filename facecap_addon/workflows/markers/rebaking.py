"""Write a solved range of frames into an existing result, and leave its other keys as they are."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Quaternion

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.markers.prior import Prior
from ...core.modes import Morph
from ...scene import meshes, versions
from ...scene.animation import actions
from ...scene.animation.sampling import checked_span
from ...scene.bulk import read_all
from ...scene.changes import Transaction, transaction
from ...scene.storage.results import editing_keys, owned
from .baking import DENSE, EMPTY, MARKERS
from .keys import Existing, Patch

_MODE = re.compile(r"Mode (\d+)")
_AGAIN = "Solve the whole take first."


def read_existing(scene: Scene, result: str, prior: Prior, span: Sequence[int], *, moving: bool) -> Existing:
    """The result into which the frames `span` (first, last) are to be solved, with a head that is `moving` or not."""
    first, last = checked_span(span)
    obj, modes = _parts(scene, result)[MARKERS], _modes(scene, result)
    if tuple(name for _, name in meshes.marker_groups(obj).values()) != tuple(prior.names):
        raise FaceCapError(f"{obj.name!r} has other markers than this prior. {_AGAIN}")
    shapes, own = meshes.mesh_of(obj).shape_keys, _curves(obj)
    curves = _curves(shapes) if shapes else {}
    pose = [own.get(("location", i)) for i in range(3)] + [own.get(("rotation_quaternion", i)) for i in range(4)]
    if moving != all(pose) or (moving and obj.rotation_mode != "QUATERNION"):
        raise FaceCapError(f"The head motion on {obj.name!r} is not from a solve with this Head setting. {_AGAIN}")
    values = [curves.get((actions.key_path(name), 0)) for name in modes]
    spans = [curve.range()[:] for curve in values + pose if curve]
    if not spans or not all(values):
        raise FaceCapError(f"{obj.name!r} has lost its keys, or never moved. {_AGAIN}")
    take = range(round(np.min(spans)), round(np.max(spans)) + 1)
    if not take[0] <= first <= last <= take[-1]:
        raise FaceCapError(
            f"Frames {first} to {last} are no range within {take[0]} to {take[-1]}, on which {obj.name!r} is solved. "
            "Change the range, or solve the whole take."
        )
    ends, rest = (max(first - 1, take[0]), min(last + 1, take[-1])), meshes.mesh_arrays(obj)[0]
    points = [read_all(versions.shape_points(shapes.key_blocks[name]), "co", 3) for name in modes]
    poses = None
    if moving:
        keyed = _evaluated(pose, ends)
        poses = np.array([Quaternion(row[3:]).normalized().to_matrix() for row in keyed.tolist()]), keyed[:, :3]
    deltas = np.reshape(points, (len(modes), *rest.shape)) - rest
    return Existing(take, range(first, last + 1), ends, modes, rest, deltas, _evaluated(values, ends), poses)


def write_patch(scene: Scene, result: str, markers: Sequence[str], old: Existing, patch: Patch) -> Object:
    """Key the range on all of the result's objects, and return its marker mesh."""
    parts = _parts(scene, result)
    if _modes(scene, result) != old.modes or (DENSE in parts and patch.dense is None):
        raise FaceCapError(f"The result {result!r} changed during the solve. Solve the range again.")
    with transaction() as changes, editing_keys(changes, parts.values()):
        _key_modes(changes, parts[MARKERS], old, patch.weights, patch.added)
        if DENSE in parts and patch.dense is not None:
            _key_modes(changes, parts[DENSE], old, patch.weights, replace(patch.added, deltas=patch.dense))
        if patch.poses is not None:
            actions.key_pose(parts[MARKERS], old.frames, *patch.poses)
        for name, path in zip(markers, patch.shapes.swapaxes(0, 1), strict=True):
            for axis in range(3) if EMPTY + name in parts else ():
                actions.write_curve(parts[EMPTY + name], "location", axis, old.frames, path[:, axis])
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    return parts[MARKERS]


def _key_modes(changes: Transaction, obj: Any, old: Existing, weights: Array, added: Morph) -> None:
    actions.key_shapes(obj, old.modes, old.frames, weights)
    last = max((int(name.split()[1]) for name in old.modes), default=0)
    names = [f"Mode {last + number:03}" for number in range(1, len(added.deltas) + 1)]
    if names:
        before = len(obj.data.shape_keys.key_blocks) if obj.data.shape_keys else 0
        changes.on_failure(lambda: [obj.shape_key_remove(key) for key in obj.data.shape_keys.key_blocks[before:][::-1]])
        frames = range(old.ends[0], old.ends[1] + 1)
        padded = np.pad(added.weights, ((old.frames[0] - frames[0], frames[-1] - old.frames[-1]), (0, 0)))
        actions.key_shapes(obj, meshes.add_shape_keys(obj, names, added.deltas, (-1, 1)), frames, padded)


def _parts(scene: Scene, result: str) -> dict[str, Object]:
    parts = owned(scene, result)
    if MARKERS not in parts:
        raise FaceCapError(f"There is no result named {result!r} to solve a range into. {_AGAIN}")
    return parts


def _modes(scene: Scene, result: str) -> list[str]:
    """The solve's own shape keys, which the marker mesh and the dense copy share."""
    parts = _parts(scene, result)
    shapes = [meshes.mesh_of(parts[role]).shape_keys for role in (MARKERS, DENSE) if role in parts]
    names = [list(filter(_MODE.fullmatch, keys.key_blocks.keys())) if keys else [] for keys in shapes]
    if names[0] != names[-1]:
        raise FaceCapError(f"{parts[DENSE].name!r} and {parts[MARKERS].name!r} differ in their shape keys. {_AGAIN}")
    return names[0]


def _curves(owner: bpy.types.ID) -> dict[tuple[str, int], Any]:
    return {(curve.data_path, curve.array_index): curve for curve in actions.fcurves(owner)}


def _evaluated(curves: list[Any], frames: Sequence[int]) -> Array:
    return np.array([[curve.evaluate(frame) for curve in curves] for frame in frames])
