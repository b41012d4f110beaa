"""How far off a solved marker is expected to be."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, observed, ramp, spaced
from ..errors import runs
from ..geometry.camera import View

MEAN_OVER_RMS = 0.87  # of a Gaussian error's length: 0.80 along a line, 0.92 in space
FEWEST_FOR_A_POSE = 3
MOST_SAMPLES = 200


def expected_errors(on_face: Array, in_world: Array, points: Array, views: Sequence[View], slips: Array) -> Array:
    """Each marker's expected error (F x N) under a free head, from its variances `on_face` and `in_world`.

    While the tracks hold the head, this is the error on the face, which one camera's doubt about the head's distance
    would drown. Where they lose it, it is the error of the world's `points`.
    """
    seen = (np.array([observed(view.points) for view in views]) & ~slips).any(0)
    held = seen.sum(1) >= FEWEST_FOR_A_POSE
    doubts = in_world.mean(1)
    usual = np.quantile(doubts[held] if held.any() else doubts, 0.25)
    lost = np.maximum(ramp(seen.mean(1), 0.5, 0.25), ramp(doubts / usual, 3, 6))
    in_world = np.maximum(in_world, _drift(points, held & (lost < 1), held))
    return MEAN_OVER_RMS * np.sqrt(on_face + lost[:, None] * (in_world - on_face).clip(0))


def _drift(points: Array, sure: Array, held: Array) -> Array:
    """The variance (F x N) that the head's own way of moving, on the `sure` frames, gives those that are not `held`.

    The smoother takes each frame's acceleration for independent, but a head keeps it up for a while, and so strays
    further in a long gap. Here its strength is measured over strides of a quarter of the gap.
    """
    variances = np.zeros(points.shape[:2])
    strengths: dict[int, Array] = {}
    for first, last in runs(np.flatnonzero(~held).tolist()):
        length = last - first + 2
        stride = max(length // 4, 1)
        if stride not in strengths:
            strengths[stride] = _strength(points, sure, stride)
        since, until = np.arange(1.0, length), np.arange(length - 1.0, 0, -1)
        away = until if first == 0 else since if last == len(held) - 1 else since * until / length
        variances[first : last + 1] = np.outer(away**3 / 3, strengths[stride])
    # A head stays about where the take shows it, however long the gap.
    return np.minimum(variances, 2 * points[sure].var(0).sum(-1)) if sure.any() else variances


def _strength(points: Array, sure: Array, stride: int) -> Array:
    """For each marker, the variance of the random acceleration that would bend its path as much over this stride."""
    while stride:
        starts = np.flatnonzero(sure[: -2 * stride] & sure[stride:-stride] & sure[2 * stride :])
        if len(starts) >= stride:
            starts = spaced(starts, MOST_SAMPLES)
            bends = points[starts] - 2 * points[starts + stride] + points[starts + 2 * stride]
            return (bends**2).sum(-1).mean(0) * 3 / (2 * stride**3 + stride)
        stride //= 2
    return np.zeros(points.shape[1])
