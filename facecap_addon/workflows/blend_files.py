"""Open and save .blend files for a run without a window."""

from typing import Any

import bpy
from bpy.types import Scene

from ..core.errors import FaceCapError, suggestion
from ..formats.files import PathLike, replacing
from ..scene.files import open_blend, save_copy
from ..scene.units import current


def open_scene(path: PathLike | None, name: str | None = None) -> Scene:
    """The named or active scene of a .blend, or without a path that of a new, empty file."""
    if path is None:
        bpy.ops.wm.read_homefile(use_empty=True)
    else:
        open_blend(path)
    return current(find("scenes", name))


def save_blend(path: PathLike, *, overwrite: bool) -> None:
    with replacing(path, overwrite=overwrite) as temporary:
        save_copy(temporary)


def find(collection: str, name: str | None) -> Any:
    """The datablock of this name in a collection of `bpy.data`, such as "objects"; None for no name."""
    blocks = getattr(bpy.data, collection)
    if name is not None and name not in blocks:
        kind = collection.removeprefix("movie").removesuffix("s")
        raise FaceCapError(f"The file has no {kind} named {name!r}.{suggestion(name, blocks.keys())}")
    return None if name is None else blocks[name]
