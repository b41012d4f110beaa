"""Rotations as an object or a pose bone spells them."""

from typing import Any

import numpy as np
from mathutils import Euler, Matrix, Quaternion

from ...core.arrays import Array

ROTATION_FIELDS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
"""By the rotation modes that are not Euler's."""


def rotation_field(holder: Any) -> str:
    return ROTATION_FIELDS.get(holder.rotation_mode, "rotation_euler")


def unscaled(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def continuous(rotations: Array, mode: Any, present: Any) -> Array:
    """F x 3x3 rotations as the numbers of a rotation mode, each spelt as near as can be to the one before."""
    rows = [present]
    for rotation in map(Matrix, rotations.tolist()):
        if mode == "QUATERNION":
            turn: Any = rotation.to_quaternion()
            rows.append((-turn if turn.dot(Quaternion(rows[-1])) < 0 else turn)[:])
        elif mode == "AXIS_ANGLE":
            axis, angle = rotation.to_quaternion().to_axis_angle()
            sign = -1 if axis.dot(rows[-1][1:]) < 0 else 1
            laps = round((rows[-1][0] - sign * angle) / (2 * np.pi))
            rows.append((sign * angle + 2 * np.pi * laps, *(sign * axis)[:]))
        else:
            rows.append(rotation.to_euler(mode, Euler(rows[-1], mode))[:])
    return np.array(rows[1:])
