"""Round blobs in one picture, outlined along rays so that a shadow's edge or a brow beside one does not pull it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geometry.images import sample
from ...robust import cauchy

_ANGLES = (np.arange(12) + 0.5) * np.pi / 6
_RAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], -1).astype(np.float32)
# An ellipse's distance along each ray from a point near its centre: radius, shift and elongation.
_HARMONICS = np.column_stack([np.ones(12), _RAYS, np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)])
_STEP = 0.3  # in radii, along a ray
_STEPS = (_STEP * np.arange(9)).astype(np.float32)
_COARSEST = 3.2  # pixels: the largest radius that is searched for without shrinking the picture


@dataclass(frozen=True, eq=False)
class Blobs:
    """N blobs: `centres` N x 2 and `radii` in pixels.

    Of the ink, the share `soft` is left just outside on opposite sides, and `touched` on the worst side.
    `closed` is the share of the outline that stands out, `ragged` its RMS distance from an ellipse and `oval` that
    ellipse's from a circle, both in radii. `core` is the N x 3 colour inside and `ring` the N x 12 x 3 around.
    """

    centres: Array
    radii: Array
    soft: Array
    touched: Array
    closed: Array
    ragged: Array
    oval: Array
    core: Array
    ring: Array

    def __getitem__(self, index: Array) -> "Blobs":
        return Blobs(*(values[index] for values in vars(self).values()))

    @property
    def crisp(self) -> Array:
        """Which are whole, round and sharp."""
        return (self.closed > 0.8) & (self.ragged < 0.1) & (self.oval < 0.3) & (self.touched < 0.38)


def ink_of(frame: Array, axis: Array) -> Array:
    """H x W float32: how far each pixel's colour lies along an RGB `axis`."""
    return frame.astype(np.float32) @ axis.astype(np.float32)


def shrunk(image: Array) -> Array:
    """Half as large, by the means of 2 x 2 pixels."""
    rows = image[:-1:2] + image[1::2]
    return (rows[:, :-1:2] + rows[:, 1::2]) * np.float32(0.25)


def ring_colors(frame: Array, centres: Array, distance: Array | float) -> Array:
    """N x 12 x 3 colours at a distance around N centres."""
    return _colors(frame, centres[:, None] + np.reshape(distance, (-1, 1, 1)) * _RAYS)


def find_blobs(frame: Array, ink: Array, radius: float, faintest: float, most: int) -> Blobs:
    """Blobs of about `radius` pixels with `faintest` more ink than their surroundings, among the `most` strongest."""
    coarse, scale = ink, 1
    while radius / scale > _COARSEST:
        coarse, scale = shrunk(coarse), 2 * scale
    centres = (scale * _peaks(coarse, radius / scale, 0.6 * faintest, most)).astype(np.float32)
    for _ in range(2):
        fit, contrast, closed, ragged, soft, touched = _outline(ink, centres, radius)
        centres = (centres + fit[:, 1:3].clip(-radius, radius)).astype(np.float32)
        kept = (contrast > faintest) & (closed > 0.45) & (fit[:, 0] > 0.25 * radius)
        centres = centres[kept]
    fit, closed, ragged, soft, touched = (values[kept] for values in (fit, closed, ragged, soft, touched))
    radii = fit[:, 0]
    oval = np.hypot(fit[:, 3], fit[:, 4]) / radii
    ring = ring_colors(frame, centres, 1.5 * radii + 1.5)
    core = _colors(frame, centres)
    blobs = Blobs(centres.astype(float), radii, soft, touched, closed, ragged / radii, oval, core, ring)
    blobs = blobs[np.argsort(blobs.ragged - closed, kind="stable")]
    places = blobs.centres @ (1, 1j)
    return blobs[~np.tril(np.abs(places[:, None] - places) < 1.3 * radius, -1).any(1)]


