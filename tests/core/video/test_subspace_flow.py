from functools import cache

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.reconstruct.gradients import Gradients
from facecap_addon.core.reconstruct.reconstruction import reconstruct
from facecap_addon.core.video.points.patches import Templates, log_pyramid
from facecap_addon.core.video.points.subspace import _Subspace, reduce_rank, track_subspace
from facecap_addon.sample.footage import camera_matrix, render_frames, visible
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

SIZE = (200, 240)


@cache
def clip(seed=3):
    """Noisy frames of bare skin, and the true tracks of points on it."""
    head, matrix = make_head(), camera_matrix(0, 0.7, 650, SIZE)
    take = perform(head, 30, seed, fps=20)
    index = np.array(list(head.markers.values()))
    index = index[visible(head, take, matrix, index).all(0)]
    frames = np.array(list(render_frames(head, take, matrix, SIZE, dots=False)))
    frames = frames + np.random.default_rng(0).normal(0, 3, (*frames.shape[:3], 1))
    return frames.round().clip(0, 255).astype(np.uint8), project(matrix, take.points(head, index))


def lucas_kanade(frames, truth):
    """The same patches, each followed alone and even given its true warp."""
    points, space = truth[0], _Subspace(truth[0], 3)
    patches, tracks = Templates(log_pyramid(frames[0], 3), points), []
    for frame, true in zip(frames, truth, strict=True):
        images, warps = log_pyramid(frame, 3), space.warps(true - truth[0])
        for level in np.repeat([2, 1, 0], 4):
            found = patches.compare(images, level, points, warps)
            points = points + np.linalg.solve(found.certainty + np.eye(2) / 4**level, found.pull[..., None])[..., 0]
        tracks.append(points)
    return np.array(tracks)


def miss(found, truth):
    return np.nanmean(np.linalg.norm(found - truth, axis=-1))


@pytest.mark.filterwarnings("ignore:The head turns too little")
def test_drifts_less_than_independent_points_and_reconstructs():
    frames, truth = clip()
    found = track_subspace(iter(frames), truth[0]).points
    alone = np.where(np.isnan(found), np.nan, lucas_kanade(frames, truth))
    assert np.isfinite(found).mean() > 0.9
    assert miss(found, truth) < min(1.0, 0.7 * miss(alone, truth))
    assert miss(reconstruct(found).points[..., :2], truth) < 1.0


def test_changing_light():
    frames, truth = clip()
    light = 1 - np.linspace(0, 0.5, len(frames))[:, None, None, None] * np.linspace(0.4, 1, SIZE[0])[:, None]
    found = track_subspace((frames * light).astype(np.uint8), truth[0]).points
    assert np.isfinite(found).mean() > 0.9
    assert miss(found, truth) < 1.0


def test_covered_points_are_gaps_and_resume():
    frames, truth = clip()
    frames = frames.copy()
    frames[10:15, :, :85] = np.random.default_rng(0).integers(90, 200, (240, 85, 1))
    frames[20:22] = 0
    found = track_subspace(frames, truth[0]).points
    assert np.isnan(found[10:15][truth[10:15, :, 0] < 80]).mean() > 0.95
    assert np.isnan(found[20:22]).all()
    assert np.isfinite(found[23:]).mean() > 0.85
    assert miss(found[23:], truth[23:]) < 1.2


def test_points_that_leave_the_picture_are_gaps():
    frames, truth = clip()
    found = track_subspace([frames[0][:, np.arange(-x, 200 - x).clip(0)] for x in range(0, 90, 5)], truth[0]).points
    moved = truth[0] + (85, 0)
    assert np.isnan(found[-1, moved[:, 0] > 201]).all()
    assert np.abs(found[-1] - moved)[moved[:, 0] < 185].max() < 1


def test_picks_points_inside_the_mask_or_on_the_face():
    frames, truth = clip()
    mask = np.zeros(SIZE[::-1], bool)
    mask[60:160, 70:130] = True
    x, y = track_subspace(frames[:2], mask=mask).points[0].T.astype(int)
    assert len(x) > 40
    assert mask[y, x].all()
    assert np.linalg.norm(track_subspace(frames[:8]).points[0].mean(0) - truth[0].mean(0)) < 30


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "too little texture"),
        ({"rank": 2}, "rank"),
        ({"mask": np.ones((3, 3))}, "mask"),
        ({"points": np.ones((5, 2))}, "different points"),
        ({"points": np.arange(8).reshape(4, 2) * 10}, "outside"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(FaceCapError, match=words):
        track_subspace(np.zeros((2, 40, 40, 3), np.uint8), **options)


def test_rank_reduction_trusts_each_patch_across_its_edge():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(40, 3)) @ rng.normal(size=(80, 3, 2)) + 5 * rng.normal(size=(80, 1, 2))
    axes, sigmas = np.linalg.qr(rng.normal(size=(40, 2, 2)))[0], np.array([0.3, 0.01])
    points = truth + (axes @ (sigmas * rng.normal(size=truth.shape))[..., None])[..., 0]

    def reduced(certainty):
        gradients = Gradients.around(points, np.broadcast_to(certainty, (80, 40, 2, 2)), 0 * points)
        return reduce_rank(gradients, points, 3)

    weighted = reduced(axes / sigmas**2 @ axes.swapaxes(1, 2))
    assert np.linalg.matrix_rank(np.hstack(weighted - weighted.mean(1, keepdims=True)), 1e-8) == 3
    assert miss(weighted, truth) < 0.7 * miss(reduced(np.eye(2)), truth)
