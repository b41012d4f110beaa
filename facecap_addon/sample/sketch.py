"""The few seconds that the built-in head acts in the demo."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.arrays import Array
from ..core.geometry.rigid import from_vectors
from ..core.performance.arkit import CURVES, unsided
from ..core.performance.take import Performance

FPS, SECONDS = 30, 5
BLINKS = (0.4, 2.2, 4.6)  # the seconds at which the eyes are shut

_BLINK = {"eyeBlink": 1.0}
_AH, _OO = {"jawOpen": 0.55, "mouthLowerDown": 0.2}, {"jawOpen": 0.15, "mouthPucker": 0.7, "mouthFunnel": 0.2}
_EE = {"jawOpen": 0.2, "mouthStretch": 0.3, "mouthUpperUp": 0.3, "mouthLowerDown": 0.4}
# The seconds at which a pose is reached and left, how long it takes to come and go, and its curves.
_POSES = (
    *((moment - 0.02, moment + 0.02, 0.12, _BLINK) for moment in BLINKS),
    *((0.7 + 0.3 * n, 0.74 + 0.3 * n, 0.18, vowel) for n, vowel in enumerate((_AH, _EE, _OO, _AH, _EE))),
    (0.9, 1.4, 0.25, {"browInnerUp": 0.8, "browOuterUp": 0.8}),
    (1.6, 1.9, 0.12, {"eyeLookOutLeft": 0.7, "eyeLookInRight": 0.7}),
    (2.5, 3.2, 0.3, {"mouthSmile": 0.9, "cheekSquint": 0.3, "jawOpen": 0.12}),
    (2.7, 3.1, 0.12, {"eyeLookInLeft": 0.7, "eyeLookOutRight": 0.7}),
    (3.6, 3.75, 0.2, {"browDown": 0.8, "mouthPucker": 0.5}),
    (4.1, 4.25, 0.2, {"jawOpen": 0.7, "browInnerUp": 0.9, "browOuterUp": 0.7, "eyeWide": 0.6}),
)
_TURNS = ((0, 0, 0), (-6, 14, 3), (5, 20, -3), (2, -18, 7), (-8, -8, -3), (0, 0, 0))  # degrees, a second apart


def sketch() -> Performance:
    """Speech, raised brows, glances, a smile, a frown and a gasp. It ends as it starts, so it can loop."""
    time = np.arange(FPS * SECONDS) / FPS
    weights = np.zeros((len(time), len(CURVES)))
    for reached, left, ease, curves in _POSES:
        share = _eased(np.minimum(time - reached, left - time) / ease + 1)
        weights += np.outer(share, [curves.get(name, curves.get(unsided(name), 0)) for name in CURVES])
    turns = CubicSpline(np.linspace(0, SECONDS, len(_TURNS)), np.radians(_TURNS), bc_type="clamped")(time)
    return Performance(CURVES, weights.clip(0, 1), FPS, from_vectors(turns))


def _eased(share: Array) -> Array:
    return np.sin(np.pi / 2 * share.clip(0, 1)) ** 2
