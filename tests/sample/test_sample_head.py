import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from facecap_addon.core.geometry.camera import lift, project
from facecap_addon.core.geometry.raster import rasterize
from facecap_addon.sample.chart import make_chart
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import make_head


def posed(head, **weights):
    return head.shapes(np.array([[weights.get(name, 0.0) for name in head.shape_names]]))[0]


def pixels_showing(head, points, part):
    """How many pixels of a frontal picture show triangles made only of the vertices `part`."""
    matrix = camera_matrix(0, 0.7, 1500, (400, 400))
    seen = rasterize(project(matrix, points), lift(matrix, points)[:, 2], head.triangles, (400, 400))[0]
    return part[head.triangles].all(1)[seen[seen >= 0]].sum()


def test_is_one_outward_facing_surface_open_only_at_the_neck():
    head = make_head()
    count = len(head.vertices)
    starts, ends = head.triangles.ravel(), np.roll(head.triangles, 1, 1).ravel()
    edges = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    assert 4000 < count < 7000
    assert edges.max() == 1
    assert connected_components(edges)[0] == 1
    assert head.vertices[(edges - edges.T).nonzero()[0], 2].max() < -0.135
    corners = head.vertices[head.triangles]
    assert 0.003 < np.linalg.det(corners).sum() / 6 < 0.006
    assert np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1).min() > 1e-9


def test_is_symmetric_and_faces_minus_y_with_its_left_at_plus_x():
    head = make_head()
    assert cKDTree(head.vertices).query(head.vertices * (-1, 1, 1))[0].max() < 1e-5
    assert head.vertices[head.pins["nose_tip"], 1] < head.vertices[:, 1].min() + 0.001
    for name, vertex in (head.markers | head.pins).items():
        assert np.sign(head.vertices[vertex, 0].round(4)) == {".L": 1, ".R": -1}.get(name[-2:], 0), name
    assert head.deltas[head.shape_names.index("jawLeft"), head.pins["chin"], 0] > 0.005


def test_texture_coordinates_never_fold():
    head = make_head()
    corners = head.uv[head.triangles]
    assert head.uv.min() >= 0
    assert head.uv.max() <= 1
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).min() > 0


def test_markers_are_apart_and_tell_every_shape_from_the_others():
    head = make_head()
    markers = list(head.markers.values())
    assert (len(markers), len(head.pins)) == (48, 8)
    assert pdist(head.vertices[markers]).min() > 0.009
    frontal = head.deltas[:, markers][..., [0, 2]].reshape(len(head.deltas), -1)
    assert np.linalg.svd(frontal, compute_uv=False).min() > 0.002
    for name in ("nose_bridge", "temple.L", "temple.R"):
        assert np.linalg.norm(head.deltas[:, head.markers[name]], axis=1).max() < 0.001


@pytest.mark.parametrize("seed", range(4))
def test_lids_close_and_lips_part(seed):
    head, chart = make_head(seed), make_chart()
    assert pixels_showing(head, head.vertices, chart.eyeball) > 1200
    assert pixels_showing(head, posed(head, eyeBlinkLeft=1, eyeBlinkRight=1), chart.eyeball) < 10
    assert pixels_showing(head, head.vertices, chart.lining) < 30
    assert pixels_showing(head, posed(head, jawOpen=1), chart.lining) > 2000


def test_other_seeds_are_other_people_on_the_same_topology():
    stock, people = make_head(), [make_head(seed) for seed in range(1, 17)]
    assert all(np.array_equal(one.triangles, stock.triangles) and one.markers == stock.markers for one in people)
    offsets = np.stack([one.vertices - stock.vertices for one in people])
    assert 0.002 < np.linalg.norm(offsets, axis=-1).mean() < 0.008
    assert np.linalg.matrix_rank(offsets.reshape(16, -1), tol=1e-3) == 16


def test_the_cached_head_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        make_head().vertices[0] = 0
