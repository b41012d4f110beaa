import numpy as np
import pytest
from shoots import CAMERAS, NAMES, PLAIN, film, performance, rms, sample_prior, take, worst

from facecap_addon import api as fc

ORTHOGRAPHIC = [np.vstack([matrix[:2] / 0.7, (0, 0, 0, 1)]) for matrix in CAMERAS]


def equation_9(prior, views, frame, noise):
    """Goldman et al.'s estimate from the full covariance, linearised until it stops moving."""
    mean, precision = prior.mean.ravel(), noise**2 * np.linalg.inv(prior.covariance)
    shape = prior.mean
    for _ in range(8):
        left, right = precision.copy(), precision @ mean
        for view in views:
            matrix = view.matrices[frame]
            for marker in np.flatnonzero(np.isfinite(view.points[frame, :, 0])):
                *scaled, depth = matrix @ np.r_[shape[marker], 1]
                pixel, own = np.array(scaled) / depth, slice(3 * marker, 3 * marker + 3)
                slope = (matrix[:2, :3] - np.outer(pixel, matrix[2, :3])) / depth
                left[own, own] += slope.T @ slope
                right[own] += slope.T @ (view.points[frame, marker] - pixel + slope @ shape[marker])
        shape = np.linalg.solve(left, right).reshape(-1, 3)
    return shape


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("hidden", [0, 0.2])
@pytest.mark.parametrize(("cameras", "bound"), [(ORTHOGRAPHIC, 1e-7), (CAMERAS, 5e-6)], ids=["ortho", "perspective"])
def test_the_solution_is_equation_9(cameras, bound, count, hidden):
    views = film(take()[::8], cameras[:count], noise=0.3, hidden=hidden)
    solved = fc.solve(sample_prior(), views, **PLAIN)
    assert worst(solved.points, [equation_9(sample_prior(), views, frame, 0.5) for frame in range(5)]) < bound


def test_a_moving_camera_is_read_on_each_frame():
    views = film(take(), [np.array([CAMERAS[frame % 2] for frame in range(40)])], noise=0.3)
    assert rms(fc.solve(sample_prior(), views, **PLAIN).points, take()) < 3e-4


def test_a_marker_that_no_camera_sees_is_inferred():
    views, chin = film(take(), noise=0.3), NAMES.index("chin")
    seen = fc.solve(sample_prior(), views, **PLAIN)
    for view in views:
        view.points[:, chin] = np.nan
    solved = fc.solve(sample_prior(), views, **PLAIN)
    assert rms(solved.points[:, chin], take()[:, chin]) < 0.1 * rms(sample_prior().mean[chin], take()[:, chin])
    assert (solved.sigma[:, chin] > seen.sigma[:, chin]).all()


def test_an_empty_frame_is_the_mean_and_is_reported():
    views = film(take())
    for view in views:
        view.points[[0, 7]] = np.nan
    solved = fc.solve(sample_prior(), views, **PLAIN)
    assert solved.unobserved.tolist() == [0, 7]
    assert worst(solved.points[[0, 7]], sample_prior().mean) < 1e-7
    assert np.isfinite(solved.sigma).all()


@pytest.mark.parametrize("depth", [-0.3, 0.0], ids=["behind", "at the lens"])
def test_points_behind_a_camera_are_left_out_and_reported(depth):
    first, second = film(take())
    matrices = first.matrices.copy()
    nose = np.r_[sample_prior().mean[NAMES.index("nose_tip")], 1]
    matrices[5, :, 3] += matrices[5, :, :3] @ matrices[5, 2, :3] * (depth - matrices[5, 2] @ nose)
    solved = fc.solve(sample_prior(), [fc.View(fc.Camera(matrices), first.points), second], **PLAIN)
    assert np.isfinite(solved.points).all()
    assert np.isfinite(solved.sigma).all()
    assert rms(np.delete(solved.points, 5, 0), np.delete(take(), 5, 0)) < 2e-4
    if depth < 0:
        assert np.flatnonzero(solved.behind[0].any(1)).tolist() == [5]
        assert not solved.behind[1].any()
        assert rms(solved.points[5], take()[5]) < 3e-4


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_solution_is_the_same_in_any_unit(unit):
    expected = fc.solve(sample_prior(), film(take(), noise=0.3, hidden=0.1), **PLAIN)
    views = film(take() * unit, [matrix * (1, 1, 1, unit) for matrix in CAMERAS], noise=0.3, hidden=0.1)
    solved = fc.solve(sample_prior().scaled(unit), views, **PLAIN)
    assert worst(solved.points / unit, expected.points) < 1e-7
    np.testing.assert_allclose(solved.sigma / unit, expected.sigma, rtol=1e-3)


def test_known_poses_separate_the_head_from_the_face():
    moving = performance(turn=1)
    solved = fc.solve(sample_prior(), film(take(turn=1)), poses=(moving.rotations, moving.translations), **PLAIN)
    assert rms(solved.points, take(turn=1)) < 2e-4
    assert rms(solved.shapes, take()) < 2e-4


def test_sigma_is_about_the_true_error():
    solved = fc.solve(sample_prior(), film(take(200), noise=0.5, hidden=0.1), **PLAIN)
    assert 0.6 < rms(solved.points, take(200)) / np.sqrt((solved.sigma**2).mean()) < 1.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prior": None}, "A prior is needed"),
        ({"views": []}, "one or more views"),
        ({"views": film(take()[:, :9])}, "9 tracks for 48 markers"),
        ({"views": [*film(take()), *film(take(9))]}, "View 3 has 9 frames"),
        ({"views": film(take(), hidden=1)}, "No track has a position"),
        ({"head": "loose"}, "'fixed' or 'free'"),
        ({"noise": 0}, "noise"),
        ({"noise": np.nan}, "noise"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(fc.FaceCapError, match=message):
        fc.solve(**{"prior": sample_prior(), "views": film(take())} | PLAIN | change)
