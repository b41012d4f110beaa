"""Find the bones that turn a character's eyes, with no wiring."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.performance.arkit import name_words
from ..animation.apparent import apparent_matrices, is_skinned, standing_axes
from ..animation.head_motion import HeadTurn
from ..animation.rotations import unscaled
from ..meshes import mesh_of
from ..versions import positions
from .head import carrying_bone
from .key_sets import offsets_of
from .parts import drivers_of, find_parts

_ROUND = 0.2  # of a ball's radius, by which its vertices scatter
_FEWEST = 8  # vertices
_NOT_THE_BALL = {"lid", "lash", "brow", "target", "master", "upper", "lower", "top", "bottom"}


@dataclass(frozen=True, eq=False)
class _Carried:
    """The `vertices` of a `mesh` that a `bone` carries, and their `distances` from its `joint`, in armature space."""

    bone: str
    mesh: Object
    vertices: Array
    joint: Array
    distances: Array


def eye_turns(
    scene: Scene, face: Object, turns: tuple[Array, Array], looks: Mapping[Object, Collection[str]]
) -> list[tuple[Object, HeadTurn]]:
    """The left and the right eye's F x 3x3 `turns`, as for a face that stands along Z and faces -Y, on its eye bones.

    There are none if it has no such bones that are free, or if its shape keys `looks` turn the eyes already.
    """
    rig: Any
    rig, head = carrying_bone(face)
    if rig is None or rig.mode == "EDIT" or rig.data.pose_position == "REST":
        return []
    pair = _eye_pair(_carried(find_parts(scene, face).meshes, rig, head))
    if pair is None or any(_is_turned(eye, looks.get(eye.mesh, ())) for eye in pair):
        return []
    stage, now = np.array(rig.matrix_world), np.array([scene.frame_current])
    world, apparent = np.array(face.matrix_world), apparent_matrices(scene, face, now, None, "")[0]
    up = unscaled(world[:3, :3]) @ standing_axes(world, apparent)[2]
    left = stage[:3, :3] @ (pair[0].joint - pair[1].joint)
    back = np.cross(up, left)
    if back @ stage[:3, :3] @ (pair[0].joint - np.array(rig.data.bones[head].head_local)) > 0:
        pair, back = pair[::-1], -back
    back /= np.linalg.norm(back)
    facing, found = np.c_[np.cross(back, up), back, up], []
    for eye, own in zip(pair, turns, strict=True):
        axes = unscaled(np.array(eye.mesh.matrix_world)[:3, :3]).T @ facing
        found.append((eye.mesh, HeadTurn(axes @ own @ axes.T, rig, eye.bone)))
    return found


def _carried(meshes: Collection[Object], rig: Any, head: str) -> list[_Carried]:
    driven = "".join(curve.data_path for curve in drivers_of(rig))
    bones = {
        bone.name: np.array(bone.bone.head_local)
        for bone in rig.pose.bones[head].children_recursive
        if not (bone.constraints or all(bone.lock_rotation) or bone.path_from_id() in driven)
    }
    found: dict[str, _Carried] = {}
    for mesh in meshes:
        groups = {group.index: group.name for group in mesh.vertex_groups if group.name in bones}
        if not (groups and is_skinned(mesh, rig)):
            continue
        members = defaultdict(list)
        for vertex in mesh_of(mesh).vertices:
            for entry in vertex.groups:
                if entry.group in groups and entry.weight > 0.9:
                    members[groups[entry.group]].append(vertex.index)
        matrix = np.linalg.pinv(np.array(rig.matrix_world)) @ np.array(mesh.matrix_world)
        points = positions(mesh_of(mesh)) @ matrix[:3, :3].T + matrix[:3, 3]
        for name, own in members.items():
            if len(own) >= max(_FEWEST, len(found[name].vertices) if name in found else 0):
                distances = np.linalg.norm(points[own] - bones[name], axis=1)
                found[name] = _Carried(name, mesh, np.array(own), bones[name], distances)
    return list(found.values())


def _eye_pair(carried: list[_Carried]) -> tuple[_Carried, ...] | None:
    """The two that are named as eyes or, with no telling names, the only two alike that carry balls."""
    plain = [one for one in carried if not any(word in one.bone.casefold() for word in _NOT_THE_BALL)]
    named = [one for one in plain if {"eye", "eyeball"} & set(name_words(one.bone))]
    balls = [one for one in plain if one.distances.std() < _ROUND * one.distances.mean()]
    pairs = [
        (first, second)
        for first, second in combinations(named or balls, 2)
        if 0.8 * second.distances.mean() < first.distances.mean() < 1.25 * second.distances.mean()
        and np.linalg.norm(first.joint - second.joint) > (0 if named else 2 * first.distances.mean())
    ]
    return pairs[0] if len(pairs) == 1 else None


def _is_turned(eye: _Carried, keys: Collection[str]) -> bool:
    if not keys:
        return False
    size = np.ptp(positions(mesh_of(eye.mesh))[eye.vertices], axis=0).max()
    return bool(np.abs(offsets_of(eye.mesh, keys)[:, eye.vertices]).max() > 0.05 * size)
