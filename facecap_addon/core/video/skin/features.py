"""Band-passed pictures of a face, which changing light hardly alters, at a few scales."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from ...arrays import Array
from ...geometry.images import binned, halved, sample

LEVELS = 3
LARGEST_FACE = 80  # pixels of radius; a larger face is tracked at half the resolution, or less
FINE, BROAD = 0.7, 2.5  # the band's limits, in pixels of each level
CHROMA = 1.5  # the weight of redness beside brightness: it shows lips, and shading leaves it alone
_LOG = np.log(np.arange(256, dtype=np.float32) + 12)


@dataclass(frozen=True, eq=False)
class Features:
    """Levels of H x W x 6, finest first: brightness and redness, then their slopes along x and along y.

    A frame's pixel p is at (p - `corner`) / (`step` * 2**level) in a level.
    """

    levels: list[Array]
    corner: Array
    step: int

    def at(self, level: int, pixels: Array) -> tuple[Array, Array, Array]:
        """The values (... x 2), their slopes by the frame's pixels (... x 2 axes x 2), and which pixels are inside."""
        size, image = self.step * 2**level, self.levels[level]
        x, y = ((np.nan_to_num(pixels[..., axis], nan=-1e6) - self.corner[axis]) / size for axis in (0, 1))
        values = sample(image, x, y)
        inside = (x > 1) & (y > 1) & (x < image.shape[1] - 1) & (y < image.shape[0] - 1)
        return values[..., :2], values[..., 2:].reshape(*x.shape, 2, 2) / size, inside


def step_for(face: float) -> int:
    """The frame's pixels to one of the finest level, for a face of this radius."""
    return 2 ** max(int(np.ceil(np.log2(face / LARGEST_FACE))), 0)


def features(frame: Array, step: int, around: Array | None = None) -> Features:
    """Of the part of an H x W x 3 uint8 frame `around` some pixels, or of all of it."""
    low, high, grid = np.zeros(2, int), np.array(frame.shape[1::-1]), step * 2 ** (LEVELS - 1)
    if around is not None and np.isfinite(around).all():
        margin = 0.2 * np.ptp(around, axis=0).max() + 8 * step
        # On one grid, so that every frame's levels are sampled alike.
        low = ((around.min(0) - margin).clip(0, (high - 8 * grid).clip(0)) // grid * grid).astype(int)
        high = np.maximum(around.max(0) + margin, low + 8 * grid).astype(int)
    red, green, blue = np.moveaxis(_LOG[binned(frame[low[1] : high[1], low[0] : high[0]], step // 2)], -1, 0)
    image = np.dstack([0.3 * red + 0.6 * green + 0.1 * blue, CHROMA * (red - green)])
    if step > 1:
        image = halved(image)
    levels = []
    for _ in range(LEVELS):
        band = gaussian_filter(image, (FINE, FINE, 0), truncate=3) - gaussian_filter(
            image, (BROAD, BROAD, 0), truncate=2.5
        )
        levels.append(np.dstack([band, np.gradient(band, axis=1), np.gradient(band, axis=0)]))
        image = halved(image)
    return Features(levels, low, step)
