"""A performance on a character's own shape keys: written as keys, and read back."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ...core.arrays import Array, checked
from ...core.errors import FaceCapError
from ..animation.actions import checked_frames, fcurves, key_path, read_keys
from ..animation.channels import Channel, hand_values, is_solved, write_channels
from ..animation.head_motion import HeadMotion, HeadTurn, write_head
from ..animation.sampling import playback
from ..changes import transaction
from ..meshes import mesh_of
from ..names import check_shape_names
from ..wiring.overrides import check_editable, make_editable
from .parts import Parts, find_parts

__all__ = [
    "HeadMotion", "HeadTurn", "current_weights", "hand_keyed", "keyable_shapes", "keyed_parts", "played_weights",
    "shapes_of", "solved_shapes", "write_performance",
]  # fmt: skip


def write_performance(
    scene: Scene,
    meshes: Sequence[Object],
    names: Sequence[str],
    frames: ArrayLike,
    weights: Array,
    *,
    head: HeadMotion | HeadTurn | None,
    tolerance: float = 0.0,
    splice: bool = False,
    only: Mapping[Object, Collection[str]] | None = None,
    followers: Mapping[Object, Mapping[str, str]] | None = None,
    eyes: Sequence[tuple[Object, HeadTurn]] = (),
) -> list[str]:
    """Key F x K weights on every mesh that has those shape keys, and the head's motion; all or nothing.

    The keys go into a copy of the present action, which is kept; with `splice`, into that action itself, which then
    plays as before outside the frames. `tolerance` is the error in a weight that fewer keys may cost. A key of the
    user's stays theirs if the weight on its frame agrees with it, and is replaced if not. `only` limits each mesh
    to some of the names. `followers` gives further meshes' keys, each with the name whose weights it takes. `eyes` are
    those of `write_head`. Returns notes.
    """
    times = checked_frames(frames)
    weights = checked(weights, (len(times), len(names)), "The shape key weights")
    if not 0 <= tolerance < np.inf:
        raise FaceCapError(f"The tolerance must be zero or more, not {tolerance!r}.")
    if not meshes:
        raise FaceCapError("There is no mesh to key. Choose the character's mesh.")
    check_shape_names(meshes[0].name, names, [name for mesh in meshes for name in shapes_of(mesh)])
    leaders = {mesh: {name: name for name in names if only is None or name in only[mesh]} for mesh in meshes}
    leaders |= {mesh: dict(own) for mesh, own in (followers or {}).items()}
    parts = keyed_parts(scene, list(leaders), moving=head is not None or bool(eyes))
    objects = [*parts.meshes, *parts.rigs]
    with transaction() as change:
        make_editable(change, parts, [*objects, *(mesh.data for mesh in leaders)])
        channels = []
        for mesh in {mesh.data: mesh for mesh in leaders}.values():
            shapes = keyable_shapes(mesh)
            for name, leader in leaders[mesh].items():
                if shape := shapes.get(name):
                    values = weights[:, names.index(leader)]
                    limits, path = (shape.slider_min, shape.slider_max), key_path(name)
                    channels.append(Channel(shape.id_data, path, 0, values, shape.value, tolerance, None, limits))
        notes = write_channels(change, channels, times, splice)
        return notes + write_head(change, scene, objects, times, head, splice, eyes)


def keyed_parts(scene: Scene, meshes: Sequence[Object], *, moving: bool) -> Parts:
    """The meshes and, if the head is `moving`, the rest of their character. Linked ones are refused."""
    parts = find_parts(scene, meshes[0]) if moving else Parts(meshes[0], (), ())
    parts = Parts(parts.root, parts.rigs, tuple(dict.fromkeys([*meshes, *parts.meshes])))
    check_editable(parts)
    return parts


def shapes_of(obj: Object) -> dict[str, Any]:
    """The mesh's shape keys by name, without the basis."""
    key = mesh_of(obj).shape_keys
    return {shape.name: shape for shape in key.key_blocks[1:]} if key else {}


def keyable_shapes(obj: Object) -> dict[str, Any]:
    """Those of the mesh's shape keys that are neither muted nor driven."""
    driven = _driven_paths(obj)
    return {name: shape for name, shape in shapes_of(obj).items() if not shape.mute and key_path(name) not in driven}


def current_weights(obj: Object, names: Sequence[str], frames: ArrayLike) -> Array:
    """The F x K values that the action gives the shape keys, within their sliders; for one with no curve, its value."""
    times, shapes, curves = checked_frames(frames), shapes_of(obj), _curves(obj, names)
    weights = np.empty((len(times), len(names)))
    for column, name, curve in zip(weights.T, names, curves, strict=True):
        shape = shapes[name]
        values = [curve.evaluate(time) for time in times.tolist()] if curve else shape.value
        column[:] = np.clip(values, shape.slider_min, shape.slider_max)
    return weights


def played_weights(scene: Scene, shapes: Sequence[tuple[Object, str]], frames: ArrayLike) -> Array:
    """The F x K values that some meshes' shape keys show, be it from an action, NLA strips or drivers."""
    times, meshes = checked_frames(frames), list(dict.fromkeys(mesh for mesh, _ in shapes))
    animations = [mesh_of(mesh).shape_keys.animation_data for mesh in meshes]
    if not any(one and (one.nla_tracks or one.drivers or one.action_influence < 1) for one in animations):
        return np.column_stack([current_weights(mesh, [name], times) for mesh, name in shapes])
    keys = [mesh_of(mesh).shape_keys for mesh in meshes]
    weights = np.empty((len(times), len(shapes)))
    with playback(scene, meshes, geometry=True) as at:
        for row, time in zip(weights, times, strict=True):
            graph = at(round(time))
            shown = {mesh: key.evaluated_get(graph).key_blocks for mesh, key in zip(meshes, keys, strict=True)}
            row[:] = [shown[mesh][name].value for mesh, name in shapes]
    return weights


def solved_shapes(obj: Object, frames: Array) -> list[str]:
    """The shape keys that a solve or an import has keyed within the frames."""
    names = list(keyable_shapes(obj))
    return [name for name, curve in zip(names, _curves(obj, names), strict=True) if curve and is_solved(curve, frames)]


def hand_keyed(obj: Object, names: Sequence[str], frames: ArrayLike) -> Array:
    """F x K values, NaN except where the user inserted a key or changed a solved one."""
    times, shapes, curves = checked_frames(frames), shapes_of(obj), _curves(obj, names)
    weights = np.full((len(times), len(names)), np.nan)
    for column, name, curve in zip(weights.T, names, curves, strict=True):
        if curve:
            column[:] = np.clip(hand_values(read_keys(curve), times), shapes[name].slider_min, shapes[name].slider_max)
    return weights


def _driven_paths(obj: Object) -> set[str]:
    animation = getattr(mesh_of(obj).shape_keys, "animation_data", None)
    return {curve.data_path for curve in animation.drivers if not curve.mute} if animation else set()


def _curves(obj: Object, names: Sequence[str]) -> list[Any]:
    """For each shape key, the curve that plays on it, or None."""
    check_shape_names(obj.name, names, list(shapes_of(obj)))
    curves = fcurves(mesh_of(obj).shape_keys) if len(names) else []
    playing = {curve.data_path: curve for curve in curves if not curve.mute and not curve.is_empty}
    return [playing.get(key_path(name)) for name in names]
