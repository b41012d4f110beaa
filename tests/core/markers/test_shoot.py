"""A free head, smoothing, slips, expected error and updating."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shoots import CAMERAS, HEAD, NAMES, VERTICES, calibration, film, performance, rms, sample_prior, take

from facecap_addon import api as fc
from facecap_addon.core.geometry.rigid import pose, to_vectors
from facecap_addon.core.markers.updating import update_prior


def shapes(frames):
    return HEAD.shapes(performance(frames, turn=1.0).weights, VERTICES)


def free(views, **options):
    return fc.solve(sample_prior(), views, head="free", **options)


def degrees(found, truth):
    return np.degrees(np.linalg.norm(to_vectors(found @ truth.swapaxes(1, 2)), axis=1))


@pytest.mark.parametrize("cameras", [1, 2])
def test_pose_shape_and_an_honest_sigma(cameras):
    found = free(film(take(90, turn=1.0), CAMERAS[:cameras], noise=0.5, hidden=0.15))
    assert rms(found.shapes, shapes(90)) < 3e-4
    assert degrees(found.rotations, performance(90, turn=1.0).rotations).max() < 0.5
    assert 0.5 < np.median(np.linalg.norm(found.shapes - shapes(90), axis=-1) / found.sigma) < 2
    assert not np.any(found.outliers)


def test_a_rigid_turn_gives_no_expression_whichever_way_up():
    turns = Rotation.from_euler(
        "yz", np.c_[np.linspace(100, 200, 50), np.linspace(-25, 25, 50)], degrees=True
    ).as_matrix()
    found = free(film(pose(HEAD.vertices[VERTICES], turns, np.zeros((50, 3))), CAMERAS[:1]), noise=0.1)
    assert np.ptp(found.shapes, axis=0).max() < 1.5e-4
    assert degrees(found.rotations, turns).max() < 0.2


def test_a_still_face_is_still_and_strength_controls_it():
    views = film(np.repeat(take()[:1], 80, axis=0), noise=0.5)
    options = ({"smooth": False}, {"strength": 0.3}, {}, {"strength": 3})
    jitter = [np.diff(free(views, **one).points, 2, axis=0).std() for one in options]
    assert jitter == sorted(jitter, reverse=True)
    assert jitter[2] < jitter[0] / 2


def test_smoothing_keeps_a_blink_and_does_not_lag():
    lid, found = NAMES.index("eyelid_upper.L"), free(film(take(90, turn=1.0), CAMERAS[:1], noise=0.5))
    truth, height = shapes(90)[:, lid, 2], found.shapes[:, lid, 2]
    assert np.ptp(truth) > 0.005
    assert abs(height.min() - truth.min()) < 0.07 * np.ptp(truth)
    assert min((-1, 0, 1), key=lambda lag: rms(np.roll(found.shapes, lag, 0), shapes(90))) == 0


def test_frames_with_nothing_are_bridged_and_reported():
    views = film(take(60, turn=1.0), noise=0.3)
    for view in views:
        view.points[30:34] = np.nan
    found = free(views)
    assert found.unobserved.tolist() == [30, 31, 32, 33]
    assert rms(found.points[30:34], take(60, turn=1.0)[30:34]) < 0.003
    assert found.sigma[31].mean() > 3 * found.sigma[20].mean()


@pytest.mark.parametrize(
    ("frames", "left"), [(slice(40, 80), 0), (slice(95, 120), 0), (slice(40, 80), 2)], ids=["gap", "end", "two markers"]
)
def test_sigma_counts_the_pose_where_the_head_is_lost(frames, left):
    views = film(take(120, turn=1.0), CAMERAS[:1], noise=0.3)
    views[0].points[frames, left:] = np.nan
    found = free(views)
    assert 0.4 < rms(found.points[frames], take(120, turn=1.0)[frames]) / rms(found.sigma[frames, :, None], 0) < 2.5
    assert 0.5 < np.median(np.linalg.norm(found.shapes - shapes(120), axis=-1)[:35] / found.sigma[:35]) < 2


def test_jumps_and_drifts_are_rejected_unless_asked_not_to():
    (view,) = film(take(90, turn=1.0), CAMERAS[:1], noise=0.5)
    offsets = np.zeros_like(view.points)
    offsets[10:22, 3], offsets[:6, 9], offsets[50, 20] = (12, -9), (0, 20), (30, 0)
    offsets[40:, 7, 0] = np.arange(50)
    views, size = [fc.View(view.camera, view.points + offsets)], np.linalg.norm(offsets, axis=-1)
    found = free(views)
    assert found.outliers[0][10:22, 3].all()
    assert found.outliers[0][size >= 20].all()
    assert not found.outliers[0][size == 0].any()
    assert rms(found.shapes, shapes(90)) < 4e-4 < rms(free(views, robust=False).shapes, shapes(90))


def test_what_two_cameras_agree_on_is_no_slip():
    points = take(40).copy()
    points[15:25, 5] += (0.01, 0, 0.004)
    assert not np.any(fc.solve(sample_prior(), film(points, noise=0.3), head="fixed").outliers)


def test_windows_join_without_a_seam():
    errors = free(film(take(430, turn=1.0), noise=0.3), noise=0.3).shapes - shapes(430)
    jumps = np.linalg.norm(np.diff(errors, axis=0), axis=-1).mean(1)
    assert jumps[190:240].max() < 2 * np.median(jumps)


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_very_short_takes(frames):
    assert rms(free(film(take(40, turn=1.0)[20 : 20 + frames], noise=0.2)).shapes, shapes(40)[20 : 20 + frames]) < 3e-4


def test_a_prior_in_other_units_is_refused_by_two_cameras():
    with pytest.raises(fc.FaceCapError, match=r"times as large.*units"):
        fc.solve(sample_prior().scaled(1000), film(take()), head="free")


def test_a_prior_improves_with_use():
    """A short calibration never smiles; a two-camera take does, and one camera then solves better."""
    poor = fc.learn_prior([calibration()[:80]], stabilize=False)
    poor = replace(poor, noise=max(poor.noise, 5e-4))
    better = update_prior(poor, fc.solve(poor, film(take(300, seed=5), noise=0.1), head="fixed", noise=0.1))
    views = film(take(200, seed=6), CAMERAS[:1], noise=0.3)
    before, after = (rms(fc.solve(p, views, head="fixed").shapes, take(200, seed=6)) for p in (poor, better))
    assert after < 0.6 * before
    assert better.frames == 380
    with pytest.raises(fc.FaceCapError, match="two or more cameras"):
        update_prior(poor, fc.solve(poor, views, head="fixed", smooth=False))