def _colors(frame: Array, places: Array) -> Array:
    x, y = np.moveaxis(places.astype(int), -1, 0)
    return frame[y.clip(0, frame.shape[0] - 1), x.clip(0, frame.shape[1] - 1)].astype(np.float32)


def _peaks(ink: Array, radius: float, faintest: float, most: int) -> Array:
    """N x 2 pixels where the ink exceeds the mean of opposite neighbours most, in the direction where that is least."""
    far, slant = round(1.4 * radius + 0.8), round(radius + 0.6)
    height, width = ink.shape
    if min(height, width) <= 2 * far + 2:
        return np.empty((0, 2))
    flat = ink.ravel()
    margin = far * width + far
    middle = slice(margin, flat.size - margin)

    def pair(step: int) -> Array:
        return flat[margin - step : middle.stop - step] + flat[margin + step : middle.stop + step]

    rise = np.zeros_like(flat)
    rise[middle] = flat[middle] - np.float32(0.5) * np.maximum(pair(far), pair(far * width))
    index = np.flatnonzero(rise > faintest)
    index = index[(index % width >= far) & (index % width < width - far)]
    diagonals = [flat[index - step] + flat[index + step] for step in (slant * (width - 1), slant * (width + 1))]
    rise[index] = np.minimum(rise[index], flat[index] - 0.5 * np.maximum(*diagonals))
    index = index[rise[index] > faintest]
    steps = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).ravel()
    around = rise[steps[:, None] + index].clip(0)
    top = np.flatnonzero(around.argmax(0) == 4)
    top = top[np.argsort(-around[4, top], kind="stable")[:most]]
    shift = np.stack([np.arange(9) % 3 - 1, np.arange(9) // 3 - 1]) @ around[:, top] / around[:, top].sum(0)
    return np.stack([index[top] % width, index[top] // width], -1) + shift.T + 0.5


def _outline(ink: Array, centres: Array, radius: float) -> tuple[Array, ...]:
    """Ellipses through the places where the ink has fallen halfway on each ray: harmonics, contrast and quality."""
    reach = np.float32(radius) * _STEPS[:, None, None]
    values = sample(ink, centres[:, :1] + reach * _RAYS[:, 0], centres[:, 1:] + reach * _RAYS[:, 1])  # step, blob, ray
    core = np.maximum(values[0, :, :1], values[1].mean(1, keepdims=True))
    falls = core - values[3:].min(0)
    contrast = np.sort(falls, 1)[:, 6]
    level = core - 0.5 * np.minimum(falls, 1.1 * contrast[:, None])
    outer = (values[1:] < level).argmax(0)[None] + 1
    before, after = (np.take_along_axis(values, step, 0)[0] for step in (outer - 1, outer))
    edges = radius * _STEP * (outer[0] - 1 + ((before - level) / np.maximum(before - after, 1e-3)).clip(0, 1))
    clear = falls > 0.45 * contrast[:, None]
    products = (_HARMONICS[:, :, None] * _HARMONICS[:, None]).reshape(12, 25)
    weights = clear.astype(float)
    for _ in range(2):
        normal = (weights @ products).reshape(-1, 5, 5) + np.diag([1e-3, 0.02, 0.02, 0.3, 0.3])
        fit = np.linalg.solve(normal, ((weights * edges) @ _HARMONICS)[..., None])[..., 0]
        misses = (edges - fit @ _HARMONICS.T) ** 2
        weights = clear * cauchy(misses / (0.15 * radius) ** 2)
    beyond = np.take_along_axis(values, np.minimum(outer + 2, len(values) - 1), 0)[0]
    # A brow beside a dot spoils one side of it; a crease or a hollow is soft on opposite sides.
    left = 1 - (core - beyond) / contrast.clip(1e-3)[:, None]
    soft, touched = np.minimum(left[:, :6], left[:, 6:]).max(1), np.sort(left, 1)[:, -4:].mean(1)
    return fit, contrast, clear.mean(1), np.sqrt((clear * misses).sum(1) / clear.sum(1).clip(1)), soft, touched
