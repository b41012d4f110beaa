import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.markers.files import read_markers
from facecap_addon.formats.markers.trc import write_trc

TRC = (
    "PathFileType\t4\t(X/Y/Z)\ttake.trc\n"
    "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
    "59.94\t59.94\t3\t2\tmm\n"
    "Frame#\tTime\tChin\t\t\tLèvre\t\t\n"
    "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n"
    "\n"
    "11\t0.000\t1.125\t2\t3\t4\t5\t6\n"
    "12\t0.017\t7\t8\t9\t10\t11\t12\n"
    "13\t0.033\t1234.5\t14\t-15\t16\t17\t18\n"
)
POINTS = np.array([[[1.125, -3, 2], [4, -6, 5]], [[7, -9, 8], [10, -12, 11]], [[1234.5, 15, 14], [16, -18, 17]]]) / 1e3
COMMAS = re.sub(r"(\d)\.(\d)", r"\1,\2", TRC)
QUOTED = re.sub(r"[^\t\n]+", r'"\g<0>"', COMMAS)
SPELLINGS = {
    "plain": TRC,
    **{encoding: TRC.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"line end {end!r}": TRC.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\t\t\n", "\n\n")},
    **{f"delimiter {delimiter!r}": TRC.replace("\t", delimiter) for delimiter in (";", ",", "|", "  ", ", ")},
    "spaces in the data only": TRC[: TRC.index("11\t")] + TRC[TRC.index("11\t") :].replace("\t", " "),
    "decimal commas": COMMAS.replace("\t", ";"),
    "quoted decimal commas": QUOTED.replace("\t", ","),
    "grouped digits": TRC.replace("1234.5", "1,234.5"),
    "grouped digits and decimal commas": COMMAS.replace("1234,5", "1.234,5"),
    "title": "Take 3, second day\n\n" + TRC,
    "note above the names": TRC.replace("Frame#", "Actor\tA\nFrame#"),
    "typeset minus": TRC.replace("-", "\N{MINUS SIGN}"),
    "decomposed accent": TRC.replace("è", "e\u0300"),
    "no last newline": TRC.rstrip(),
    "too low a frame count": TRC.replace("\t3\t2\tmm", "\t0\t2\tMM"),
    "every other frame": TRC.replace("\n11\t", "\n10\t").replace("\n13\t", "\n14\t"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("trc") / "take.TRC"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_markers(path, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_metres_with_z_up(read, spelling):
    take = read(SPELLINGS[spelling])
    assert (take.names, take.fps) == (("Chin", "Lèvre"), 59.94)
    np.testing.assert_allclose(take.points, POINTS)


def test_a_guessed_code_page_is_reported(read):
    with pytest.warns(FaceCapWarning, match="line 4: read 'Lèvre' as cp1252"):
        assert read(TRC.encode("cp1252")).names == ("Chin", "Lèvre")


def test_up_axis_and_unit(read):
    np.testing.assert_allclose(read(TRC.replace("mm", "cm"), up="Z").points[0, 1], [0.04, 0.05, 0.06])
    with pytest.raises(FaceCapError, match="up axis"):
        read(TRC, up="W")


@pytest.mark.parametrize(
    "cells",
    [*(f"\t{gap}" * 3 for gap in ("", "NaN", "-nan(ind)", "1.#QNAN", "#N/A", "0.0", "9999999")), "\t1\t\t3", ""],
)
def test_gaps(read, cells):
    expected = POINTS.copy()
    expected[1, 1] = np.nan
    np.testing.assert_allclose(read(TRC.replace("\t10\t11\t12", cells)).points, expected)


@pytest.mark.parametrize("counted", [False, True])
def test_unnamed_markers_after_the_named_are_left_out(read, counted):
    content = TRC.replace("\t11\t12", "\t11\t12\t\t\t\t900\t750\t-340")
    if counted:
        content = content.replace("\t3\t2\t", "\t3\t4\t").replace("Lèvre", "Lèvre" + "\t" * 6)
    with pytest.warns(FaceCapWarning, match="unnamed markers"):
        np.testing.assert_allclose(read(content).points, POINTS)


def test_no_name_is_written_as_a_formula(tmp_path):
    names = ("=1+1", "@a", "'-b", "'c")
    write_trc(tmp_path / "take.trc", MarkerTake(np.ones((1, 4, 3)), names, 30))
    assert (tmp_path / "take.trc").read_text().splitlines()[3].split()[2:] == ["'=1+1", "'@a", "''-b", "'c"]
    assert read_markers(tmp_path / "take.trc").names == names


def test_a_skipped_frame_is_a_gap(read):
    points = read(TRC.replace("\n13\t", "\n14\t")).points
    np.testing.assert_allclose(points, np.insert(POINTS, 2, np.nan, axis=0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mm", "furlongs", "unknown length unit 'furlongs'"),
        ("\tmm", "", "line 3: the header gives no Units"),
        ("Lèvre", "Chin", "more than one marker named 'Chin'"),
        ("59.94", "0", "frame rate 0"),
        ("\t3\t2\t", "\t999999\t2\t", "truncated after 3 of 999999 frames"),
        ("\t3\t2\t", "\t1500000\t2\t", "1,500,000 frames, over the limit"),
        ("\t3\t2\t", "\t3\t200000\t", "200,000 markers, over the limit"),
        ("\t3\t2\t", "\t3\t3\t", "line 4: there are 2 marker names"),
        ("\t3\t2\t", "\t2.5\t2\t", "line 3: '2.5' is not a whole number"),
        ("\t8\t", "\t8x\t", "line 8: '8x' is not a number"),
        ("\t8\t", "\t8,5\t", "line 8: '8,5' does not use the decimal mark"),
        ("\t8\t", "\t8,125\t", "line 8: '8,125' does not use the decimal mark"),
        ("Frame#\tTime", "Time\tFrame#", "columns were moved"),
        ("\t8\t", "\t", "line 8: expected 6 coordinates"),
        ("\t8\t", "\t8\t8\t", "line 8: expected 6 coordinates"),
        ("12\t0.017\t7\t8\t9\t10\t11\t12", "12 0.017 10 11 12", "line 8: expected 6 coordinates"),
        ("\n13\t", "\n12\t", "line 9: frame 12 comes after frame 12"),
        ("\n13\t", "\n\t", "line 9: the row has no frame number"),
        ("\n13\t", "\n999999999999\t", "line 9: nearly all of the take is absent"),
        ("Chin", "\0", "not a text file"),
    ],
)
def test_mistakes_are_named(read, old, new, message):
    with pytest.raises(FaceCapError, match=rf"take\.TRC.*{message}"):
        read(TRC.replace(old, new))


def test_truncation_is_refused_up_to_the_last_number(read):
    for length in range(TRC.rindex("\t") + 2):
        with pytest.raises(FaceCapError, match=r"truncated|empty"):
            read(TRC[:length])


@given(st.integers(0, len(TRC)), st.integers(0, 9), st.text('\t\n ,;."-e019x', max_size=6))
def test_any_edit_gives_a_take_or_a_one_line_message(read, start, length, text):
    try:
        take = read(TRC[:start] + text + TRC[start + length :])
    except FaceCapError as error:
        outcome = "take.TRC" in str(error) and "\n" not in str(error)
    else:
        outcome = take.points.shape[1:] == (len(take.names), 3) and not np.isinf(take.points).any()
    assert outcome


def test_a_written_take_reads_back(tmp_path):
    points = np.random.default_rng(0).normal(size=(5, 3, 3))
    points[1, 0] = points[4] = np.nan
    take = MarkerTake(points, ('Brow "L", outer', "顎", "a\tb;c"), 30000 / 1001)
    write_trc(tmp_path / "take.trc", take)
    again = read_markers(tmp_path / "take.trc")
    assert (again.names, again.fps) == (take.names, pytest.approx(take.fps))
    np.testing.assert_allclose(again.points, points, atol=1e-8)
    with pytest.raises(FaceCapError, match="already exists"):
        write_trc(tmp_path / "take.trc", take)
    with pytest.raises(FaceCapError, match="cannot hold the marker name"):
        write_trc(tmp_path / "other.trc", MarkerTake(points, ("a", "b", "c\nd"), 30))


def test_real_takes_match_a_plain_table_reader(real_data):
    paths = sorted((real_data / "markers").glob("*.trc"))
    assert paths
    for path in paths:
        x, y, z = np.loadtxt(path, skiprows=6)[:, 2:].reshape(-1, 41, 3).T
        np.testing.assert_allclose(read_markers(path).points, np.array([x, -z, y]).T / 1000)


def test_files_of_other_tools(real_data):
    takes = [read_markers(path) for path in sorted((real_data / "formats" / "trc_c3d").glob("*.trc"))]
    assert [take.points.shape[:2] for take in takes] == [(4, 2), (936, 37), (2, 37), (4, 8)]
    assert [np.isnan(take.points).mean() for take in takes] == [0, 0, 0, 0.5]
