"""Linked characters, which can be changed only through library overrides."""

from collections.abc import Iterable
from typing import Any

from ...core.errors import FaceCapError, listing
from ..changes import Transaction
from ..character.parts import Parts


def check_editable(parts: Parts) -> None:
    if linked := [obj.name for obj in (*parts.rigs, *parts.meshes) if obj.library]:
        raise FaceCapError(
            f"{listing(linked, 3)} of this character {'is' if len(linked) == 1 else 'are'} linked from another file. "
            "Right-click its collection in the Outliner, and choose Library Override > Make > Selected & Content."
        )


def make_editable(change: Transaction, parts: Parts, owners: Iterable[Any]) -> None:
    """Override the mesh and armature data among these datablocks, which overriding a collection leaves linked."""
    wanted = set(owners)
    objects: Any = (*parts.rigs, *parts.meshes)
    made: dict[Any, Any] = {}
    for obj in objects:
        data = obj.data
        needed = not wanted.isdisjoint((data, getattr(data, "shape_keys", None)))
        if needed and data.library:
            change.keep(obj, "data")
            obj.data = made[data] = made.get(data) or data.override_create(remap_local_usages=False)
        for block in (obj, obj.data) if needed else (obj,) if obj in wanted else ():
            if block.override_library and getattr(block.override_library, "is_system_override", False):
                change.keep(block.override_library, "is_system_override")
                block.override_library.is_system_override = False
