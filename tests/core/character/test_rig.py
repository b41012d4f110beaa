from functools import cache

import numpy as np
import pytest
from shoots import CAMERAS, HEAD, SIZE, VERTICES, film, rms

from facecap_addon import api as fc
from facecap_addon.core.character.binding import align, attach, attach_late
from facecap_addon.core.geometry.anchors import Anchors
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import pose, to_vectors
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

ACTOR, FRONT = make_head(4), camera_matrix(0, 0.45, 900, SIZE)
NEUTRAL, DELTAS = HEAD.vertices[VERTICES], HEAD.deltas[:, VERTICES]
ACT = perform(HEAD, 90, seed=2)
RIG, PINS = fc.Rig(HEAD.vertices, HEAD.triangles, HEAD.deltas), list(HEAD.pins.values())
JAW, BLINK = (HEAD.shape_names.index(name) for name in ("jawOpen", "eyeBlinkLeft"))


def acted(weights=ACT.weights):
    """Another person's markers, moved by the character's shapes."""
    return pose(ACTOR.vertices[VERTICES] + np.tensordot(weights, DELTAS, 1), ACT.rotations, ACT.translations)


def face_error(weights):
    return rms(np.tensordot(weights - ACT.weights, DELTAS, 1), 0)


@cache
def one_camera():
    views = film(acted(), [FRONT], noise=0.3)
    return views, fc.solve_rig(NEUTRAL, DELTAS, views, noise=0.3)


def test_another_persons_performance_is_recovered():
    found = one_camera()[1]
    assert face_error(found.weights) < 0.12 * face_error(0)
    assert (
        np.degrees(np.abs(to_vectors(found.rotations @ found.rotations[0].T @ ACT.rotations.swapaxes(1, 2)))).max() < 1
    )
    assert found.weights.min() >= 0
    assert found.weights.max() <= 1
    assert found.weights[:, BLINK].max() > 0.9 * ACT.weights[:, BLINK].max() > 0.8


def test_other_proportions_and_head_turns_are_no_expression():
    weights = fc.solve_rig(NEUTRAL, DELTAS, film(acted(0 * ACT.weights), [FRONT], noise=0.3), noise=0.3).weights
    assert weights.max() < 0.06
    assert np.abs(np.diff(weights, axis=0)).max() < 0.02


def test_two_cameras_measure_a_character_of_another_size():
    found = fc.solve_rig(10 * NEUTRAL, 10 * DELTAS, film(acted(), CAMERAS, noise=0.3), noise=0.3)
    assert found.scale == pytest.approx(0.1, rel=0.1)
    assert face_error(found.weights) < 0.12 * face_error(0)
    assert rms(found.points, acted()) < 5e-4


def test_3d_markers_in_any_unit_and_place():
    points = 1000 * acted()[..., [1, 2, 0]] + 1500
    points[20:40, :5] = np.nan
    found = fc.fit_rig(NEUTRAL, DELTAS, points)
    assert face_error(found.weights) < 0.12 * face_error(0)
    assert np.nanmax(np.linalg.norm(found.points - points, axis=-1)) < 1.5


def test_an_unknown_focal_length_is_found():
    views = [fc.View(fc.Camera(camera_matrix(0, 0.45, 1700, SIZE)), one_camera()[0][0].points)]
    assert 1700 * fc.solve_rig(NEUTRAL, DELTAS, views, noise=0.3, find_focal=True).zoom == pytest.approx(900, rel=0.1)


def test_limits_held_values_and_unobservable_shapes():
    deltas, limits = np.concatenate([DELTAS, 0 * DELTAS[:1]]), np.tile([0.0, 1], (len(DELTAS) + 1, 1))
    limits[JAW], held = (-0.2, 0.3), np.full((90, len(deltas)), np.nan)
    held[50, BLINK] = 0.77
    found = fc.solve_rig(NEUTRAL, deltas, one_camera()[0], limits=limits, held=held)
    assert found.weights[:, JAW].max() == 0.3 < ACT.weights[:, JAW].max()
    assert found.weights[50, BLINK] == pytest.approx(0.77)
    assert found.observable.tolist() == [True] * len(DELTAS) + [False]
    assert not found.weights[:, -1].any()


def test_opposing_shapes_do_not_fight():
    found = fc.solve_rig(NEUTRAL, np.concatenate([DELTAS, -DELTAS[[JAW]]]), one_camera()[0], noise=0.3)
    assert np.minimum(found.weights[:, JAW], found.weights[:, -1]).max() < 0.04


def test_a_slip_is_rejected():
    (view,), clean = one_camera()
    points = view.points.copy()
    points[30:42, 7] += 25
    found = fc.solve_rig(NEUTRAL, DELTAS, [fc.View(view.camera, points)], noise=0.3)
    assert np.argwhere(found.outliers[0]).tolist() == [[frame, 7] for frame in range(30, 42)]
    assert face_error(found.weights) < 1.3 * face_error(clean.weights)


def test_tracks_are_attached_near_their_own_features_now_and_later():
    (view,), solution = one_camera()
    alignment = align(RIG, FRONT, Anchors.at_vertices(PINS), project(FRONT, ACTOR.vertices[PINS]))
    anchors, found = attach(RIG, alignment, FRONT, np.r_[view.points[0], [[5, 5]]])
    assert found.tolist() == [True] * len(VERTICES) + [False]
    assert np.median(np.linalg.norm(anchors[:-1].of(HEAD.vertices) - NEUTRAL, axis=1)) < 0.003
    late = np.concatenate([view.points, np.full((90, 1, 2), 300.0)], axis=1)
    late[:40] = np.nan
    anchors, found = attach_late(RIG, Anchors.at_vertices(VERTICES), solution, fc.View(view.camera, late))
    assert found[:-1].mean() > 0.9
    assert not found[-1]
    assert np.median(np.linalg.norm(anchors[:-1].of(HEAD.vertices) - NEUTRAL, axis=1)) < 0.001


def test_pins_on_a_face_of_other_proportions_are_accepted_unless_mixed_up():
    wide = fc.Rig(HEAD.vertices * (2, 1, 0.9), HEAD.triangles, HEAD.deltas)
    pixels, pins = project(FRONT, ACTOR.vertices[PINS]), Anchors.at_vertices(PINS)
    found = align(wide, FRONT, pins, pixels)
    shown = project(FRONT, pose(found.vertices[VERTICES], found.rotation, found.translation))
    assert rms(shown, project(FRONT, ACTOR.vertices[VERTICES])) < 0.2 * found.face
    with pytest.raises(fc.FaceCapError, match=r"do not fit|mirrored"):
        align(wide, FRONT, pins, pixels[[7, 1, 2, 3, 4, 5, 6, 0]])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pixels: pixels * (-1, 1) + (640, 0), "mirrored"),
        (lambda pixels: pixels * (0, 1), "one line"),
        (lambda pixels: pixels[[7, 1, 2, 3, 4, 5, 6, 0]], "do not fit|mirrored"),
        (lambda pixels: pixels[:3], "at least 4 pins"),
    ],
)
def test_bad_pins_are_named(spoil, message):
    pixels = spoil(project(FRONT, ACTOR.vertices[PINS]))
    with pytest.raises(fc.FaceCapError, match=message):
        align(RIG, FRONT, Anchors.at_vertices(PINS[: len(pixels)]), pixels)


def test_too_few_tracks_are_named():
    with pytest.raises(fc.FaceCapError, match="at least 6 tracks"):
        fc.solve_rig(NEUTRAL[:5], DELTAS[:, :5], film(acted()[:, :5], [FRONT]))
