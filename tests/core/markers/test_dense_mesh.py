import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from facecap_addon.core.geometry.raster import rasterize
from facecap_addon.core.markers.dense_mesh import DenseBinding
from facecap_addon.core.markers.eyelids import find_lids
from facecap_addon.core.modes import Morph
from facecap_addon.sample.chart import make_chart
from facecap_addon.sample.head import make_head

HEAD, EYEBALL = make_head(2), make_chart().eyeball
HANDLES = np.array(list(HEAD.markers.values()))
BLINK = HEAD.deltas[HEAD.shape_names.index("eyeBlinkLeft")]


def followed(closing, turn=(0, 0, 0), scale=1.0):
    """The mesh where the left lid's marker is lowest, back in the head's own axes."""
    matrix = scale * Rotation.from_euler("xyz", turn, degrees=True).as_matrix()
    vertices = HEAD.vertices @ matrix.T
    markers = Morph(vertices[HANDLES], BLINK[None, HANDLES] @ matrix.T, np.array(closing, float)[:, None])
    morph = DenseBinding(vertices, HEAD.triangles, HANDLES).follow(markers, markers.rest)
    return (morph.rest + np.tensordot(morph.weights[np.argmax(closing)], morph.deltas, 1)) @ np.linalg.inv(matrix).T


def openness(vertices):
    """How much of the right and the left eyeball shows from the front, as a share of that at rest."""

    def shown(points):
        seen = rasterize(2000 * points[:, [0, 2]] + 200, points[:, 1] + 10, HEAD.triangles, (400, 400))[0]
        eye = EYEBALL[HEAD.triangles].all(1)[seen] & (seen >= 0)
        return np.array([eye[:, :200].sum(), eye[:, 200:].sum()])

    return shown(vertices) / shown(HEAD.vertices)


@pytest.mark.parametrize(("turn", "scale", "depth"), [((0, 0, 0), 1, 1), ((10, 20, 130), 1000, 0.45)])
def test_a_wink_shuts_that_eye_alone(turn, scale, depth):
    right, left = openness(followed([0, 0, depth, 0, 0], turn, scale))
    assert left < 0.01
    assert right > 0.97


def test_a_lid_that_is_lowered_and_stays_there_leaves_the_eye_open():
    assert 0.4 < openness(followed([0] * 30 + [0.35] * 30))[1] < 0.9


def test_brow_markers_are_not_taken_for_lids():
    others = np.array([vertex for name, vertex in HEAD.markers.items() if "eyelid" not in name])
    assert not find_lids(HEAD.vertices, HEAD.triangles, others)


def test_lashes_ride_on_the_lid_and_glasses_stay():
    lid = HANDLES[BLINK[HANDLES, 2].argmin()]
    strip = HEAD.vertices[lid] + [(x, -y, 0) for x in (-0.002, 0, 0.002) for y in (0.0002, 0.006)]
    faces, count = np.array([(0, 1, 2), (1, 3, 2), (2, 3, 4), (3, 5, 4)]), len(HEAD.vertices)
    vertices = np.r_[HEAD.vertices, strip, strip - (0, 0.02, 0)]
    binding = DenseBinding(vertices, np.r_[HEAD.triangles, faces + count, faces + count + 6], HANDLES)
    markers = Morph(vertices[HANDLES], BLINK[None, HANDLES], np.array([[0.0], [1], [0]]))
    blink = binding.follow(markers, markers.rest).deltas[1]
    assert blink[count : count + 6, 2] == pytest.approx(blink[lid, 2], rel=0.25)
    assert not blink[count + 6 :].any()


def test_a_mesh_that_is_split_at_seams_moves_as_the_whole_one():
    count, left = len(HEAD.vertices), HEAD.vertices[HEAD.triangles].mean(1)[:, :1] > 0.02
    used, split = np.unique(HEAD.triangles + count * left, return_inverse=True)
    markers = Morph(HEAD.vertices[HANDLES], BLINK[None, HANDLES], np.array([[0.0], [1], [0]]))
    handles = np.array([np.flatnonzero(used % count == handle)[0] for handle in HANDLES])
    whole = DenseBinding(HEAD.vertices, HEAD.triangles, HANDLES).follow(markers, markers.rest)
    parted = DenseBinding(HEAD.vertices[used % count], split.reshape(-1, 3), handles).follow(markers, markers.rest)
    assert np.abs(parted.deltas - whole.deltas[:, used % count]).max() < 1e-6
