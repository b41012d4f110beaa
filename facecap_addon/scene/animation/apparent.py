"""Where a mesh appears to be, once the bone that it follows is posed."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from scipy.spatial.transform import Rotation

from ...core.arrays import Array
from ...core.errors import FaceCapError, suggestion
from ..character.head import carrying_bone
from ..character.parts import lineage
from .rotations import unscaled
from .sampling import playback, world_matrix


def apparent_matrices(scene: Scene, mesh: Object, frames: Array, armature: Object | None, bone: str) -> Array:
    """The F x 4x4 world matrices that the mesh now appears to have, where it follows the bone, or else its own."""
    check_bone(mesh, armature, bone)
    armature, bone = (armature, bone) if armature else carrying_bone(mesh)
    with posed_playback(scene, [mesh], armature, bone) as at:
        return np.array([apparent_matrix(mesh, armature, bone, at(round(frame))) for frame in frames])


def check_bone(mesh: Object, armature: Any, bone: str) -> None:
    """Refuse a bone that cannot turn the mesh."""
    if armature is None:
        return
    if armature.type != "ARMATURE":
        raise FaceCapError(f"{armature.name!r} is not an armature. Choose the character's armature.")
    known = armature.data.bones.keys()
    if bone not in known:
        raise FaceCapError(f"{armature.name!r} has no bone {bone!r}; choose the head's.{suggestion(bone, known)}")
    if armature.mode == "EDIT" or armature.data.pose_position == "REST":
        raise FaceCapError(f"{armature.name!r} shows its rest position. Leave Edit Mode and switch to Pose Position.")
    if not is_skinned(mesh, armature) and not _hangs(mesh, armature):
        raise FaceCapError(f"{armature.name!r} does not move {mesh.name!r}. Give the mesh an Armature modifier.")


@contextmanager
def posed_playback(scene: Scene, meshes: Sequence[Object], armature: Object | None, bone: str) -> Iterator[Any]:
    """`playback` in which the bone is posed too, which Blender does only if something follows it."""
    with ExitStack() as cleanup:
        followers = []
        if armature:
            followers.append(bpy.data.objects.new(".FaceCap bone probe", None))
            cleanup.callback(bpy.data.batch_remove, followers)
            follow: Any = followers[0].constraints.new("COPY_TRANSFORMS")
            follow.target, follow.subtarget = armature, bone
        yield cleanup.enter_context(playback(scene, [*meshes, *followers]))


def apparent_matrix(mesh: Object, armature: Any, bone: str, graph: Any) -> Array:
    world = world_matrix(mesh, graph)
    if armature is None or not is_skinned(mesh, armature):
        return world
    stage, posed = world_matrix(armature, graph), armature.evaluated_get(graph).pose.bones[bone]
    return stage @ np.array(posed.matrix) @ inverse(stage @ np.array(posed.bone.matrix_local), armature) @ world


def joint_place(armature: Any, bone: str, graph: Any) -> Array:
    return (world_matrix(armature, graph) @ np.array(armature.evaluated_get(graph).pose.bones[bone].matrix))[:3, 3]


def standing_axes(world: Array, apparent: Array) -> Array:
    """The mesh's axes in the world. Of the pose only quarter turns count, by which a root bone may stand it up."""
    axes, quarters = unscaled(world[:3, :3]), Rotation.create_group("O").as_matrix()
    return axes @ quarters[(quarters * (axes.T @ unscaled(apparent[:3, :3]))).sum((1, 2)).argmax()]


def inverse(matrix: Array, obj: Object) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise FaceCapError(f"{obj.name!r} or a parent has a scale of zero. Give it a scale of 1.") from None


def is_skinned(mesh: Any, armature: Object) -> bool:
    return any(modifier.type == "ARMATURE" and modifier.object == armature for modifier in mesh.modifiers)


def _hangs(mesh: Object, armature: Object) -> bool:
    return any(obj.parent == armature and obj.parent_type == "BONE" for obj in lineage(mesh))
