"""Fit the model to a scan (Basso, section 4.3), by Gauss-Newton on point-to-plane distances.

A new face lies outside the span of a few examples. Fitting that span alone would slide the vertices
to make up for it, so the model is widened by its own modes acting locally, and by smooth motion.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..gaussian import matern, principal_axes
from ..geometry.anchors import Anchors
from ..geometry.mesh import vertex_normals
from ..geometry.planes import Planes
from ..geometry.rigid import pose, radius, unpose
from ..models.model import FaceModel
from ..progress import Progress
from ..robust import cauchy
from .contours import FEATURES, LOWER, PLACE_ERROR, UPPER, Contours
from .surface import Closest, ScanSurface

SAMPLES = 2500
REGIONS, REGION_LENGTH, LOCAL_MODES, LOCAL_SHARE = 10, 0.7, 30, 0.3
CENTRES, SMOOTH_LENGTH, SMOOTH_SIZE = 70, 0.4, 0.008  # lengths in face radii
BARE_SIZE = 0.06  # in face radii: how far faces differ, for a template that has too few examples to tell
LANDMARK_ERROR = 0.02  # in face radii
SCALE_DOUBT = 0.1
TOLERANCES = (*np.geomspace(0.08, 0.004, 12), *[0.004] * 6)  # in face radii, for each step
INDEPENDENT = 0.3  # the share of the samples that count as independent


@dataclass(frozen=True, eq=False)
class Approximation:
    """A V x 3 `shape` in the model's space, which scale * rotation @ point + translation lays on the surface."""

    shape: Array
    scale: float
    rotation: Array
    translation: Array

    @property
    def vertices(self) -> Array:
        return pose(self.scale * self.shape, self.rotation, self.translation)


