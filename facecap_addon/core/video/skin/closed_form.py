"""Pose and flexion in one linear step (Brand and Bhotika, equations 19 to 22), for a start after a large move."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...fitting.state import State
from ...gaussian import Gaussian
from ...geometry.camera import linearize
from ...geometry.rigid import compose, nearest_rotation

FLEXIONS = 3  # the unknowns grow sixfold with each, so only the strongest combinations of shapes are freed
RESTRAINT = 1e-3  # of the mean certainty: what holds an unknown that no patch determines


def estimate(model: Gaussian, state: State, matrix: Array, certainty: Array, pull: Array) -> State:
    """The one-frame state that explains the patches' flow: N x 2x2 `certainty` and N x 2 `pull`, under a 3x4 camera.

    The product of flexions and rotation is linear in the flow, and is then factored by orthonormal
    decomposition. Perspective enters through each patch's present foreshortening, which is held.
    """
    shape, rotation = model.shapes(state.weights[0]), state.rotations[0]
    centre, camera = shape.mean(0), compose(matrix, rotation, state.translations[0])
    across = linearize(camera, centre[None])[1][0]
    if not np.isfinite(across).all():
        return state
    # In the axes across the line of sight, a patch that moves by d is seen to move by slopes @ d.
    axes = np.linalg.svd(across)[2][:2]
    slopes = np.nan_to_num(linearize(camera, shape)[1]) @ axes.T
    information, force = slopes.swapaxes(1, 2) @ certainty @ slopes, (pull[:, None] @ slopes)[:, 0]
    mixes, sizes, _ = np.linalg.svd(model.basis.reshape(len(model.basis), -1), full_matrices=False)
    mixes = (mixes * np.sqrt(len(shape)) * model.size / sizes.clip(1e-6 * sizes[0]))[:, :FLEXIONS].T
    basis = np.concatenate([[shape - centre], np.tensordot(mixes, model.basis, 1)])
    rows = np.c_[basis.swapaxes(0, 1).reshape(len(shape), -1), np.full(len(shape), model.size)]
    normal = np.einsum("nj,nab,nk->jakb", rows, information, rows, optimize=True).reshape(2 * rows.shape[1], -1)
    held = (RESTRAINT * normal.diagonal().mean() + 1e-300) * np.eye(len(normal))
    change = np.linalg.solve(normal + held, (rows.T @ force).ravel()).reshape(-1, 2)
    products = change[:-1].reshape(-1, 3, 2).swapaxes(1, 2)
    products[0] += axes
    turn = nearest_rotation(axes.T @ products[0] + np.outer(np.cross(*axes), np.cross(*products[0])))
    flexions = (products * (axes @ turn)).sum((1, 2)) / 2
    move = model.size * change[-1] @ axes
    if matrix[2, :3].any():  # a face that looks larger has come nearer
        move += (centre + move + np.linalg.solve(camera[:, :3], camera[:, 3])) * (1 / flexions[0].clip(0.5, 2) - 1)
    translation = state.translations[0] + rotation @ (centre + move - turn @ centre)
    weights = state.weights + flexions[1:] / flexions[0].clip(0.5, 2) @ mixes
    return replace(state, weights=weights, rotations=(rotation @ turn)[None], translations=translation[None])
