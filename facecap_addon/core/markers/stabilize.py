"""Take the head's motion out of 3D marker takes (Goldman et al., section 3)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, observed
from ..errors import FaceCapError
from ..geometry.rigid import fit_rigid, pose, radius, unpose

ROUNDS = 8
MOST_FRAMES = 2000  # enough to tell rigid markers from moving ones


def stabilize(points: Array, anchors: Sequence[int] = ()) -> tuple[Array, Array]:
    """F x N x 3 `points` in head space, and each marker's share in defining that space.

    Every frame needs three markers. Head space is where the head is on the first frame. It is fixed
    to the `anchors`, or without any to the markers that move least against each other. Where anchors
    are hidden, those rigid markers stand in.
    """
    sample = points[:: -(-len(points) // MOST_FRAMES)]
    sample = np.concatenate([sample, points[np.unique(observed(points).argmax(0))]])
    reference = _assemble(sample)
    floor = (1e-4 * radius(reference)) ** 2
    weights = np.ones(len(reference))
    for _ in range(ROUNDS):
        aligned = _align(sample, reference, weights)
        reference = np.nanmean(aligned, axis=0)
        # A marker seen on few frames looks still by chance, so it gets one frame of typical motion more.
        squares, counts = np.nansum((aligned - reference) ** 2, axis=(0, 2)), observed(sample).sum(0)
        variances = (squares + squares.sum() / counts.sum()) / counts
        # The added quartile keeps the weight from collapsing onto one or two markers.
        weights = (variances + np.quantile(variances, 0.25) + floor) ** -2.0
        weights /= weights.sum()
    if len(anchors):
        spread = np.linalg.svd(reference[list(anchors)] - reference[list(anchors)].mean(0), compute_uv=False)
        if spread[1] < 0.02 * spread[0]:
            raise FaceCapError("The stabilising markers lie on one line. Choose three that form a triangle.")
        weights = 1e-6 * weights
        weights[list(anchors)] = 1 / len(anchors)
        reference = np.nanmean(_align(sample, reference, weights), axis=0)
    return pose(_align(points, reference, weights), *fit_rigid(reference, points[0], weights)), weights


def _align(points: Array, reference: Array, weights: Array) -> Array:
    return unpose(points, *fit_rigid(reference, points, weights))


def _assemble(points: Array) -> Array:
    """One shape with every marker, joined from as few frames as have them all."""
    seen = observed(points)
    reference = points[seen.sum(1).argmax()].copy()
    while not (known := observed(reference)).all():
        shared = (seen & known).sum(1) * (seen & ~known).any(1)
        if shared.max() < 3:
            raise FaceCapError(
                "Some markers are never seen with three of the others. Check that the takes use the same names."
            )
        reference[~known] = _align(points[shared.argmax()], reference, np.ones(len(reference)))[~known]
    return reference
