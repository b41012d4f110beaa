"""A head's motion in the world as channels of objects or of a pose bone."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Euler, Matrix, Quaternion

from ...core.arrays import Array, checked, spaced
from ...core.errors import FaceCapError, suggestion
from .channels import Channel
from .sampling import playback, world_matrix

_FURTHEST_MISS = 5e-3  # in radians, and as a share of the mesh's size


@dataclass(frozen=True, eq=False)
class HeadMotion:
    """The F x 4x4 world matrices that the mesh should appear to have, and the bone to key; none keys the object."""

    matrices: Array
    armature: Object | None = None
    bone: str = ""

    @property
    def turns_only(self) -> bool:
        """Blender ignores the location of a bone that is connected to its parent."""
        armature: Any = self.armature
        return armature is not None and armature.data.bones[self.bone].use_connect


def apparent_matrices(scene: Scene, mesh: Object, frames: Array, armature: Object | None, bone: str) -> Array:
    """The F x 4x4 world matrices that the mesh now appears to have, where it follows the bone."""
    _check_bone(mesh, armature, bone)
    with _playback(scene, [mesh], armature, bone) as at:
        return np.array([_apparent(mesh, armature, bone, at(round(frame))) for frame in frames])


def pivot_of(scene: Scene, mesh: Object, frame: int, armature: Any, bone: str) -> Array:
    """The point in the world that the head turns about: the bone's head, or else the mesh's origin."""
    with _playback(scene, [mesh], armature, bone) as at:
        graph = at(frame)
        return world_matrix(mesh, graph)[:3, 3] if armature is None else _joint(armature, bone, graph)


def head_channels(scene: Scene, meshes: Sequence[Object], frames: Array, head: HeadMotion) -> list[Channel]:
    """The locations and rotations that carry the first mesh to its matrices, and the others with it."""
    wanted = checked(head.matrices, (len(frames), 4, 4), "The head's matrices")
    armature: Any = head.armature
    _check_bone(meshes[0], armature, head.bone)
    loose = [mesh for mesh in meshes if not armature or not (_skinned(mesh, armature) or _hangs(mesh, armature))]
    roots = [mesh for mesh in loose if not any(parent in loose for parent in _lineage(mesh)[1:])]
    bases: dict[Any, list[Array]] = {target: [] for target in roots}
    with _playback(scene, meshes, armature, head.bone) as at:
        for frame, matrix in zip(frames, wanted, strict=True):
            graph = at(round(frame))
            move = matrix @ _inverse(_apparent(meshes[0], armature, head.bone, graph), meshes[0])
            if head.turns_only:
                joint = _joint(armature, head.bone, graph)
                move[:3, 3] = joint - move[:3, :3] @ joint
            for obj in roots:
                world, basis = world_matrix(obj, graph), np.array(obj.evaluated_get(graph).matrix_basis)
                bases[obj].append(basis @ _inverse(world, obj) @ move @ world)
            if armature:
                basis = _bone_basis(armature, head.bone, graph, move)
                bases.setdefault(armature.pose.bones[head.bone], []).append(basis)
    return [channel for target, basis in bases.items() for channel in _pose_channels(target, np.array(basis))]


def check_landing(scene: Scene, mesh: Object, frames: Array, head: HeadMotion) -> None:
    """Refuse keys that something overrides, as seen on a few of the frames."""
    rows = spaced(np.arange(len(frames)), 5)
    found, wanted = apparent_matrices(scene, mesh, frames[rows], head.armature, head.bone), head.matrices[rows]
    shift = np.abs(found - wanted)[:, :3, 3].max(1) - 1e-5 * np.abs(wanted[:, :3, 3]).max(1)
    turn = np.abs(_rotations(found[:, :3, :3]) - _rotations(wanted[:, :3, :3])).max((1, 2))
    missed = (turn > _FURTHEST_MISS) | ((shift > _FURTHEST_MISS * max(mesh.dimensions[:])) & (not head.turns_only))
    if not missed.any():
        return
    raise FaceCapError(
        f"{head.bone if head.armature else mesh.name!r} does not follow the head's keys on frame "
        f"{frames[rows][missed][0]:g}. Turn off its constraints and drivers, and apply any uneven scale of its parents."
    )


@contextmanager
def _playback(scene: Scene, meshes: Sequence[Object], armature: Object | None, bone: str) -> Iterator[Any]:
    """`playback` in which the bone is posed too, which Blender does only if something follows it."""
    with ExitStack() as cleanup:
        followers = []
        if armature:
            followers.append(bpy.data.objects.new(".FaceCap bone probe", None))
            cleanup.callback(bpy.data.batch_remove, followers)
            follow: Any = followers[0].constraints.new("COPY_TRANSFORMS")
            follow.target, follow.subtarget = armature, bone
        yield cleanup.enter_context(playback(scene, [*meshes, *followers]))


def _check_bone(mesh: Object, armature: Any, bone: str) -> None:
    if armature is None:
        return
    if armature.type != "ARMATURE":
        raise FaceCapError(f"{armature.name!r} is not an armature. Choose the character's armature.")
    known = armature.data.bones.keys()
    if bone not in known:
        raise FaceCapError(f"{armature.name!r} has no bone {bone!r}; choose the head's.{suggestion(bone, known)}")
    if armature.mode == "EDIT" or armature.data.pose_position == "REST":
        raise FaceCapError(f"{armature.name!r} shows its rest position. Leave Edit Mode and switch to Pose Position.")
    if not _skinned(mesh, armature) and not _hangs(mesh, armature):
        raise FaceCapError(f"{armature.name!r} does not move {mesh.name!r}. Give the mesh an Armature modifier.")


def _lineage(obj: Object) -> list[Object]:
    return [obj, *(_lineage(obj.parent) if obj.parent else [])]


def _skinned(mesh: Any, armature: Object) -> bool:
    return any(modifier.type == "ARMATURE" and modifier.object == armature for modifier in mesh.modifiers)


def _hangs(mesh: Object, armature: Object) -> bool:
    return any(obj.parent == armature and obj.parent_type == "BONE" for obj in _lineage(mesh))


def _inverse(matrix: Array, obj: Object) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise FaceCapError(f"{obj.name!r} or a parent has a scale of zero. Give it a scale of 1.") from None


def _apparent(mesh: Object, armature: Any, bone: str, graph: Any) -> Array:
    world = world_matrix(mesh, graph)
    if armature is None or not _skinned(mesh, armature):
        return world
    stage, posed = world_matrix(armature, graph), armature.evaluated_get(graph).pose.bones[bone]
    return stage @ np.array(posed.matrix) @ _inverse(stage @ np.array(posed.bone.matrix_local), armature) @ world


def _joint(armature: Any, bone: str, graph: Any) -> Array:
    return (world_matrix(armature, graph) @ np.array(armature.evaluated_get(graph).pose.bones[bone].matrix))[:3, 3]


def _bone_basis(armature: Any, bone: str, graph: Any, move: Array) -> Array:
    """The bone's own transform after a `move` in the world."""
    stage, posed = world_matrix(armature, graph), armature.evaluated_get(graph).pose.bones[bone]
    pose = Matrix((_inverse(stage, armature) @ move @ stage @ np.array(posed.matrix)).tolist())
    parent = posed.parent
    above = {"parent_matrix": parent.matrix, "parent_matrix_local": parent.bone.matrix_local} if parent else {}
    return np.array(posed.bone.convert_local_to_pose(pose, posed.bone.matrix_local, invert=True, **above))