def spread_over(points: Array, count: int) -> Array:
    """Indices of points, each as far as can be from those before."""
    chosen, distances = [0], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        distances = np.minimum(distances, ((points - points[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(distances.argmax()))
    return np.array(chosen)


def _fields(mean: Array, count: int, length: float) -> Array:
    """Functions over the vertices (count x V) whose standard normal mix is a smooth field of unit variance."""
    centres = mean[spread_over(mean, count)]
    variances, axes = principal_axes(matern(centres, centres, length))
    return (axes / np.sqrt(variances.clip(1e-9))[:, None]) @ matern(centres, mean, length)


class Widened:
    """The model's modes, its main ones by region, and smooth motion along each axis; all weights standard normal."""

    def __init__(self, model: FaceModel, size: float) -> None:
        self.mean = model.mean + model.expression_mean
        self.modes = np.concatenate([model.identity, model.expression]).astype(np.float32)
        self.local = model.identity[:LOCAL_MODES].astype(np.float32)
        self.regions = (LOCAL_SHARE * _fields(model.mean, REGIONS, REGION_LENGTH * size)).astype(np.float32)
        amount = size * np.hypot(SMOOTH_SIZE, BARE_SIZE / (1 + len(model.identity)))
        self.smooth = (amount * _fields(model.mean, CENTRES, SMOOTH_LENGTH * size)).astype(np.float32)
        self.counts = np.cumsum([len(self.modes), len(self.regions) * len(self.local), 3 * len(self.smooth)])

    def shape(self, weights: Array) -> Array:
        whole, local, smooth = np.split(weights.astype(np.float32), self.counts[:2])
        by_region = np.tensordot(local.reshape(len(self.regions), -1), self.local, 1)
        offsets = np.einsum("rv,rvi->vi", self.regions, by_region) + self.smooth.T @ smooth.reshape(-1, 3)
        return self.mean + np.tensordot(whole, self.modes, 1) + offsets

    def slopes(self, index: Array, directions: Array) -> Array:
        """How far each weight moves N vertices along their N x 3 directions: N x D."""
        directions = directions.astype(np.float32)
        whole, local = (np.einsum("kni,ni->nk", modes[:, index], directions) for modes in (self.modes, self.local))
        by_region, smooth = (
            self.regions.T[index, :, None] * local[:, None],
            self.smooth.T[index, :, None] * directions[:, None],
        )
        return np.concatenate([whole, by_region.reshape(len(index), -1), smooth.reshape(len(index), -1)], axis=1)

    def anchored_slopes(self, anchors: Anchors, directions: Array) -> Array:
        """As `slopes`, for N points on the surface."""
        slopes = self.slopes(anchors.corners.ravel(), directions.repeat(3, 0)).reshape(len(directions), 3, -1)
        return np.einsum("nc,ncd->nd", anchors.shares.astype(np.float32), slopes)


def trust(found: Closest, points: Array, normals: Array, tolerance: float) -> Array:
    """From 0 to 1, how surely each point lies on the scan: near it, not beside a hole, and facing its way."""
    along, across = found.offsets(points)
    agreement = ((np.abs((normals * found.normals).sum(1)) - 0.5) / 0.3).clip(0, 1)
    squares = (along / (2.5 * tolerance)) ** 2 + (across / (tolerance / 2 + 0.3 * np.abs(along))) ** 2
    return agreement * cauchy(squares) ** 2


def approximate(
    model: FaceModel,
    surface: ScanSurface,
    marked: Array,
    landmarks: Array,
    progress: Progress,
    contours: Contours | None = None,
) -> Approximation:
    """For a surface already roughly in the model's space, on which the `marked` vertices belong at `landmarks`.

    The `contours` set the gaps between lids and between lips, and take the landmarks' place if they are `placing`.
    """
    size = face_radius(model, marked)
    widened = Widened(model, size)
    rng = np.random.default_rng(0)
    weights = np.zeros(widened.counts[-1])
    fit = Approximation(widened.mean, 1.0, np.eye(3), np.zeros(3))
    centre = model.mean[marked].mean(0)
    anchors, error = Anchors.at_vertices(marked), LANDMARK_ERROR * size
    if contours and contours.placing:
        anchors, landmarks, error = contours.features, contours.points[FEATURES], PLACE_ERROR * contours.face.size
    anchors, hidden = anchors[np.arange(len(landmarks)).repeat(3)], np.zeros(len(fit.shape), bool)
    for done, tolerance in enumerate(TOLERANCES):
        progress(done / len(TOLERANCES))
        index = np.sort(rng.permutation(len(fit.shape))[: SAMPLES if done >= 6 else SAMPLES // 2])
        points = fit.vertices[index]
        found = surface.closest(points, 1 if done < 9 else 3)
        normals = vertex_normals(fit.shape, model.triangles)[index]
        trusted = trust(found, points, normals @ fit.rotation.T, tolerance * size)
        if contours and done % 6 == 1:
            hidden = contours.hidden(fit.shape)
        trusted[hidden[index]] = 0
        strengths = np.sqrt(INDEPENDENT * trusted) / (tolerance * size)
        # Along the model's normals: noise in the scan's own would pin the vertices where they are.
        # A landmark lies on three planes, one across each axis.
        axes = np.tile(np.eye(3), (len(landmarks), 1))
        planes = Planes(
            np.r_[fit.shape[index], anchors.of(fit.shape)],
            unpose(np.r_[found.points, landmarks.repeat(3, 0)], fit.rotation, fit.translation) / fit.scale,
            np.r_[normals, axes],
            np.r_[strengths, np.full(len(axes), 1 / error)],
        )
        deformation = np.r_[widened.slopes(index, normals), widened.anchored_slopes(anchors, axes)], weights
        shaping = _gap_evidence(widened, contours, fit) if contours else None
        step = planes.step(
            centre, size, growth=(-np.log(fit.scale), SCALE_DOUBT), deformation=deformation, shaping=shaping
        )
        weights = weights + step.weights
        translation = fit.translation + fit.scale * fit.rotation @ step.translation
        fit = Approximation(widened.shape(weights), fit.scale * step.scale, fit.rotation @ step.rotation, translation)
    return fit


def _gap_evidence(widened: Widened, contours: Contours, fit: Approximation) -> tuple[Array, Array]:
    ties, up = contours.face.ties, np.tile(contours.face.axes[:, 1], (len(UPPER), 1))
    slopes = widened.anchored_slopes(ties[UPPER], up) - widened.anchored_slopes(ties[LOWER], up)
    return slopes / contours.errors[:, None], (
        contours.gaps / fit.scale - contours.gaps_of(fit.shape)
    ) / contours.errors


def face_radius(model: FaceModel, marked: Array) -> float:
    """The length that tolerances scale with: the face's, also where the template is a whole bust."""
    return min(radius(model.mean), 1.6 * radius(model.mean[marked]))
