from dataclasses import replace

import numpy as np
import pytest
from scan_builders import PINS, TRIANGLES, face_model
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from facecap_addon.core.registration.coloring import LUMA, fit_colors
from facecap_addon.core.registration.correspondence import flow_offsets, optical_flow
from facecap_addon.core.registration.cylinder import Cylinder
from facecap_addon.core.registration.surface import ScanSurface


def cylinder_of(face, triangles=TRIANGLES):
    return Cylinder.around(face, triangles, face[list(PINS.values())].mean(0), 0.06)


@pytest.mark.parametrize("winding", [1, -1])
def test_the_cylinder_stands_upright_in_any_pose(winding):
    turn = Rotation.from_rotvec([1, 2, -0.5]).as_matrix()
    axes = cylinder_of(face_model(1).mean @ turn.T, TRIANGLES[:, ::winding]).axes @ turn
    assert abs(axes[1, 2]) > 0.95
    assert axes[2, 1] < -0.95


def test_flow_finds_a_shift_and_carries_it_through_a_void():
    image = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96, 3)), (3, 3, 0))
    moved = np.roll(image, (3, -4), (0, 1))
    moved[40:56, 40:56] = np.nan
    errors = np.linalg.norm(optical_flow(image, moved) - [-4, 3], axis=-1)
    assert errors[16:-16, 16:-16].mean() < 0.3
    assert errors[40:56, 40:56].mean() < 0.5


def test_colour_tells_a_slide_that_the_shape_hides():
    rows, columns = np.indices((60, 90)).reshape(2, -1)
    angles, heights = (columns - 44.5) / 45, (rows - 29.5) / 30
    tube = np.c_[1.3 * np.sin(angles), heights, 1.3 * np.cos(angles)]
    cells = np.flatnonzero((rows < 59) & (columns < 89))[:, None]
    triangles = np.r_[cells + np.array([0, 1, 90]), cells + np.array([1, 91, 90])]
    colors = 0.5 + gaussian_filter(np.random.default_rng(0).normal(size=(60, 90, 3)), (2, 2, 0)).reshape(-1, 3)
    slide, cylinder = np.array([0, 0.05, 0]), Cylinder(np.zeros(3), np.eye(3), 1.0)
    surface = ScanSurface(tube + slide, triangles, np.ones(len(triangles), bool), colors)
    for paint, least, most in ((colors, 0, 0.005), (None, 0.03, 0.07)):
        offsets, told = flow_offsets(cylinder, tube, triangles, paint, surface)
        assert least <= np.linalg.norm(offsets[told] - slide, axis=1).mean() < most


def test_texture_modes_and_the_colour_transform_are_recovered():
    template = face_model(1)
    mode = 0.05 * np.sin(60 * template.mean)
    model, texture = replace(template, color_basis=mode[None]), template.color_mean + 1.2 * mode
    grey = (texture @ LUMA)[:, None]
    truth = (grey + 0.6 * (texture - grey)) * [0.8, 0.7, 0.6] + [0.05, 0.1, 0.15]
    trusted = np.arange(len(truth)) % 3 > 0
    fitted = fit_colors(model, np.where(trusted[:, None], truth, 1), trusted * 1.0)
    assert np.abs(fitted - truth).mean() < 0.005
