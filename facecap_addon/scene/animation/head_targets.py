"""Which objects and bones must be keyed for a head to move with all its parts."""

from collections.abc import Sequence
from typing import Any

from bpy.types import Object

from ..character.parts import lineage
from .apparent import is_skinned


def head_targets(parts: Sequence[Object], armature: Any, bone: str) -> list[Any]:
    """The pose bone, and the objects that follow neither its armature nor each other."""
    loose = [obj for obj in parts if not armature or not _goes_with(obj, armature, parts)]
    roots = [obj for obj in loose if not any(leader in loose for leader in _leaders(obj))]
    return [*roots, *([armature.pose.bones[bone]] if armature else [])]


def _goes_with(obj: Object, armature: Object, parts: Sequence[Object]) -> bool:
    """Whether the object is a rig, or takes its place from one."""
    rigs = {armature, *(part for part in parts if part.type == "ARMATURE")}
    return obj in rigs or any(is_skinned(obj, rig) for rig in rigs) or not rigs.isdisjoint(_leaders(obj))


def _leaders(obj: Object) -> list[Any]:
    """Its ancestors, and what constraints make it or them follow."""
    constraints: Any = [one for above in lineage(obj) for one in above.constraints if not one.mute]
    followed = [one.target for one in constraints if one.type in ("CHILD_OF", "COPY_TRANSFORMS")]
    return [*lineage(obj)[1:], *followed]
