"""Flexible flow on the landmarks' mesh: where the skin under each landmark really is (Brand and Bhotika, section 3).

Landmarks know what is where and never drift, but they slide as the head turns, and they jitter. Image gradients
know how skin moved. So each frame's skin is compared with its average look so far, and with the stored frame
nearest in pose, and the patches slip against the landmarks, smoothly, until the looks agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter, uniform_filter

from ..arrays import Array
from ..gaussian import matern
from ..geometry.images import sample
from ..geometry.mesh import vertex_normals
from ..geometry.rigid import radius
from ..robust import cauchy
from . import landmarks
from .chart import lay_chart
from .networks import LANDMARK_CELLS, Reading

FINE, BROAD = 0.6, 2.5  # the band's limits, in cells of the network's square, which are about a millimetre
WIDE = 15  # cells: a second band up to this width tells covered skin from skin that only wrinkles
SLIP, SLIP_REACH = 3.0, 0.025  # how far skin lies from its landmarks, in cells, and over how many metres alike
MEMORY = 0.8  # the share of the slip that is expected to last to the next frame
STEPS = 2
IMAGE_NOISE = 0.002  # of the log of brightness
INDEPENDENT = 0.2  # the share of the samples that count as independent
LEAST_FACING = 0.25  # the cosine below which skin is too oblique
MATCHED = 0.5  # the correlation from which a patch is surely the same skin
AVERAGED_FRAMES = 200  # after which the average look begins to forget, and so follows the light
MOST_ANCHORS, ANCHOR_SPACING = 40, 0.12  # the latter in radii, between the faces as the camera sees them
_LOG = np.log(np.arange(256, dtype=np.float32) + 12)


@dataclass(frozen=True, eq=False)
class Flow:
    """How far the skin of M patches has `slipped` from the landmarks (M x 2 pixels), and its `certainty` (M x 2x2).

    `matches` (M) is each patch's correlation with its earlier looks: low where it is covered, 1 where unseen.
    """

    slipped: Array
    certainty: Array
    matches: Array


@dataclass(frozen=True, eq=False)
class _Look:
    """The samples' `values` in the narrow band and the wide (2 x S), and how far each was `seen` (S)."""

    values: Array
    seen: Array


