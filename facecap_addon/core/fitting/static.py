"""What a fit of many frames says about unknowns that they all share, such as the face at rest."""

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, transposed
from .solver import Fit


def static_evidence(fit: Fit, motions: Array) -> tuple[Array, Array]:
    """The Hessian and gradient for moving the model's mean (3N), then for S unknowns with these `motions`.

    The motions (F x N x 3 x S) are how each moves the head-space points on each frame. Each frame's own unknowns
    are integrated out.
    """
    system = fit.system
    frames = len(fit.step)
    size = system.model.mean.size
    information = np.ascontiguousarray(system.information.transpose(2, 3, 0, 1))
    by_unknown = (information @ system.design()).reshape(frames, size, -1)
    by_shared = (information @ motions).reshape(frames, size, -1)
    motions = motions.reshape(by_shared.shape)
    coupling = np.concatenate([by_unknown, transposed(motions) @ by_unknown], axis=1)
    hessian = block_diag(*information.sum(0), np.tensordot(motions, by_shared, ([0, 1], [0, 1])))
    hessian[:size, size:] = by_shared.sum(0)
    hessian[size:, :size] = by_shared.sum(0).T
    hessian -= np.tensordot(coupling @ fit.covariances, coupling, ([0, 2], [0, 2]))
    pull = np.moveaxis(system.pull, 0, -1).reshape(frames, size)
    return hessian, np.r_[pull.sum(0), np.tensordot(pull, motions, 2)] - np.einsum("fsd,fd->s", coupling, fit.step)
