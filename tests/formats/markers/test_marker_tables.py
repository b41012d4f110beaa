import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.markers.files import read_markers

CSV = (
    "frame,fps,Chin_x_mm,Chin_y_mm,Chin_z_mm,Lèvre_x_mm,Lèvre_y_mm,Lèvre_z_mm\n"
    "1,50,1.5,2,3,104,5,6\n"
    "2,50,7,8,9,,,\n"
    "3,50,13,14,15,116,17,18\n"
)
LONG = "frame,marker,x,y,z,time\n1,Chin,1.5,2,3,0\n1,Lèvre,104,5,6,0\n2,Chin,7,8,9,0.02\n3,Chin,13,14,15,0.04\n"
POINTS = np.array([[[1.5, 2, 3], [104, 5, 6]], [[7, 8, 9], [np.nan] * 3], [[13, 14, 15], [116, 17, 18]]]) / 1000


def rearranged(change):
    return "".join(",".join(change(line.split(","), row)) + "\n" for row, line in enumerate(CSV.splitlines()))


SPELLINGS = {
    "title": "Take 3, frame, by Anna\n\n" + CSV,
    "remarks first": rearranged(lambda cells, row: [("Note", "", "smile", '"a, b"')[row], *cells]),
    "remarks on some rows": rearranged(lambda cells, row: cells + [["Note"], [], ["oh", "no"], []][row]),
    "trailing separator": CSV.replace("\n", ",\n"),
    "trailing separator in the header": CSV.replace("\n", ",\n", 1),
    "trailing separator in the rows": rearranged(lambda cells, row: cells + [""] * bool(row)),
    "column order": rearranged(lambda cells, _: [cells[column] for column in (4, 7, 1, 2, 5, 6, 3, 0)]),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "bars": CSV.replace(",", "|"),
    "units in brackets": CSV.replace("_mm", " (mm)").replace("frame", "Frame #"),
    "unit in the title": "Units: mm\n" + CSV.replace("_mm", ""),
    "a row of units": CSV.replace("_mm", "").replace("\n", "\n,Hz" + ",mm" * 6 + "\n", 1),
    "two Unicode forms": CSV.replace("è", "e\u0300", 1),
    "a row for each point": "Take 3 (mm)\n" + LONG + "3,Le\u0300vre,116,17,18,0.04\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "take.csv").write_text(content, encoding="utf-8")
        return read_markers(tmp_path / "take.csv")

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_take(read, spelling):
    take = read(SPELLINGS[spelling])
    assert (take.names, take.fps) == (("Chin", "Lèvre"), 50)
    np.testing.assert_allclose(take.points, POINTS)


def test_a_guessed_unit_is_reported(read):
    with pytest.warns(FaceCapWarning, match="no unit. It is read in mm"):
        np.testing.assert_allclose(read(CSV.replace("_mm", "")).points, POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace(",14,", ",14,14,"), "line 4: expected 8 cells"),
        (CSV.replace(",14,", ","), "line 4: expected 8 cells"),
        (SPELLINGS["trailing separator"].replace(",14,", ","), "line 4: expected 9 cells"),
        (SPELLINGS["trailing separator"].replace(",14,", ",14,14,"), "line 4: expected 9 cells"),
        (CSV.replace("Chin_y_mm", "Chin_y_cm"), "in one unit"),
        (CSV.replace("_mm", "_px"), "unknown length unit 'px'"),
        # The rows between are not numbers, so these limits are met before they are parsed.
        (CSV.replace("\n3,", "\n1500000,").replace("7", "x"), "1,500,000 frames, over the limit"),
        ("frame," + ",".join(f"m{m}_{a}" for m in range(10_001) for a in "xyz") + "\nx\n", "10,001 markers, over"),
        ("frame" + ",x" * 70_000 + "\nx\n", "over the limit of 10,000 markers"),
        (LONG + "".join(f"3,m{m},x,x,x,0\n" for m in range(10_100)), "line 10004, has 10,001 markers"),
    ],
    ids=range(10),
)
def test_mistakes_are_named(read, content, message):
    with pytest.raises(FaceCapError, match=message):
        read(content)


def test_rows_with_only_a_rounded_time_are_counted_and_a_total_is_left_out(read):
    rows = "".join(f"{frame / 60:.3f},{frame},2,3\n" for frame in range(121) if frame != 7)
    with pytest.warns(FaceCapWarning, match="'Total' sums up"):
        take = read(f"Time (s),a_x_mm,a_y_mm,a_z_mm\n{rows}Total,7253,240,360\n")
    assert take.fps == 60
    np.testing.assert_allclose(1000 * take.points[:, 0, 0], [*range(7), np.nan, *range(8, 121)])
