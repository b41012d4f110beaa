"""Frames of which only a part is ever turned into colours, and square crops from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array, chunks
from ..geometry.images import binned

Box = tuple[int, int, int, int]
"""Left, top, right and bottom, in pixels."""
_HALVES = np.uint32(0x00800080)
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

    @cached_property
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
    steps = (np.arange(cells) + 0.5) / cells
    right, down = square.axes / shrink
    # In 1/256 of a pixel, as the sum of a part for each row and a part for each column.
    by_row = (256 * (origin[:, None] + down[:, None] * steps)).round().astype(np.int32)
    by_column = (256 * right[:, None] * steps).round().astype(np.int32)
    limits = 256 * (np.array(region.shape[1::-1], np.int32) - 1) - 1
    words = np.ascontiguousarray(region).view(np.uint32).ravel()
    colours = np.empty((cells, cells), np.uint32)
    for rows in chunks(cells, _STRIP):
        x, y = (_inside(by_row[axis, rows, None] + by_column[axis], limits[axis]) for axis in (0, 1))
        colours[rows] = _bilinear(words, region.shape[1], x, y)
    return colours[..., None].view(np.uint8)


def _inside(places: Array, limit: int) -> Array:
    corners = places[:: max(len(places) - 1, 1), :: places.shape[1] - 1]
    return (places if corners.min() >= 0 and corners.max() <= limit else places.clip(0, limit)).view(np.uint32)


def _bilinear(words: Array, width: int, x: Array, y: Array) -> Array:
    """A pixel is one 32-bit word here, whose alternate bytes are mixed at once: several times faster than floats."""
    index = ((y >> 8) * np.uint32(width) + (x >> 8)).astype(np.intp)
    corners = [words[step:].take(index, mode="wrap") for step in (0, 1, width, width + 1)]
    across, down = x & 255, y & 255

    def mixed(a: Array, b: Array, c: Array, d: Array) -> Array:
        return _between(_between(a, b, across), _between(c, d, across), down)

    even = mixed(*(corner & _EVEN_BYTES for corner in corners))
    odd = mixed(*(corner >> 8 & _EVEN_BYTES for corner in corners))
    return even | odd << 8


def _between(first: Array, second: Array, shares: Array) -> Array:
    """Of two words' even bytes, `shares` / 256 of the way. Overwrites `second`, whose borrows cancel in the sum."""
    second -= first
    second *= shares
    second += _HALVES
    second >>= 8
    second += first
    second &= _EVEN_BYTES
    return second
