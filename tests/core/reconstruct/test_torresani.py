from itertools import islice

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from toys import depth_error, filmed, two_beads, with_gaps

from facecap_addon.core.reconstruct.chain import chain_moments
from facecap_addon.core.reconstruct.deformation import count_modes
from facecap_addon.core.reconstruct.reconstruction import factorize
from facecap_addon.core.reconstruct.rigid import factor_rigid
from facecap_addon.core.reconstruct.torresani import em_rounds


def noisy(truth, missing):
    return with_gaps(truth[..., :2] + np.random.default_rng(1).normal(0, 0.005, truth[..., :2].shape), missing)


def rounds(points, count, dynamics):
    return list(islice(em_rounds(points, factor_rigid(points), 2, dynamics), count))


@pytest.mark.parametrize("frames", [1, 2, 3, 6, 11])
def test_chain_moments_match_the_dense_inverse(frames):
    rng = np.random.default_rng(frames)
    diagonal = (9 + rng.random((frames, 1, 1))) * np.eye(2) + 1
    upper, pull = rng.normal(size=(frames - 1, 2, 2)), rng.normal(size=(frames, 2))
    dense, index = block_diag(*diagonal).reshape(frames, 2, frames, 2), np.arange(frames)
    dense[index[:-1], :, index[1:]], dense[index[1:], :, index[:-1]] = upper, upper.swapaxes(1, 2)
    inverse = np.linalg.inv(dense.reshape(2 * frames, -1))
    found = chain_moments(diagonal, upper, pull)
    assert np.allclose(found.means.ravel(), inverse @ pull.ravel())
    assert np.allclose(found.covariances, inverse.reshape(dense.shape)[index, :, index])
    assert np.allclose(found.with_next, inverse.reshape(dense.shape)[index[:-1], :, index[1:]])
    assert np.isclose(found.log_determinant, -np.linalg.slogdet(inverse)[1])


@pytest.mark.parametrize("dynamics", [False, True])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_likelihood_does_not_fall(dynamics, missing):
    models, _, likelihoods = zip(*rounds(noisy(two_beads(), missing), 150, dynamics), strict=True)
    assert np.diff(likelihoods).min() > -1e-6
    assert models[10].variance > 10 * models[-1].variance
    assert np.sqrt(models[-1].variance) == pytest.approx(0.005, rel=0.2)


def test_the_likelihood_is_that_of_the_seen_tracks():
    points = noisy(two_beads(12), 0.2)
    model, _, likelihood = rounds(points, 5, True)[-1]
    steps = np.eye(24) - np.kron(np.eye(12, k=-1), model.transition)
    prior = np.linalg.solve(steps, np.linalg.solve(steps, block_diag(np.eye(2), *[model.innovation] * 11)).T)
    images = np.einsum("fab,knb->fnak", model.cameras, model.basis)
    offsets = (points - images[..., 0] - model.shifts[:, None]).ravel()
    design = block_diag(*images[..., 1:].reshape(12, -1, 2))[np.isfinite(offsets)]
    covariance = design @ prior @ design.T + model.variance * np.eye(len(design))
    assert likelihood == pytest.approx(multivariate_normal(cov=covariance).logpdf(offsets[np.isfinite(offsets)]))


def test_the_dynamics_are_learned():
    rng, phase = np.random.default_rng(0), 0.5 * np.arange(100)
    weights = np.c_[np.ones(100), 0.1 * np.sin(phase), 0.1 * np.cos(phase)]
    model = rounds(noisy(filmed(np.tensordot(weights, rng.normal(size=(3, 20, 3)), 1)), 0), 100, True)[-1][0]
    assert np.allclose(np.sort_complex(np.linalg.eigvals(model.transition)), np.exp([-0.5j, 0.5j]), atol=0.02)


@pytest.mark.parametrize("method", ["em-gaussian", "em-lds"])
def test_depth_is_recovered_through_gaps_and_an_empty_frame(method):
    truth = two_beads()
    points = noisy(truth, 0.3)
    points[30] = np.nan
    assert depth_error(factorize(points, method=method, robust=False).points, truth) < 0.01


@pytest.mark.parametrize(("travel", "modes"), [(0, 1), (0.4, 2)])
def test_the_modes_are_counted_above_the_noise(travel, modes):
    points = noisy(two_beads(travel=travel), 0)
    assert count_modes(points, factor_rigid(points)) == modes


@pytest.mark.parametrize(("method", "published"), [("em-gaussian", 0.025), ("em-lds", 0.0124)])
def test_the_shark_is_as_good_as_published(real_data, method, published):
    truth = loadmat(real_data / "nrsfm/jaws.mat")["P3_gt"].reshape(3, 240, -1).transpose(1, 2, 0)
    assert depth_error(factorize(truth[..., :2], method=method, robust=False).points, truth) < published
