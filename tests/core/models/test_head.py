import numpy as np

from facecap_addon.core.geometry.mesh import area_normals
from facecap_addon.core.geometry.raster import rasterize
from facecap_addon.core.models.inference import separate
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.formats.models.head import head_model
from facecap_addon.formats.models.model import read_model, write_model


def test_it_is_a_head_in_metres_whose_left_is_plus_x():
    head = head_model()
    assert head.shape_names == CURVES
    assert 0.2 < np.ptp(head.mean[:, 2]) < 0.32
    assert np.abs(head.shapes).max((1, 2)).min() > 0.001
    assert np.linalg.norm(area_normals(head.mean, head.triangles), axis=1).min() > 0
    lid = head.mean[np.abs(head.shapes[CURVES.index("eyeBlinkLeft")]).sum(1).argmax()]
    assert lid[0] > 0.02
    assert lid[1] < -0.05


def test_its_uvs_fill_the_square_without_overlap():
    corners = head_model().uv
    assert 0 < corners.min() < corners.max() < 1
    flat = 512 * corners.reshape(-1, 2)
    covered = (rasterize(flat, np.ones(len(flat)), np.arange(len(flat)).reshape(-1, 3), (512, 512))[0] >= 0).mean()
    first, second = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0)
    area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]).sum() / 2
    assert 0.5 < area < 1.01 * covered


def test_it_is_saved_and_used_like_any_other_model(tmp_path):
    write_model(tmp_path / "head.npz", head_model())
    head = read_model(tmp_path / "head.npz")
    person = head.face(np.random.default_rng(0).normal(size=len(head.identity)))
    neutral = separate(head, person + 0.5 * head.shapes[CURVES.index("jawOpen")]).neutral
    assert np.linalg.norm(neutral - person, axis=1).mean() < 2e-4
