import numpy as np
import pytest

from facecap_addon.core.fitting.chain import Chain
from facecap_addon.core.fitting.motion import Dynamics
from facecap_addon.core.fitting.paths import cheapest_path

DYNAMICS = Dynamics(np.array([0.9, 0.5, 0.0]), np.array([0.7, 0.3, 0.0]))


def link_matrix(links):
    frames, size = links.values.shape
    return sum(np.diag(links.taps[lag].ravel()) @ np.eye(frames * size, k=-lag * size) for lag in range(3))


@pytest.mark.parametrize("frames", [1, 2, 3, 7])
def test_the_chain_equals_a_dense_solve(frames):
    rng = np.random.default_rng(frames)
    roots, weights, gradient = rng.normal(size=(frames, 3, 3)), *rng.normal(size=(2, frames, 3))
    hessians, links = roots @ roots.swapaxes(1, 2), DYNAMICS.links(weights)
    taps = link_matrix(links)
    prior = taps.T @ np.diag(links.precisions.ravel()) @ taps
    covariance = np.linalg.inv(prior + np.einsum("fij,fg->figj", hessians, np.eye(frames)).reshape(prior.shape))
    chain = Chain(hessians, links)
    own, variances = chain.covariances, chain.link_variances
    assert np.allclose(links.gradient().ravel(), -prior @ weights.ravel())
    assert np.allclose(chain.solve(gradient).ravel(), covariance @ gradient.ravel())
    assert np.allclose(own, np.einsum("fifj->fij", covariance.reshape(frames, 3, frames, 3)))
    assert np.allclose(variances.ravel(), np.diag(taps @ covariance @ taps.T))


def test_dynamics_have_unit_variance_and_their_correlations():
    links = DYNAMICS.links(np.zeros((6, 3)))
    taps = link_matrix(links)
    covariance = np.linalg.inv(taps.T @ np.diag(links.precisions.ravel()) @ taps)
    for lag, expected in enumerate((np.ones(3), DYNAMICS.one, DYNAMICS.two)):
        assert np.allclose(np.diag(covariance, 3 * lag).reshape(-1, 3), expected)


def test_the_cheapest_path_beats_every_other():
    rng = np.random.default_rng(0)
    first, steps = rng.random(3), rng.random((4, 3, 3))
    best = min(np.ndindex(*[3] * 5), key=lambda p: first[p[0]] + sum(steps[f, p[f], p[f + 1]] for f in range(4)))
    assert tuple(cheapest_path(first, steps)) == best
