import json

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.registration.landmarks import FACE_POINTS, landmarks_beside, read_landmarks

POINTS = {"Nose tip": [1, 2.5, 3], "Chin": [4, -1005.5, 6]}
PICKED = """<!DOCTYPE PickedPoints>
<PickedPoints>
 <DocumentData><DataFileName name="head.ply"/></DocumentData>
 <point z="3" name="Nose tip" active="1" x="1" y="2.5"/>
 <point x="0" y="0" z="0" active="0" name="Ear"/>
 <point x="4" y="-1.0055e3" z="6" name="Chin"/>
</PickedPoints>
"""


def read(folder, text, name="a.csv"):
    (folder / name).write_text(text, "utf-8")
    return {name: list(point) for name, point in read_landmarks(folder / name).items()}


@pytest.mark.parametrize(
    "text",
    [
        "Points, x, y, z\n,,,\nname,x,y,z\nNose tip,1,2.5,3\nChin,4,-1005.5,6\n",
        "Scan 2, left side\nNose tip;1;2,5;3;\nChin;4;-1.005,5;6;\n",
        'name,x,y,z,Remarks\nNose tip,1,2.5,3,"good, 2nd try"\nChin,4,-1005.5,6\n',
        "Nose tip,1,2.5,3,checked\nChin,4,-1005.5,6,\n",
        "No.\tZ (mm)\tNote\tX (mm)\tLabel\tY (mm)\n1\t3\t\t1\tNose tip\t2.5\n2\t6\t7\t4\tChin\t-1005.5\n",
        "Remarks,pos_x,pos_y,pos_z,Feature\nok,1,2.5,3,Nose tip\nok,4,-1005.5,6,Chin\n",
        "1,2.5,3,Nose tip\n4,-1005.5,6,Chin\n",
        PICKED,
        '\n<?xml version="1.0" encoding="UTF-16"?>\n' + PICKED,
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == POINTS


@pytest.mark.parametrize("word", ["Total", "SUM:", "Mean (mm)", "Grand total", "Summe"])
def test_a_summary_row_is_no_landmark(tmp_path, word):
    with pytest.warns(FaceCapWarning, match="line 4.*left out"):
        assert read(tmp_path, f"name,x,y,z\nNose tip,1,2.5,3\nChin,4,-1005.5,6\n{word},5,-1003,9\n") == POINTS
    assert list(read(tmp_path, "Maxilla,1,2,3\nMean eye,1,2,3\n")) == ["Maxilla", "Mean eye"]


def test_picked_points_are_found_beside_a_scan(tmp_path):
    (tmp_path / "head.pp").write_text(PICKED.replace("Chin", "Le&#x300;vre"), "utf-16")
    assert list(landmarks_beside(tmp_path / "head.ply")) == ["Nose tip", "L\xe8vre"]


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
        ("a.csv", "a,1,2\nb,1,2,3", "line 1"),
        ("a.csv", "a,1,5,2,5,3,5", "line 1"),
        ("a.csv", "name,R,A,S\na,1,2,3", "line 1"),
        ("a.pp", PICKED.replace("Points>", 'Points [<!ENTITY a "aaaa">]>', 1), "line 1.*entities"),
        ("a.pp", PICKED.replace("Points>", 'Points SYSTEM "other.dtd">', 1), "another file"),
        ("a.pp", PICKED.replace("Chin", "&a;"), "line 6.*undefined entity"),
        ("a.pp", PICKED[:-20], "cut short"),
        ("a.pp", PICKED.replace('z="6"', ""), "line 6.*lacks"),
        ("a.pp", "<MeshLabProject/>", "not MeshLab's PickedPoints"),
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
