"""Small deforming objects seen by an orthographic camera, and the errors of their reconstructions."""

import numpy as np

from facecap_addon.core.geometry.rigid import from_vectors


def filmed(shapes):
    """F x N x 3 shapes in the space of a camera that circles them and zooms."""
    time = np.linspace(0, 2 * np.pi, len(shapes))[:, None]
    turns = from_vectors(np.sin(time * [2, 1, 3] + [1, 0, 2]) * [0.5, 0.7, 0.2])
    return (1 + 0.1 * np.cos(time))[..., None] * shapes @ turns.swapaxes(1, 2) + np.sin(time * [1, 2, 0])[:, None]


def two_beads(frames=60, travel=0.4):
    """Brand's toy: a curved surface and, as the last two points, beads that slide on horizontal rails."""
    x, y = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1)
    shapes = np.tile(np.r_[np.c_[x, y, 0.6 * x**2 + 0.3 * y**2], [[0, 0.5, -0.4], [0, -0.5, -0.4]]], (frames, 1, 1))
    shapes[:, -2:, 0] += travel * np.sin(np.linspace(0, 2 * np.pi, frames)[:, None] * [5, 7])
    return filmed(shapes)


def with_gaps(points, share):
    return np.where(np.random.default_rng(0).random((*points.shape[:2], 1)) < share, np.nan, points)


def depth_error(found, truth):
    """Torresani's measure: mean depth error over the frame's range of depth, for the better mirror image."""
    found, truth = (points[..., 2] - points[..., 2].mean(1, keepdims=True) for points in (found, truth))
    return min((abs(sign * found - truth).mean(1) / np.ptp(truth, axis=1)).mean() for sign in (1, -1))
