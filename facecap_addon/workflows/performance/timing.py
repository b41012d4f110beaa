"""A captured take between its rows."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ...core.arrays import Array
from ...core.performance.arkit import CURVES
from ...core.performance.take import Framing, Performance


def sampled(performance: Performance, seconds: Array) -> tuple[Array, Framing]:
    """The F x 52 weights of `CURVES`, and the framing, at F `seconds`. Past the take's end its last row holds."""
    framing = performance.framing
    assert framing is not None
    rows = np.arange(len(performance.weights))
    places = (seconds * performance.fps).clip(0, rows[-1])
    weights = np.column_stack([np.interp(places, rows, performance.curve(name)) for name in CURVES])
    translations = np.column_stack([np.interp(places, rows, column) for column in framing.translations.T])
    turns = Rotation.from_matrix(framing.rotations[np.r_[rows, -1]])  # one more, as Slerp needs two
    rotations = Slerp(np.arange(len(turns)), turns)(places).as_matrix()
    return weights, replace(framing, rotations=rotations, translations=translations)
