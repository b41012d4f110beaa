"""Find what a character's head turns about: its head bone, or with no armature its neck."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, spaced
from ...core.geometry.rigid import radius
from ..meshes import mesh_of
from ..versions import positions
from .key_sets import face_vertices
from .parts import lineage

_SAMPLED = 400  # vertices of the face
_MOST = 0.75  # of the face, which is more than a jaw carries
_HEAD = re.compile(r"(.*[^a-z])?head(\.x)?", re.IGNORECASE)
_COPYING = ("COPY_TRANSFORMS", "COPY_ROTATION")


def carrying_bone(mesh: Object) -> tuple[Object | None, str]:
    """The armature and bone that the face follows, or (None, "")."""
    modifiers: Any = mesh.modifiers
    for modifier in modifiers:
        skins = modifier.type == "ARMATURE" and modifier.object and modifier.show_viewport
        if skins and (bone := _deforming_bone(mesh, modifier.object)):
            return modifier.object, bone
    for obj in lineage(mesh):
        parent: Any = obj.parent
        if parent and obj.parent_type == "BONE" and obj.parent_bone in parent.data.bones:
            return parent, obj.parent_bone
    return None, ""


def head_bone(mesh: Object) -> tuple[Object | None, str]:
    """The bone to key: the one that carries the face or, where that copies others, the control that it follows."""
    armature: Any
    armature, name = carrying_bone(mesh)
    if armature is None:
        return None, ""
    bone, passed = armature.pose.bones[name], set()
    while bone and bone.name not in passed:
        passed.add(bone.name)
        copied = _copied(armature, bone)
        if not copied and _HEAD.fullmatch(bone.name) and not bone.name.startswith(("DEF-", "ORG-", "MCH-")):
            return armature, bone.name
        bone = copied or bone.parent
    return armature, name


def neck_point(mesh: Object, world: Array) -> Array:
    """In object space, for a mesh that stands upright under a 4x4 `world` matrix. An origin near there is taken."""
    points = positions(mesh_of(mesh)).astype(float) @ world[:3, :3].T
    face = points[face_vertices(mesh)]
    size = radius(face) if len(face) else 0
    if not size > 0:
        return np.zeros(3)
    offsets = points - face.mean(0)
    skull = points[(offsets[:, 2] >= 0) & (np.linalg.norm(offsets, axis=1) < 4 * size)]
    skull = skull if len(skull) else face
    neck = np.r_[(skull.min(0) + skull.max(0))[:2] / 2, np.quantile(face[:, 2], 0.1)]
    return np.zeros(3) if np.linalg.norm(neck) < size else np.linalg.pinv(world[:3, :3]) @ neck


def _deforming_bone(mesh: Object, armature: Any) -> str:
    """The deepest bone that, with its children, carries most of the face."""
    bones, vertices = armature.data.bones, mesh_of(mesh).vertices
    groups = {group.index: bones.get(group.name) for group in mesh.vertex_groups}
    sampled = spaced(face_vertices(mesh), _SAMPLED).tolist()
    own: dict[Any, float] = defaultdict(float)
    for index in sampled:
        entries = [(groups.get(entry.group), entry.weight) for entry in vertices[index].groups]
        entries = [(bone, weight) for bone, weight in entries if bone and bone.use_deform and weight > 0]
        for bone, weight in entries:
            own[bone] += weight / sum(weight for _, weight in entries) / len(sampled)
    if sum(own.values()) < 0.5:
        return ""
    carried: dict[Any, float] = defaultdict(float)
    for bone, share in own.items():
        for above in (bone, *bone.parent_recursive):
            carried[above] += share
    heads = [bone for bone, share in carried.items() if share >= 0.5 and _HEAD.fullmatch(bone.name)]
    wide = [bone for bone, share in carried.items() if share >= _MOST and bone.use_deform]
    return max(heads or wide or [max(own, key=own.__getitem__)], key=lambda bone: len(bone.parent_recursive)).name


def _copied(armature: Any, bone: Any) -> Any:
    for constraint in bone.constraints:
        works = not constraint.mute and constraint.influence == 1
        if works and constraint.type in _COPYING and constraint.target == armature:
            return armature.pose.bones.get(constraint.subtarget)
    return None
