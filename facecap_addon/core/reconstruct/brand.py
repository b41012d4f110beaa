"""Flexible factorisation (Brand, "Morphable 3D models from video", 2001, section 4)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, observed, transposed
from ..errors import FaceCapError
from ..geometry.rigid import from_vectors
from ..progress import Progress, part, silent
from .deformation import count_modes, first_modes
from .factors import Factors, complete_rotations
from .gradients import Gradients, factor_gradients
from .uncertain import factor_uncertain

ROUNDS = 100
PARSIMONY = 0.1, 1e-3  # the cost of deformation against that of image error, in the first round and the last


def factor_flexible(
    points: Array, rigid: Factors, modes: int | None, progress: Progress = silent, precisions: Array | None = None,
    pulls: Array | None = None,
) -> Factors:  # fmt: skip
    """Factor F x N x 2 tracks of radius about 1 into a mean shape and `modes` deformations.

    `precisions` (F x N x 2x2) are the tracks' inverse covariances, in any one unit; a gap's is zero. With `pulls`
    (F x N x 2, precision times remaining flow), the gradients are factored in place of the points (appendix A.1).
    The first structured motion matrix takes its rotations from `rigid` and its weights from the residuals.
    Equation 10 is then iterated with refactorisations of the motion, as the paper suggests.
    """
    precisions = checked_precisions(points, precisions)
    points = np.where(precisions.any((2, 3))[..., None], points, np.nan)
    weights = first_modes(points, rigid, modes or count_modes(points, rigid))[0]
    weights, rotations = rigid.scales[:, None] * np.c_[np.ones(len(points)), weights], rigid.rotations
    rank = min(3 * weights.shape[1], points.shape[1] - 1, 2 * len(points))
    guess = rigid.filled(points)
    if pulls is None:
        motion, shape, shifts = factor_uncertain(points, precisions, guess, rank, part(progress, 0, 0.4))
    else:
        gradients = Gradients.around(points, precisions, pulls)
        motion, shape, shifts = factor_gradients(gradients, guess, rank, part(progress, 0, 0.4))

    structured = structured_motion(rotations, weights)
    correction = parsimonious_correction(structured, motion, PARSIMONY[0])
    # The motion over J. Where the tracks' rank is too low to settle it, it stays as it was.
    structured = structured + (motion - structured @ correction) @ np.linalg.pinv(correction, 0.1)
    rotations, weights = orthonormal_decomposition(structured, weights)
    for done, parsimony in enumerate(np.geomspace(*PARSIMONY, ROUNDS)):
        progress(0.4 + 0.6 * done / ROUNDS)
        weights = _standardised(weights)
        correction = parsimonious_correction(structured_motion(rotations, weights), motion, parsimony)
        rotations, weights = _refactored(rotations, weights, correction, motion, parsimony)
    scales = weights[:, 0]
    basis = transposed((correction @ shape).reshape(-1, 3, points.shape[1]))
    return Factors(np.tensordot(weights / scales[:, None], basis, 1), rotations, scales, shifts)


def structured_motion(rotations: Array, weights: Array) -> Array:
    """Equation 3: F x 2 x 3K, each frame's projection times each of its K `weights`."""
    return (weights[:, None, :, None] * rotations[:, :2, None]).reshape(len(weights), 2, -1)


def orthonormal_decomposition(motion: Array, guess: Array) -> tuple[Array, Array]:
    """The rotations (F x 3x3) and weights (F x K) whose structured motion is close to F x 2 x 3K `motion`.

    Footnote 2 adds the blocks up. Here each counts by a `guess` of its weight, or opposite signs would cancel.
    """
    blocks = motion.reshape(len(motion), 2, -1, 3)
    rotations = complete_rotations(np.einsum("fikj,fk->fij", blocks, guess))[0]
    return rotations, np.einsum("fikj,fij->fk", blocks, rotations[:, :2]) / 2


def parsimonious_correction(structured: Array, motion: Array, parsimony: float) -> Array:
    """Equations 9 and 10: the J (3K x rank) with `structured` @ J near `motion` and small deformations.

    The pseudo-shape has orthonormal rows, so the deformations are as large as J's rows after the third.
    """
    rows = structured.reshape(-1, structured.shape[2])
    costs = len(motion) * np.where(np.arange(rows.shape[1]) < 3, 1e-9, parsimony)
    return np.linalg.solve(rows.T @ rows + np.diag(costs), rows.T @ motion.reshape(len(rows), -1))


def _standardised(weights: Array) -> Array:
    """Weights of the same span, orthogonal and of unit RMS, so that a mode's size is the deformation it causes."""
    axes, triangle = np.linalg.qr(weights)
    return np.asarray(axes * np.copysign(np.sqrt(len(weights)), np.diag(triangle)))


def _refactored(
    rotations: Array, weights: Array, correction: Array, motion: Array, parsimony: float
) -> tuple[Array, Array]:
    """A damped Gauss-Newton step of equation 9 on each frame's rotation and weights."""
    frames, size = weights.shape
    basis = correction.reshape(size, 3, -1)
    shapes = np.tensordot(weights, basis, 1)
    turns = np.cross(rotations[:, None, :2], np.eye(3)[:, None]) @ shapes[:, None]
    slopes = np.concatenate([turns, rotations[:, None, :2] @ basis], axis=1).reshape(frames, size + 3, -1)
    costs = np.zeros((size + 3, size + 3))
    costs[4:, 4:] = parsimony * np.tensordot(basis[1:], basis[1:], ((1, 2), (1, 2)))
    right = slopes @ (motion - rotations[:, :2] @ shapes).reshape(frames, -1, 1) - costs[:, 3:] @ weights[..., None]
    damping = (basis[0] ** 2).sum() * np.diag(np.r_[[1e-3] * 4, [1e-9] * (size - 1)])
    steps = np.linalg.solve(slopes @ transposed(slopes) + costs + damping, right)[..., 0]
    weights = weights + steps[:, 3:]
    weights[:, 0] = weights[:, 0].clip(1e-3)
    return rotations @ from_vectors(steps[:, :3]), weights


def checked_precisions(points: Array, precisions: ArrayLike | None) -> Array:
    """F x N x 2x2, zero at the gaps."""
    seen = observed(points)[..., None, None]
    if precisions is None:
        return seen * np.eye(2)
    precisions = seen * checked(precisions, (*points.shape, 2), "The precisions")
    values = np.linalg.eigvalsh(precisions)
    slack = 1e-9 * values[..., 1]
    if (wrong := (values[..., 0] < -slack) | (abs(precisions[..., 0, 1] - precisions[..., 1, 0]) > slack)).any():
        frame, track = np.argwhere(wrong)[0]
        raise FaceCapError(f"The precision of track {track} on frame {frame} must be symmetric and not negative.")
    if (unseen := ~precisions.any((0, 2, 3))).any():
        raise FaceCapError(f"Track {unseen.argmax()} has zero precision on every frame. Leave it out.")
    return np.asarray(precisions)
