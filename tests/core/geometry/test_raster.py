import numpy as np
from scipy.spatial import Delaunay

from facecap_addon.core.geometry.raster import rasterize


def test_weights_and_depth_name_the_point_on_each_pixels_ray():
    points = np.array([(0.1, 0.2, 1), (90, 10, 3), (12, 55, 2)])
    index, weights, depth = rasterize(points[:, :2] / points[:, 2:], points[:, 2], np.array([[0, 1, 2]]), (40, 30))
    rows, columns = np.nonzero(index == 0)
    hits = weights[rows, columns] @ points
    assert len(hits) > 350
    np.testing.assert_allclose(hits[:, :2] / hits[:, 2:], np.c_[columns, rows] + 0.5)
    np.testing.assert_allclose(depth[rows, columns], hits[:, 2])
    assert np.isinf(depth[index < 0]).all()
    assert not weights[index < 0].any()


def test_a_mesh_larger_than_the_picture_leaves_no_crack_even_through_pixel_centres():
    inner = np.random.default_rng(0).integers(0, 40, (200, 2)) + 0.5
    pixels = np.r_[inner, [(-9, -9), (60, -9), (-9, 60), (60, 60)]]
    index, weights, _ = rasterize(pixels, np.ones(len(pixels)), Delaunay(pixels).simplices, (40, 30))
    assert index.min() >= 0
    assert weights.min() > -1e-9


def test_the_nearer_of_two_crossing_triangles_wins_whichever_way_it_faces():
    pixels = np.tile([(0.0, 0), (20, 0), (0, 20)], (2, 1))
    index = rasterize(pixels, np.array([2.0, 1, 3, 2, 3, 1]), np.array([[0, 1, 2], [5, 4, 3]]), (20, 20))[0]
    assert (index[2, 12], index[12, 2], index[18, 18]) == (0, 1, -1)


def test_flat_unseen_and_behind_the_lens_triangles_draw_nothing():
    pixels = np.array([(0, 0), (9, 0), (0, 9), (np.nan, np.nan), (5, 0)])
    depth = np.array([1.0, 1, -1, 1, 1])
    assert (rasterize(pixels, depth, np.array([[0, 1, 2], [0, 1, 3], [0, 1, 4]]), (10, 10))[0] == -1).all()