class SkinTracker:
    """Follows one person's skin through readings in order."""

    def __init__(self, face: landmarks.CanonicalFace) -> None:
        self._chart = lay_chart(face)
        self._shares = self._chart.members.T.tocsr()
        places = face.vertices[self._chart.centres]
        kernel = SLIP**2 * (matern(places, places, SLIP_REACH) + 0.1 * np.eye(len(places)))
        self._stiffness = np.kron(np.linalg.inv(kernel), np.eye(2))
        self._slips = np.zeros((len(places), 2))
        self._average: _Look | None = None
        self._anchors: list[_Look] = []
        self._outlines: list[Array] = []

    def follow(self, reading: Reading) -> Flow:
        square = reading.square
        skin = reading.points[: landmarks.ON_SKIN]
        cells = LANDMARK_CELLS * np.c_[square.from_picture(skin[:, :2]), skin[:, 2] / square.side]
        image, corner = _band_passed(reading.colours, cells[:, :2])
        facing = self._chart.samples @ -vertex_normals(cells, self._chart.triangles)[:, 2].astype(np.float32)
        in_view = ((facing - LEAST_FACING) / 0.3).clip(0, 1)

        def sampled() -> Array:
            places = self._chart.samples @ (cells[:, :2] - corner + self._chart.holds @ self._slips).astype(np.float32)
            return sample(image, places[:, 0], places[:, 1])

        outline = cells[self._chart.centres, :2]
        outline = (outline - outline.mean(0)) / radius(outline)
        if self._average is None:
            self._average = _Look(sampled()[:, :2].T.copy(), in_view)
            self._anchors.append(self._average)
            self._outlines.append(outline)
        distances = np.sqrt(((np.array(self._outlines) - outline) ** 2).sum(-1).mean(1))
        references = (self._average, self._anchors[distances.argmin()])
        self._slips *= MEMORY
        for _ in range(STEPS):
            samples = sampled()
            certainty = self._step(samples, in_view, references)
        matches = self._matches(samples[:, :2].T, in_view, references)
        trust = self._shares @ (matches / MATCHED).clip(0, 1).astype(np.float32) ** 2
        self._remember(_Look(samples[:, :2].T.copy(), in_view * trust), in_view)
        if distances.min() > ANCHOR_SPACING and len(self._anchors) < MOST_ANCHORS:
            self._anchors.append(_Look(samples[:, :2].T.copy(), in_view * trust))
            self._outlines.append(outline)
        to_pixels = square.axes / LANDMARK_CELLS
        back = np.linalg.inv(to_pixels)
        return Flow(self._slips @ to_pixels, back @ certainty @ back.T, matches)

    def _step(self, samples: Array, in_view: Array, references: tuple[_Look, ...]) -> Array:
        """Slip on from S x 4 values and slopes. Returns each patch's certainty, M x 2x2."""
        members = self._chart.members
        values, _, across, down = np.ascontiguousarray(samples.T)
        errors, weights = np.zeros((2, len(values)), np.float32)
        for look in references:
            seen = in_view * np.minimum(look.seen, 1)
            differences = look.values[0] - values
            squares, power = self._compared(values, look.values[0], seen)
            usual = np.median(squares) / 2 + IMAGE_NOISE**2
            # A patch counts by how well it matches, so one that is covered or lit differently says little.
            trust = INDEPENDENT / (squares + usual) * cauchy((2 * squares / (power + usual)) ** 2)
            weight = seen * (self._shares @ trust.astype(np.float32))
            errors += weight * differences
            weights += weight
        xx, xy, yy = (members @ (weights * a * b) for a, b in ((across, across), (across, down), (down, down)))
        certainty = np.moveaxis(np.array([[xx, xy], [xy, yy]], float), -1, 0)
        pull = np.c_[members @ (errors * across), members @ (errors * down)]
        hessian = self._stiffness.copy()
        patches = np.arange(len(pull))
        hessian.reshape(len(pull), 2, len(pull), 2)[patches, :, patches] += certainty
        gradient = pull.ravel() - self._stiffness @ self._slips.ravel()
        self._slips += lapack.dposv(hessian.T, gradient, lower=True, overwrite_a=True)[1].reshape(-1, 2)
        return certainty

    def _compared(self, values: Array, earlier: Array, seen: Array) -> tuple[Array, Array]:
        """Each patch's mean squared difference, and what that would be if the two were unrelated."""
        members = self._chart.members
        count = members @ seen + 1e-3
        return members @ (seen * (values - earlier) ** 2) / count, members @ (seen * (values**2 + earlier**2)) / count

    def _matches(self, values: Array, in_view: Array, references: tuple[_Look, ...]) -> Array:
        """Each patch's best correlation with the references, in either band; 1 if too little of it is in view."""
        best = np.full(len(self._slips), np.nan)
        for look in references:
            seen = in_view * np.minimum(look.seen, 1)
            enough = self._chart.members @ seen > 5
            for band, earlier in zip(values, look.values, strict=True):
                squares, power = self._compared(band, earlier, seen)
                correlations = 1 - squares / (power + np.median(squares) / 4 + IMAGE_NOISE**2)
                best = np.fmax(best, np.where(enough, correlations, np.nan))
        return np.nan_to_num(best, nan=1.0)

    def _remember(self, look: _Look, in_view: Array) -> None:
        """Even skin that does not match counts a little, so that a take may begin under a hand."""
        assert self._average is not None
        weights = np.maximum(look.seen, 0.05 * in_view)
        total = np.minimum(self._average.seen + weights, AVERAGED_FRAMES)
        values = self._average.values + (look.values - self._average.values) * weights / (total + 1e-6)
        self._average = _Look(values, total)


def _band_passed(colours: Array, cells: Array) -> tuple[Array, Array]:
    """H x W x 4 around some cells: the log of green in the narrow band and the wide, and the narrow one's slopes.

    Also returns that part's corner.
    """
    low = (cells.min(0) - 8).clip(0, LANDMARK_CELLS - 16).astype(int)
    high = np.maximum(cells.max(0) + 8, low + 16).astype(int)
    green = _LOG.take(colours[low[1] : high[1], low[0] : high[0], 1])
    sharp = gaussian_filter(green, FINE, truncate=3)
    blurred = gaussian_filter(green, BROAD, truncate=2.5)
    band = sharp - blurred
    image = np.zeros((*band.shape, 4), np.float32)
    image[..., 0] = band
    image[..., 1] = (sharp + blurred) / 2 - uniform_filter(blurred, WIDE)
    image[:, 1:-1, 2] = (band[:, 2:] - band[:, :-2]) / 2
    image[1:-1, :, 3] = (band[2:] - band[:-2]) / 2
    return image, low
