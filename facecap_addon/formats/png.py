"""Write a PNG, without Blender."""

import os
import struct
import zlib
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import FaceCapError
from .files import PathLike


def write_png(path: PathLike, image: Array) -> None:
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
    try:
        Path(path).write_bytes(b"\x89PNG\r\n\x1a\n" + body)
    except OSError as error:
        raise FaceCapError(
            f"Cannot write {os.fspath(path)!r}: {error}. Check the folder and its permissions."
        ) from error
