"""The sample head's neutral shape, in millimetres: a stack of rings with the features modelled in relief."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from ..core.arrays import Array, ramp
from .chart import (
    BACK,
    EAR_HALF_HEIGHT,
    EAR_HALF_WIDTH,
    EAR_S,
    EAR_T,
    EYE_HALF_WIDTH,
    EYE_S,
    EYE_T,
    LINING,
    LIP_EDGE,
    MOUTH_HALF_WIDTH,
    MOUTH_T,
    Chart,
    ear_radius,
    into_hair,
    lids,
    lip_heights,
)

# Chart t, then the ring's height, front, back and half width.
_RINGS = np.array(
    [
        (-175, -142, 25, 72, 52),
        (-155, -122, 28, 63, 47),
        (-138, -107, 34, 61, 46),
        (-120, -101, 53, 60, 47),
        (-102, -98, 73, 60, 49),
        (-88, -88, 83, 60, 53),
        (-70, -70, 86, 63, 60),
        (-50, -50, 89, 70, 65),
        (-20, -20, 87, 84, 70),
        (10, 10, 86, 93, 72),
        (40, 40, 87, 95, 73),
        (70, 68, 80, 88, 69),
        (100, 92, 64, 72, 57),
        (135, 109, 34, 40, 32),
        (170, 115, -2, 2, 0),
    ],
    dtype=float,
)


def vectors(x: Array | float = 0.0, y: Array | float = 0.0, z: Array | float = 0.0) -> Array:
    """Three fields as one V x 3 array."""
    return np.stack(np.broadcast_arrays(x, y, z), -1)


def neutral_shape(chart: Chart, seed: int) -> Array:
    """V x 3 positions. Seed 0 is the stock character; any other seed draws another person's proportions."""
    relief = _nose(chart) + _eyes(chart) + _flesh(chart)
    points: Array = _skull(chart) + _ears(chart) + _mouth(chart) - vectors(y=relief)
    if seed:
        traits = _traits(chart, points)
        points += np.tensordot(np.random.default_rng(seed).normal(size=len(traits)).clip(-2, 2), traits, 1)
    return points


def _skull(chart: Chart) -> Array:
    s, t = chart.s, chart.t
    z, front, back, width = CubicSpline(_RINGS[:, 0], _RINGS[:, 1:])(t).T
    angle = np.pi * s / BACK
    # A face is flatter across the eyes than an ellipse is.
    flatness = 0.3 * ramp(t, -70, 0) * ramp(t, 130, 40) * np.sin(angle) ** 2 * ramp(np.cos(angle), -0.4, 0.6)
    points = vectors(width * np.sin(angle), (back - front - (back + front) * np.cos(angle) * (1 + flatness)) / 2, z)
    jaw_line = 26 * ramp(np.abs(s), 0, 150) * np.exp(-(((t + 104) / 50) ** 2)) * ramp(t, -175, -130)
    points[:, 2] += jaw_line
    above = into_hair(s, t)
    hair = 0.015 * ramp(above, -1.4, 1.4) + 0.055 * ramp(above, -4, 30) * ramp(t, -60, 40)
    return points * (1 + hair[:, None])


def _flesh(chart: Chart) -> Array:
    """How far the brow ridge, cheeks, chin and the folds between them stand forward."""
    return (
        2.5 * chart.pair(28, 34, 24, 9)
        + 5.0 * chart.pair(44, -18, 22, 19)
        + 6.5 * chart.blob(0, -85, 24, 13)
        + 3.0 * chart.blob(0, -50, 27, 16)
        - 1.6 * chart.blob(0, -67, 18, 5)
        - 1.6 * chart.pair(30, -52, 5, 6)
        - 1.0 * chart.blob(0, -41, 3, 5)
    )


def _nose(chart: Chart) -> Array:
    s, t = chart.s, np.clip(chart.t, -38, 34)
    height = PchipInterpolator([-38, -34, -30, -25, -20, -10, 5, 17, 34], [0, 3, 13, 19.5, 21, 16.5, 8.5, 3, 0])(t)
    width = 9 + 2.2 * np.exp(-(((t + 20) / 12) ** 2))
    ridge = height * np.exp(-(np.abs(s / width) ** 2.1))
    wings = 12 * np.exp(-((((np.abs(s) - 12) / 7.5) ** 2 + ((t + 26) / 7.5) ** 2) ** 1.7))
    return np.cbrt(ridge**3 + wings**3) - 3 * chart.pair(8.5, -31, 3.5, 2)


