import numpy as np
import pytest
from shoots import CAMERAS, NAMES, PLAIN, calibration, film, rms, sample_prior, take, worst

from facecap_addon import api as fc
from facecap_addon.core.takes import MarkerTake

RIGID = ("nose_bridge", "temple.L", "temple.R")


def error(prior):
    """How well the prior recovers an unseen take from one camera."""
    return rms(fc.solve(prior, film(take(120), CAMERAS[:1], noise=0.3), **PLAIN).points, take(120))


def with_gaps(points, share):
    points = points.copy()
    points[1:][np.random.default_rng(1).random((len(points) - 1, points.shape[1])) < share] = np.nan
    return points


def test_the_prior_has_the_takes_mean_and_covariance():
    sample = np.cov(calibration().reshape(600, -1).T)
    covariance = sample_prior().covariance
    assert worst(sample_prior().mean, calibration().mean(0)) < 1e-9
    assert np.corrcoef(sample.ravel(), covariance.ravel())[0, 1] > 0.999
    assert np.linalg.eigvalsh(covariance).min() > 0


@pytest.mark.parametrize("stabilize", [True, RIGID], ids=["auto", "three markers"])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_stabilising_takes_the_heads_motion_out(stabilize, gaps):
    prior = fc.learn_prior([with_gaps(calibration(turn=1), gaps)], names=NAMES, stabilize=stabilize)
    assert rms(prior.mean, sample_prior().mean) < 4e-4
    assert error(prior) < 4e-4


def test_an_unstabilised_take_keeps_the_heads_motion():
    prior = fc.learn_prior([calibration(turn=1)], stabilize=False)
    assert np.trace(prior.covariance) > 5 * np.trace(sample_prior().covariance)


def test_frames_with_gaps_are_used():
    points = with_gaps(calibration(), 0.2)
    assert np.isnan(points[1:]).any((1, 2)).all()
    prior = fc.learn_prior([points], stabilize=False)
    assert prior.frames == 600
    assert error(prior) < 1.2 * error(sample_prior())


def test_markers_match_by_name_across_takes():
    points, order = calibration(), np.random.default_rng(0).permutation(len(NAMES))[:-2]
    second = MarkerTake(points[300:, order], tuple(NAMES[index] for index in order), 30)
    prior = fc.learn_prior([MarkerTake(points[:300], NAMES, 30), second], stabilize=False)
    assert (prior.names, prior.frames) == (NAMES, 600)
    assert worst(prior.mean, sample_prior().mean) < 3e-4


def test_names_pick_and_order_the_markers_of_named_takes():
    prior = fc.learn_prior([MarkerTake(calibration(), NAMES, 30)], names=NAMES[9::-1], stabilize=False)
    assert worst(prior.mean, sample_prior().mean[9::-1]) < 1e-9


def test_learning_is_the_same_in_any_unit():
    metres, millimetres = (fc.learn_prior([calibration(200, turn=1)[:, ::2] * unit]) for unit in (1, 1000))
    assert worst(millimetres.mean / 1000, metres.mean) < 1e-8
    assert np.abs(millimetres.covariance / 1e6 - metres.covariance).max() < 1e-3 * metres.covariance.max()


def test_a_short_take_without_noise_gives_a_usable_prior():
    prior = fc.learn_prior([take(600, 11)[::25]], stabilize=False)
    assert error(prior) < 1e-3


def test_a_reduced_basis_keeps_the_largest_modes():
    reduced = fc.learn_prior([calibration()], stabilize=False, modes=4)
    assert len(reduced.basis) == 4
    largest = [np.linalg.eigvalsh(prior.covariance)[-4:] for prior in (reduced, sample_prior())]
    np.testing.assert_allclose(*largest, rtol=1e-6)
    assert error(sample_prior()) < error(reduced) < 0.5 * rms(reduced.mean, take(120))


def test_the_mode_table_is_the_error_of_a_truncated_svd():
    offsets = (calibration() - calibration().mean(0)).reshape(600, -1)
    axes = np.linalg.svd(offsets, full_matrices=False)[2]
    assert sample_prior().mode_errors[:, 0].tolist() == [4, 6, 10, 21, 40, 100]
    for modes, *errors in sample_prior().mode_errors:
        left = (offsets - offsets @ axes[: int(modes)].T @ axes[: int(modes)]).reshape(600, -1, 3)
        np.testing.assert_allclose(errors, [rms(left, 0), worst(left, 0)], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"takes": []}, "no take"),
        ({"takes": [take(5)]}, "too short.*5 frames"),
        ({"takes": [take()[..., :2]]}, "Take 1"),
        ({"takes": [take(), take()[:, 1:]]}, "Take 2"),
        ({"takes": [take(), take() * 1000]}, "take 2.*units"),
        ({"takes": [take()[[0] * 30]]}, "do not move"),
        ({"takes": [take() * np.r_[np.nan, np.ones(47)][:, None]], "all_markers": True}, "No take shows.*'forehead'"),
        ({"names": ("chin", *NAMES[1:])}, "'chin' is used twice"),
        ({"stabilize": RIGID[:2]}, "three different"),
        ({"stabilize": ("nose_brigde", *RIGID[1:])}, "Did you mean 'nose_bridge'"),
        ({"modes": 0}, "at least one mode"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(fc.FaceCapError, match=message):
        fc.learn_prior(**{"takes": [take()], "names": NAMES} | change)


def test_stabilising_markers_on_a_line_are_refused():
    points = take()
    points[:, 2] = points[:, :2].mean(1)
    with pytest.raises(fc.FaceCapError, match="one line"):
        fc.learn_prior([points], names=NAMES, stabilize=NAMES[:3])
