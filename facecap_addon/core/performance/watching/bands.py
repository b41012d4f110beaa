"""The face's square in two bands of the log of green, which changing light hardly alters."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ...arrays import Array, chunks
from .networks import LANDMARK_CELLS

# In cells of the network's square, which are about a millimetre.
FINE, BROAD = 0.6, 2.5  # the limits of the narrow band, in which skin is followed
WIDE = 15  # the wide band, up to this, tells covered skin from skin that only wrinkles
BORDER = 36  # around the face, and left out
_BLOCK = 32  # rows that are blurred at a time
_SIDE = LANDMARK_CELLS - 2 * BORDER
_LOG = np.log(np.arange(256, dtype=np.float32) + 12)


class Bands:
    """Of the square's `colours`. Places are S x 2, in its cells."""

    def __init__(self, colours: Array) -> None:
        green = _LOG.take(colours[BORDER:-BORDER, BORDER:-BORDER, 1])
        sharp, blurred, smeared = (_down(_down(green, blur).T, blur).T for blur in _blurs())
        self._narrow = (sharp - blurred).ravel()
        self._wide = ((sharp + blurred) / 2 - smeared).ravel()

    def at(self, places: Array) -> "Samples":
        x, y = (np.ascontiguousarray(places.T) - (BORDER + 0.5)).clip(1, _SIDE - 3)
        column, row = np.floor(x), np.floor(y)
        index = (row * _SIDE + column).astype(np.intp)
        return Samples(self._narrow, self._wide, index, x - column, y - row)


class Samples:
    """The `narrow` band's values at S places, with its slopes `across` and `down`."""

    def __init__(self, narrow: Array, wide: Array, index: Array, right: Array, below: Array) -> None:
        self._wide, self._index = wide, index
        self._right, self._below = right, below
        self.narrow = self._bilinear(narrow)
        nearest = index + (right > 0.5) + _SIDE * (below > 0.5)
        self.across = (narrow.take(nearest + 1) - narrow.take(nearest - 1)) / 2
        self.down = (narrow.take(nearest + _SIDE) - narrow.take(nearest - _SIDE)) / 2

    def both(self) -> Array:
        """2 x S: the narrow band, and the wide."""
        return np.array([self.narrow, self._bilinear(self._wide)])

    def _bilinear(self, image: Array) -> Array:
        a, b, c, d = (image[step:].take(self._index) for step in (0, 1, _SIDE, _SIDE + 1))
        top = a + self._right * (b - a)
        return top + self._below * (c + self._right * (d - c) - top)


Blur = list[tuple[slice, slice, Array]]
"""A banded matrix as blocks: their rows, their columns and their values."""


def _down(image: Array, blur: Blur) -> Array:
    blurred = np.empty(image.shape, np.float32)
    for rows, columns, block in blur:
        np.matmul(block, image[columns], out=blurred[rows])
    return blurred


@cache
def _blurs() -> list[Blur]:
    """As matrices, since BLAS multiplies by one several times faster than scipy filters."""
    sharp, blurred = (gaussian_filter1d(np.eye(_SIDE), sigma, axis=0, truncate=3) for sigma in (FINE, BROAD))
    blurs = []
    for matrix in (sharp, blurred, uniform_filter1d(blurred, WIDE, axis=0).round(9)):
        blur = []
        for rows in chunks(_SIDE, _BLOCK):
            used = np.flatnonzero(matrix[rows].any(0))
            columns = slice(used[0], used[-1] + 1)
            blur.append((rows, columns, matrix[rows, columns].astype(np.float32)))
        blurs.append(blur)
    return blurs
