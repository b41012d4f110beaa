import numpy as np

from facecap_addon.core.geometry.mesh import area_normals, triangulate_flat
from facecap_addon.core.models.model import build_model
from facecap_addon.core.registration.cloud import cloud_surface
from facecap_addon.core.registration.unfolding import unfolded


def test_a_fold_is_undone_and_the_rest_stays():
    grid = np.mgrid[:20, :20].reshape(2, -1).T * 1.0
    flat, triangles = np.c_[grid, 0 * grid[:, 0]], triangulate_flat(grid)
    folded = flat.copy()
    folded[[105, 106, 107], 0] += 2.5
    assert (area_normals(folded, triangles)[:, 2] < 0).any()
    mended = unfolded(folded, build_model(triangles, [flat]))
    assert area_normals(mended, triangles)[:, 2].min() > 0
    assert np.array_equal(mended[-100:], flat[-100:])


def test_a_noisy_cloud_with_strays_becomes_a_smooth_surface_that_faces_one_way():
    rng = np.random.default_rng(0)
    ways = rng.normal(size=(3000, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    points = np.r_[ways * rng.normal(1, 0.005, (3000, 1)), 3 * ways[:50], [[np.nan] * 3]]
    vertices, triangles, merge = cloud_surface(points)
    assert np.sqrt(((np.linalg.norm(vertices, axis=1) - 1) ** 2).mean()) < 0.004
    assert np.abs(merge @ np.nan_to_num(points) - vertices).max() < 0.03
    outward = (area_normals(vertices, triangles) * vertices[triangles[:, 0]]).sum(1) / 2
    assert 0.97 < abs(outward.sum()) / (4 * np.pi) < 1.1
