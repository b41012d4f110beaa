"""The lips: they part as the actor's do, shut on any character, and no two shapes undo each other."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting.equations import Equations
from ...fitting.solver import Term
from ..arkit import CURVES, unsided
from .layout import SOLVED

SHUT, PARTED = 0.9e-3, 2.2e-3  # metres between the lips' landmarks
IDLE = 0.02  # of a weight
IDLE_JAW = 0.12  # behind shut lips, a jaw that is open by less is taken to be shut
TOUCHING = 8e-4  # metres between the landmarks of lips that touch
# In metres, about how far each shape parts the lips of a usual character. Artists differ on the other shapes.
PARTINGS = {
    "jawOpen": 0.034,
    "mouthClose": -0.034,
    "mouthFunnel": 0.013,
    "mouthShrugUpper": 0.004,
    "mouthLowerDown": 0.003,
    "mouthUpperUp": 0.003,
}
SNEER, SHRUG = 0.003, 0.006  # how far noseSneer lifts the upper lip, and mouthShrugLower the lower
BARED = 0.012  # the gap from which a sneer's lift is part of it; below, the lower lip goes along
GAP_GAIN, JAW_GAIN = 0.85, 0.3  # of the landmarks' gap and of the jaw's score, in the lips' opening
GAP_ERROR, GAP_SHARE = 4e-4, 0.025  # that is off by these metres, and by this share of itself
OPPOSED = (
    ("jawLeft", "jawRight"),
    ("mouthLeft", "mouthRight"),
    *(
        (f"{one}{side}", f"{other}{side}")
        for one, other in (("mouthSmile", "mouthFrown"), ("browDown", "browOuterUp"))
        for side in ("Left", "Right")
    ),
)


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


def _partings() -> Array:
    return np.array([PARTINGS.get(unsided(name), 0.0) for name in CURVES])


def _sneers() -> Array:
    return SNEER * np.array([name.startswith("noseSneer") for name in CURVES])


def lip_opening(gaps: Array, scores: Array, clear: Array) -> Opening:
    """The term that makes the curves part the lips as far as the actor does, from F `gaps` and F x 52 `scores`."""
    measured = np.nan_to_num(gaps - TOUCHING).clip(0)
    # The landmarks understate a wide opening, and imagine one under a raised lip. The jaw's score does neither.
    scored = PARTINGS["jawOpen"] * scores[:, CURVES.index("jawOpen")] * (measured / PARTED).clip(0, 1)
    partings = _partings() + np.outer((measured / BARED).clip(0, 1), _sneers())
    return Opening(GAP_GAIN * measured + JAW_GAIN * scored, partings[:, SOLVED], clear)


def cancel_pairs(weights: Array, shapes: Array) -> None:
    """Of each opposed pair leave only the stronger on, less what the other undid. `shapes` are 52 x N x 3."""
    for names in OPPOSED:
        pair = [CURVES.index(name) for name in names]
        sizes = np.linalg.norm(shapes[pair], axis=(1, 2)).clip(1e-12)
        weights[:, pair] -= (weights[:, pair] * sizes).min(1, keepdims=True) / sizes


def drop_idle(weights: Array) -> None:
    """Take off what a shape does below notice, which leaves most curves at zero on most frames."""
    idle = np.where(np.array(CURVES) == "jawOpen", IDLE / 10, IDLE)
    weights[:] = ((weights - idle) / (1 - idle)).clip(0)


def seal_lips(weights: Array, gaps: Array) -> None:
    """Where the lips' `gaps` (F) are shut, turn off what parts them. In ARKit, mouthClose undoes as much of jawOpen."""
    parted = ((gaps - SHUT) / (PARTED - SHUT)).clip(0, 1)
    lip_shapes = (_partings() > 0) & [name.startswith("mouth") for name in CURVES]
    weights[:, lip_shapes] *= parted[:, None]
    shrug = CURVES.index("mouthShrugLower")
    weights[:, shrug] = np.maximum(weights[:, shrug], (1 - gaps / BARED).clip(0, 1) * (weights @ _sneers()) / SHRUG)
    jaw, close = CURVES.index("jawOpen"), CURVES.index("mouthClose")
    held = np.minimum(weights[:, close], weights[:, jaw])
    held += (1 - parted) * (weights[:, jaw] - held)
    idle = np.minimum(held, IDLE_JAW)
    weights[:, jaw] -= idle
    weights[:, close] = held - idle
