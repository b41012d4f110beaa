"""A take's observations as terms for the solver, over the curves that geometry shows and the actor's own residual."""

from dataclasses import dataclass, replace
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
from .arkit import CURVES, unsided
from .chart import Chart, lay_chart
from .observations import Observations

SOLVED = np.array([number for number, name in enumerate(CURVES) if not name.startswith(("eye", "tongue"))])
"""The curves that are fitted to the skin. Those of the eyes have their own measures."""

LANDMARK_ERROR, UNTEXTURED_ERROR, MISFIT = 8e-4, 7e-3, 4e-4  # metres
GAP_ERROR, GAP_SHARE = 4e-4, 0.025
FLOW_TRUST = 0.35
RESIDUAL_MODES = 40
RESIDUAL, MOVING_RESIDUAL, RESIDUAL_REACH = 4e-4, 0.045, 0.016  # metres; a share of the shapes' motion there; metres
SCORE_ERROR, SCORE_SHARE = 0.11, 0.15  # a score is off by this, and by this share of itself
# The network misses these, though the skin shows them.
MISSED = (
    "noseSneer",
    "cheekSquint",
    "browDown",
    "mouthShrugLower",
    "mouthStretch",
    "mouthFrown",
    "mouthLowerDown",
    "mouthRollLower",
    "mouthRollUpper",
    "mouthClose",
)
# Each artist sculpts these differently, so the skin would use them for what others do on another character.
UNLIKE = ("mouthPress", "mouthDimple", "cheekPuff", "jawForward")
MISSED_ERROR, TRUSTED_ERROR = 0.3, 0.03  # the jaw's score is trusted too: it tells a grin from an open mouth
SPARSITY = 2.0  # nats a frame for a weight of 1
_JAW = np.isin(SOLVED, [CURVES.index("jawOpen"), CURVES.index("mouthClose")])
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

    def difference(self, first: int, second: int) -> Array:
        """N: what picks one contour landmark's value less another's."""
        picks = np.zeros(len(self.landmarks))
        for landmark, sign in ((first, 1), (second, -1)):
            picks[np.flatnonzero(self.landmarks == landmark)[-1]] = sign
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

    Two artists' shapes differ too, and an exact fit would abuse them. But all agree on how wide the
    mouth is and how high the brows are, so the residual leaves those to the curves.
    """
    scaled = layout.apart * np.sqrt(3) / RESIDUAL_REACH
    amounts = RESIDUAL + MOVING_RESIDUAL * np.sqrt((shapes[~_JAW] ** 2).sum((0, 2)))
    covariance = np.outer(amounts, amounts) * (1 + scaled) * np.exp(-scaled)
    width = [layout.difference(*landmarks.MOUTH_CORNERS)]
    brows = list(map(layout.difference, landmarks.BROWS[:, 2], landmarks.EYE_CORNERS[:, 1]))
    modes = []
    for axis, measures in zip(np.eye(3), (np.array(width), np.array(brows)), strict=False):
        shared = measures @ covariance
        variances, fields = principal_axes(covariance - shared.T @ np.linalg.solve(shared @ measures.T, shared))
        modes.append((fields * np.sqrt(variances)[:, None])[: RESIDUAL_MODES // 2, :, None] * axis)
    return np.concatenate(modes)


def limits_of(frames: int) -> Limits:
    return Limits(np.zeros(len(SOLVED)), np.ones(len(SOLVED)), np.full((frames, len(SOLVED)), np.nan))


def near_state(model: Gaussian, terms: list[Term], guesses: Array, poses: tuple[Array, Array]) -> State:
    """A state near enough to be linearised at once: the `guesses` at the curves, in the poses that suit them."""
    weights = np.zeros((len(guesses), len(model.basis)))
    weights[:, : len(SOLVED)] = guesses
    posed = State(weights[:, :0], model.shapes(weights) - model.mean, *poses)
    seen = [term for term in terms if isinstance(term, Points)]
    posed = minimize(Gaussian.rigid(model.mean), [*seen, PoseDamping()], posed, free=True, steps=1).state
    return replace(posed, weights=weights, detail=np.zeros_like(posed.detail))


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
        odd = dict.fromkeys(MISSED, MISSED_ERROR) | dict.fromkeys((*UNLIKE, "jawOpen"), TRUSTED_ERROR)
        errors = np.array([odd.get(unsided(CURVES[curve]), SCORE_ERROR) for curve in SOLVED])
        spreads[:, : len(SOLVED)] = errors + SCORE_SHARE * self.guesses
        slopes = np.zeros(state.weights.shape)
        slopes[:, : len(SOLVED)] = SPARSITY
        return [
            Points(View(camera, self.pixels[:, layout.patches]), untextured + flow, layout.patches),
            Points(View(camera, self.pixels[:, layout.contours]), contours, layout.contours),
            WeightPrior(spreads, means),
            Sparsity(slopes),
            self.lips,
        ]
