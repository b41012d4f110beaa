"""The files that Blender itself reads and writes. Callers write through a temporary name."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ..core.errors import FaceCapError
from . import versions
from .changes import temporarily

FilePath = str | os.PathLike[str]


def open_blend(path: FilePath) -> None:
    """Open a .blend in place of the current file."""
    if not Path(path).is_file():
        raise FaceCapError(f"There is no file {os.fspath(path)!r}. Check the path.")
    with _reported("open", path, "Check that it is a whole .blend file"):
        bpy.ops.wm.open_mainfile(filepath=str(Path(path).absolute()), load_ui=False)


def save_copy(path: FilePath) -> None:
    """Write the open file to exactly `path`, with relative paths remapped and no backup beside it."""
    preferences: Any = bpy.context.preferences
    with _reported("write", path), temporarily(preferences.filepaths, save_version=0):
        bpy.ops.wm.save_as_mainfile(filepath=str(Path(path).absolute()), copy=True, relative_remap=True)


def render_still(scene: Scene, path: FilePath) -> None:
    """Render the current frame as a PNG at exactly `path`; the output settings stay as they were."""
    if scene.camera is None:
        raise FaceCapError(f"Scene {scene.name!r} has no active camera to render from. Set one.")
    settings = scene.render.image_settings
    # Changing the format can change these two, so they are put back with it.
    png = versions.png_settings(settings) | {"color_mode": "RGB", "color_depth": "8"}
    # Blender reads "#" and "{}" in an output path as patterns, so it gets a path of its own.
    with tempfile.TemporaryDirectory() as folder, _reported("render", path), temporarily(settings, **png):
        picture = Path(folder, "still.png")
        with temporarily(scene.render, filepath=str(picture)):
            bpy.ops.render.render(write_still=True, scene=scene.name)
        Path(path).write_bytes(picture.read_bytes())


@contextmanager
def _reported(action: str, path: FilePath, advice: str = "Check the folder and its permissions") -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = " ".join(str(error).removeprefix("Error: ").split()).rstrip(".")
        raise FaceCapError(f"Cannot {action} {os.fspath(path)!r}: {cause}. {advice}.") from error
