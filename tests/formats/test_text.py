"""Lines are split on demand, so that a file past a limit is refused after little work."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats import lines
from facecap_addon.formats.cameras.files import read_cameras
from facecap_addon.formats.markers.files import read_markers
from facecap_addon.formats.registration.landmarks import read_landmarks
from facecap_addon.formats.text import read_text
from facecap_addon.formats.tracks import table
from facecap_addon.formats.tracks.files import read_tracks

ROWS = 210_000


@pytest.fixture
def made(monkeypatch):
    """The numbers of the lines that were split off, in blocks small enough for short files to tell."""
    numbers, line = [], lines.Line
    monkeypatch.setattr(lines, "_BLOCK", 500)
    monkeypatch.setattr(lines, "Line", lambda number, text: numbers.append(number) or line(number, text))
    return numbers


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.text("a ,\n\n", max_size=40), st.slices(12), st.integers(1, 9))
def test_lines_read_as_a_list_does(content, part, block):
    expected = [(number, text) for number, text in enumerate(content.split("\n"), 1) if "a" in text]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_BLOCK", block)
        found = lines.Lines.of(content)
    assert [found[index] for index in range(-len(found), 0)] == expected
    assert list(found[part]) == expected[part]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frame,track,x,y\n", "{},a,5.5,5.5\n"),
        ("", "{} 5.5 5.5\n"),
        ("frame_idx,a.x,a.y\n", "{},5.5,5.5\n"),
        ("bodyparts,a,a\ncoords,x,y\n", "{},5.5,5.5\n"),
        ("frame,confidence,success,x_0,y_0\n", "{},1,1,5.5,5.5\n"),
        ("sync_index,cam_id,keypoint_id,img_loc_x,img_loc_y\n", "{},0,0,5.5,5.5\n"),
        ("1\na\n0\n50000\n", "{} 5.5 5.5\n"),
        ("", "a {} 0.5 0.5 7\n"),
    ],
)
def test_too_many_frames_are_refused_from_a_few_rows(tmp_path, made, header, row):
    (tmp_path / "a.csv").write_text(header + "".join(map(row.format, range(0, 1_050_000, 21))))
    with pytest.raises(FaceCapError, match="limit of 1,000,000 frames"):
        read_tracks(tmp_path / "a.csv", size=(64, 64))
    assert 0 < len(made) < 10_000


def test_a_stray_frame_ends_the_reading_of_numbers(tmp_path):
    rows = "".join(f"{frame},5.5,5.5\n" for frame in range(30_000))
    (tmp_path / "a.csv").write_text(f"frame,a_x,a_y\n-1,5,5\n2000000,5,5\n{rows}30000,never,read\n")
    with pytest.raises(FaceCapError, match="limit of 1,000,000 frames"):
        read_tracks(tmp_path / "a.csv")


def test_too_wide_a_header_is_refused_before_its_cells_are_looked_at(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_axes", pytest.fail)
    (tmp_path / "a.csv").write_text("frame" + "".join(f",{n}_x,{n}_y" for n in range(50_000)))
    with pytest.raises(FaceCapError, match="limit of 100,000 columns"):
        read_tracks(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("read", "name", "cause"),
    [
        (read_tracks, "a.csv", "no 2D tracks"),
        (read_markers, "a.trc", "DataRate"),
        (read_landmarks, "a.csv", "limit of 100,000 lines"),
        (read_cameras, "a.yml", "limit of 200,000 lines"),
    ],
)
def test_a_foreign_file_is_told_by_its_first_lines(tmp_path, made, read, name, cause):
    (tmp_path / name).write_text("a\n" * ROWS)
    with pytest.raises(FaceCapError, match=cause):
        read(tmp_path / name)
    assert len(made) < 2_000


def test_a_decimal_comma_is_found_after_many_whole_numbers(tmp_path):
    (tmp_path / "a.csv").write_text("a;b\n" + f"1;{' ' * 500}2\n" * 1000 + "1;2,5\n")
    text = read_text(tmp_path / "a.csv").table("a")
    assert text.values(text.lines[1:], text.cells)[-2:].tolist() == [[1, 2], [1, 2.5]]
