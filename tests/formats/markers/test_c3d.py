import numpy as np
import pytest
from marker_files import write_c3d

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.markers.files import read_markers

NAMES = ["Chin", "Nose tip"]
POINTS = np.arange(1.0, 193).reshape(32, 2, 3)  # As floats, two whole blocks, so the file has no padding.
POINTS[3, 1] = np.nan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.c3d"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [-1.0, 0.5], ids=["floats", "integers"])
def test_a_take_comes_in_metres_with_gaps(path, scale):
    take = read_markers(write_c3d(path, POINTS, NAMES, scale=scale, unit="cm"))
    assert (take.names, take.fps) == (tuple(NAMES), 59.94)
    np.testing.assert_allclose(take.points, POINTS / 100)


@pytest.mark.parametrize(
    ("screen_up", "up", "expected"),
    [
        (None, None, [1, 2, 3]),
        ("+Y", None, [1, -3, 2]),
        ("-Z", None, [1, -2, -3]),
        ("+Y", "Z", [1, 2, 3]),
        ("+Z", "Y", [1, -3, 2]),
    ],
)
def test_up_axis(path, screen_up, up, expected):
    take = read_markers(write_c3d(path, POINTS, NAMES, unit="m", screen_up=screen_up), up=up)
    np.testing.assert_allclose(take.points[0, 0], expected)


def test_joint_angles_are_not_markers(path):
    take = read_markers(write_c3d(path, POINTS, ["JawAngle", "Chin"], angles="JawAngle"))
    assert take.names == ("Chin",)
    np.testing.assert_allclose(take.points, POINTS[:, 1:] / 1000)


def test_mistakes_are_named(path):
    with pytest.raises(FaceCapError, match="unknown length unit 'px'"):
        read_markers(write_c3d(path, POINTS, NAMES, unit="px"))
    with pytest.raises(FaceCapError, match="more than one marker named 'Chin'"):
        read_markers(write_c3d(path, POINTS, ["Chin", "Chin"]))
    path.write_text("Some notes")
    with pytest.raises(FaceCapError, match="not a C3D file"):
        read_markers(path)
    with pytest.raises(FaceCapError, match=r"ends in \.trc or \.c3d"):
        read_markers(path.with_suffix(".fbx"))


def test_truncation_is_refused(path):
    data = write_c3d(path, POINTS, NAMES).read_bytes().rstrip(b"\0 ")
    for length in range(2, len(data), 13):
        path.write_bytes(data[:length])
        with pytest.raises(FaceCapError, match="truncated"):
            read_markers(path)


def test_a_damaged_header_gives_a_take_or_a_message(path):
    data = write_c3d(path, POINTS[:2], NAMES).read_bytes()
    refused = 0
    for index in [*range(24), *range(512, len(data) - 512)]:
        path.write_bytes(data[:index] + b"\xff" + data[index + 1 :])
        try:
            assert read_markers(path).points.shape[1:] == (2, 3)
        except FaceCapError:
            refused += 1
    assert refused > 20


def test_files_of_other_tools(real_data):
    short, long = (read_markers(path) for path in sorted((real_data / "formats" / "trc_c3d").glob("*.c3d")))
    assert (short.points.shape, long.points.shape, long.fps) == ((8, 8, 3), (100, 75, 3), 120)
    heights = dict(zip(long.names, long.points[0, :, 2], strict=True))
    assert 0 < heights["RHeel"] < 0.3 < 1.2 < heights["Neck"] < 1.7
