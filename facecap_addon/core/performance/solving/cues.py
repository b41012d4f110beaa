"""A take's observations as terms for the solver: landmarks, flow, the lips' opening and the scores."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting.solver import Term
from ...fitting.state import State
from ...fitting.terms import Points, Sparsity, WeightPrior
from ...gaussian import Gaussian
from ...geometry.camera import Camera, View
from ..take import Actor
from ..watching import landmarks
from ..watching.observations import Observations
from .filtering import eased
from .layout import SOLVED, Layout
from .measures import Gaps
from .mouth import Opening, lip_opening
from .scores import guess_errors, guessed
from .template import Template

LANDMARK_ERROR = 8e-4  # metres, on a contour
UNTEXTURED_ERROR = 7e-3  # and on bare skin, where the flow shows nothing
FLOW_TRUST = 0.22  # of the flow's own certainty, which knows nothing of changing light
SURE = 0.8  # the correlation from which a patch counts fully
SPARSITY = 2.0  # nats a frame for a weight of 1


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
        squared_zooms = (camera.matrix[0, 0] / centres[:, 2:]) ** 2
        to_lens = -(centres[:, None] @ state.rotations)[:, 0] / np.linalg.norm(centres, axis=1, keepdims=True)
        trust = self.clear * ((to_lens @ layout.normals.T + 0.2) / 0.7).clip(0.02, 1)
        untextured = (trust[:, layout.patches] / squared_zooms / UNTEXTURED_ERROR**2)[..., None, None] * np.eye(2)
        flow = FLOW_TRUST * self.certainty * self.clear[:, layout.patches, None, None]
        contours = trust[:, layout.contours] / squared_zooms / LANDMARK_ERROR**2
        means = np.zeros(state.weights.shape)
        means[:, : len(SOLVED)] = self.guesses
        spreads = np.ones(state.weights.shape)
        spreads[:, : len(SOLVED)] = guess_errors(self.guesses, SOLVED)
        slopes = np.zeros(state.weights.shape)
        slopes[:, : len(SOLVED)] = SPARSITY
        return [
            Points(View(camera, self.pixels[:, layout.patches]), untextured + flow, layout.patches),
            Points(View(camera, self.pixels[:, layout.contours]), contours, layout.contours),
            WeightPrior(spreads, means),
            Sparsity(slopes),
            self.lips,
        ]


def read_cues(
    layout: Layout, seen: Observations, clear: Array, gaps: Gaps, resting: Array, person: Template | Actor
) -> Cues:
    """`clear` is F x 468."""
    lips = lip_opening(gaps.lips, seen.scores, clear[:, landmarks.LIPS].mean(1) ** 2)
    shapes = person.ties[layout.landmarks].of(person.shapes[SOLVED])
    holds = layout.chart.holds[layout.landmarks].astype(np.float32)
    # The lips' edges are plainer to the network than the skin beside them is to the flow.
    holds[layout.contours][np.isin(layout.landmarks[layout.contours], landmarks.LIPS)] = 0
    slipped = holds @ _about_mean(seen)
    clear = clear[:, layout.landmarks]
    moved = (shapes**2).sum(-1)
    backed = (clear @ (moved / moved.sum(1, keepdims=True).clip(1e-30)).T) ** 2
    clear[:, layout.patches] *= (seen.matches / SURE).clip(0.05, 1) ** 3
    pixels = seen.points[:, layout.landmarks, :2] + slipped
    guesses = eased(guessed(seen.scores, resting)[:, SOLVED], backed, seen.fps)
    return Cues(pixels, clear, seen.certainty, guesses, backed, lips)


def _about_mean(seen: Observations) -> Array:
    """The slips less their mean along the face's own axes, so that no one frame decides which skin a landmark is on."""
    left, right = np.moveaxis(seen.points[seen.found][:, landmarks.EYE_CORNERS[:, 1]], 1, 0)
    across = (left - right)[:, :2] @ [1, 1j]
    axes = (across / np.abs(across) * np.linalg.norm(left - right, axis=1))[:, None]
    bias = (seen.slipped[seen.found] @ [1, 1j] / axes).mean(0) * axes
    slips = seen.slipped.copy()
    slips[seen.found] -= np.stack([bias.real, bias.imag], -1)
    return slips
