"""A take's observations as terms for the solver, over the curves that geometry shows and the actor's own residual."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Array
from ..fitting.equations import Equations
from ..fitting.limits import Limits
from ..fitting.solver import Term, minimize
from ..fitting.state import State
from ..fitting.terms import Points, PoseDamping, Sparsity, WeightPrior
from ..gaussian import Gaussian, principal_axes
from ..geometry.camera import Camera, View
from ..geometry.mesh import vertex_normals
from ..geometry.rigid import fit_similarity, from_vectors
from . import landmarks
from .arkit import CURVES
from .chart import Chart, lay_chart
from .observations import Observations

SOLVED = np.array([number for number, name in enumerate(CURVES) if not name.startswith(("eye", "tongue"))])
"""The curves that are fitted to the skin. Those of the eyes have their own measures."""

LANDMARK_ERROR, UNTEXTURED_ERROR, MISFIT = 1.5e-3, 5e-3, 6e-4  # metres
GAP_ERROR, GAP_SHARE = 5e-4, 0.04
FLOW_TRUST = 0.12
RESIDUAL_MODES = 40
RESIDUAL, MOVING_RESIDUAL, RESIDUAL_REACH = 4e-4, 0.06, 0.016  # metres; a share of the shapes' motion there; metres
SCORE_ERROR, SCORE_SHARE = 0.08, 0.12  # a score is off by this, and by this share of itself
UNSCORED_ERROR = 0.2  # and by this for the curves that the network misses, though the skin shows them
UNSCORED = (
    "noseSneer",
    "cheekSquint",
    "browDown",
    "mouthShrugLower",
    "mouthStretch",
    "mouthFrown",
    "mouthLowerDown",
    "mouthRoll",
    "mouthClose",
    "mouthLeft",
    "mouthRight",
)
SPARSITY = 2.0  # nats a frame for a weight of 1
LEAST_DAMPING = 1.0
NEAR = 1
_ROOM = 12.0  # in deviations: limits that a residual mode never meets
TO_CAMERA = np.diag([1.0, -1, -1])  # from the head axes of a face that looks into the lens


@dataclass(frozen=True, eq=False)
class Layout:
    """The N points that are fitted, as `landmarks`: first the chart's `patches`, then the `contours` (slices).

    `apart` (N x N) is in metres along the skin.
    """

    chart: Chart
    landmarks: Array
    patches: slice
    contours: slice
    apart: Array
    normals: Array

    def difference(self, first: int, second: int, axis: int) -> Array:
        """N x 3: what picks one contour landmark's coordinate less another's from N x 3 points."""
        picks = np.zeros((len(self.landmarks), 3))
        for landmark, sign in ((first, 1), (second, -1)):
            picks[np.flatnonzero(self.landmarks == landmark)[-1], axis] = sign
        return picks


@cache
def lay_out(face: landmarks.CanonicalFace) -> Layout:
    chart = lay_chart(face)
    lips = (landmarks.UPPER_LIP, landmarks.LOWER_LIP)
    contours = np.concatenate(
        [
            landmarks.EYE_CORNERS.ravel(),
            landmarks.BROWS[:, [0, 2, 4, 6, 8]].ravel(),
            landmarks.MOUTH_CORNERS,
            *(lip[::2] for lip in lips),
            [landmarks.CHIN],
        ]
    )
    chosen = np.r_[chart.centres, contours]
    count = len(chart.centres)
    normals = vertex_normals(face.vertices, chart.triangles)[chosen]
    return Layout(chart, chosen, slice(count), slice(count, None), chart.distances[np.ix_(chosen, chosen)], normals)


def residual_modes(layout: Layout, shapes: Array) -> Array:
    """R x N x 3: how a real face strays from the shapes (K x N x 3), smoothly, and most where they move it most.

    Two artists' shapes differ too, and an exact fit would abuse them. But all agree on how far the lips part, how wide
    the mouth is and how high the brows are, so the residual leaves those to the curves.
    """
    scaled = layout.apart * np.sqrt(3) / RESIDUAL_REACH
    amounts = RESIDUAL + MOVING_RESIDUAL * np.sqrt((shapes**2).sum((0, 2)))
    covariance = np.kron(np.outer(amounts, amounts) * (1 + scaled) * np.exp(-scaled), np.diag([1.0, 1, 0]))
    measures = [layout.difference(291, 61, 0)]
    for brow, corners in zip(landmarks.BROWS, landmarks.EYE_CORNERS, strict=True):
        measures.append(layout.difference(brow[2], corners[1], 1))
    variances, axes = principal_axes(conditioned(covariance, np.array(measures)))
    return (axes * np.sqrt(variances)[:, None])[:RESIDUAL_MODES].reshape(RESIDUAL_MODES, -1, 3)


def conditioned(covariance: Array, measures: Array) -> Array:
    """The covariance (3N x 3N) given that some linear measures (each N x 3) are zero."""
    measures = measures.reshape(len(measures), -1)
    shared = measures @ covariance
    return covariance - shared.T @ np.linalg.solve(shared @ measures.T, shared)


def limits_of(model: Gaussian, frames: int) -> Limits:
    curves = np.arange(len(model.basis)) < len(SOLVED)
    return Limits(np.where(curves, 0, -_ROOM), np.where(curves, 1, _ROOM), np.full((frames, len(curves)), np.nan))


def near_state(model: Gaussian, terms: list[Term], guesses: Array, poses: tuple[Array, Array]) -> State:
    """A state near enough to be linearised at once: one step from the `guesses` at the curves, within their limits."""
    state = State.at_rest(model, *poses)
    state.weights[:, : len(SOLVED)] = guesses
    state = minimize(model, [*terms, WeightPrior(), PoseDamping(LEAST_DAMPING)], state, free=True, steps=NEAR).state
    state.weights[:, : len(SOLVED)] = state.weights[:, : len(SOLVED)].clip(0, 1)
    return state


def first_poses(layout: Layout, rest: Array, seen: Observations, camera: Camera) -> tuple[Array, Array]:
    """From the landmarks' own depth, which is that of a view along the ray to the face. All frames must show it."""
    points = seen.points[:, layout.landmarks].astype(float)
    zooms, rotations, _ = fit_similarity(rest, points)
    focal = camera.matrix[0, 0]
    rays = np.c_[(points[..., :2].mean(1) - camera.matrix[:2, 2]) / focal, np.ones(len(points))]
    rotations = towards(rays) @ rotations
    return rotations, rays * (focal / zooms)[:, None] - rotations @ rest.mean(0)


