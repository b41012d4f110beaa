"""3D markers as CSV: a row for each frame, as FaceCap writes, or a row for each point, as Caliscope does."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapWarning
from ...core.takes import MarkerTake
from ..files import PathLike, replacing
from ..tables import measured_rows
from ..text import Line, Text, inert, literal, read_text, write_row
from .checks import writable_points
from .conventions import METRES, check_extent, marker_take
from .headings import Columns, find_columns

_MOST_POINTS_PER_VALUE = 100  # absent frames and points become gaps; this bounds them
_USUAL_RATE = 30.0
_SAMPLE = 100  # rows
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_WIDEST = {"m": 3.0, "cm": 60.0, "mm": np.inf}  # the markers' extent, up to which each unit is the likeliest


def write_marker_csv(path: PathLike, take: MarkerTake, *, overwrite: bool = False) -> None:
    """Write a take in millimetres with Z up, leaving the cells of gaps empty."""
    points = writable_points(take, "CSV")
    with (
        replacing(path, overwrite=overwrite) as temporary,
        temporary.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        write_row(
            file, ["frame", "time", "fps", *(inert(f"{name}_{axis}_mm") for name in take.names for axis in "xyz")]
        )
        for frame, millimetres in enumerate(1000 * points):
            cells = ("" if np.isnan(value) else f"{value:.5f}" for value in millimetres.ravel())
            write_row(file, [frame + 1, f"{frame / take.fps:.6f}", f"{take.fps:.10g}", *cells])


def read_marker_csv(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a marker CSV, which by default is Z up."""
    table, columns = find_columns(read_text(path))
    header, rows = table.lines[0], table.lines[1:]
    if not rows:
        raise table.error(header, "no frames follow the header; export the file again.")
    rows = measured_rows(table, rows, columns.frame)
    long = bool(columns.keys)
    check_extent(table.source, 1 if long else len(rows), len(columns.names))
    cells = _row_reader(table, columns, rows)
    ends = [table.number(line, cells(line)[columns.frame]) for line in (rows[0], rows[-1])]
    if (span := abs(ends[1] - ends[0]) + 1) < 2**31:
        check_extent(table.source, int(span), len(columns.names))
    names, markers = _row_markers(table, columns, rows, cells) if long else (columns.names, np.zeros(len(rows), int))
    picked = [columns.frame, *columns.coordinates, *columns.timing]
    values = table.values(rows, lambda line: list(map(cells(line).__getitem__, picked)))
    frames, coordinates, timing = np.split(values, [1, 1 + len(columns.coordinates)], axis=1)
    frames = frames[:, 0] if columns.counted else _counted(frames[:, 0])
    if len(unnumbered := np.flatnonzero(~(np.abs(frames) < 2**31) | (frames != np.rint(frames)))):
        raise table.error(
            rows[unnumbered[0]], "the row has no whole frame number or time; fill it in, or delete the row."
        )
    places = (frames - frames.min()).astype(int)
    if (int(places.max()) + 1) * len(names) > _MOST_POINTS_PER_VALUE * len(rows) * columns.count:
        raise table.error(rows[-1], "nearly all of the take is absent; check the frame numbers, or export it again.")
    check_extent(table.source, int(places.max()) + 1, len(names))
    _, firsts = np.unique(places * len(names) + markers, return_index=True)
    if len(repeats := np.setdiff1d(np.arange(len(rows)), firsts)):
        raise table.error(rows[repeats[0]], f"frame {frames[repeats[0]]:.0f} is given twice; keep one row.")
    points = np.full((places.max() + 1, len(names), 3), np.nan)
    points[(places, markers) if long else places] = coordinates if long else coordinates.reshape(len(rows), -1, 3)
    fps = float(timing[np.isfinite(timing).argmax(), 0]) if columns.has_rate else _rate(table, frames, timing)
    return marker_take(table.source, points, names, fps, columns.unit or _likely_unit(table, points), up or "Z")


