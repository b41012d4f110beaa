import numpy as np
from scipy import ndimage

from facecap_addon.core.geometry.camera import Camera, project
from facecap_addon.sample.footage import AIM, camera_matrix, render_frames, visible
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

SIZE = (480, 360)


def test_a_frontal_camera_sees_the_faces_left_on_the_right_and_up_on_top():
    matrix = camera_matrix(0, 0.5, 1000, SIZE)
    np.testing.assert_allclose(Camera(matrix).matrix, matrix)
    points = AIM + np.array([(0, 0, 0), (0.01, 0, 0), (0, 0, 0.01)])
    np.testing.assert_allclose(project(matrix, points), [(240, 180), (260, 180), (240, 160)])


def test_a_camera_at_the_side_loses_the_far_cheek():
    head = make_head()
    take = perform(head, 5, turn=0)
    assert visible(head, take, camera_matrix(0, 0.7, 900, SIZE), list(head.markers.values())).all()
    cheeks = [head.markers["cheek_outer.L"], head.markers["cheek_outer.R"]]
    assert (visible(head, take, camera_matrix(60, 0.7, 900, SIZE), cheeks) == (True, False)).all()


def test_dots_are_painted_where_the_markers_project():
    head = make_head()
    take, matrix = perform(head, 30), camera_matrix(10, 0.7, 900, SIZE)
    markers = list(head.markers.values())
    *_, dotted = render_frames(head, take, matrix, SIZE)
    *_, bare = render_frames(head, take, matrix, SIZE, dots=False)
    assert (dotted.shape, dotted.dtype) == ((360, 480, 3), np.uint8)
    ink = 1 - dotted.sum(-1) / bare.sum(-1)
    labels, count = ndimage.label(ink > 0.02)
    centres = np.array(ndimage.center_of_mass(ink, labels, range(1, count + 1)))[:, ::-1] + 0.5
    truth = project(matrix, take.points(head, markers)[-1])[visible(head, take, matrix, markers)[-1]]
    errors = np.linalg.norm(truth[:, None] - centres, axis=-1).min(1)
    assert len(errors) > 40
    assert np.median(errors) < 0.12
    assert errors.max() < 1
