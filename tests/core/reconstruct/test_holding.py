import numpy as np
from scipy.linalg import block_diag

from facecap_addon.core.reconstruct.holding import walk_moments


def test_the_walk_has_the_moments_of_its_whole_gaussian():
    rng, frames, size = np.random.default_rng(0), 6, 3
    slopes, pulls = rng.normal(size=(frames, size, 2)), rng.normal(size=(frames, size))
    information, stiffness = slopes @ slopes.swapaxes(1, 2), rng.uniform(0.1, 10, frames - 1)
    steps = np.kron(np.diff(np.eye(frames), axis=0), np.eye(size))
    covariance = np.linalg.inv(block_diag(*information) + steps.T * stiffness.repeat(size) @ steps)
    mean = covariance @ pulls.ravel()
    squares = (steps @ (covariance + np.outer(mean, mean)) @ steps.T).reshape(frames - 1, size, frames - 1, size)
    found = walk_moments(information, pulls, stiffness)
    np.testing.assert_allclose(found[0].ravel(), mean, atol=1e-5)
    np.testing.assert_allclose(found[1], np.einsum("fifj->fij", squares), atol=1e-5)
