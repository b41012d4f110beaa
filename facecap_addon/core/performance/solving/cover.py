"""Which skin is covered, as by a hand."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ...arrays import Array
from ..watching import landmarks
from ..watching.observations import Observations
from .layout import Layout

COVERED, CLEAR = 0.17, 0.37  # a neighbourhood's mean correlation with its earlier looks
COVER_REACH = 0.012  # metres
COVER_SECONDS = 0.12  # by which a cover is widened: it spoils the landmarks before it hides the skin
SPOILED_MOUTH, MOUTH_REACH = 0.65, 0.04  # the share of the lips that must be clear; the metres around them


def clear_landmarks(layout: Layout, seen: Observations) -> Array:
    """F x 468, from 0 where a hand or the picture's edge hides the skin to 1. One patch alone can always mismatch."""
    near = np.exp(-((layout.chart.distances[layout.chart.centres] / COVER_REACH) ** 2) / 2)
    # Blur, noise or a new light lowers all matches alike.
    best = np.percentile(seen.matches, 80, axis=1, keepdims=True).clip(0.1, 0.8)
    matches = (0.8 * seen.matches / best).clip(0, 0.8) @ (near / near.sum(0)).astype(np.float32)
    clear = ((matches - COVERED) / (CLEAR - COVERED)).clip(0, 1)
    clear[~seen.found] = 1
    frames = COVER_SECONDS * seen.fps
    clear = gaussian_filter1d(minimum_filter1d(clear, 2 * round(frames / 2) + 1, axis=0), frames / 2, axis=0)
    pixels = seen.points[:, : landmarks.ON_SKIN, :2]
    clear = clear**2 * ((pixels > 0) & (pixels < seen.size)).all(-1)
    # The network bends the whole mouth to fit what it takes for lips, so a partly covered one is no evidence either.
    mouth = ((clear[:, landmarks.LIPS].mean(1, keepdims=True) - SPOILED_MOUTH) / (0.9 - SPOILED_MOUTH)).clip(0, 1)
    return np.where(layout.chart.distances[landmarks.LIPS].min(0) < MOUTH_REACH, clear * mouth**2, clear)
