"""Rigid motion: world = rotation @ point + translation. Leading axes are batches."""

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array, observed, transposed


def radius(points: Array) -> float:
    """RMS distance of N x 3 (or N x 2) points from their centre: the length that defaults scale with."""
    return float(np.sqrt(np.nanvar(points, axis=0).sum()))


def on_one_line(points: Array) -> bool:
    """Whether N x 3 (or N x 2) points are too nearly in line to fix a turn about that line."""
    extents = np.linalg.svd(points - points.mean(0), compute_uv=False)
    return bool(extents[1] <= 0.1 * extents[0])


def pose(points: Array, rotations: Array, translations: Array) -> Array:
    """Carry head-space points (... x N x 3) into the world."""
    return points @ transposed(rotations) + translations[..., None, :]


def unpose(points: Array, rotations: Array, translations: Array) -> Array:
    """Carry world points (... x N x 3) into head space."""
    return (points - translations[..., None, :]) @ rotations


def compose(matrices: Array, rotations: Array, translations: Array) -> Array:
    """The cameras (... x 3x4) that see head space as `matrices` see the posed head."""
    linear = matrices[..., :3]
    return np.concatenate([linear @ rotations, linear @ translations[..., None] + matrices[..., 3:]], axis=-1)


def from_vectors(vectors: Array) -> Array:
    """Rotation matrices (... x 3x3) of axis-angle vectors (... x 3) in radians."""
    return Rotation.from_rotvec(np.array(vectors).reshape(-1, 3)).as_matrix().reshape(*vectors.shape, 3)


def to_vectors(rotations: Array) -> Array:
    """Axis-angle vectors (... x 3) of rotation matrices (... x 3x3)."""
    return Rotation.from_matrix(np.array(rotations).reshape(-1, 3, 3)).as_rotvec().reshape(rotations.shape[:-1])


def nearest_rotation(matrices: Array) -> Array:
    """The rotations closest to ... x 3x3 matrices in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def fit_similarity(
    source: Array, target: Array, weights: Array | float = 1.0, *, scaled: bool = True
) -> tuple[Array, Array, Array]:
    """Scales, rotations and translations that carry `source` closest to `target` (both ... x N x 3).

    Weighted least squares over the points that are NaN in neither.
    """
    share = np.where(observed(source) & observed(target), weights, 0.0)[..., None]
    share = share / share.sum(-2, keepdims=True).clip(1e-300)
    source, target = np.nan_to_num(source), np.nan_to_num(target)
    source_centre, target_centre = (share * source).sum(-2, keepdims=True), (share * target).sum(-2, keepdims=True)
    centred = source - source_centre
    correlation = transposed(share * (target - target_centre)) @ centred
    rotations = nearest_rotation(correlation)
    scales = np.ones(rotations.shape[:-2])
    if scaled:
        scales = (rotations * correlation).sum((-1, -2)) / (share * centred**2).sum((-1, -2)).clip(1e-300)
    translations = target_centre - scales[..., None, None] * source_centre @ transposed(rotations)
    return scales, rotations, translations[..., 0, :]


def fit_rigid(source: Array, target: Array, weights: Array | float = 1.0) -> tuple[Array, Array]:
    """As `fit_similarity`, without the scale."""
    return fit_similarity(source, target, weights, scaled=False)[1:]


def rigid_motions(points: Array) -> Array:
    """How N x 3 points move under three small turns about their centre and three shifts: 6 x N x 3."""
    axes = np.eye(3)[:, None]
    return np.concatenate([np.cross(axes, points - points.mean(0)), np.broadcast_to(axes, (3, *points.shape))])


def similarity_motions(points: Array) -> Array:
    """The rigid motions and growth of N x 3 points, each about as large as they are: 7 x N x 3."""
    motions = rigid_motions(points) * np.repeat([1, radius(points)], 3)[:, None, None]
    return np.concatenate([motions, [points - points.mean(0)]])
