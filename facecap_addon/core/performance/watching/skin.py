"""Flexible flow on the landmarks' mesh: where the skin under each landmark really is (Brand and Bhotika, section 3).

Landmarks know what is where and never drift, but they slide as the head turns, and they jitter. Image gradients
know how skin moved. So each frame's skin is compared with its average look so far, and with the stored frame
nearest in pose, and the patches slip against the landmarks, smoothly, until the looks agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...gaussian import matern
from ...geometry.mesh import vertex_normals
from ...robust import cauchy
from . import landmarks
from .bands import Bands, Samples
from .chart import lay_chart
from .networks import LANDMARK_CELLS, Reading

SLIP, SLIP_REACH = 4.5, 0.025  # how far skin lies from its landmarks, in cells, and over how many metres alike
MEMORY = 0.83  # the share of the slip that is expected to last to the next frame
IMAGE_NOISE = 0.002  # of the log of brightness
INDEPENDENT = 0.35  # the share of the samples that count as independent
LEAST_FACING = 0.25  # the cosine below which skin is too oblique
FEWEST_SAMPLES = 4
MATCHED = 0.5  # the correlation from which a patch is surely the same skin
AVERAGED_FRAMES = 200  # after which the average look begins to forget, and so follows the light
MOST_ANCHORS, ANCHOR_SPACING = 40, 0.16  # the latter in radii, between the faces as the camera sees them
RENEWED = 12  # frames on which most of the face does not match, after which its looks are learned anew


@dataclass(frozen=True, eq=False)
class Slips:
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


@dataclass(frozen=True, eq=False)
class _Reference:
    """A look's `values`, how far each is `seen` both then and now, and the `counts` of those in each patch."""

    values: Array
    seen: Array
    counts: Array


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
        self._strange = 0

    def follow(self, reading: Reading) -> Slips:
        square = reading.square
        skin = reading.points[: landmarks.ON_SKIN]
        cells = LANDMARK_CELLS * np.c_[square.from_picture(skin[:, :2]), skin[:, 2] / square.side]
        bands = Bands(reading.colours)
        facing = self._chart.samples @ -vertex_normals(cells, self._chart.triangles)[:, 2].astype(np.float32)
        in_view = ((facing - LEAST_FACING) / 0.3).clip(0, 1)

        def sampled() -> Samples:
            return bands.at(self._chart.samples @ (cells[:, :2] + self._chart.holds @ self._slips).astype(np.float32))

        outline = cells[self._chart.centres, :2]
        outline -= outline.mean(0)
        outline /= np.sqrt((outline**2).sum() / len(outline))
        if self._average is None or self._strange > RENEWED:  # as after a cut, or under another light
            self._slips[:] = 0
            self._average = _Look(sampled().both(), in_view)
            self._anchors = [self._average]
            self._outlines = [outline]
        distances = np.sqrt(((np.array(self._outlines) - outline) ** 2).sum(-1).mean(1))
        looks = (self._average, self._anchors[distances.argmin()])
        references = [self._reference(look, in_view) for look in looks]
        self._slips *= MEMORY
        samples = sampled()
        weights, targets = self._weighed(samples, references)
        certainty, root = self._certainty(samples, weights)
        self._slip(samples, weights, targets, root)
        samples = sampled()
        self._slip(samples, weights, targets, root)
        values = samples.both()
        matches = self._matches(values, references)
        self._strange = self._strange + 1 if _percentile(matches, 0.75) < MATCHED else 0
        look = _Look(values, in_view * (self._shares @ (matches / MATCHED).clip(0, 1).astype(np.float32) ** 2))
        self._remember(look, in_view)
        if distances.min() > ANCHOR_SPACING and len(self._anchors) < MOST_ANCHORS:
            self._anchors.append(look)
            self._outlines.append(outline)
        to_pixels = square.axes / LANDMARK_CELLS
        back = np.linalg.inv(to_pixels)
        return Slips(self._slips @ to_pixels, back @ certainty @ back.T, matches)

    def _reference(self, look: _Look, in_view: Array) -> _Reference:
        seen = in_view * np.minimum(look.seen, 1)
        return _Reference(look.values, seen, self._chart.members @ seen + 1e-3)

    def _weighed(self, samples: Samples, references: list[_Reference]) -> tuple[Array, Array]:
        """Each sample's precision, and that times the value which the references expect of it."""
        weights, targets = np.zeros((2, len(samples.narrow)), np.float32)
        for reference in references:
            squares, power = self._compared(samples.narrow, reference, 0)
            usual = _percentile(squares, 0.5) / 2 + IMAGE_NOISE**2
            # A patch counts by how well it matches, so one that is covered or lit differently says little.
            trust = INDEPENDENT / (squares + usual) * cauchy((2 * squares / (power + usual)) ** 2)
            weight = reference.seen * (self._shares @ trust.astype(np.float32))
            weights += weight
            targets += weight * reference.values[0]
        return weights, targets

    def _certainty(self, samples: Samples, weights: Array) -> tuple[Array, Array]:
        """Each patch's certainty (M x 2x2), and the Cholesky factor of all of them with the slips' prior."""
        pairs = ((samples.across, samples.across), (samples.across, samples.down), (samples.down, samples.down))
        xx, xy, yy = (self._chart.members @ (weights * first * second) for first, second in pairs)
        certainty = np.array([xx, xy, xy, yy], float).T.reshape(-1, 2, 2)
        hessian = self._stiffness.copy()
        patches = np.arange(len(certainty))
        hessian.reshape(len(patches), 2, len(patches), 2)[patches, :, patches] += certainty
        return certainty, lapack.dpotrf(hessian.T, lower=True, overwrite_a=True, clean=False)[0]

    def _slip(self, samples: Samples, weights: Array, targets: Array, root: Array) -> None:
        """One Gauss-Newton step."""
        errors: Array = targets - weights * samples.narrow
        pull = np.array([self._chart.members @ (errors * slope) for slope in (samples.across, samples.down)]).T
        gradient = pull.ravel() - self._stiffness @ self._slips.ravel()
        self._slips += lapack.dpotrs(root, gradient, lower=True)[0].reshape(-1, 2)

    def _compared(self, values: Array, reference: _Reference, band: int) -> tuple[Array, Array]:
        """Each patch's mean squared difference, and what that would be if the two were unrelated."""
        earlier = reference.values[band]
        squares = self._chart.members @ (reference.seen * (values - earlier) ** 2)
        power = self._chart.members @ (reference.seen * (values**2 + earlier**2))
        return squares / reference.counts, power / reference.counts

    def _matches(self, values: Array, references: list[_Reference]) -> Array:
        """Each patch's best correlation with the references, in either band; 1 if too little of it is in view."""
        best = np.full(len(self._slips), -np.inf)
        for reference in references:
            for band, own in enumerate(values):
                squares, power = self._compared(own, reference, band)
                correlations = 1 - squares / (power + _percentile(squares, 0.5) / 4 + IMAGE_NOISE**2)
                np.maximum(best, correlations, out=best, where=reference.counts > FEWEST_SAMPLES)
        return np.where(np.isfinite(best), best, 1)

    def _remember(self, look: _Look, in_view: Array) -> None:
        """Even skin that does not match counts a little, so that a take may begin under a hand."""
        assert self._average is not None
        weights = np.maximum(look.seen, 0.05 * in_view)
        total = np.minimum(self._average.seen + weights, AVERAGED_FRAMES)
        values = self._average.values + (look.values - self._average.values) * (weights / (total + 1e-6))
        self._average = _Look(values, total)


def _percentile(values: Array, share: float) -> float:
    """Far cheaper than numpy's for so few values."""
    return float(np.sort(values)[int(share * len(values))])
