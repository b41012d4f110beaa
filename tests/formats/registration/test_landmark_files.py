import json

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.registration.landmarks import FACE_POINTS, read_landmarks


@pytest.mark.parametrize("text", ['name,x,y,z\n"a, b",1,2.5,3\ngap,,,\n', "a, b;1;2,5;3\n", "a, b\t1\t2.5\t3"])
def test_tables(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert {name: list(point) for name, point in read_landmarks(tmp_path / "a.csv").items()} == {"a, b": [1, 2.5, 3]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "a,1,2,3\nb,1,2", "line 2"),
        ("a.csv", "a,1,2,3\na,1,2,3", "twice"),
        ("a.csv", "name,x,y,z", "no landmarks"),
        ("a.ljson", "[1", "not an LJSON"),
        ("a.ljson", '{"landmarks": {"points": [[1, 2]]}}', "3D"),
    ],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(FaceCapError, match=message):
        read_landmarks(tmp_path / name)


@pytest.mark.parametrize("eyes", [("leye", "reye"), ("right_eye", "left_eye")])
@pytest.mark.parametrize("order", [1, -1])
def test_sides_are_the_faces_own_whatever_the_labels_say(tmp_path, eyes, order):
    points = [[-4, 3, 0], [-2, 3, 0], [2, 3, 0], [4, 3, 0], [0, 2, 1], [0, 0, 3], [2, -3, 0], [-2, -3, 0]]
    labels = [{"label": label, "mask": [2 * n, 2 * n + 1]} for n, label in enumerate([*eyes, "nose", "mouth"])]
    (tmp_path / "a.ljson").write_text(json.dumps({"labels": labels[::order], "landmarks": {"points": points}}))
    found = read_landmarks(tmp_path / "a.ljson")
    assert np.array_equal([found[name] for name in FACE_POINTS], np.array(points)[[0, 3, 5, 7, 6]])
