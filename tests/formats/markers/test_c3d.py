import numpy as np
import pytest
from marker_files import raw_c3d, write_c3d

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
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


def trial(first, last):
    return {"TRIAL:ACTUAL_START_FIELD": (first,), "TRIAL:ACTUAL_END_FIELD": (last,)}


COUNTS = {
    "from 0": (100, (0, 99), {"POINT:FRAMES": 100}),
    "from 101": (50, (101, 150), {"POINT:FRAMES": 50}),
    "FRAMES is the last frame's number": (50, (3, 52), {"POINT:FRAMES": 52}),
    "long, from 101": (70_000, (101, 65535), {"POINT:FRAMES": 65535, "POINT:LONG_FRAMES": 70_000.0}),
    "long, from 0": (70_000, (0, 65535), {"POINT:FRAMES": 65535, "POINT:LONG_FRAMES": 70_000.0}),
    "long, by its trial": (70_000, (101, 65535), {"POINT:FRAMES": 65535} | trial(101, 70_100)),
    "long, with FRAMES a float": (70_000, (101, 65535), {"POINT:FRAMES": 70_000.0}),
    "long, with wrapped words": (70_000, (1, 4464), {"POINT:FRAMES": 4464}),
    "across 65,535": (1000, (65_001, 65535), {"POINT:FRAMES": 1000}),
    "after 65,535": (100, (65535, 65535), {"POINT:FRAMES": 100} | trial(200_000, 200_099)),
    "cropped, with its former trial": (50, (11, 60), {"POINT:FRAMES": 50} | trial(1, 900)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", COUNTS)
def test_every_frame_is_read_once_and_a_cut_is_noticed(path, case):
    frames = COUNTS[case][0]
    np.testing.assert_array_equal(read_markers(raw_c3d(path, *COUNTS[case])).points[:, 0, 0], np.arange(frames) + 1)
    path.write_bytes(path.read_bytes()[: 1024 + 16 * (frames - 7)])
    with pytest.raises(FaceCapError, match="truncated"):
        read_markers(path)


def test_a_length_that_nothing_states_is_read_with_a_warning(path):
    with pytest.warns(FaceCapWarning, match="70,001 frames"):
        assert len(read_markers(raw_c3d(path, 70_001, (1, 65535), {"POINT:FRAMES": 65535})).points) == 70_001


def test_too_many_frames_are_refused(path):
    with pytest.raises(FaceCapError, match="1,000,001 frames, over the limit"):
        read_markers(raw_c3d(path, 1_000_001, (1, 65535), {"POINT:LONG_FRAMES": 1_000_001.0}))


@pytest.mark.parametrize(
    ("rate", "analog", "analog_rate"),
    [
        (59.94, (2, 10), 599.4),
        (29.97, (3, 33), 989.0),
        (119.88, (1, 9), 1078.92),
        (60, (0, 0), 600.0),
        (60, (2, 4), 0.0),
    ],
)
def test_analog_rates_do_not_matter(path, rate, analog, analog_rate):
    take = read_markers(raw_c3d(path, 40, (1, 40), {"ANALOG:RATE": analog_rate}, rate=float(rate), analog=analog))
    assert (take.fps, take.points[:, 0, 0].tolist()) == (rate, list(range(1, 41)))


def test_labels_come_in_one_unicode_form(path):
    assert read_markers(raw_c3d(path, 1, (1, 1), {"POINT:LABELS": "e\u0300".encode()})).names == ("\u00e8",)
    with pytest.warns(FaceCapWarning, match="latin-1"):
        assert read_markers(raw_c3d(path, 1, (1, 1), {"POINT:LABELS": b"\xe8"})).names == ("\u00e8",)


@pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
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