def towards(rays: Array) -> Array:
    """The least turns that carry the lens's axis onto ... x 3 rays."""
    axes = np.cross([0, 0, 1], rays)
    sines = np.linalg.norm(axes, axis=-1, keepdims=True)
    return from_vectors(axes / sines.clip(1e-12) * np.arctan2(sines, rays[..., 2:]))


@dataclass(frozen=True, eq=False)
class Opening(Term):
    """The lips' measured `gaps` (F) are the sum of the curves' `partings` (F x K), as far as they are `clear` (F)."""

    gaps: Array
    partings: Array
    clear: Array

    def __getitem__(self, frames: slice | Array) -> "Opening":
        return Opening(self.gaps[frames], self.partings[frames], self.clear[frames])

    def add_to(self, equations: Equations) -> None:
        slopes = np.zeros_like(equations.prior_pull)
        slopes[:, : len(SOLVED)] = self.partings
        misses = self.gaps - (self.partings * equations.state.weights[:, : len(SOLVED)]).sum(1)
        weighted = slopes * (self.clear / (GAP_ERROR + GAP_SHARE * self.gaps) ** 2)[:, None]
        equations.add_block(weighted[:, :, None] * slopes[:, None], weighted * misses[:, None])


@dataclass(frozen=True, eq=False)
class Cues:
    """For each frame: the N points' `pixels`, how far each is `clear` (F x N), the patches' `certainty` (F x M x 2x2),
    and the `guesses` at the solved curves (F x K) with how far each is `backed` by skin in view.
    """

    pixels: Array
    clear: Array
    certainty: Array
    guesses: Array
    backed: Array
    lips: Opening

    def during(self, frames: slice | Array) -> "Cues":
        return Cues(*(values[frames] for values in vars(self).values()))

    def terms(self, layout: Layout, model: Gaussian, camera: Camera, state: State) -> list[Term]:
        """Landmarks, flow and scores. The poses in `state` tell which skin faces the lens, and how large it is."""
        centres = state.centres(model)
        zooms = (camera.matrix[0, 0] / centres[:, 2:]) ** 2
        to_lens = -(centres[:, None] @ state.rotations)[:, 0] / np.linalg.norm(centres, axis=1, keepdims=True)
        trust = self.clear * ((to_lens @ layout.normals.T + 0.2) / 0.7).clip(0.02, 1)
        untextured = (trust[:, layout.patches] / zooms / UNTEXTURED_ERROR**2)[..., None, None] * np.eye(2)
        flow = FLOW_TRUST * self.certainty * self.clear[:, layout.patches, None, None]
        contours = trust[:, layout.contours] / zooms / LANDMARK_ERROR**2
        means = np.zeros(state.weights.shape)
        means[:, : len(SOLVED)] = self.guesses
        spreads = np.ones(state.weights.shape)
        errors = np.array([UNSCORED_ERROR if CURVES[curve].startswith(UNSCORED) else SCORE_ERROR for curve in SOLVED])
        spreads[:, : len(SOLVED)] = (errors + SCORE_SHARE * self.guesses) / np.sqrt(self.backed.clip(1e-6))
        slopes = np.zeros(state.weights.shape)
        slopes[:, : len(SOLVED)] = SPARSITY * self.backed
        return [
            Points(View(camera, self.pixels[:, layout.patches]), untextured + flow, layout.patches),
            Points(View(camera, self.pixels[:, layout.contours]), contours, layout.contours),
            WeightPrior(spreads, means),
            Sparsity(slopes),
            self.lips,
        ]
