"""What a table cannot state: its unit, which way y points, and at times its columns and names."""

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.tracks.files import read_tracks

pytestmark = pytest.mark.filterwarnings("error")
SIZE = (200, 100)
ONE, OTHER = "l\xe8vre", "le\u0300vre"


def read(folder, content, name="chin.csv", size=SIZE, **options):
    (folder / name).write_text(content, "utf-8")
    return read_tracks(folder / name, size=size, **options)


def test_shares_are_scaled_or_a_warning_says_that_they_are_not_pixels(tmp_path):
    content = "frame,track,x,y\n1,a,0.25,0.2\n2,a,1.05,0.5\n"
    with pytest.warns(FaceCapWarning) as caught:
        np.testing.assert_allclose(read(tmp_path, content).points[:, 0], [[50, 20], [210, 50]])
    assert ["200 x 100 pixels" in str(caught[0].message), "point down" in str(caught[1].message)] == [True, True]
    with pytest.warns(FaceCapWarning, match="not pixels"):
        assert read(tmp_path, content, size=None).points[0, 0, 0] == 0.25


@pytest.mark.parametrize(
    ("content", "name", "first"),
    [
        ("0.25 0.8\n0.5 0.7\n", "chin", 1),
        ("50.0,80.0\n100.0,70.0\nnan,nan\n", "chin", 1),
        ("7 0.25 0.8\n8 0.5 0.7\n", "chin", 7),
        ("7, 50.0, 80.0,\n8, 100.0, 70.0,\n", "chin", 7),
        ("a,7,0.25,0.8\na,8,0.5,0.7\n", "a", 7),
        ("7;a b;0,25;0,8\n8;a b;0,5;0,7\n", "a b", 7),
        ("a 7 50.0 80.0\na 8 100.0 70.0\n", "a", 7),
        ("track,frame,co.x,co.y,mute\na,7,0.25,0.8,False\na,8,0.5,0.7,False\na,9,0.5,0.7,True\n", "a", 7),
    ],
)
def test_blenders_scripts_have_y_up(tmp_path, content, name, first):
    with pytest.warns(FaceCapWarning) as caught:
        tracks = read(tmp_path, content)
    assert "point up" in str(caught[-1].message)
    assert (tracks.names, tracks.first_frame) == ((name,), first)
    np.testing.assert_allclose(tracks.points[:2, 0], [[50, 20], [100, 30]])
    assert np.isnan(tracks.points[2:]).all()


def test_the_y_axis_can_be_chosen_only_where_the_file_leaves_it_open(tmp_path):
    content = "frame;x;y\n1;50;80\n"
    with pytest.warns(FaceCapWarning, match="point down"):
        assert read(tmp_path, content).points[0, 0, 1] == 80
    assert [read(tmp_path, content, y_axis=way).points[0, 0, 1] for way in ("up", "down")] == [20, 80]
    both = "name,frame,x_norm,y_norm,x_px,y_px\na,1,0.25,0.8,50,80\n"
    assert read(tmp_path, both, y_axis="up").points.tolist() == [[[50, 20]]]
    for text, options, cause in (
        (content, {"y_axis": "up", "size": None}, "width and height"),
        (content, {"y_axis": "left"}, "'up' or 'down'"),
        ("bodyparts,a,a\ncoords,x,y\n0,5,5\n", {"y_axis": "up"}, "always points down"),
    ):
        with pytest.raises(FaceCapError, match=cause):
            read(tmp_path, text, **options)


def test_rows_that_fit_both_syntheyes_and_a_script_are_settled_by_the_y_axis(tmp_path):
    with pytest.warns(FaceCapWarning, match="SynthEyes"):
        assert read(tmp_path, "a 1 0.25 0.8\n").first_frame == 2
    with pytest.warns(FaceCapWarning):
        np.testing.assert_allclose(read(tmp_path, "a 1 0.25 0.8\n", y_axis="up").points, [[[50, 20]]])


def test_a_folder_has_a_file_for_each_track(tmp_path):
    for name, content in {"brow.csv": "2,10.5,80\n", "lip.L.csv": "3,30.5,60\n", "lost.csv": ""}.items():
        (tmp_path / f"take_Camera_tr_{name}").write_text(content)
    (tmp_path / "log.txt").write_text("Starting export")
    with pytest.warns(FaceCapWarning) as caught:
        tracks = read_tracks(tmp_path, size=SIZE, y_axis="up")
    assert (tracks.names, tracks.first_frame, len(caught)) == (("brow", "lip.L"), 2, 2)
    np.testing.assert_array_equal(tracks.points, [[[10.5, 20], [np.nan] * 2], [[np.nan] * 2, [30.5, 40]]])


@pytest.mark.parametrize(
    "content",
    [
        "frame,track,x,y\n1,{0},5,5\n2,{1},6,6\n",
        "frame,{0}_x,{1}_y\n1,5,5\n2,6,6\n",
        "frame,{0}_x,{0}_y,{1}_x,{1}_y\n1,5,5,,\n2,,,6,6\n",
        "frame_idx,node,x,y\n0,{0},5,5\n1,{1},6,6\n",
        "bodyparts,{0},{0},{1},{1}\ncoords,x,y,x,y\n0,5,5,,\n1,,,6,6\n",
        "{0} 0 -0.5 0.5 7\n{1} 1 -0.5 0.5 7\n",
        "2\n{0}\n0\n1\n1 5 5\n{1}\n0\n1\n2 6 6\n",
        (
            "Tracker4 {{\ntracks {{ {{1}} {{ {{1 1 1 name}} {{1 1 1 track_x}} {{1 1 1 track_y}} }} {{\n"
            "{{ {0} {{curve x1 5}} {{curve x1 5}} }}\n{{ {1} {{curve x2 6}} {{curve x2 6}} }} }} }}\n}}"
        ),
    ],
)
def test_a_name_in_two_unicode_forms_is_one_track(tmp_path, content):
    tracks = read(tmp_path, content.format(OTHER, ONE))
    assert (tracks.names, tracks.points.shape) == ((ONE,), (2, 1, 2))
    assert np.isfinite(tracks.points).all()


def test_namesakes_on_one_frame_stay_apart(tmp_path):
    assert read(tmp_path, f"2\n{OTHER}\n0\n1\n1 5 5\n{ONE}\n0\n1\n1 6 6\n").names == (ONE, f"{ONE}.001")


def test_a_total_is_left_out_but_a_track_called_max_is_not(tmp_path):
    content = "track,frame,x,y\n,-,px,px\nMax,1,50,60\nMax,2,50,60\n"
    assert read(tmp_path, content).points.shape == (2, 1, 2)
    with pytest.warns(FaceCapWarning, match="line 5: 'Total'"):
        assert read(tmp_path, content + "Total,3,100,120\n").points.shape == (2, 1, 2)


def test_numbers_that_may_be_thousands_get_a_warning(tmp_path):
    with pytest.warns(FaceCapWarning, match="'1,102' as decimals"):
        read(tmp_path, "frame;a_x;a_y\n1;1,102;202\n")
