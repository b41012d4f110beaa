"""The angles in a Live Link Face file, in radians."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Array
from ...core.performance.arkit import SHAPES

# Yaw, pitch and roll, about the world's axes, for a character that stands along Z and faces -Y.
_AXES, _SIGNS = "ZXY", np.array([-1, -1, 1])
# How far an eye turns under a look of weight 1, as fitted to takes of the app.
_SIDEWAYS, _DOWN, _UP = np.radians([35, 35, 25])
_INWARDS = {"Left": 1, "Right": -1}


def head_turns(angles: Array) -> Array:
    """F x 3x3 turns of a head that stands along Z and faces -Y, from F x 3 yaw, pitch and roll."""
    return Rotation.from_euler(_AXES, angles * _SIGNS).as_matrix()


def head_angles(turns: Array) -> Array:
    """The inverse of `head_turns`."""
    return Rotation.from_matrix(turns).as_euler(_AXES) * _SIGNS


def eye_angles(weights: Array) -> Array:
    """F x 6 for `EYES`, from F x 52 weights of `SHAPES`. Yaw is to the face's right, and pitch is down."""
    # In the app's takes each eye's angles follow the looks of the other side, and roll only undoes the twist that
    # its order of angles would give.
    gazes = _gazes(weights)[::-1]
    return np.hstack([np.c_[yaw, pitch, np.arctan(np.sin(yaw) * np.tan(pitch))] for yaw, pitch in gazes])


def eye_rotations(weights: Array) -> tuple[Array, Array]:
    """The left and the right eye's turns, as `head_turns` gives a head's, from F x 52 weights of `SHAPES`."""
    left, right = (head_turns(np.c_[yaw, -down, 0 * yaw]) for yaw, down in _gazes(weights))
    return left, right


def look_weights(yaws: Array, pitches: Array) -> dict[str, Array]:
    """The eight looks of the left and the right eye's angles, 2 x F each: to the face's right, and down."""
    looks = {}
    for (side, inwards), yaw, pitch in zip(_INWARDS.items(), yaws, pitches, strict=True):
        turns = inwards * yaw / _SIDEWAYS
        for way, weights in {"In": turns, "Out": -turns, "Down": pitch / _DOWN, "Up": -pitch / _UP}.items():
            looks[f"EyeLook{way}{side}"] = weights.clip(0, 1)
    return looks


def _gazes(weights: Array) -> list[tuple[Array, Array]]:
    """The inverse of `look_weights`: the left eye's yaw and pitch, and the right's."""
    curves = dict(zip(SHAPES, weights.T, strict=True))
    return [
        (
            inwards * _SIDEWAYS * (curves[f"EyeLookIn{side}"] - curves[f"EyeLookOut{side}"]),
            _DOWN * curves[f"EyeLookDown{side}"] - _UP * curves[f"EyeLookUp{side}"],
        )
        for side, inwards in _INWARDS.items()
    ]
