"""Decoded frames become colours: whole, or only the part that is asked for."""

import threading
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.geometry.images import srgb_bytes
from ...core.video.pictures import Box
from .decoding import Frame, load_av

# swscale's flags
BILINEAR, POINT, AREA = 0x2, 0x10, 0x20
FULL_CHROMA, ACCURATE = 0x2000, 0x40000
UNSTATED = 2  # FFmpeg's number for a colour matrix that is not given, which it takes for BT.601
_MATRICES = (1, 4, 5, 6, 7, 9)  # those that swscale converts
_STEP = 32  # pixels: parts grow to a multiple, since swscale sets itself up again for each new size
_converters = threading.local()


@dataclass(frozen=True)
class Orientation:
    """How a stored frame is stood upright: `transposed` first, and then mirrored `across` and `down`."""

    transposed: bool = False
    across: bool = False
    down: bool = False

    @classmethod
    def of(cls, frame: Frame) -> "Orientation":
        """From the display matrix, to the nearest quarter turn."""
        try:
            matrix = frame.side_data.get("DISPLAYMATRIX")
        except ValueError:  # av has no name for some other side data of this frame
            return cls.turned(frame.rotation)
        if matrix is None:
            return cls()
        (a, b, _), (c, d, _), _ = np.frombuffer(matrix, np.int32).reshape(3, 3).tolist()
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @classmethod
    def turned(cls, degrees: float) -> "Orientation":
        """Anticlockwise."""
        quarters = round(degrees / 90) % 4
        return cls(quarters in (1, 3), quarters in (2, 3), quarters in (1, 2))

    def swapped(self, size: tuple[int, int]) -> tuple[int, int]:
        """The upright size of a stored one, or the reverse."""
        return (size[1], size[0]) if self.transposed else size

    def stored_box(self, box: Box, size: tuple[int, int]) -> Box:
        """Where a box of the upright picture of this size is stored."""
        left, top, right, bottom = box
        if self.across:
            left, right = size[0] - right, size[0] - left
        if self.down:
            top, bottom = size[1] - bottom, size[1] - top
        return (top, left, bottom, right) if self.transposed else (left, top, right, bottom)

    def upright(self, pixels: Array) -> Array:
        """A view of stored rows x columns."""
        pixels = pixels.swapaxes(0, 1) if self.transposed else pixels
        return pixels[:: -1 if self.down else 1, :: -1 if self.across else 1]


@dataclass(frozen=True, eq=False)
class FramePicture:
    """A decoded frame as a `Picture` of this `size`. It outlives its file, and any thread may read it."""

    frame: Frame
    size: tuple[int, int]
    orientation: Orientation

    def region(self, box: Box, shrink: int) -> Array:
        source = self._source
        left, top, right, bottom = self.orientation.stored_box(box, self.size)
        x, width = _grown(left, right, source.width, shrink)
        y, height = _grown(top, bottom, source.height, shrink)
        part = cropped(source, (x, y, x + width, y + height))
        flags = AREA | FULL_CHROMA if shrink > 1 else POINT
        words = _words(converted(part, "rgba", flags, (width // shrink, height // shrink)))
        words = words[(top - y) // shrink : (bottom - y) // shrink, (left - x) // shrink : (right - x) // shrink]
        return np.ascontiguousarray(self.orientation.upright(words))[..., None].view(np.uint8)

    @cached_property
    def _source(self) -> Frame:
        """The frame with square pixels, in a layout that can be cropped."""
        frame = displayable(self.frame)
        size = self.orientation.swapped(self.size)
        if _sample_bytes(frame.format.name) is None:
            return converted(frame, "rgba", BILINEAR | FULL_CHROMA, size)
        if (frame.width, frame.height) != size:
            return converted(frame, frame.format.name, BILINEAR, size)
        return frame


def displayable(frame: Frame) -> Frame:
    """The frame itself, unless it holds linear light as floats, as OpenEXR does: then in sRGB."""
    name = frame.format.name
    if not name.startswith(("gbrpf", "gbrapf", "grayf")):
        return frame
    kind = np.dtype(f"{'>' if frame.format.is_big_endian else '<'}f{frame.format.components[0].bits // 8}")
    planes = [_rows(plane)[:, : kind.itemsize * frame.width].view(kind) for plane in frame.planes]
    linear = np.dstack([planes[index] for index in ((0, 0, 0) if len(planes) == 1 else (2, 0, 1))])
    return load_av().VideoFrame.from_ndarray(srgb_bytes(linear.astype(np.float32)), "rgb24")


def cropped(frame: Frame, box: Box) -> Frame:
    """A copy of a part of the frame's planes, with its colour matrix and range."""
    left, top, right, bottom = box
    part = load_av().VideoFrame(right - left, bottom - top, frame.format.name)
    part.colorspace = frame.colorspace
    part.color_range = frame.color_range
    for whole, plane, size in zip(frame.planes, part.planes, _sample_bytes(frame.format.name) or (), strict=True):
        x = size * (left // round(frame.width / whole.width))
        y = top // round(frame.height / whole.height)
        length = size * plane.width
        _rows(plane)[:, :length] = _rows(whole)[y : y + plane.height, x : x + length]
    return part


def without_siting(frame: Frame) -> Frame:
    """The frame without its word on where the colour samples lie, which Blender does not heed."""
    return cropped(frame, (0, 0, frame.width, frame.height)) if _sample_bytes(frame.format.name) else frame


def converted(frame: Frame, layout: str, flags: int, size: tuple[int, int]) -> Frame:
    """Through this thread's own converter, which stays set up while the sizes do."""
    if not hasattr(_converters, "own"):
        _converters.own = load_av().video.reformatter.VideoReformatter()
    if frame.colorspace not in _MATRICES and not frame.format.is_rgb:
        frame.colorspace = UNSTATED
    return _converters.own.reformat(frame, *size, layout, interpolation=flags, threads=1)


def _grown(start: int, stop: int, limit: int, shrink: int) -> tuple[int, int]:
    """The start and length of a span that holds this one, on the same grid, and within the limit."""
    grid = 2 * shrink
    spare = -(stop - start) % (_STEP * shrink)
    after = min(spare, (limit - stop) // grid * grid)
    before = min(spare - after, start // grid * grid)
    return start - before, stop - start + before + after


@cache
def _sample_bytes(layout: str) -> tuple[int, ...] | None:
    """Of each plane; None for a layout whose planes cannot be cut at any even pixel."""
    if layout in ("rgb24", "bgr24", "rgba", "bgra", "rgb48be", "rgb48le", "rgba64be", "rgba64le", "gray"):
        return (load_av().VideoFormat(layout).bits_per_pixel // 8,)
    if not layout.startswith(("yuv", "gbr")):
        return None
    return tuple((component.bits + 7) // 8 for component in load_av().VideoFormat(layout).components)


def _rows(plane: Any) -> Array:
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
    return rows if plane.line_size > 0 else rows[::-1]


def _words(frame: Frame) -> Array:
    """An RGBA frame's pixels as 32-bit words, which turn several times faster than bytes."""
    return _rows(frame.planes[0])[:, : 4 * frame.width].view(np.uint32)
