"""Templates of the first frame, and what later frames say about where they went (Brand, section 5)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array, transposed
from ...errors import FaceCapError
from ...geometry.images import brightness, pyramid, sample

_RADIUS = 6
_OFFSETS = np.stack(np.meshgrid(*[np.arange(-_RADIUS, _RADIUS + 1.0)] * 2), -1).reshape(-1, 2)
_RAMPS = np.linalg.qr(np.column_stack([np.ones(len(_OFFSETS)), _OFFSETS]))[0]
_BLACK = 0.08  # keeps the logarithm from magnifying the noise in shadows
_QUANTUM = 0.002**2  # the least variance of a pixel's log brightness
_ALIKE = 8  # pixels that share one independent error
_PICKED = 100


@dataclass(frozen=True, eq=False)
class Comparison:
    """For N patches: the `certainty` X (N x 2x2, 1 / pixels^2) and the `pull` y = X @ flow (N x 2).

    `error` is the variance left between patch and picture, `contrast` what it would be if they were unrelated,
    and `offset` the change in log brightness.
    """

    certainty: Array
    pull: Array
    error: Array
    contrast: Array
    offset: Array


def log_pyramid(frame: Array, levels: int) -> list[Array]:
    """Log brightness, finest first: a change of light becomes an offset."""
    return pyramid(np.log(brightness(frame) + np.float32(_BLACK)), levels)


class Templates:
    """The surroundings of N x 2 points in each level of a `log_pyramid`, less their mean and slope."""

    def __init__(self, images: list[Array], points: Array) -> None:
        self._levels = []
        for level, image in enumerate(images):
            x, y = np.moveaxis(points[:, None] / 2**level + _OFFSETS, -1, 0)
            slopes = [sample(image, x + a, y + b) - sample(image, x - a, y - b) for a, b in ((1, 0), (0, 1))]
            values = sample(image, x, y)
            self._levels.append((_detail(values), values.mean(1), _detail(np.stack(slopes, 1)) / 2 ** (level + 1)))

    def compare(self, images: list[Array], level: int, points: Array, warps: Array) -> Comparison:
        """The evidence at N x 2 `points`, around which the first frame is deformed by N x 2x2 `warps`."""
        template, mean, slopes = self._levels[level]
        places = points[..., None] / 2**level + warps @ _OFFSETS.T
        values = sample(images[level], places[:, 0], places[:, 1])
        detail = _detail(values)
        difference = template - detail
        error = (difference**2).mean(1) + _QUANTUM
        slopes = transposed(np.linalg.pinv(warps)) @ slopes
        weighted = slopes / (_ALIKE * error[:, None, None])
        return Comparison(
            weighted @ transposed(slopes),
            (weighted @ difference[..., None])[..., 0],
            error,
            (template**2 + detail**2).mean(1) + _QUANTUM,
            values.mean(1) - mean,
        )


def _detail(values: Array) -> Array:
    """Smooth shading says more about the light than about the skin."""
    return values - values @ _RAMPS @ _RAMPS.T


def moving_middle(first: Array, change: Array) -> Array:
    """An H x W mask for the face: what is of one hue in a central oval, drawn to where the brightness `change`d."""
    height, width = first.shape[:2]
    y, x = np.ogrid[:height, :width]
    radius = 0.3 * min(height, width)
    motion = np.maximum(change - 3 * np.median(change), 0)
    motion = motion * np.exp(-((x - width / 2) ** 2 + (y - height / 2) ** 2) / (2 * radius**2))
    total = motion.sum()
    across, down = ((motion * x).sum() / total, (motion * y).sum() / total) if total else (width / 2, height / 2)
    reach = np.hypot((x - across) / 0.72, y - down) / radius
    hue = (first + np.float32(8)) / (first.sum(2, keepdims=True, dtype=np.float32) + 24)
    unlike = np.abs(hue - np.median(hue[reach < 0.5], axis=0)).sum(2)
    skin = ndimage.binary_fill_holes((reach < 1) & (unlike < 3 * np.median(unlike[reach < 0.5]) + 0.02))
    # A patch across the outline would follow the outline and not the skin.
    return ndimage.binary_erosion(skin, iterations=_RADIUS // 2)


def pick_points(frame: Array, mask: Array) -> Array:
    """Points spread over the H x W mask, each where its neighbourhood is the most certain in both directions."""
    down, across = np.gradient(log_pyramid(frame, 1)[0])
    xx, xy, yy = (ndimage.gaussian_filter(each, _RADIUS / 2) for each in (across**2, across * down, down**2))
    weakest = ((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)) * mask
    weakest[:_RADIUS] = weakest[-_RADIUS:] = weakest[:, :_RADIUS] = weakest[:, -_RADIUS:] = 0
    spacing = max(int(0.7 * np.sqrt(mask.sum() / _PICKED)), 3)
    points = []
    while weakest.max() > _QUANTUM / 100:
        row, column = map(int, np.unravel_index(weakest.argmax(), weakest.shape))
        points.append((column + 0.5, row + 0.5))
        weakest[max(row - spacing, 0) : row + spacing + 1, max(column - spacing, 0) : column + spacing + 1] = 0
    if len(points) < 4:
        raise FaceCapError("The first frame has too little texture to follow. Enlarge the mask or start elsewhere.")
    return np.array(points)