def _row_reader(table: Text, columns: Columns, rows: Sequence[Line]) -> Callable[[Line], list[str]]:
    """What gives a row's cells. Its end may differ from the header's, as long as no value has shifted."""
    needed = max(columns.frame, *columns.coordinates, *columns.keys) + 1
    last = max(columns.coordinates)
    used = max(needed - 1, *columns.timing, 0) + 1
    ((usual, _),) = Counter(len(table.cells(line)) for line in rows[:_SAMPLE]).most_common(1)

    def read(line: Line) -> list[str]:
        cells = table.cells(line)
        if len(cells) == columns.count == usual:
            return cells
        spare = cells[columns.count if len(cells) == usual else used :]
        if (
            len(cells) < needed
            or any(map(_NUMBER.fullmatch, spare))
            or (len(cells) < usual and not cells[last] and any(cells[column] for column in columns.coordinates[-3:]))
        ):
            raise table.error(
                line, f"expected {columns.count} cells, not {len(cells)}; correct it, or export it again."
            )
        return cells + [""] * (used - len(cells))

    return read


def _row_markers(
    table: Text, columns: Columns, rows: Sequence[Line], cells: Callable[[Line], list[str]]
) -> tuple[list[str], Array]:
    """The names in a table with a row for each point, and each row's marker."""
    spellings: dict[tuple[str, ...], int] = {}
    names: dict[str, int] = {}
    markers = np.empty(len(rows), int)
    for row, line in enumerate(rows):
        key = tuple(map(cells(line).__getitem__, columns.keys))
        if key not in spellings:
            if not all(key):
                raise table.error(line, "the row names no marker; fill that in, or delete the row.")
            parts = (str(table.count(line, c)) if columns.numbered else table.name(line, literal(c)) for c in key)
            spellings[key] = names.setdefault("_".join(parts), len(names))
            check_extent(f"{table.source}, up to line {line.number},", 1, len(names))
        markers[row] = spellings[key]
    if not columns.numbered:
        return list(names), markers
    ordered = sorted(names, key=lambda name: list(map(int, name.split("_"))))
    return ordered, np.argsort([names[name] for name in ordered])[markers]


def _counted(seconds: Array) -> Array:
    """Frame numbers for rows that have only a time. Each step is rounded alone, since the times are rounded too."""
    times, rows = np.unique(seconds, return_inverse=True)
    steps = np.diff(times[np.isfinite(times)])
    frames = np.r_[0, np.rint(steps / np.median(steps)).cumsum()] if len(steps) else np.zeros(1)
    return np.where(np.isfinite(seconds), frames[rows.clip(max=len(frames) - 1)], np.nan)


def _rate(table: Text, frames: Array, times: Array) -> float:
    """From `times`, which has one column or none."""
    timed = np.isfinite(times).any(1)
    if timed.any() and np.ptp(times[timed]) > 0:
        return round(float(np.ptp(frames[timed]) / np.ptp(times[timed])), 3)
    note = f"{table.source} has no times, so it is read at {_USUAL_RATE:g} fps; add an fps column if that is wrong."
    warnings.warn(note, FaceCapWarning, stacklevel=2)
    return _USUAL_RATE


def _likely_unit(table: Text, points: Array) -> str:
    seen = observed(points) & (points != 0).any(-1)
    row = seen.sum(1).argmax()
    extent = float(np.ptp(np.nan_to_num(points[row, seen[row]]), axis=0).max()) if seen.any() else 0.0
    unit = next(unit for unit, widest in _WIDEST.items() if extent <= widest)
    warnings.warn(
        f"{table.source} states no unit. It is read in {unit}, so the markers span {100 * extent * METRES[unit]:.3g} "
        "cm; if that is wrong, put a line such as 'Units: mm' above the header.",
        FaceCapWarning,
        stacklevel=2,
    )
    return unit
