import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.lens import Lens


def lens(model, *coefficients, aspect=1.0):
    return Lens(model, 1500, (940, 560), (1920, 1080), aspect, coefficients)


@pytest.mark.parametrize(
    "terms",
    [
        ("POLYNOMIAL", -0.25, 0.05, 0.01),
        ("DIVISION", -0.2, 0.03),
        ("NUKE", 0.08, -0.01, 0.02, -0.01),
        ("BROWN", -0.2, 0.05, 0.01, 0.002, 0.01, -0.02),
    ],
)
def test_round_trip_keeps_points_and_gaps(terms):
    points = np.random.default_rng(0).random((500, 40, 2)) * (1920, 1080)
    points[::7, 3] = np.nan
    model = lens(*terms, aspect=1.2)
    straight = model.undistort(points)
    assert np.nanmax(np.abs(straight - points)) > 20
    np.testing.assert_allclose(model.distort(straight), points, atol=1e-5)


def test_nothing_maps_past_the_fold():
    barrel = lens("POLYNOMIAL", -1 / 3)  # folds at radius 1, which lands at 2/3
    found = barrel.undistort([[940 + 990, 560], [940 + 1010, 560], [np.inf, 0], [940, 560]])
    assert np.isfinite(found).all(1).tolist() == [True, False, False, True]
    assert np.isnan(barrel.distort([940 + 1600, 560])).all()


def test_distortion_is_round_on_the_sensor():
    model = lens("POLYNOMIAL", 0.1, aspect=2)
    np.testing.assert_allclose(model.distort([[2440, 560], [940, 3560]]), [[2590, 560], [940, 3860]])


@pytest.mark.parametrize("terms", [("FISHEYE",), ("DIVISION", 1, 2, 3), ("BROWN", np.nan)])
def test_bad_lenses_are_refused(terms):
    with pytest.raises(FaceCapError):
        lens(*terms)
