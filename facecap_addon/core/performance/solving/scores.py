"""The score network's curves as a prior: less the actor's own looks, and each as far as it deserves."""

import numpy as np

from ...arrays import Array
from ..arkit import CURVES, unsided

RESTING_SHARE = 20  # the percentile of a score that is the actor's face at rest
# The most of a score that may be the actor's own looks. More than that is an expression, however long it is held.
MOST_RESTING = {"brow": 0.4, "eye": 0.6, "mouthSmile": 0.1, "mouthUpperUp": 0.05, "jaw": 0.02, "": 0.2}
GAINS = {"jawOpen": 1.1, "mouthUpperUp": 0.7, "mouthLowerDown": 1.5}  # the network over- and understates these
ERROR, ERROR_SHARE = 0.11, 0.15  # a score is off by this, and by this share of itself
ERRORS = {
    # The network misses these, though the skin shows them.
    **dict.fromkeys(("browDown", "cheekSquint", "noseSneer", "mouthClose", "mouthFrown", "mouthLowerDown"), 0.3),
    **dict.fromkeys(("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthStretch"), 0.3),
    # Each artist sculpts these differently, so the skin would use them for what others do on another character.
    **dict.fromkeys(("cheekPuff", "jawForward", "mouthDimple", "mouthPress"), 0.03),
    "jawOpen": 0.03,  # it tells a grin from an open mouth
}


def resting_scores(scores: Array, relaxed: Array | None) -> Array:
    """The 52 scores of the actor's face at rest, from F x 52 or from those of a `relaxed` frame."""
    if relaxed is not None:
        return relaxed.clip(0, 0.8)
    most = [next(value for start, value in MOST_RESTING.items() if name.startswith(start)) for name in CURVES]
    return np.minimum(np.percentile(scores, RESTING_SHARE, axis=0), most)


def above_rest(scores: Array, resting: Array) -> Array:
    return ((scores - resting) / (1 - resting)).clip(0, 1)


def guessed(scores: Array, resting: Array) -> Array:
    """The weights (F x 52) that the scores stand for."""
    gains = np.array([GAINS.get(unsided(name), 1.0) for name in CURVES])
    return (gains * above_rest(scores, resting)).clip(0, 1)


def guess_errors(guesses: Array, curves: Array) -> Array:
    """The deviations of F x K guesses at the curves of these numbers."""
    return np.array([ERRORS.get(unsided(CURVES[curve]), ERROR) for curve in curves]) + ERROR_SHARE * guesses
