"""A plain double of a character: bones, skins and shape keys, keyed on every frame from 0, and nothing else.

Exporters lose NLA blending, drivers, constraints and hidden objects, each in its own way. The double has none.
"""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ....core.arrays import Array
from ....core.geometry.skeleton import decomposed, relative, square_parent
from ... import versions
from ...animation.actions import LINEAR
from ...bulk import write_all
from ...character.parts import Parts, lineage
from .meshes import plain_copy
from .recording import Recording

_STILL = 1e-6  # a channel that varies by less gets one key
_RIGID = 1e-4
_NUDGE = 1e-5


@dataclass(frozen=True)
class Double:
    """The `copies` of a character's objects, and the modifiers that each mesh's copy is `lacking`."""

    copies: dict[Object, Any]
    lacking: dict[Object, list[str]]


def build_double(stage: Any, parts: Parts, recording: Recording) -> Double:
    """In the `stage`, which must be the active scene."""
    skins = {mesh: rig for mesh in parts.meshes if (rig := _skin_of(mesh, parts))}
    carriers = {mesh: own for mesh in parts.meshes if mesh not in skins and (own := _carrier_of(mesh, recording))}
    double = Double({}, {})
    for rig in dict.fromkeys([*skins.values(), *(rig for rig, _, _ in carriers.values())]):
        holding = {bone for own, bone, _ in carriers.values() if own == rig}
        double.copies[rig] = _skeleton(stage, rig, holding, recording.poses[rig])
        _key_transform(double.copies[rig], double.copies[rig], recording.matrices[rig])
    for mesh in sorted(parts.meshes, key=lambda mesh: mesh != parts.root):
        rig, bone, into = carriers.get(mesh, (skins.get(mesh), "", np.eye(4)))
        if mesh in skins:
            into = relative(recording.matrices[skins[mesh]][0], recording.matrices[mesh][0])
        copy, double.lacking[mesh] = plain_copy(stage, mesh, into)
        if rig:
            _bind(copy, double.copies[rig], rig, bone)
        else:
            copy.parent, matrices = double.copies.get(parts.root), recording.matrices[mesh]
            _key_transform(copy, copy, relative(recording.matrices[parts.root], matrices) if copy.parent else matrices)
        if keys := copy.data.shape_keys:
            for shape, weights in zip(keys.key_blocks[1:], recording.weights[mesh].T[1:], strict=True):
                key_frames(keys, shape.path_from_id("value"), 0, weights)
        double.copies[mesh] = copy
    return double


def _skin_of(mesh: Any, parts: Parts) -> Any:
    rigs = [modifier.object for modifier in mesh.modifiers if modifier.type == "ARMATURE" and modifier.show_viewport]
    rigs += [mesh.parent] if mesh.parent_type == "ARMATURE" else []
    return next((rig for rig in rigs if rig in parts.rigs), None)


def _carrier_of(mesh: Object, recording: Recording) -> tuple[Any, str, Array] | None:
    """The rig and bone on which a mesh is fixed, and the matrix from the mesh to the rig at rest."""
    child: Any = next((one for one in lineage(mesh) if one.parent_type == "BONE"), None)
    if child is None or child.parent not in recording.poses or child.parent_bone not in child.parent.pose.bones:
        return None
    rig, bone = child.parent, child.parent_bone
    poses = recording.matrices[rig] @ recording.poses[rig][:, rig.pose.bones.find(bone)]
    offsets = relative(poses, recording.matrices[mesh])
    if np.ptp(offsets, axis=0).max() > _RIGID * np.abs(offsets).max():
        return None
    return rig, bone, np.array(rig.data.bones[bone].matrix_local) @ offsets[0]


def _skeleton(stage: Any, rig: Any, holding: set[str], poses: Array) -> Any:
    """A game's skeleton stays whole. Of a rig with constraints, only the bones that move meshes, and their parents."""
    numbers = {name: number for number, name in enumerate(rig.pose.bones.keys())}
    plain = not any(bone.constraints for bone in rig.pose.bones)
    needed = [bone for bone in rig.data.bones if plain or bone.use_deform or bone.name in holding]
    bones = {one.name: one for bone in needed for one in (*reversed(bone.parent_recursive), bone)}
    copy: Any = bpy.data.objects.new(".FaceCap double", bpy.data.armatures.new(".FaceCap double"))
    stage.collection.objects.link(copy)
    stage.view_layers[0].objects.active = copy

    def deformation(bone: Any) -> Array:
        return poses[:, numbers[bone.name]] @ np.linalg.inv(np.array(bones[bone.name].matrix_local))

    bpy.ops.object.mode_set(mode="EDIT")
    try:
        for name, bone in bones.items():
            made = copy.data.edit_bones.new(name)
            made.tail = 0, bone.length, 0
            made.matrix = bone.matrix_local
            parent = square_parent(poses, numbers[name], [numbers[one.name] for one in bone.parent_recursive])
            if parent is not None:
                made.parent = copy.data.edit_bones[rig.pose.bones[parent].name]
                slides = (deformation(made) - deformation(made.parent)) @ (*made.head, 1)
                # Blender's FBX importer connects a bone that lies on its parent's axis, which then cannot slide.
                if np.abs(slides).max() > _RIGID * (made.head.length + bone.length):
                    made.translate(_NUDGE * (made.head.length + bone.length) * made.parent.x_axis)
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")
    stage.view_layers[0].objects.active = None
    for bone in copy.data.bones:
        moved = relative(deformation(bone.parent), deformation(bone)) if bone.parent else deformation(bone)
        rest = np.array(bone.matrix_local)
        _key_transform(copy, copy.pose.bones[bone.name], relative(rest, moved @ rest))
    return copy


def _bind(copy: Any, skeleton: Any, rig: Any, bone: str) -> None:
    """To one `bone`, or with none as the mesh is weighted."""
    deforming = {one.name for one in rig.data.bones if one.use_deform and not bone}
    for name in set(copy.vertex_groups.keys()) - deforming:
        copy.vertex_groups.remove(copy.vertex_groups[name])
    if bone:
        copy.vertex_groups.new(name=bone).add(range(len(copy.data.vertices)), 1, "REPLACE")
    copy.parent = copy.modifiers.new("Armature", "ARMATURE").object = skeleton


def _key_transform(owner: Any, target: Any, matrices: Array) -> None:
    target.rotation_mode = "QUATERNION"
    for name, values in zip(("location", "rotation_quaternion", "scale"), decomposed(matrices), strict=True):
        for index, column in enumerate(values.T):
            key_frames(owner, target.path_from_id(name), index, column)


def key_frames(owner: Any, path: str, index: int, values: Array) -> None:
    """A value for each frame from 0."""
    if owner.animation_data is None:
        versions.assign_action(owner, bpy.data.actions.new(".FaceCap double"))
    values = values if np.ptp(values) > _STILL else values[:1]
    keys = versions.curve_holder(owner).fcurves.new(path, index=index).keyframe_points
    keys.add(len(values))
    write_all(keys, "co", np.c_[np.arange(len(values)), values])
    versions.set_key_field(keys, "interpolation", np.full(len(values), LINEAR, np.int32))