def _eyes(chart: Chart) -> Array:
    lower, upper = lids(chart.s)
    across = ramp(np.abs(np.abs(chart.s) - EYE_S), EYE_HALF_WIDTH + 1, EYE_HALF_WIDTH - 7)
    above, below = chart.t - upper, lower - chart.t
    rims = np.where(above > -0.01, 1.5 * ramp(above, 8, 1), 0.6 * ramp(below, 5, 0))
    socket = -10 * chart.pair(EYE_S - 2, EYE_T + 1, 21, 16) + 6.5 * chart.pair(EYE_S + 1, EYE_T, 13, 12)
    return socket + across * np.where(chart.eyeball, -0.9, rims)


def _mouth(chart: Chart) -> Array:
    s, height = chart.s, chart.t - MOUTH_T
    lower, upper = lip_heights(s)
    across = np.clip(1 - (s / MOUTH_HALF_WIDTH) ** 2, 0, 1)
    part = np.abs(height) / np.where(height > 0, upper, lower)
    fullness = np.interp(part, [0, 0.1, 0.3, 0.62, 0.95, 1.25, 2], [0, 0.5, 3, 4.2, 3.2, 1.6, 0])
    forward = across * fullness * np.where(height > 0, 1, 0.92)
    depth = chart.lining * across**0.5
    back, up = (depth * np.interp(height, LINING[:, 0], LINING[:, column]) for column in (1, 2))
    line = 1.3 * chart.pair(30, MOUTH_T, 11, 12) - 0.6 * chart.blob(0, MOUTH_T, 5, 5)
    closing = -0.97 * height * (np.abs(height) < LIP_EDGE + 0.01) * (across > 0)
    return vectors(0.0, back - forward, up + line + closing)


def _ears(chart: Chart) -> Array:
    radius = ear_radius(chart.s, chart.t)
    rear = (np.abs(chart.s) - EAR_S) / EAR_HALF_WIDTH
    high = (chart.t - EAR_T) / EAR_HALF_HEIGHT
    relief = np.interp(radius, [0.3, 0.55, 0.72, 0.88, 1], [0.15, 0.6, 1.1, 1, 0])
    flare = np.interp(radius, [0.3, 0.72, 0.88, 1], [0, 0.7, 1, 0])
    out = relief * np.maximum(8 + 7 * rear + 3 * high, 1)
    return vectors(np.sign(chart.s) * out, flare * (3 + 4 * rear + 3 * high), 5 * flare * high)


def _traits(chart: Chart, points: Array) -> Array:
    """One standard deviation of each way in which people differ, traits x V x 3."""
    x, y, z = points.T
    blob, pair = chart.blob, chart.pair
    return np.stack(
        [
            vectors(x=0.035 * x),  # head width
            vectors(y=0.03 * y),  # head depth
            vectors(z=0.03 * z),  # head height
            vectors(x=0.06 * x * pair(75, -75, 50, 35)),  # jaw width
            vectors(z=3 * blob(0, -100, 60, 32)),  # chin length
            vectors(y=3 * blob(0, -88, 30, 20)),  # chin projection
            vectors(y=-0.11 * _nose(chart)),  # nose projection
            vectors(x=0.13 * x * blob(0, -25, 24, 15)),  # nose width
            vectors(z=2.2 * blob(0, -24, 22, 18)),  # nose length
            vectors(y=1.8 * blob(0, 4, 10, 15)),  # nose bridge
            vectors(x=0.05 * x * pair(EYE_S, EYE_T, 30, 28)),  # eye spacing
            vectors(z=1.6 * pair(EYE_S, EYE_T, 30, 30)),  # eye height
            vectors(y=1.8 * pair(EYE_S, EYE_T, 22, 20)),  # eye depth
            vectors(y=2 * pair(26, 38, 26, 13)),  # brow ridge
            vectors(y=3 * blob(0, 72, 60, 30)),  # forehead slope
            vectors(0.03 * x, -2.0) * pair(55, -10, 22, 20)[:, None],  # cheekbones
            vectors(0.03 * x, -2.0) * pair(52, -48, 22, 22)[:, None],  # cheek fullness
            vectors(x=0.1 * x * blob(0, MOUTH_T, 45, 18)),  # mouth width
            vectors(z=1.8 * blob(0, MOUTH_T, 42, 20)),  # mouth height
            vectors(y=2 * blob(0, MOUTH_T, 28, 14)),  # lip projection
        ]
    )
