"""The files that Blender itself reads and writes. Callers write through a temporary name."""

import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ..core.arrays import Array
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


def write_png(path: FilePath, image: Array) -> None:
    """Write height x width x 3 uint8, top row first, favouring speed over size."""
    if image.dtype != np.uint8 or image.ndim != 3 or image.shape[2] != 3 or not image.size:
        raise FaceCapError(f"An image must be height x width x 3 of uint8, not {image.shape} of {image.dtype}.")
    height, width = image.shape[:2]
    rows = np.full((height, 1 + 3 * width), 2, np.uint8)  # filter 2: each row less the one above
    rows[:, 1:] = np.diff(image.reshape(height, -1), axis=0, prepend=np.uint8(0))
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    parts = (b"IHDR" + header, b"IDAT" + packer.compress(rows.tobytes()) + packer.flush(), b"IEND")
    body = b"".join(struct.pack(">I", len(part) - 4) + part + struct.pack(">I", zlib.crc32(part)) for part in parts)
    with _reported("write", path):
        Path(path).write_bytes(b"\x89PNG\r\n\x1a\n" + body)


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
