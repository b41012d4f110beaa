"""Rigid factorisation (Tomasi and Kanade; Brand, section 3), with gaps. Every other method starts from it."""

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array, bridge_gaps, observed, transposed
from .factors import Factors, complete_rotations

GAP_ROUNDS = 40


def factor_rigid(points: Array) -> Factors:
    """The rigid shape and motion that best explain F x N x 2 tracks."""
    motion, shifts, _ = factor_affine(points)
    return rigid_under(*complete_rotations(motion @ corrective_transform(motion)), shifts, points)


def rigid_under(rotations: Array, scales: Array, shifts: Array, points: Array) -> Factors:
    """The rigid shape that best explains F x N x 2 tracks in the given poses."""
    scales = scales / scales.mean()
    shape = _shape(scales[:, None, None] * rotations[:, :2], shifts, points)
    shifts = shifts + scales[:, None] * (rotations[:, :2] @ shape.mean(0))
    return Factors(np.broadcast_to(shape - shape.mean(0), (len(points), *shape.shape)), rotations, scales, shifts)


def factor_affine(points: Array) -> tuple[Array, Array, Array]:
    """Motion (F x 2x3), shifts (F x 2) and shape (N x 3) of rank three, by SVD and then alternation over the gaps."""
    seen = observed(points)
    steps = np.nan_to_num(np.diff(points, axis=0))
    path = np.cumsum(np.r_[[[0, 0]], steps.sum(1) / (seen[1:] & seen[:-1]).sum(1, keepdims=True).clip(1)], axis=0)
    filled = bridge_gaps(points - path[:, None]) + path[:, None]
    shifts = filled.mean(1)
    rows = transposed(filled - shifts[:, None]).reshape(-1, points.shape[1])
    shape = np.linalg.eigh(rows.T @ rows)[1][:, :-4:-1]
    motion = (rows @ shape).reshape(-1, 2, 3)
    for _ in range(0 if seen.all() else GAP_ROUNDS):
        # What was filled in keeps a little weight, so that a short track or an empty frame stays in place.
        lifted, weights = np.c_[shape, np.ones(len(shape))], (seen + 1e-4)[..., None]
        fitted = transposed(
            np.linalg.solve(lifted.T @ (weights * lifted) + 1e-12 * np.eye(4), lifted.T @ (weights * filled))
        )
        motion, shifts = fitted[..., :3], fitted[..., 3]
        shape = _shape(motion, shifts, filled, weights[..., 0])
    return motion, shifts, shape


def corrective_transform(motion: Array) -> Array:
    """The 3x3 J that makes each frame's two rows of `motion` @ J orthogonal and equally long.

    J J' is linear in those constraints. Where deformation leaves it not positive definite, its
    eigenvalues are made positive and J itself is refined against the same constraints.
    """
    scale = np.linalg.norm(motion, axis=(0, 1)).clip(1e-12 * np.linalg.norm(motion))
    x, y = (motion / scale).swapaxes(0, 1)
    xx, yy, xy = row_products(x, y)
    constraints, size = np.concatenate([xx - yy, 2 * xy]).reshape(-1, 9), (xx + yy).mean(0).ravel()
    system = np.r_[constraints, [size * np.sqrt(len(x))]]
    target = np.r_[np.zeros(len(constraints)), np.sqrt(len(x))]
    values, axes = np.linalg.eigh(np.linalg.lstsq(system, target, rcond=None)[0].reshape(3, 3))
    transform = axes * np.sqrt(np.abs(values).clip(1e-6 * values[-1]))
    if values[0] <= 0:
        # Left alone the refinement would flatten the shape, so it is held near where it starts.
        start, hold = transform.ravel(), 0.1 * np.sqrt(len(x)) / np.linalg.norm(transform)
        transform = least_squares(
            lambda j: np.r_[system @ (j.reshape(3, 3) @ j.reshape(3, 3).T).ravel() - target, hold * (j - start)], start
        ).x.reshape(3, 3)
    return transform / scale[:, None]


def row_products(x: Array, y: Array) -> list[Array]:
    """The symmetric F x K x K products xx, yy and xy of each frame's two rows (F x K each)."""
    return [a[:, :, None] * b[:, None] + b[:, :, None] * a[:, None] for a, b in ((x, x), (y, y), (x, y))]


def _shape(motion: Array, shifts: Array, points: Array, weights: Array | None = None) -> Array:
    """The N x 3 shape that best explains the points under the given motion."""
    weights = observed(points) * 1.0 if weights is None else weights
    normal = np.tensordot(weights.T, transposed(motion) @ motion, 1)
    right = np.einsum(
        "fni,fij->nj", weights[..., None] * np.nan_to_num(points - shifts[:, None]), motion, optimize=True
    )
    ridge = 1e-9 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    return np.linalg.solve(normal + ridge, right[..., None])[..., 0]
