from functools import cache

import numpy as np
import pytest
from scipy.io import loadmat
from shoots import SIZE, film, rms, take

from facecap_addon import api as fc
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import fit_similarity, pose
from facecap_addon.sample.footage import camera_matrix

NEAR = camera_matrix(0, 0.3, 600, SIZE)


@cache
def tracks(turn=1.0):
    return film(take(90, turn=turn), [NEAR], noise=0.2)[0].points


def error(found, truth):
    """In metres, after each frame's best similarity, which cannot undo a mirror."""
    scales, rotations, translations = fit_similarity(found.shapes, truth)
    return rms(pose(scales[:, None, None] * found.shapes, rotations, translations), truth)


@cache
def plain():
    return fc.reconstruct(tracks())


def test_the_face_points_at_the_camera_and_lines_up():
    found = plain()
    assert error(found, take(90, turn=1.0)) < 0.005
    assert rms(found.points[..., :2], tracks()) < 0.4
    assert np.allclose(
        project(found.camera.matrix, pose(found.shapes, found.rotations, found.translations)), found.points[..., :2]
    )
    assert rms(found.mean + np.tensordot(found.weights, found.modes, 1), found.shapes) < 0.2


def test_flipping_mirrors_only_the_depth():
    assert np.allclose(fc.reconstruct(tracks(), flip=True).points, plain().points * (1, 1, -1), atol=1e-6)


def test_a_known_focal_length_helps():
    found = fc.reconstruct(tracks(), focal=600, centre=(320, 240))
    assert error(found, take(90, turn=1.0)) < 0.9 * error(plain(), take(90, turn=1.0))
    assert rms(found.points[..., :2], tracks()) < 0.6


def test_a_head_that_nears_the_camera():
    zoom = np.linspace(1, 1.8, 90)[:, None, None]
    assert error(fc.reconstruct((tracks() - (320, 240)) * zoom), take(90, turn=1.0)) < 0.009


def test_gaps_short_tracks_and_slips():
    points = tracks().copy()
    points[30:40, 5] += 25
    points[:70, 3], points[50:52], points[10:30, 20:26] = np.nan, np.nan, np.nan
    found = fc.reconstruct(points)
    assert found.outliers[30:40, 5].all()
    assert found.outliers.mean() < 0.01
    assert error(found, take(90, turn=1.0)) < 1.4 * error(plain(), take(90, turn=1.0))


def test_a_head_that_does_not_turn_is_never_silent():
    with pytest.warns(fc.FaceCapWarning, match="turns too little"):
        fc.reconstruct(tracks(0.0))
    assert not plain().doubt


def test_unusable_tracks_are_named():
    apart = tracks().copy()
    apart[45:, :30], apart[:45, 30:] = np.nan, np.nan
    for points, message in ((tracks()[:, :7], "8 to 500 tracks"), (tracks()[:9], "10 frames"), (apart, "overlap")):
        with pytest.raises(fc.FaceCapError, match=message):
            fc.reconstruct(points)


def test_the_standard_face_sequence(real_data):
    stacked = loadmat(real_data / "nrsfm" / "face.mat")["P3_gt"]
    truth = stacked.reshape(3, -1, stacked.shape[1]).transpose(1, 2, 0)
    found, truth = (x - x.mean(1, keepdims=True) for x in (fc.reconstruct(truth[..., :2]).points, truth))
    errors = [np.linalg.norm(found * (1, 1, sign) - truth, axis=(1, 2)) for sign in (1, -1)]
    assert (errors / np.linalg.norm(truth, axis=(1, 2))).mean(1).min() < 0.0165
