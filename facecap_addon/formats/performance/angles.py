"""The angles in a Live Link Face file, in radians."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Array
from ...core.performance.arkit import SHAPES

# Yaw, pitch and roll, about the world's axes, for a character that stands along Z and faces -Y.
_AXES, _SIGNS = "ZXY", np.array([-1, -1, 1])
# How far an eye turns under a look of weight 1, as fitted to takes of the app.
_SIDEWAYS, _DOWN, _UP = np.radians([35, 35, 25])


def head_turns(angles: Array) -> Array:
    """F x 3x3 turns of a head that stands along Z and faces -Y, from F x 3 yaw, pitch and roll."""
    return Rotation.from_euler(_AXES, angles * _SIGNS).as_matrix()


def head_angles(turns: Array) -> Array:
    """The inverse of `head_turns`."""
    return Rotation.from_matrix(turns).as_euler(_AXES) * _SIGNS


def eye_angles(weights: Array) -> Array:
    """F x 6 for `EYES`, from F x 52 weights of `SHAPES`. Yaw is to the face's right, and pitch is down."""
    curves = dict(zip(SHAPES, weights.T, strict=True))
    angles = []
    for side, inwards in (("Left", 1), ("Right", -1)):
        yaw = inwards * _SIDEWAYS * (curves[f"EyeLookIn{side}"] - curves[f"EyeLookOut{side}"])
        pitch = _DOWN * curves[f"EyeLookDown{side}"] - _UP * curves[f"EyeLookUp{side}"]
        angles += [yaw, pitch, yaw * pitch]  # the app's eyes have no twist, which its order of angles shows as roll
    return np.column_stack(angles)
