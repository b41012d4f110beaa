"""What makes solved curves plain: shut lips are shut on any character, and no two shapes undo each other."""

import numpy as np

from ..arrays import Array
from .arkit import CURVES

SHUT, PARTED = 0.9e-3, 2.2e-3  # metres between the lips' landmarks
IDLE_JAW = 0.12  # behind shut lips, a jaw that is open by less is taken to be shut
PARTING = ("mouthFunnel", "mouthShrugUpper", "mouthLowerDown", "mouthUpperUp")
OPPOSED = (
    ("jawLeft", "jawRight"),
    ("mouthLeft", "mouthRight"),
    *(
        (f"{one}{side}", f"{other}{side}")
        for one, other in (("mouthSmile", "mouthFrown"), ("browDown", "browOuterUp"))
        for side in ("Left", "Right")
    ),
)


def cancel_pairs(weights: Array, shapes: Array) -> None:
    """Of each opposed pair leave only the stronger on, less what the other undid. `shapes` are 52 x N x 3."""
    for names in OPPOSED:
        pair = [CURVES.index(name) for name in names]
        sizes = np.linalg.norm(shapes[pair], axis=(1, 2)).clip(1e-12)
        weights[:, pair] -= (weights[:, pair] * sizes).min(1, keepdims=True) / sizes


def seal_lips(weights: Array, gaps: Array) -> None:
    """Where the lips' `gaps` (F) are shut, turn off what parts them. In ARKit, mouthClose undoes as much of jawOpen."""
    parted = ((gaps - SHUT) / (PARTED - SHUT)).clip(0, 1)
    weights[:, [name.startswith(PARTING) for name in CURVES]] *= parted[:, None]
    jaw, close = CURVES.index("jawOpen"), CURVES.index("mouthClose")
    held = np.minimum(weights[:, close], weights[:, jaw])
    held += (1 - parted) * (weights[:, jaw] - held)
    idle = np.minimum(held, IDLE_JAW)
    weights[:, jaw] -= idle
    weights[:, close] = held - idle
