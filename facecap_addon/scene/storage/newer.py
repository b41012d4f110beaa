"""Find what a newer FaceCap has stored, wherever on a datablock it lies."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import ID, Scene, Text

from ...core.errors import FaceCapError
from . import texts
from .records import FORMAT_VERSION, check_version

_PREFIX, _SUFFIX = "facecap_", "_version"


def check_stored(block: ID) -> None:
    """Refuse, before a job replaces any of it, a datablock that has newer records or points to newer Texts."""
    for owner in filter(None, (block, getattr(block, "data", None))):
        for value in _checked_values(owner):
            for text in value.values() if hasattr(value, "values") else (value,):
                if isinstance(text, Text):
                    texts.check_text(text)


def newer_data(scene: Scene) -> str | None:
    """For panels: the message about the first newer data of a scene or its file, if there is any."""
    try:
        for block in (*scene.objects, *bpy.data.meshes, *bpy.data.movieclips, *bpy.data.actions, *bpy.data.texts):
            list(_checked_values(block))
        for text in bpy.data.texts:
            texts.glance(text)
    except FaceCapError as error:
        return str(error)
    return None


def _checked_values(block: Any) -> Iterator[Any]:
    """FaceCap's custom properties. A record has its version beside it, and a group has it inside."""
    for key in block.keys():  # noqa: SIM118 - a datablock is not iterable
        if key.startswith(_PREFIX):
            value = block[key]
            version = value if key.endswith(_SUFFIX) else value.get("version", 1) if hasattr(value, "to_dict") else 1
            if version != FORMAT_VERSION:
                what = f"The custom property {key.removesuffix(_SUFFIX)!r} of {block.name!r}"
                check_version(version, FORMAT_VERSION, what)
            yield value
