"""Find the open eyes of a mesh from its shape alone: seen from the front, each lid's margin is a step in depth."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from ..arrays import Array
from ..fitting.paths import cheapest_path
from ..geometry.raster import rasterize

# Lengths are in face radii, of about 60 mm.
PIXEL = 0.005
REGION = (1.1, -0.4, 1.2)  # where an eye can be: how far to the side, how low and how high
HALF_WIDTHS, RISES, SAGS, TILTS = (
    (0.16, 0.19, 0.22, 0.26),
    (0.25, 0.35, 0.45, 0.55),
    (0.2, 0.3, 0.4),
    (-0.06, 0.04, 0.14),
)
STEP = 0.015  # a lid's margin is at least about this thick
CLEAR = 0.35  # of a whole step, along both margins: anything less is a fold of the skin
_LENS = 100.0  # far enough to be orthographic
_SPAN, _LEEWAY = 3, 7  # in pixels: half the height of a step, and how far a margin may be from its almond


@dataclass(frozen=True, eq=False)
class Opening:
    """For each column at `across` (C, rising): the heights of the `upper` and `lower` margin.

    `front` is how far forward the eye or its margins reach in that column. `faces` are the triangles that the
    front view shows in and around the eye.
    """

    across: Array
    upper: Array
    lower: Array
    front: Array
    faces: Array

    def at(self, across: Array) -> tuple[Array, Array, Array]:
        upper, lower, front = (np.interp(across, self.across, row) for row in (self.upper, self.lower, self.front))
        return upper, lower, front


def find_openings(vertices: Array, triangles: Array) -> list[Opening]:
    """Both eyes, or none. The V x 3 vertices are in face radii from the face's middle: across, up, forward."""
    side, low, high = REGION
    width, height = round(2 * side / PIXEL), round((high - low) / PIXEL)
    pixels = np.c_[vertices[:, 0] + side, high - vertices[:, 1]] / PIXEL
    faces, _, depths = rasterize(pixels, _LENS - vertices[:, 2], triangles, (width, height))
    forward = np.maximum(_LENS - depths, -2.0)
    steps = _steps(forward)
    openings = []
    for sign, half in ((-1, slice(0, width // 2)), (1, slice(width // 2, width))):
        if (almond := _best_almond(steps[:, half], sign)) is None:
            continue
        columns = almond[0] + half.start
        upper, lower = _traced(-steps, columns, almond[1]), _traced(steps, columns, almond[2])
        lower = np.maximum(lower, upper)
        rows = np.arange(height)[:, None]
        front = np.where((rows > upper - _SPAN) & (rows < lower + _SPAN), forward[:, columns], -np.inf).max(0)
        around = faces[max(int(upper.min()) - len(columns), 0) : int(lower.max()) + len(columns), half]
        heights = [high - (row + 0.5) * PIXEL for row in (upper, lower)]
        across = (columns + 0.5) * PIXEL - side
        openings.append(Opening(across, heights[0], heights[1], front, np.unique(around[around >= 0])))
    # A fold may pass for an eye, but hardly has a mirror image that does too.
    places = [(abs(eye.across.mean()), (eye.upper + eye.lower).mean() / 2) for eye in openings]
    return openings if len(places) == 2 and np.ptp(places, axis=0).max() < HALF_WIDTHS[0] else []


def _steps(forward: Array) -> Array:
    """From -1 to 1: how abruptly the surface comes forward, going down, beyond its slope on either side."""
    slope = np.gradient(forward, axis=0)
    abrupt = gaussian_filter1d(slope - median_filter(slope, (8 * _SPAN + 1, 1)), _SPAN / 2, axis=0)
    return np.tanh(abrupt * 2 * _SPAN / STEP)


def _best_almond(steps: Array, sign: int) -> tuple[Array, Array, Array] | None:
    """The columns, upper rows and lower rows of the outline that steps in above and out below most clearly."""
    pad = round(max(HALF_WIDTHS) / PIXEL) + 1
    ins, outs = (np.pad(maximum_filter1d(way * steps, _SPAN, axis=0), pad, constant_values=-1) for way in (-1, 1))

    def along(image: Array, half: float, heights: Array) -> Array:
        corners = (pad + np.c_[heights, half * np.linspace(-0.8, 0.8, len(heights))].round()).astype(int)
        return np.mean([image[y : y + steps.shape[0] : 2, x : x + steps.shape[1] : 2] for y, x in corners], axis=0)

    def outline(x: Array, half: float, bulge: float, tilt: float) -> Array:
        return half * (bulge * (1 - x * x) ** 0.8 - sign * tilt * x)

    best, found, samples = CLEAR, None, np.linspace(-0.8, 0.8, 13)
    for half, tilt in product(np.array(HALF_WIDTHS) / PIXEL, TILTS):
        uppers = {rise: along(ins, half, outline(samples, half, -rise, tilt)).clip(0) for rise in RISES}
        lowers = {sag: along(outs, half, outline(samples, half, sag, tilt)).clip(0) for sag in SAGS}
        for rise, sag in product(RISES, SAGS):
            scores = np.sqrt(uppers[rise] * lowers[sag])
            if scores.max() > best:
                best, (row, column) = scores.max(), 2 * np.array(np.unravel_index(scores.argmax(), scores.shape))
                columns = np.arange(max(column - int(half), 0), min(column + int(half) + 1, steps.shape[1]))
                x = (columns - column) / half
                found = columns, row + outline(x, half, -rise, tilt), row + outline(x, half, sag, tilt)
    return found


def _traced(steps: Array, columns: Array, rows: Array) -> Array:
    """The rows of the smooth path near `rows` that follows the steps best."""
    shifts = np.arange(-_LEEWAY, _LEEWAY + 1)
    near = (rows.round().astype(int)[:, None] + shifts).clip(0, len(steps) - 1)
    costs = 0.002 * shifts**2 - steps[near, columns[:, None]]
    path = cheapest_path(costs[0], costs[1:, None] + 0.3 * (shifts - shifts[:, None]) ** 2)
    return rows + gaussian_filter1d(shifts[path].astype(float), _SPAN)
