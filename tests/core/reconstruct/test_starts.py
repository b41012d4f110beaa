"""The default method's starts, its test for a turn, and its cost."""

import numpy as np
import pytest
from shoots import take
from toys import depth_error, with_gaps

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.rigid import fit_similarity, from_vectors, pose, radius
from facecap_addon.core.reconstruct import procrustean, span
from facecap_addon.core.reconstruct.reconstruction import factorize
from facecap_addon.core.reconstruct.trials import Trials


def turned(shapes, radians):
    phase = np.linspace(0, 2 * np.pi, len(shapes))
    turns = radians * np.c_[0.2 * np.sin(2 * phase), np.sin(phase), 0 * phase]
    return pose(shapes, from_vectors(turns), np.zeros((len(shapes), 3)))


def face(step=2):
    """In the camera's axes, at a radius of 1."""
    shapes = take(60, turn=0.0)[:, ::step] @ np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    return (shapes - shapes.mean((0, 1))) / radius(shapes[0])


def test_a_stride_larger_than_the_depth_does_not_mirror_frames():
    rng = np.random.default_rng(0)
    body, stride = rng.normal(size=(16, 3)) * (0.3, 0.9, 0.2), np.zeros((16, 3))
    stride[:6, 2] = 0.6 * np.array([1, -1, 1, -1, 1, -1])
    phase = np.arange(60)[:, None, None] * 0.7
    truth = turned(body + np.sin(phase) * stride + 0.3 * np.cos(phase) * np.roll(stride, 2, (0, 1)), 2.0)
    trials = Trials(truth[..., :2])
    assert trials.best.start is not trials.rigid
    assert depth_error(trials.best.found.points, truth) < 0.3 * depth_error(trials.rigid.points, truth)


def test_a_round_inverts_no_matrix_as_large_as_the_points(monkeypatch):
    rng = np.random.default_rng(0)
    modes = rng.normal(size=(4, 150, 3)) * np.array([0.6, 0.03, 0.03, 0.03])[:, None, None]
    truth = turned(modes[0] + np.tensordot(np.sin(np.outer(np.arange(50), [0.3, 0.5, 0.7])), modes[1:], 1), 0.6)
    sizes, invert = [], procrustean.invert_with_logdet
    monkeypatch.setattr(procrustean, "invert_with_logdet", lambda matrix: sizes.append(len(matrix)) or invert(matrix))
    found = factorize(with_gaps(truth[..., :2] + rng.normal(size=(50, 150, 2)) * 0.002, 0.1), robust=False)
    assert sum(size > 2 * span.MOST for size in sizes) < len(truth)
    assert depth_error(found.points, truth) < 0.01


def test_expression_is_not_taken_for_a_turn():
    found = factorize(face()[..., :2], robust=False)
    assert "a plain dome's depth" in found.doubt
    assert 0.2 < found.mean[:, 2].std() / radius(found.mean) < 0.4
    assert Trials(turned(face(), 0.3)[..., :2]).turns


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_still_head_keeps_the_depth_of_a_guess_in_any_axes(mirror):
    truth = face() * (1, 1, mirror)
    found = factorize(truth[..., :2], guess=7 * truth[0] @ from_vectors(np.array([1.0, 2, 0])), robust=False)
    assert "an average head's depth" in found.doubt
    zoom, rotation, _ = fit_similarity(found.points[0], truth[0])
    assert radius(zoom * found.points[0] @ rotation.T - truth[0]) < 0.15 * truth[..., 2].std()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"guess": np.ones((3, 3))}, "guess must have"), ({"method": "brand-gradients"}, "needs the precisions")],
)
def test_bad_options(options, words):
    with pytest.raises(FaceCapError, match=words):
        factorize(face()[..., :2], **options)


def test_a_flat_guess_is_refused():
    with pytest.raises(FaceCapError, match="flat"):
        factorize(face()[..., :2], guess=face()[0] * (1, 1, 0))
