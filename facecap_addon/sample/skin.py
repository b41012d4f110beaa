"""The sample head's colours and texture coordinates."""

import numpy as np

from ..core.arrays import Array, ramp
from .chart import (
    BACK,
    BOTTOM,
    EYE_HALF_WIDTH,
    EYE_S,
    EYE_T,
    IRIS_RADIUS,
    MOUTH_HALF_WIDTH,
    MOUTH_T,
    TOP,
    Chart,
    brow,
    ear_radius,
    into_hair,
    lids,
    lip_heights,
)

_SKIN = (0.89, 0.69, 0.58)
_BLUSH = (0.87, 0.55, 0.49)
_LIPS = (0.79, 0.43, 0.41)
_HAIR = (0.3, 0.2, 0.15)
_LASHES = (0.2, 0.13, 0.11)
_CAVITY = (0.2, 0.05, 0.06)
_WHITE = (0.95, 0.93, 0.9)
_IRIS = (0.3, 0.5, 0.55)
_PUPIL = (0.04, 0.04, 0.05)


def vertex_colors(chart: Chart) -> Array:
    """V x 3, sRGB from 0 to 1."""
    s, t = np.abs(chart.s), chart.t
    centre, thickness = brow(s)
    lower_lid, upper_lid = lids(s)
    lower_lip, upper_lip = lip_heights(s)
    height = t - MOUTH_T
    reach = np.where(height > 0, upper_lip, lower_lip)
    on_mouth = s < MOUTH_HALF_WIDTH + 0.01
    on_eye = np.abs(s - EYE_S) < EYE_HALF_WIDTH + 0.01
    gaze = np.hypot(s - EYE_S, t - EYE_T)
    layers = [
        (_BLUSH, 0.4 * chart.pair(46, -20, 20, 17) + 0.3 * chart.blob(0, -22, 14, 10)),
        (_BLUSH, 0.35 * chart.pair(EYE_S, EYE_T + 5, 17, 11) + 0.7 * ramp(ear_radius(s, t), 1, 0.4)),
        (_CAVITY, 0.8 * chart.pair(8.5, -31.3, 3.6, 1.9)),
        (_HAIR, ramp(into_hair(s, t), -1.4, 1.4)),
        (_HAIR, 0.9 * ramp(np.abs(t - centre) - thickness, 0.7, -0.5) * ramp(s, 10, 15) * ramp(s, 59, 53)),
        (_LIPS, on_mouth * ramp(np.abs(height) - reach, 1, 0)),
        (_CAVITY, on_mouth * 0.45 * (np.abs(height) < 0.6)),
        (_CAVITY, chart.lining),
        (_WHITE, chart.lining * (np.abs(height - 0.25) < 0.06) * ramp(s, 26, 14)),
        (_LASHES, on_eye * (t > upper_lid - 0.01) * ramp(t - upper_lid, 1.8, 0.2)),
        (_LASHES, on_eye * 0.4 * (np.abs(t - lower_lid) < 0.01)),
        (_WHITE, chart.eyeball),
        (_IRIS, chart.eyeball * (gaze < IRIS_RADIUS)),
        (_PUPIL, chart.eyeball * (gaze < IRIS_RADIUS) * np.where(gaze < 2.4, 1, 0.55 * ramp(gaze, 4.8, 5.7))),
    ]
    colors = np.tile(_SKIN, (len(s), 1))
    for color, amount in layers:
        colors += amount[:, None] * (color - colors)
    return colors


def texture_coordinates(chart: Chart) -> Array:
    """V x 2 in the unit square: a disc with the crown at its centre and the neck at its rim, so there is no seam."""
    turn = chart.s / BACK
    angle = np.pi * turn * (0.6 + 0.4 * turn**2)
    radius = 0.5 * (TOP - chart.t) / (TOP - BOTTOM)
    return 0.5 + radius[:, None] * np.stack([np.sin(angle), -np.cos(angle)], -1)