def _rotations(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def _pose_channels(target: Any, bases: Array) -> list[Channel]:
    """Channels for an object or pose bone from F x 4x4 transforms. Its scale and rotation mode stay."""
    mode, locations, signs, offset = target.rotation_mode, bases[:, :3, 3], np.sign(target.scale), np.eye(3)
    if isinstance(target, Object):
        locations, signs = locations - np.array(target.delta_location), signs * np.sign(target.delta_scale[:])
        if mode == "QUATERNION":
            offset = np.array(target.delta_rotation_quaternion.normalized().to_matrix())
        elif mode != "AXIS_ANGLE":
            offset = np.array(Euler(target.delta_rotation_euler[:], mode).to_matrix())
    name = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")
    turns = _continuous(offset.T @ _rotations(bases[:, :3, :3] * signs), mode, getattr(target, name)[:])
    group = "Object Transforms" if isinstance(target, Object) else target.name
    connected = not isinstance(target, Object) and target.bone.use_connect
    tables = {name: turns} if connected else {"location": locations, name: turns}
    return [
        Channel(target.id_data, target.path_from_id(field), index, values, getattr(target, field)[index], group=group)
        for field, table in tables.items()
        for index, values in enumerate(table.T)
    ]


def _continuous(rotations: Array, mode: Any, present: Any) -> Array:
    """F x 3x3 rotations as the numbers of a rotation mode, each spelt as near as can be to the one before."""
    rows = [present]
    for rotation in map(Matrix, rotations.tolist()):
        if mode == "QUATERNION":
            turn: Any = rotation.to_quaternion()
            rows.append((-turn if turn.dot(Quaternion(rows[-1])) < 0 else turn)[:])
        elif mode == "AXIS_ANGLE":
            axis, angle = rotation.to_quaternion().to_axis_angle()
            sign = -1 if axis.dot(rows[-1][1:]) < 0 else 1
            laps = round((rows[-1][0] - sign * angle) / (2 * np.pi))
            rows.append((sign * angle + 2 * np.pi * laps, *(sign * axis)[:]))
        else:
            rows.append(rotation.to_euler(mode, Euler(rows[-1], mode))[:])
    return np.array(rows[1:])
