"""The solver and its terms, against scipy's general least squares on the same cost."""

import numpy as np
import pytest
from scipy.optimize import least_squares, lsq_linear

from facecap_addon.core import linear
from facecap_addon.core.fitting.frames import fit_frames, onto_rays, settled
from facecap_addon.core.fitting.limits import Box, Limits
from facecap_addon.core.fitting.smoothing import fit_take
from facecap_addon.core.fitting.solver import minimize
from facecap_addon.core.fitting.state import State, still
from facecap_addon.core.fitting.terms import Points, PoseDamping, PosePrior, WeightPrior
from facecap_addon.core.gaussian import Gaussian
from facecap_addon.core.geometry.camera import Camera, View, project
from facecap_addon.core.geometry.planes import Planes
from facecap_addon.core.geometry.rigid import from_vectors, pose, to_vectors

RNG = np.random.default_rng(0)
MODEL = Gaussian(RNG.normal(size=(20, 3)), 0.2 * RNG.normal(size=(4, 20, 3)), 0.0)
MATRIX = np.array([[500, 0, 0, 0], [0, 500, 0, 0], [0, 0, 1, 10.0]])
TRUTH = np.array([0.8, -0.5, 1.4, 0.1, 0.1, -0.2, 0.05, 0.3, -0.2, 0.4])
START = State.plain(np.zeros((1, 4)), *still(1))


def pixels(unknowns):
    weights, turn, shift = np.split(unknowns, [4, 7])
    return project(MATRIX, pose(MODEL.shapes(weights), from_vectors(turn), shift))


def unknowns_of(state):
    return np.r_[state.weights[0], to_vectors(state.rotations[0]), state.translations[0]]


SEEN = pixels(TRUTH) + 3 * RNG.normal(size=(20, 2))
VIEW = View(Camera(MATRIX), SEEN[None])


def best(roots, bounds=(-np.inf, np.inf)):
    def residuals(unknowns):
        return np.r_[(roots @ (pixels(unknowns) - SEEN)[..., None]).ravel(), unknowns[:4]]

    return least_squares(residuals, np.full(10, 0.01), bounds=bounds, xtol=1e-12, ftol=1e-12).x


def solved(*terms):
    return unknowns_of(minimize(MODEL, [*terms, WeightPrior(), PoseDamping()], START, free=True, steps=30).state)


def test_each_point_counts_by_its_own_matrix():
    roots = np.random.default_rng(1).normal(size=(20, 2, 2))
    roots[::2, 1] = 0  # as on an edge, which fixes one direction only
    found = solved(Points(VIEW, (roots.swapaxes(1, 2) @ roots)[None]))
    assert np.allclose(found, best(roots), atol=1e-5)
    assert not np.allclose(found, solved(Points(VIEW, 1.0)), atol=1e-2)


def test_terms_on_parts_of_the_points_add_up():
    parts = [Points(View(VIEW.camera, VIEW.points[:, part]), 0.1, part) for part in (slice(7), slice(7, None))]
    assert np.allclose(solved(*parts), solved(Points(VIEW, 0.1)))


def test_a_tight_prior_holds_the_pose():
    assert np.abs(solved(Points(VIEW, 0.1), PosePrior(START, 1e-6))[4:]).max() < 1e-5


def test_both_ways_of_keeping_limits_find_the_bounded_minimum():
    limits = Limits(np.zeros(4), np.ones(4), np.full((1, 4), np.nan))
    expected = best(np.eye(2) / 3, (np.r_[limits.lowest, [-9] * 6], np.r_[limits.highest, [9] * 6]))
    assert np.allclose(expected[1:3], (0, 1))
    assert np.allclose(solved(Points(VIEW, 1 / 9), Box(limits)), expected, atol=1e-5)
    interior = fit_take(MODEL, [Points(VIEW, 1 / 9), WeightPrior()], START, None, limits=limits)
    assert np.allclose(unknowns_of(interior.state), expected, atol=0.01)


@pytest.mark.parametrize(("size", "enough"), [(0.1, True), (3, False)])
def test_one_step_from_the_rays_is_trusted_only_if_more_change_little(size, enough):
    model = Gaussian(MODEL.mean, size * MODEL.basis, 0.002)
    views = [View(VIEW.camera, project(MATRIX, model.shapes(TRUTH[None, :4])))]
    start = onto_rays(model, views, State.at_rest(model, *still(1)), [4.0])
    one, many = (fit_frames(model, views, start, [4.0], free=False, steps=steps) for steps in (1, 20))
    apart = np.abs(one.state.shapes(model) - many.state.shapes(model)).max()
    assert settled(one, views) == enough == (apart < 0.002)


def test_bounded_steps_are_exact_even_where_active_sets_do_not_settle(caplog):
    rng = np.random.default_rng(1)
    caplog.set_level("DEBUG", linear.__name__)
    for _ in range(100):
        root = rng.normal(size=(12, 3)) @ rng.normal(size=(3, 12)) + 0.05 * rng.normal(size=(12, 12))
        target = 5 * rng.normal(size=12)
        found = linear.solve_bounded(root.T @ root, root.T @ target, np.zeros(12), np.ones(12))
        assert np.allclose(found, lsq_linear(root, target, (0, 1), "bvls", max_iter=999).x, atol=1e-6)
    assert 0 < len(caplog.records) < 100


def test_point_to_plane_steps_find_a_similarity():
    normals = MODEL.basis[0] / np.linalg.norm(MODEL.basis[0], axis=1, keepdims=True)
    targets = pose(1.2 * MODEL.mean, from_vectors(TRUTH[4:7]), TRUTH[7:])
    points = MODEL.mean
    for _ in range(6):
        step = Planes(points, targets, normals, np.full(20, 100.0)).step(points.mean(0), MODEL.size)
        points = pose(step.scale * points, step.rotation, step.translation)
    assert np.allclose(points, targets, atol=1e-6)
