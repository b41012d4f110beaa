"""Frames of which only a part is ever turned into colours, and square crops from them."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from ..arrays import Array, chunks
from ..geometry.images import binned

Box = tuple[int, int, int, int]
"""Left, top, right and bottom, in pixels."""
_STRIP = 64  # rows that are resampled at a time, which stay in the processor's cache
_EVEN_BYTES = np.uint32(0x00FF00FF)


class Picture(Protocol):
    """One upright frame with square pixels."""

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""

    def region(self, box: Box, shrink: int) -> Array:
        """H x W x 4 uint8: red, green, blue and a spare byte, averaged over squares of `shrink` pixels.

        The box lies inside the picture, and its corners are multiples of 2 * `shrink`.
        """


@dataclass(frozen=True, eq=False)
class ArrayPicture:
    """An H x W x 3 uint8 frame as a `Picture`."""

    colours: Array

    @property
    def size(self) -> tuple[int, int]:
        return self.colours.shape[1], self.colours.shape[0]

    def region(self, box: Box, shrink: int) -> Array:
        left, top, right, bottom = box
        colours = binned(self.colours[top:bottom, left:right], shrink)
        padded = np.zeros((*colours.shape[:2], 4), np.uint8)
        padded[..., :3] = colours
        return padded


@dataclass(frozen=True, eq=False)
class Square:
    """A square of the picture about a `centre` (2), whose top edge points along `angle` (radians, clockwise)."""

    centre: Array
    side: float
    angle: float = 0.0

    @property
    def axes(self) -> Array:
        """Rows: its top edge and its left edge."""
        cosine, sine = np.cos(self.angle), np.sin(self.angle)
        return self.side * np.array([[cosine, sine], [-sine, cosine]])

    def to_picture(self, places: Array) -> Array:
        """The pixels of ... x 2 places, which run from 0 to 1 across the square."""
        return self.centre + (places - 0.5) @ self.axes

    def from_picture(self, pixels: Array) -> Array:
        return (pixels - self.centre) @ self.axes.T / self.side**2 + 0.5


def crop(picture: Picture, square: Square, cells: int) -> Array:
    """The square as cells x cells x 4 uint8. Beyond the picture's edge, the edge's colours go on."""
    shrink = int(np.clip(square.side // cells, 1, max(min(picture.size) // 4, 1)))
    grid = 2 * shrink
    corners = square.to_picture(np.array([[0, 0], [0, 1], [1, 0], [1, 1]])) / grid
    limit = np.array(picture.size) // grid
    low = (np.floor(corners.min(0)) - 1).clip(0, limit - 1).astype(int)
    high = (np.ceil(corners.max(0)) + 1).clip(low + 1, limit).astype(int)
    region = picture.region((*(grid * low).tolist(), *(grid * high).tolist()), shrink)
    origin = (square.to_picture(np.zeros(2)) - grid * low) / shrink - 0.5
    (right_x, right_y), (down_x, down_y) = (square.axes / shrink).tolist()
    steps = _centres(cells)
    colours = np.empty((cells, cells, 4), np.uint8)
    for rows in chunks(cells, _STRIP):
        x = (float(origin[0]) + down_x * steps[rows])[:, None] + right_x * steps
        y = (float(origin[1]) + down_y * steps[rows])[:, None] + right_y * steps
        colours[rows] = _bilinear(region, x, y)
    return colours


@cache
def _centres(cells: int) -> Array:
    return (np.arange(cells, dtype=np.float32) + 0.5) / cells


def _bilinear(image: Array, x: Array, y: Array) -> Array:
    """Of H x W x 4 uint8, at indices. A pixel is one 32-bit word here, which is several times faster than floats."""
    height, width = image.shape[:2]
    words = np.ascontiguousarray(image).view(np.uint32).ravel()
    x = (x * 256 + 0.5).clip(0, 256 * (width - 1) - 1).astype(np.uint32)
    y = (y * 256 + 0.5).clip(0, 256 * (height - 1) - 1).astype(np.uint32)
    index = ((y >> 8) * np.uint32(width) + (x >> 8)).astype(np.intp)
    across = x & 255
    top = _mixed(words.take(index), words[1:].take(index), across)
    bottom = _mixed(words[width:].take(index), words[width + 1 :].take(index), across)
    return _mixed(top, bottom, y & 255).view(np.uint8).reshape(*x.shape, 4)


def _mixed(first: Array, second: Array, shares: Array) -> Array:
    """Each byte, `shares` / 256 of the way from first to second. Alternate bytes leave each other room."""
    rest = 256 - shares
    half = np.uint32(0x00800080)
    even = (first & _EVEN_BYTES) * rest + (second & _EVEN_BYTES) * shares + half
    odd = (first >> 8 & _EVEN_BYTES) * rest + (second >> 8 & _EVEN_BYTES) * shares + half
    return even >> 8 & _EVEN_BYTES | odd & ~_EVEN_BYTES
