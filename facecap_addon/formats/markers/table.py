"""3D markers as CSV: FaceCap's table with a row for each frame, and Caliscope's with a row for each point."""

import re
import warnings
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, FaceCapWarning
from ...core.takes import MarkerTake
from ..files import PathLike, replacing
from ..text import Text, inert, literal, read_text, write_row
from .checks import writable_points
from .conventions import marker_take

_COORDINATE = re.compile(r"(.+)_([xyz])_([a-z]+)", re.IGNORECASE)
_CALISCOPE = ("sync_index", "x_coord", "y_coord", "z_coord")
_LONGEST_TITLE = 100  # lines above the header
_MOST_POINTS_PER_VALUE = 100  # absent frames and points become gaps; this bounds them
_USUAL_RATE = 30.0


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
    table = _table(read_text(path))
    header, *rows = table.lines
    headings = [literal(cell) for cell in table.names(header)]
    if not rows:
        raise table.error(header, "no frames follow the header; export the file again.")
    values = list(table.numbers(rows))
    for line, row in zip(rows, values, strict=True):
        if len(row) != len(headings):
            raise table.error(line, f"expected {len(headings)} cells, not {len(row)}; correct it, or export it again.")
    columns = np.array(values).T
    named = dict(zip(map(str.casefold, headings), columns, strict=True))
    long = all(key in named for key in _CALISCOPE)
    frames = named["sync_index"] if long else named.get("frame", np.full(len(rows), np.nan))
    if len(unnumbered := np.flatnonzero(~(np.abs(frames) < 2**31) | (frames != np.rint(frames)))):
        raise table.error(rows[unnumbered[0]], "the row has no whole frame number; fill it in, or delete the row.")
    places = (frames - frames.min()).astype(int)
    if long:
        names, markers = _point_names(table, named)
        coordinates, unit = np.column_stack([named[key] for key in _CALISCOPE[1:]]), "m"
    else:
        names, picked, unit = _coordinate_columns(table, headings)
        markers, coordinates = np.zeros(len(rows), int), columns[picked].T.reshape(len(rows), -1, 3)
    if (int(places.max()) + 1) * len(names) > _MOST_POINTS_PER_VALUE * columns.size:
        raise table.error(rows[-1], "nearly all of the take is absent; check the frame numbers, or export it again.")
    _, firsts = np.unique(places * len(names) + markers, return_index=True)
    if len(repeats := np.setdiff1d(np.arange(len(rows)), firsts)):
        raise table.error(rows[repeats[0]], f"frame {frames[repeats[0]]:.0f} is given twice; keep one row.")
    points = np.full((places.max() + 1, len(names), 3), np.nan)
    points[(places, markers) if long else places] = coordinates
    return marker_take(table.source, points, names, _rate(table, named, frames), unit, up or "Z")


def _table(text: Text) -> Text:
    """From the header on. Each delimiter is tried, as names may hold more of another one."""
    for start, line in enumerate(text.lines[:_LONGEST_TITLE]):
        for delimiter in ",;\t":
            table = replace(text, delimiter=delimiter)
            if delimiter in line.text and {"frame", "sync_index"} & set(map(str.casefold, table.cells(line))):
                return replace(table, lines=text.lines[start:])
    raise FaceCapError(f"{text.source} is not a marker file: it has no frame column. Export it as TRC or C3D.")


def _coordinate_columns(table: Text, headings: list[str]) -> tuple[list[str], list[int], str]:
    """The markers' names, the columns of their x, y and z in turn, and the unit."""
    matches = {column: match for column, cell in enumerate(headings) if (match := _COORDINATE.fullmatch(cell))}
    columns = {(match[1], match[2].lower()): column for column, match in matches.items()}
    names, units = list(dict.fromkeys(name for name, _ in columns)), {match[3].lower() for match in matches.values()}
    if len(units) != 1 or not len(matches) == len(columns) == 3 * len(names):
        problem = "each marker needs the columns NAME_x_mm, NAME_y_mm and NAME_z_mm once, in one unit; correct them."
        raise table.error(table.lines[0], problem)
    return names, [columns[name, axis] for name in names for axis in "xyz"], units.pop()


def _point_names(table: Text, named: dict[str, Array]) -> tuple[list[str], Array]:
    """Names from Caliscope's numbers, and each row's marker."""
    keys = [named[key] for key in ("object_id", "keypoint_id", "point_id") if key in named]
    if not keys or not np.isfinite(keys).all():
        raise table.error(table.lines[0], "every row needs a keypoint_id or point_id; export the file again.")
    numbers, markers = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return ["_".join(f"{number:.0f}" for number in row) for row in numbers], markers.ravel()


def _rate(table: Text, named: dict[str, Array], frames: Array) -> float:
    if "fps" in named:
        return float(named["fps"][0])
    times = named.get("time", named.get("frame_time", np.full(len(frames), np.nan)))
    timed = np.isfinite(times)
    if timed.any() and np.ptp(times[timed]) > 0:
        return round(float(np.ptp(frames[timed]) / np.ptp(times[timed])), 3)
    note = f"{table.source} has no times, so it is read at {_USUAL_RATE:g} fps; add an fps column if that is wrong."
    warnings.warn(note, FaceCapWarning, stacklevel=2)
    return _USUAL_RATE
