"""The sample head's blend shapes, named as in ARKit, in millimetres."""

import numpy as np

from ..core.arrays import Array, ramp
from .anatomy import vectors
from .chart import EYE_HALF_WIDTH, EYE_S, MOUTH_HALF_WIDTH, MOUTH_T, Chart, lids

_JAW_HINGE = np.array([0.0, 0.0, -14.0])
_JAW_OPENING = 0.2  # radians
# Shapes that come in pairs: patches of the chart (s, t, width, height) and their motion (outwards, back, up).
_PULLS: dict[str, list[tuple[tuple[float, ...], tuple[float, ...]]]] = {
    "mouthSmile": [((32, MOUTH_T, 21, 17), (7, 4.5, 8)), ((44, -22, 20, 17), (1, -2.5, 3))],
    "mouthFrown": [((29, MOUTH_T - 4, 16, 16), (1, 0.5, -6.5))],
    "noseSneer": [((16, -22, 13, 16), (0.5, -0.5, 5))],
    "browDown": [((24, 35, 21, 19), (-4.5, -1.5, -5.5))],
    "browOuterUp": [((53, 36, 21, 23), (0, 0.5, 7))],
}


def expressions(chart: Chart, points: Array) -> dict[str, Array]:
    """Each shape's V x 3 offsets from the neutral `points`."""
    jaw = _jaw(chart)[:, None]
    x, y, z = (points - _JAW_HINGE).T
    cosine, sine = np.cos(_JAW_OPENING) - 1, np.sin(_JAW_OPENING)
    lips = chart.blob(0, MOUTH_T, 40, 17)[:, None] * ramp(chart.t, -28, -42)[:, None]
    parting = np.sign(chart.t - MOUTH_T) * np.clip(1 - (chart.s / MOUTH_HALF_WIDTH) ** 2, 0, 1)
    cheeks = chart.pair(50, -47, 21, 21)[:, None]
    # Brows slide over the bone, and must leave the eyes where they are.
    brows = ramp(chart.t + 9 * ramp(np.abs(chart.s), 42, 58), 21, 33)[:, None]
    brows = brows * ramp(np.abs(chart.s), 73, 55)[:, None]  # the temples stay put
    shapes = {
        "jawOpen": jaw * vectors(0.0, 0.6 * (cosine * y - sine * z), sine * y + cosine * z) - lips * vectors(0.08 * x),
        "mouthPucker": lips * vectors(-0.55 * x, -8.0),
        "mouthFunnel": lips * vectors(-0.2 * x, -5.0, 5 * parting),
        "cheekPuff": cheeks * vectors(7 * np.tanh(x / 25), -6.0) + lips * vectors(y=-1.5),
        "browInnerUp": brows * chart.pair(16, 38, 19, 26)[:, None] * vectors(y=0.5, z=6.0),
    }
    for name, side in (("Left", 1.0), ("Right", -1.0)):
        for shape, pulls in _PULLS.items():
            offsets = sum(
                chart.blob(side * s, t, width, height)[:, None] * vectors(side * out, back, up)
                for (s, t, width, height), (out, back, up) in pulls
            )
            shapes[shape + name] = offsets * (brows if shape.startswith("brow") else ramp(chart.t, 8, -8)[:, None])
        # The jaw drops to clear the teeth and bunches the cheek, so left is not merely the negative of right.
        bunch = chart.blob(side * 46, -70, 22, 18)[:, None] * vectors(side * 2.0, -1.0, 3.5)
        shapes["jaw" + name] = jaw * vectors(-side * 0.09 * y, side * 0.05 * x, 0.015 * y) + bunch
        shapes["eyeBlink" + name] = _blink(chart) * (side * chart.s > 0)[:, None]
    return dict(sorted(shapes.items()))


def _jaw(chart: Chart) -> Array:
    """How much each vertex follows the jaw: a sharp edge between the lips that softens across the cheeks."""
    s, height = np.abs(chart.s), chart.t - MOUTH_T
    beyond = np.maximum(s - MOUTH_HALF_WIDTH, 0)
    soft = ramp(height - 0.3 * beyond, 24 + 0.2 * beyond, -24 - 0.2 * beyond)
    sharp = ramp(height, 0.1, -0.1)
    slit = np.clip(1 - (s / MOUTH_HALF_WIDTH) ** 2, 0, 1) ** 0.7
    return (soft + slit * (sharp - soft)) * ramp(s, 125, 55) * ramp(chart.t, -155, -105)


def _blink(chart: Chart) -> Array:
    """Both upper lids, drawn down in front of the eyeballs until they overlap the lower ones."""
    lower, upper = lids(chart.s)
    above = chart.t - upper
    lid = (above > -0.01) & (np.abs(np.abs(chart.s) - EYE_S) < EYE_HALF_WIDTH - 0.01)
    drop = (upper - lower + 0.9) * lid * np.interp(above, [0, 6.8, 11], [1, 0.75, 0])
    return vectors(0.0, -drop * np.interp(above, [0, 6.8], [0.1, 0.4]), -drop)
