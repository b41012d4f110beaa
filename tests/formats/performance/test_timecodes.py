import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.performance.livelink import read_curves


def read(folder, stamps, **options):
    rows = [f"{stamp},{number / len(stamps)}" for number, stamp in enumerate(stamps)]
    (folder / "take.csv").write_text("\n".join(["Timecode,JawOpen", *rows]))
    curves = read_curves(folder / "take.csv", **options)
    return curves.seconds - curves.seconds[0], " ".join(curves.notes)


def label(frame, count, mark=":"):
    seconds = frame // count
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{mark}{frame % count:02}"


def drop_frame_labels(start, seconds, count, mark):
    frames = range(start * count, (start + seconds) * count)
    return [label(n, count, mark) for n in frames if n % (60 * count) >= count // 15 or n // (60 * count) % 10 == 0]


@pytest.mark.parametrize("mark", [":", "."])
@pytest.mark.parametrize("count", [7, 12, 15, 16, 20, 24, 30, 90, 100])
def test_any_count_is_found(tmp_path, count, mark):
    seconds, notes = read(tmp_path, [label(n, count, mark) for n in range(3, 3 * count)])
    np.testing.assert_allclose(np.diff(seconds), 1 / count)
    assert not notes


@pytest.mark.parametrize("count", [15, 24, 30, 60])
@pytest.mark.parametrize("seed", range(3))
def test_dropped_and_repeated_rows_across_midnight_keep_their_times(tmp_path, count, seed):
    random = np.random.default_rng(seed)
    frames = np.flatnonzero(random.random(6 * count) > 0.15) + 86397 * count
    seconds, _ = read(tmp_path, [label(n, count) for n in np.sort([*frames, *random.choice(frames, 2)])])
    np.testing.assert_allclose(seconds, (frames - frames[0]) / count)


@pytest.mark.parametrize("mark", [";", ":"])
@pytest.mark.parametrize(("start", "length", "count"), [(59, 2, 30), (58, 4, 60), (535, 130, 30), (86398, 64, 30)])
def test_drop_frame_timecode_runs_evenly(tmp_path, start, length, count, mark):
    seconds, notes = read(tmp_path, drop_frame_labels(start, length, count, mark))
    np.testing.assert_allclose(np.diff(seconds), 1.001 / count)
    assert ("drop-frame" in notes) == (mark == ":")


@pytest.mark.parametrize(("count", "rows"), [(30, 25), (30, 90), (24, 1100), (60, 200), (60, 1100), (15, 40)])
@pytest.mark.parametrize("digits", ["row", "thousandths"])
def test_digits_that_are_no_subframe_are_ignored(tmp_path, count, rows, digits):
    extra = (lambda n: n % 1000) if digits == "row" else (lambda n: n * 1000 // count % 1000)
    stamps = [f"{label(n, count)}.{extra(n):03}" for n in range(1, rows)]
    seconds, notes = read(tmp_path, stamps, rate=count if rows < count else None)
    np.testing.assert_allclose(np.diff(seconds), 1 / count)
    assert "after the timecode's dot" in notes


@pytest.mark.parametrize("step", [1, 1.001, 2, 2.4])
def test_subframes_that_jitter_are_kept(tmp_path, step):
    frames = (np.arange(400) * step + 5 + np.random.default_rng(0).uniform(-0.1, 0.1, 400)).round(3)
    seconds, notes = read(tmp_path, [f"{label(int(n), 60)}.{round(n % 1 * 1000):03}" for n in frames])
    np.testing.assert_allclose(seconds * 60, frames - frames[0], atol=1e-6)
    assert not notes


def test_a_second_that_turns_a_row_late_is_mended(tmp_path):
    stamps = [label(n, 30) for n in range(90)]
    stamps[60] = "00:00:01:00"
    np.testing.assert_allclose(np.diff(read(tmp_path, stamps)[0]), 1 / 30)


def test_two_rows_for_each_frame_are_spread(tmp_path):
    seconds, notes = read(tmp_path, [label(n // 2, 30) for n in range(1, 131)])
    np.testing.assert_allclose(np.diff(seconds), 1 / 60)
    assert "spread evenly" in notes


@pytest.mark.parametrize("form", ["00:00:{:06.3f}", "00:{:05.2f}", "2024-05-01T10:00:{:09.6f}Z", "0:00:{:g}"])
def test_a_time_of_day_has_decimal_seconds(tmp_path, form):
    np.testing.assert_allclose(np.diff(read(tmp_path, [form.format(n / 25) for n in range(60)])[0]), 0.04, atol=1e-9)


def test_frames_that_never_restart_are_refused(tmp_path):
    with pytest.raises(FaceCapError, match=r"line 32: .* do not start again"):
        read(tmp_path, [f"00:00:{n // 30:02}:{n:02}" for n in range(90)])
