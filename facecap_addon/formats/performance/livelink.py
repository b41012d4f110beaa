"""The CSV files of Live Link Face: a timecode, a count, and a column for each curve."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, bridge_gaps, positive
from ...core.errors import FaceCapError, listing, stretches
from ...core.progress import Progress, silent
from ..files import PathLike, replacing
from ..text import Line, Text, inert, literal, read_text, write_row

RATE = 60
"""What the app's timecode counts to in a second, even while it records fewer rows."""
_RATES = (RATE, 30, 24, 25, 48, 50, 100, 120)
_DAY, _LONGEST_GAP = 86400, 3600
_TIMECODE = re.compile(r"(\d\d?):([0-5]?\d):([0-5]?\d):(\d{1,3}(?:[.,]\d+)?)")


@dataclass(frozen=True, eq=False)
class Curves:
    """F x K `values` at F rising `seconds` since the midnight before the take. `notes` say what was repaired."""

    names: tuple[str, ...]
    seconds: Array
    values: Array
    notes: tuple[str, ...] = ()


def read_curves(path: PathLike, *, rate: float | None = None, progress: Progress = silent) -> Curves:
    """The curves of a file. `rate` is the timecode's frames a second, found from the file if not given."""
    whole = read_text(path)
    text = whole.table("Timecode")
    if text is None:
        raise FaceCapError(f"{whole.source} has no Timecode column; choose a CSV that Live Link Face recorded.")
    heading = [literal(name) for name in text.names(text.lines[0])]
    folded = [_folded(name) for name in heading]
    columns = [n for n, name in enumerate(heading) if is_curve(name)]
    if repeated := [name for name, count in Counter(heading[n] for n in columns).items() if count > 1]:
        raise text.error(text.lines[0], f"the column {listing(repeated)} appears twice; remove or rename one.")
    if not columns:
        raise text.error(text.lines[0], "there is no curve beside the timecode; export the take again.")
    lines, stamps, rows, skipped = _rows(text, folded.index("timecode"), columns)
    # A column without a digit in it holds remarks, or nothing.
    columns = [n for n in columns if any(re.search(r"\d", cells[n]) for cells in rows)]
    numbers = [
        Line(line.number, (text.delimiter or " ").join(["0", *(f'"{cells[n]}"' for n in columns)]))
        for line, cells in zip(lines, rows, strict=True)
    ]
    values = np.empty((len(lines), len(columns)))
    for row, found in enumerate(text.numbers(numbers)):
        values[row] = found[1:]
        progress(row / len(lines))
    seconds, notes = _seconds(text, lines, stamps, rate)
    if skipped:
        notes.append(f"{text.source}: skipped line {stretches(skipped)}, with too few values; the curves bridge it.")
    filled = np.isfinite(values).any(0)
    if gaps := [lines[row].number for row in np.flatnonzero(~np.isfinite(values[:, filled]).all(1))]:
        notes.append(f"{text.source}: line {stretches(gaps)} lacks a value, which was taken from the rows around it.")
    if not filled.any():
        raise FaceCapError(f"{text.source} has no column of numbers; export the take again.")
    names = tuple(heading[n] for n, used in zip(columns, filled, strict=True) if used)
    fresh = np.append(np.diff(seconds) > 0, True)
    return Curves(names, seconds[fresh], bridge_gaps(values[:, filled])[fresh], tuple(notes))


def write_curves(path: PathLike, curves: Curves, *, overwrite: bool) -> None:
    with replacing(path, overwrite=overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_row(file, ["Timecode", "BlendShapeCount", *map(inert, curves.names)])
        for time, values in zip(curves.seconds, curves.values, strict=True):
            write_row(file, [_timecode(time), len(values), *(f"{value:.10f}" for value in values)])


def is_curve(heading: str) -> bool:
    """Whether the column of this name is read as a curve."""
    return _folded(heading) not in ("", "timecode", "blendshapecount")


def _folded(heading: str) -> str:
    return re.sub(r"[\s_]", "", heading.casefold())


def _timecode(time: float) -> str:
    seconds, thousandths = divmod(round(time * RATE * 1000), RATE * 1000)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{thousandths / 1000:06.3f}"


def _rows(text: Text, clock: int, columns: list[int]) -> tuple[list[Line], Array, list[list[str]], list[int]]:
    """The full lines, their F x 4 timecodes, their cells, and where the short ones are."""
    lines, stamps, rows, skipped = [], [], [], []
    heading = text.cells(text.lines[0])
    for line in text.lines[1:]:
        cells = text.cells(line)
        if cells == heading:
            continue
        # The app writes a row without values while it sees no face.
        if len(cells) <= max(clock, columns[-1]) or not any(cells[n] for n in columns):
            skipped.append(line.number)
            continue
        if any(cells[len(heading) :]):
            raise text.error(
                line, f"there are {len(cells)} cells under {len(heading)} headings; remove the extra ones."
            )
        stamp = _TIMECODE.fullmatch(cells[clock])
        if stamp is None:
            raise text.error(line, f"{cells[clock][:40]!r} is not a timecode such as 13:05:59:31.652; correct it.")
        lines.append(line)
        stamps.append([float(field.replace(",", ".")) for field in stamp.groups()])
        rows.append(cells)
    if not lines:
        raise FaceCapError(f"{text.source} has no row with a value for every curve; record or export the take again.")
    return lines, np.array(stamps), rows, skipped


def _seconds(text: Text, lines: list[Line], stamps: Array, rate: float | None) -> tuple[Array, list[str]]:
    whole, frames, notes = stamps[:, :3] @ [3600, 60, 1], stamps[:, 3], []
    whole += _DAY * np.cumsum(np.diff(whole, prepend=whole[0]) < _LONGEST_GAP - _DAY)
    if rate is None:
        rate, certain = _likeliest_rate(whole, frames)
        if not certain and len(lines) > 1:
            notes.append(
                f"{text.source} is too short to show its timecode's rate; took {rate:g}. Give it if it differs."
            )
    positive(rate, "The timecode's rate")
    if (beyond := np.flatnonzero(np.floor(frames) >= rate)).size:
        problem = f"frame {frames[beyond[0]]:g} does not fit a timecode of {rate:g} frames a second; give its rate."
        raise text.error(lines[beyond[0]], problem)
    # A rate such as 59.94 counts to 60, and its seconds are a little long.
    counted = np.ceil(rate)
    seconds = (whole * counted + frames) / rate
    steps = np.diff(seconds)
    if (jumps := np.flatnonzero((steps < 0) | (steps > _LONGEST_GAP))).size:
        problem = "the timecode goes back, or on by over an hour; sort the rows, or split the file into takes."
        raise text.error(lines[jumps[0] + 1], problem)
    return seconds, notes


def _likeliest_rate(whole: Array, frames: Array) -> tuple[float, bool]:
    """The rate at which rows are as far apart across a second's end as within a second, and whether any shows it."""
    possible = [rate for rate in _RATES if rate > frames.max()] or [max(_RATES)]
    steps, ticks = np.diff(frames), np.diff(whole)
    within, across = steps[(ticks == 0) & (steps > 0)], steps[ticks == 1]
    if not len(within) or not len(across):
        return possible[0], False
    return min(possible, key=lambda rate: abs(np.median(across) + rate - np.median(within))), True
