import numpy as np
import pytest
from toys import depth_error, two_beads, with_gaps

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.rigid import fit_rigid, from_vectors, pose
from facecap_addon.core.reconstruct.brand import (
    factor_flexible,
    orthonormal_decomposition,
    parsimonious_correction,
    structured_motion,
)
from facecap_addon.core.reconstruct.reconstruction import factorize
from facecap_addon.core.reconstruct.rigid import factor_rigid


def test_orthonormal_decomposition_recovers_rotations_and_weights_that_sum_to_nothing():
    rng = np.random.default_rng(0)
    rotations, weights = from_vectors(rng.normal(size=(9, 3))), np.tile([1, -0.7, -0.3], (9, 1))
    found = orthonormal_decomposition(structured_motion(rotations, weights), np.tile([1, 0, 0], (9, 1)))
    assert np.allclose(found[0], rotations)
    assert np.allclose(found[1], weights)


def test_parsimony_gives_the_mean_shape_what_a_deformation_could_also_explain():
    rng = np.random.default_rng(0)
    rotations, shape = from_vectors(rng.normal(size=(20, 3))), rng.normal(size=(3, 3))
    correction = parsimonious_correction(structured_motion(rotations, np.ones((20, 2))), rotations[:, :2] @ shape, 0.01)
    assert np.allclose(correction, np.r_[shape, 0 * shape], atol=1e-5)


def test_two_beads_move_on_their_own_over_a_still_surface():
    truth = two_beads()
    assert np.linalg.matrix_rank(np.hstack(truth[..., :2] - truth[..., :2].mean(1, keepdims=True))) == 5
    found = factorize(truth[..., :2], method="brand", robust=False)
    assert depth_error(found.points, truth) < 0.003
    # Parsimony takes a little of the beads' travel for a turn, so they are judged against the surface.
    moves = pose(found.shapes, *fit_rigid(found.shapes[:, :-2], np.tile(found.mean[:-2], (len(truth), 1, 1))))
    moves -= moves.mean(0)
    assert moves[:, :-2].std() < 0.01
    beads = moves[:, -2:].reshape(len(moves), 6)
    assert np.allclose(np.linalg.svd(beads, compute_uv=False)[:3] / np.sqrt(len(beads)), [0.28, 0.28, 0], atol=0.02)


def test_gaps_are_zero_precision():
    truth = two_beads()
    points = with_gaps(truth[..., :2], 0.2)
    rigid, precisions = factor_rigid(points), np.isfinite(points)[..., None] * np.eye(2)
    found = factor_flexible(points, rigid, 2)
    wild = factor_flexible(np.nan_to_num(points, nan=99), rigid, 2, precisions=precisions)
    assert np.allclose(found.points, wild.points)
    assert depth_error(found.points, truth) < 0.01


@pytest.mark.parametrize("frames", [1, 60], ids=["fixed directions", "directions that change"])
def test_precisions_discount_noise_along_an_edge(frames):
    rng, truth = np.random.default_rng(0), two_beads()
    axes = from_vectors(rng.uniform(0, np.pi, (frames, 27, 1)) * [0, 0, 1])[..., :2, :2]
    sigmas = np.array([0.05, 0.002])
    points = truth[..., :2] + (axes @ (sigmas * rng.normal(size=(60, 27, 2)))[..., None])[..., 0]
    precisions = np.broadcast_to(axes / sigmas**2 @ axes.swapaxes(2, 3), (60, 27, 2, 2))
    plain, weighted = (factor_flexible(points, factor_rigid(points), 2, precisions=p) for p in (None, precisions))
    assert depth_error(weighted.points, truth) < 0.7 * depth_error(plain.points, truth)


@pytest.mark.parametrize(
    ("block", "message"),
    [(-np.eye(2), "track 4 on frame 0"), ([[1, 1], [0, 1]], "symmetric"), (0, "Track 4 has zero"), (np.nan, "NaN")],
)
def test_bad_precisions_are_refused(block, message):
    points, precisions = two_beads()[..., :2], np.tile(np.eye(2), (60, 27, 1, 1))
    precisions[:, 4] = block
    with pytest.raises(FaceCapError, match=message):
        factor_flexible(points, factor_rigid(points), 2, precisions=precisions)


def test_gradients_move_points_that_their_tracks_misplace():
    rng, truth = np.random.default_rng(0), two_beads()
    axes = from_vectors(rng.uniform(0, np.pi, (27, 1)) * [0, 0, 1])[..., :2, :2]
    precisions = np.broadcast_to(axes * (1, 0.2) @ axes.swapaxes(1, 2), (60, 27, 2, 2))
    flows = rng.normal(size=(60, 27, 2)) * 0.03
    options = {"modes": 2, "robust": False, "precisions": precisions, "pulls": (precisions @ flows[..., None])[..., 0]}
    plain, direct = (factorize(truth[..., :2] - flows, method=m, **options) for m in ("brand", "brand-gradients"))
    assert depth_error(direct.points, truth) < 0.5 * depth_error(plain.points, truth)
