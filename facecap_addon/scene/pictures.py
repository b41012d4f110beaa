"""Pictures as height x width x 3 uint8 arrays, top row first."""

import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Image, Scene

from ..core.arrays import Array
from ..core.geometry.images import srgb_bytes
from .files import FilePath, render_still


def image_pixels(image: Image, *, linear: bool = False) -> Array:
    """`linear` pixels are encoded as sRGB before they are rounded, which keeps the dark tones apart."""
    width, height = image.size
    values = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(values.ravel())  # type: ignore[attr-defined]
    if linear:
        return srgb_bytes(values[::-1, :, :3])
    return (values[::-1, :, :3].clip(0, 1) * 255 + 0.5).astype(np.uint8)


def packed_image(name: str, picture: Array) -> Image:
    """A new image that is saved inside the .blend."""
    image: Any = bpy.data.images.new(name, picture.shape[1], picture.shape[0])
    image.pixels.foreach_set(np.dstack([picture[::-1] / 255, np.ones(picture.shape[:2])]).astype(np.float32).ravel())
    image.pack()
    return image


def read_picture(path: FilePath) -> Array:
    image = bpy.data.images.load(str(path))
    try:
        return image_pixels(image)
    finally:
        bpy.data.images.remove(image)


def render_picture(scene: Scene) -> Array:
    """The current frame through the scene's camera."""
    with tempfile.TemporaryDirectory() as folder:
        render_still(scene, Path(folder, "frame.png"))
        return read_picture(Path(folder, "frame.png"))
