"""A scan's unit, from the size of its face."""

import numpy as np

EYES_APART = 0.063  # metres, in an average adult
UNITS = np.array([1, 0.3048, 0.1, 0.0254, 0.01, 0.001])  # in metres
DOUBT = 1.25  # the factor by which a face may differ from the average


def likely_unit(estimate: float) -> float:
    """The usual unit that is near an `estimate` in metres, or else the estimate."""
    misses = np.abs(np.log(UNITS / estimate))
    return float(UNITS[misses.argmin()]) if misses.min() < np.log(DOUBT) else estimate
