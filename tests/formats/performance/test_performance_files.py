import csv

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.geometry.rigid import from_vectors
from facecap_addon.core.performance.arkit import CURVES, EYES, HEAD, SHAPES
from facecap_addon.core.performance.take import Performance
from facecap_addon.formats.performance.files import read_performance, write_performance
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves


def columns_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        heading, *rows = csv.reader(file)
    return {name: [row[number] for row in rows] for number, name in enumerate(heading)}


def written(folder, curves, rotations=None):
    """The first row's numbers that are not zero, by heading."""
    write_performance(folder / "take.csv", Performance(list(curves), [list(curves.values())], 30, rotations))
    cells = list(columns_of(folder / "take.csv").items())[2:]
    return {name: float(column[0]) for name, column in cells if float(column[0])}


@pytest.mark.parametrize(
    ("fps", "frames"), [(30000 / 1001, 4000), (24000 / 1001, 50), (12, 30), (120, 300), (25, 60), (17.3, 200), (2, 9)]
)
def test_a_round_trip_keeps_rate_rows_weights_and_rotations(tmp_path, fps, frames):
    random = np.random.default_rng(0)
    take = Performance(CURVES, random.random((frames, 52)), fps, from_vectors(random.uniform(-0.8, 0.8, (frames, 3))))
    write_performance(tmp_path / "take.csv", take)
    read = read_performance(tmp_path / "take.csv")
    assert read.names == CURVES
    assert read.fps == pytest.approx(fps, rel=1e-6)
    np.testing.assert_allclose(read.weights, take.weights, atol=1e-9)
    np.testing.assert_allclose(read.rotations, take.rotations, atol=1e-9)


def test_the_file_has_the_apps_columns_whatever_the_curves(tmp_path):
    write_performance(tmp_path / "take.csv", Performance(["JAWOPEN"], [[0.25], [0.5]], 30))
    columns = columns_of(tmp_path / "take.csv")
    assert list(columns) == ["Timecode", "BlendShapeCount", *SHAPES, *HEAD, *EYES]
    assert columns.pop("Timecode") == ["00:00:00:00.000", "00:00:00:02.000"]
    assert columns.pop("BlendShapeCount") == ["61", "61"]
    assert columns.pop("JawOpen") == ["0.2500000000", "0.5000000000"]
    assert {cell for column in columns.values() for cell in column} == {"0.0000000000"}


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ({"eyeBlink_L": 1, "mouthSmile": 0.5}, {"EyeBlinkLeft": 1, "MouthSmileLeft": 0.5, "MouthSmileRight": 0.5}),
        ({"browInnerUp_L": 1, "browInnerUp_R": 0.5}, {"BrowInnerUp": 0.75}),
        ({"jawOpen": 1, "old_jawOpen": 0.5, "jaw": 0.25}, {"JawOpen": 1, "old_jawOpen": 0.5, "jaw": 0.25}),
        ({"=1+1": 1, 'a,"b"': 0.5, "headyaw": 0.25}, {"'=1+1": 1, 'a,"b"': 0.5, "HeadYaw": 0.25}),
    ],
)
def test_other_names_find_their_columns_or_get_their_own(tmp_path, curves, expected):
    assert written(tmp_path, curves) == expected


@pytest.mark.parametrize(
    ("axis", "angle"), [((0, -1, 0), "HeadYaw"), ((-1, 0, 0), "HeadPitch"), ((0, 0, -1), "HeadRoll")]
)
def test_the_heads_angles_are_to_its_right_up_and_to_its_left_shoulder(tmp_path, axis, angle):
    assert written(tmp_path, {"jawOpen": 0}, from_vectors(0.3 * np.array([axis]))) == pytest.approx({angle: 0.3})


def test_the_eyes_turn_together_with_their_looks(tmp_path):
    found = written(tmp_path, {"eyeLookInLeft": 1, "eyeLookOutRight": 1, "eyeLookUpLeft": 1, "eyeLookUpRight": 1})
    assert [found[name] for name in EYES] == pytest.approx([0.61, -0.44, -0.26] * 2, abs=0.01)


def test_uneven_rows_are_read_at_their_usual_rate_in_real_time(tmp_path):
    seconds = np.delete(np.arange(90), [20, 21, 22, 50]) / 30
    write_curves(tmp_path / "take.csv", Curves(("Jaw Open",), 5000 + seconds, seconds[:, None] / 3), overwrite=False)
    take = read_performance(tmp_path / "take.csv")
    assert (take.names, take.fps, take.rotations) == (("jawOpen",), 30, None)
    np.testing.assert_allclose(take.curve("jawOpen"), np.arange(90) / 90, atol=1e-6)


def test_repairs_are_warned_of_and_endless_gaps_refused(tmp_path):
    path = tmp_path / "take.csv"
    rows = [f"00:00:00:{frame:02},0.5" for frame in range(20)]
    path.write_text("\n".join(["Timecode,JawOpen", *rows, "00:00:00:20"]))
    with pytest.warns(FaceCapWarning, match="skipped line 22"):
        assert len(read_performance(path, rate=60).weights) == 20
    path.write_text("\n".join(["Timecode,JawOpen", *rows, *(f"{hour:02}:00:00:00,1" for hour in range(1, 12))]))
    with pytest.raises(FaceCapError, match="split it into takes"):
        read_performance(path, rate=60)


def test_bad_input_leaves_the_folder_alone(tmp_path):
    path = tmp_path / "take.csv"
    path.write_text("mine")
    with pytest.raises(FaceCapError, match="already exists"):
        write_performance(path, Performance(["jawOpen"], [[1]], 30))
    with pytest.raises(FaceCapError, match="A performance is needed, not list"):
        write_performance(path, [], overwrite=True)
    with pytest.raises(FaceCapError, match="curve named 'time code'"):
        write_performance(path, Performance(["time code"], [[1]], 30), overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_real_take_keeps_its_time_and_its_eye_angles_follow_from_its_looks(tmp_path, real_data):
    source = real_data / "curves" / "alex_rom_3.csv"
    real = read_curves(source)
    take = read_performance(source)
    assert (take.names, take.fps, len(take.weights)) == (CURVES, 30, 4032)
    write_performance(tmp_path / "take.csv", take)
    ours = read_curves(tmp_path / "take.csv")
    assert ours.names == real.names
    for name in (name for name in EYES if not name.endswith("Roll")):
        column = real.names.index(name)
        truth = np.interp(ours.seconds, real.seconds - real.seconds[0], real.values[:, column])
        assert np.degrees(np.std(ours.values[:, column] - truth)) < 0.3, name
    for take in (real, ours):
        yaw, pitch, roll = take.values[:, -3:].T
        np.testing.assert_allclose(np.tan(roll), np.sin(yaw) * np.tan(pitch), atol=1e-5)  # only so in radians
