"""Which objects make up a character, from any one of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing

WIRING = "facecap_wiring"
"""The record on a character's root."""
_MARGIN = 0.1  # of a mesh's size, by which the centre of one of its parts may lie outside it
_SMALLER = 0.8  # than the mesh it is in, for a part that has no parent in common with it


@dataclass(frozen=True)
class Parts:
    """A character's `meshes` and its `rigs`, the one that controls the others first. The `root` stands for it."""

    root: Object
    rigs: tuple[Object, ...]
    meshes: tuple[Object, ...]


def find_parts(scene: Scene, obj: Object) -> Parts:
    """The armature of `obj` with all its meshes, or a lone mesh with the parts that lie in it."""
    if not isinstance(obj, Object):
        raise FaceCapError(f"A character's armature or one of its meshes is needed, not {obj!r:.60}.")
    if obj not in set(scene.objects):
        raise FaceCapError(f"{obj.name!r} is not in scene {scene.name!r}. Link it there, or choose another character.")
    if obj.type not in ("MESH", "ARMATURE") and not _rig_of(obj):
        return _only_character_in(scene, obj)
    armatures = [one for one in scene.objects if one.type == "ARMATURE"]
    widgets = {bone.custom_shape for rig in armatures if rig.pose for bone in rig.pose.bones}
    meshes = [one for one in scene.objects if one.type == "MESH" and one not in widgets]
    rig = obj if obj.type == "ARMATURE" else _rig_of(obj)
    if rig is None:
        own = _touching(obj, [mesh for mesh in meshes if not _rig_of(mesh)])
        return Parts(max(own, key=lambda mesh: (bool(mesh.get(WIRING)), _extent(mesh))), (), own)
    rigs = _working_with(rig, armatures)
    own = tuple(mesh for mesh in meshes if _rig_of(mesh) in rigs)
    if not own:
        raise FaceCapError(f"The armature {rig.name!r} moves no mesh of this scene. Select a character.")
    return Parts(rigs[0], rigs, own)


def lineage(obj: Object) -> list[Object]:
    """The object, then its ancestors."""
    return [obj, *(lineage(obj.parent) if obj.parent else [])]


def drivers_of(obj: Any) -> Iterator[Any]:
    """The working drivers of an object, its data and its shape keys."""
    for block in (obj, obj.data, getattr(obj.data, "shape_keys", None)):
        animation = getattr(block, "animation_data", None)
        yield from (curve for curve in (animation.drivers if animation else ()) if not curve.mute)


def _only_character_in(scene: Scene, group: Object) -> Parts:
    if group.instance_collection:
        raise FaceCapError(
            f"{group.name!r} is an instance of the collection {group.instance_collection.name!r}. "
            "Use Object > Library Override > Make on it, then select the character's armature."
        )
    members = [one for one in group.children_recursive if one.type == "MESH" and one.name in scene.objects]
    found: list[Parts] = []
    for member in members:
        if not any(member in parts.meshes for parts in found):
            found.append(find_parts(scene, member))
    if len(found) != 1:
        holds = f"holds {listing(parts.root.name for parts in found)}" if found else "is no character"
        raise FaceCapError(f"{group.name!r} {holds}. Select one character's armature or face.")
    return found[0]


def _rig_of(obj: Object) -> Object | None:
    """The armature that deforms, carries or drives an object or one of its ancestors."""
    for one in lineage(obj):
        if one.type == "ARMATURE":
            return one
        modifiers: Any = one.modifiers
        skins = [modifier.object for modifier in modifiers if modifier.type == "ARMATURE" and modifier.object]
        if found := skins or [target for target in _driving(one) if target.type == "ARMATURE"]:
            return found[0]
    return None


def _driving(obj: Object) -> list[Object]:
    targets = (target.id for curve in drivers_of(obj) for one in curve.driver.variables for target in one.targets)
    return [target for target in targets if isinstance(target, Object)]


def _working_with(rig: Object, armatures: list[Object]) -> tuple[Object, ...]:
    """The armatures that are one rig with this one: those that pose it bone for bone or drive its meshes' keys."""
    leaders = {one: _leaders(one) for one in armatures}
    found = [rig]
    for one in found:
        found += [
            other for other in armatures if other not in found and (other in leaders[one] or one in leaders[other])
        ]
    return tuple(sorted(found, key=lambda one: (not one.get(WIRING), len(leaders[one]), one.name)))


def _leaders(rig: Any) -> set[Object]:
    """A hand that holds another character's is no reason to join them, so it takes many constraints."""
    bones = rig.pose.bones if rig.pose else []
    targets = [getattr(constraint, "target", None) for bone in bones for constraint in bone.constraints]
    leaders = {target for target in set(targets) if target and targets.count(target) > len(bones) / 4}
    leaders |= {target for child in rig.children if child.type == "MESH" for target in _driving(child)}
    return {leader for leader in leaders if leader.type == "ARMATURE" and leader != rig}


def _touching(obj: Object, meshes: list[Object]) -> tuple[Object, ...]:
    found = [obj]
    for one in found:
        found += [other for other in meshes if other not in found and _belong_together(one, other)]
    return tuple(mesh for mesh in meshes if mesh in found) or (obj,)


def _belong_together(first: Object, second: Object) -> bool:
    related = lineage(first)[-1] == lineage(second)[-1]
    if not related and _key_names(first).isdisjoint(_key_names(second)):
        return False
    if first in lineage(second) or second in lineage(first):
        return True
    small, large = sorted((first, second), key=_extent)
    low, high = _box(large)
    centre, margin = _box(small).mean(0), _MARGIN * _extent(large)
    inside = ((low - margin <= centre) & (centre <= high + margin)).all()
    return bool(inside and (related or _extent(small) < _SMALLER * _extent(large)))


def _key_names(obj: Any) -> set[str]:
    return set(obj.data.shape_keys.key_blocks.keys()[1:]) if obj.data.shape_keys else set()


def _box(obj: Object) -> Array:
    """The lowest and highest corner in the world, 2 x 3."""
    matrix = np.array(obj.matrix_world)
    corners = np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]
    return np.array([corners.min(0), corners.max(0)])


def _extent(obj: Object) -> float:
    return float(np.linalg.norm(np.ptp(_box(obj), axis=0)))
