from dataclasses import replace

import numpy as np
import pytest
from scan_builders import FACE, HEAD, PINS, TRIANGLES, face_model, made_scan, plain_registration
from scipy.spatial.transform import Rotation

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.models.model import build_model
from facecap_addon.core.registration.energy import edge_stiffness
from facecap_addon.core.registration.solving import register

TURN = Rotation.from_rotvec([2.0, -1.1, 0.7]).as_matrix()


def moved_from_plain(vertices):
    return 1000 * np.linalg.norm(vertices - plain_registration().vertices, axis=1)


def around_cheek(scan, points, reach):
    return np.linalg.norm(points - scan.truth[PINS["mouth_corner.L"]] - [0.018, 0.01, 0.025], axis=1) < reach


def test_a_new_face_is_found():
    result = plain_registration()
    assert made_scan().errors(result).mean() < 0.4
    assert np.median(result.distances) < 5e-5
    assert result.covered.mean() > 0.95
    assert not len(result.flipped)
    assert result.colors is None


@pytest.mark.parametrize("unit", [1e-2, 1e3])
def test_pose_and_unit_do_not_matter(unit):
    scan = made_scan()
    moved = replace(scan, vertices=unit * (scan.vertices @ TURN.T + 3), truth=unit * (scan.truth @ TURN.T + 3))
    before = moved.vertices.copy()
    result = moved.registered()
    assert moved_from_plain((result.vertices / unit - 3) @ TURN).mean() < 0.01
    assert np.abs(result.shape - plain_registration().shape).mean() < 1e-5
    assert np.array_equal(moved.vertices, before)


@pytest.mark.parametrize("share", [0.5, 1])
def test_flipped_normals_do_not_matter(share):
    scan = made_scan()
    flip = np.random.default_rng(0).random((len(scan.triangles), 1)) < share
    result = replace(scan, triangles=np.where(flip, scan.triangles[:, ::-1], scan.triangles)).registered()
    assert moved_from_plain(result.vertices).mean() < 0.01


def test_an_open_mouth_is_followed():
    scan = made_scan(jaw=0.8)
    jaw = np.linalg.norm(scan.truth - made_scan().truth, axis=1) > 0.008
    assert scan.errors(scan.registered())[jaw].mean() < 0.5


def test_a_hole_is_filled_in_shape_and_colour():
    scan = made_scan()
    hole = around_cheek(scan, scan.truth, 0.012)
    cut = around_cheek(scan, scan.vertices, 0.016)
    result = scan.without(cut).registered(colors=np.where(cut[:, None], 0, 0.7 * scan.colors + 0.1))
    assert hole.sum() > 5
    assert not result.covered[hole].any()
    assert scan.errors(result)[hole].mean() < 0.6
    assert np.abs(result.colors - 0.7 * HEAD.colors[FACE] - 0.1)[hole].mean() < 0.01


def test_hair_and_shoulders_are_left_out():
    scan, rng = made_scan(), np.random.default_rng(0)
    roots = scan.truth[scan.truth[:, 2] > scan.truth[:, 2].max() - 0.025]
    hair = roots[rng.integers(len(roots), size=600), None] + [0, -0.012, 0] + rng.normal(0, 0.003, (600, 3, 3))
    shoulders = np.array([[-0.25, -0.1, -0.14], [0.25, -0.1, -0.14], [0, 0.15, -0.12]])
    extra = np.r_[hair.reshape(-1, 3), shoulders]
    result = scan.joined(extra, np.arange(len(extra)).reshape(-1, 3)).registered()
    assert moved_from_plain(result.vertices).mean() < 0.3


def test_ignored_vertices_have_no_say():
    scan = made_scan()
    patch, under = around_cheek(scan, scan.vertices, 0.02), around_cheek(scan, scan.truth, 0.012)
    plaster = replace(scan, vertices=scan.vertices + patch[:, None] * [0.002, -0.002, 0])
    ignored = plaster.registered(ignore=patch, flow=False)
    assert not ignored.covered[under].any()
    assert np.allclose(ignored.vertices, scan.without(patch).registered(flow=False).vertices)


def test_a_bare_template_works_with_any_axis_up():
    scan, template = made_scan(), face_model(1)
    upright = scan.registered(template)
    turned = scan.registered(build_model(TRIANGLES, [template.mean @ TURN.T]))
    assert scan.errors(upright).mean() < 1
    assert np.linalg.norm(turned.vertices - upright.vertices, axis=1).mean() < 5e-5


def test_flow_lowers_the_error_on_a_textured_scan():
    scan = made_scan()
    colors = scan.colors * [0.9, 0.7, 0.8] + 0.05
    without, flowed = (scan.errors(scan.registered(face_model(1), colors=colors, flow=on)) for on in (False, True))
    assert flowed.mean() < 0.85 * without.mean()


def test_flow_does_not_harm_a_scan_without_texture():
    scan = made_scan()
    assert scan.errors(plain_registration()).mean() < scan.errors(scan.registered(flow=False)).mean()


def test_edges_that_stretch_in_the_examples_are_softer():
    model = face_model()
    opened = made_scan(1.0).truth
    lengths = [np.linalg.norm(np.diff(face[model.edges], axis=1)[:, 0], axis=1) for face in (opened, made_scan().truth)]
    stiffness = edge_stiffness(model)
    assert stiffness[np.abs(lengths[0] - lengths[1]) > 0.003].mean() < 0.1 * np.median(stiffness)
    assert np.ptp(edge_stiffness(face_model(1))) == 0


def changed_landmarks(order):
    marks = made_scan().landmarks
    return dict(zip(marks, np.array(list(marks.values()))[order], strict=False))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"landmarks": changed_landmarks([0, 1])}, "at least 3 landmarks"),
        ({"landmarks": changed_landmarks([4, 1, 2, 3, 0])}, "do not fit the model"),
        ({"landmarks": changed_landmarks([1, 0, 2, 4, 3])}, "left and right"),
        ({"landmarks": changed_landmarks([0, 0, 0, 1, 1])}, "one line"),
        ({"landmarks": made_scan().landmarks | {10**6: (0, 0, 0)}}, "on vertex 1000000"),
        ({"landmarks": made_scan().landmarks | {0: (0, np.nan, 0)}}, "NaN"),
        ({"vertices": made_scan().vertices + 5}, "No part of the scan"),
        ({"vertices": np.empty((0, 3)), "triangles": np.empty((0, 3))}, "scan's triangles"),
        ({"colors": 255 * made_scan().colors}, "from 0 to 1"),
        ({"colors": np.zeros((4, 3))}, "colours must have the shape"),
    ],
)
def test_bad_input_is_named(change, message):
    scan = made_scan()
    arguments = {"vertices": scan.vertices, "triangles": scan.triangles, "landmarks": scan.landmarks}
    with pytest.raises(FaceCapError, match=message):
        register(face_model(), **arguments | change)
