import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.performance.arkit import EYES, HEAD, SHAPES
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves


def take(folder, *rows, encoding="utf-8", delimiter=","):
    text = "\n".join(["Timecode,BlendShapeCount,JawOpen,CheekPuff", *rows])
    if delimiter == ";":
        text = text.replace(",", ";").replace(".", ",")
    (folder / "take.csv").write_text(text, encoding)
    return folder / "take.csv"


@pytest.mark.parametrize("style", [{}, {"encoding": "utf-16", "delimiter": ";"}])
def test_midnight_subframes_and_short_rows(tmp_path, style):
    rows = ["23:59:59:56.5,2,0.1,0", "23:59:59:58.5,2,0.2,", "00:00:00:00.5,2,0.3,1", "00:00:00:02.5,0"]
    curves = read_curves(take(tmp_path, *rows, "00:00:00:04.75,2,0.5,1", **style))
    np.testing.assert_allclose((curves.seconds - curves.seconds[0]) * 60, [0, 2, 4, 8.25])
    np.testing.assert_allclose(curves.values.T, [[0.1, 0.2, 0.3, 0.5], [0, 0.5, 1, 1]])
    assert "line 5" in curves.notes[0]


@pytest.mark.parametrize("rate", [24, 25, 30, 50, 60])
def test_the_timecode_rate_is_found(tmp_path, rate):
    rows = [f"01:00:{n // rate:02}:{n % rate:02},2,0,0" for n in range(0, 130, 2)]
    np.testing.assert_allclose(np.diff(read_curves(take(tmp_path, *rows)).seconds), 2 / rate)


@pytest.mark.parametrize("row", ["01:00:00:01,2,0,0", "noon,2,0,0", "01:00:00:09,2,1x,0", "01:00:00:09,2,0,5,0,5"])
def test_a_bad_row_is_named(tmp_path, row):
    with pytest.raises(FaceCapError, match="line 3"):
        read_curves(take(tmp_path, "01:00:00:05,2,0,0", row))


def test_a_column_of_remarks_is_ignored(tmp_path):
    assert read_curves(take(tmp_path, "01:00:00:05,2,0.5,checked")).names == ("JawOpen",)


def test_names_stay_text(tmp_path):
    names, path = ("=1+1", "'@a", 'a,"b"'), tmp_path / "out.csv"
    write_curves(path, Curves(names, np.arange(50) / 24, np.ones((50, 3))), overwrite=False)
    assert ",'=1+1,''@a," in path.read_text()
    assert read_curves(path).names == names


def test_a_real_take(real_data):
    curves = read_curves(real_data / "curves" / "alex_rom_3.csv")
    assert curves.names == (*SHAPES, *HEAD, *EYES)
    assert np.median(np.diff(curves.seconds)) == pytest.approx(1 / 30, rel=1e-3)
    assert curves.seconds[-1] - curves.seconds[0] == pytest.approx(134.382, abs=1e-3)
