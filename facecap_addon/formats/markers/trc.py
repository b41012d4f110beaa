"""TRC, the marker table of Motion Analysis, OpenSim and most capture software."""

import csv
import warnings
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, FaceCapWarning
from ...core.takes import MarkerTake
from ..files import PathLike, replacing
from ..text import Line, Text, inert, literal, read_text
from .checks import writable_points
from .conventions import TO_Z_UP, check_extent, marker_take

_REQUIRED = ("DataRate", "NumFrames", "NumMarkers", "Units")
_LEADING = 2  # The frame number and the time come before the coordinates.
# Absent frames and cells become gaps. This bounds them, as a multiple of the file's characters.
_MOST_VALUES_PER_CHARACTER = 10


def read_trc(path: PathLike, *, up: str | None = None) -> MarkerTake:
    """The take in a TRC file. The format does not record its up axis; by custom it is Y."""
    text = read_text(path)
    table = text.table("DataRate")
    if table is None:
        raise FaceCapError(f"{text.source} has no DataRate header, so it is truncated or not TRC; export it again.")
    start = next((index for index, line in enumerate(table.lines) if index > 1 and _is_name_line(table, line)), None)
    if start is None:
        raise FaceCapError(
            f"{text.source} has no row of Frame#, Time and marker names, so it is truncated or its columns were "
            "moved; export it again."
        )
    keys, values = table.lines[:2]
    header = _header(table, keys, values)
    stated, markers = (table.count(values, header[key]) for key in ("NumFrames", "NumMarkers"))
    check_extent(table.source, stated, markers)
    names = _names(table, table.lines[start], markers)
    rows = text.lines[text.lines.index(keys) + start + 1 :]
    if rows and any(cell[:1] in ("X", "x") for cell in table.cells(rows[0])[: _LEADING + 1]):
        rows = rows[1:]  # X1, Y1, Z1 and so on.
    check_extent(table.source, len(rows), len(names))
    if len(rows) < stated:
        raise table.error(
            text.lines[-1],
            f"the file is truncated after {len(rows)} of {stated} frames; export it again, "
            "or correct NumFrames if it was cut on purpose.",
        )
    points = _points(table, rows, names) if rows else np.empty((0, len(names), 3))
    return marker_take(
        table.source, points, names, table.number(values, header["DataRate"]), header["Units"], up or "Y"
    )


def write_trc(path: PathLike, take: MarkerTake, *, overwrite: bool = False) -> None:
    """Write a take in millimetres with Y up, leaving the cells of gaps empty."""
    points = writable_points(take, "TRC")
    rate, frames, markers = f"{take.fps:.10g}", len(points), len(take.names)
    header = {"DataRate": rate, "CameraRate": rate, "NumFrames": frames, "NumMarkers": markers, "Units": "mm"}
    header |= {"OrigDataRate": rate, "OrigDataStartFrame": 1, "OrigNumFrames": frames}
    with replacing(path, overwrite=overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([["PathFileType", 4, "(X/Y/Z)", "FaceCap"], header.keys(), header.values()])
        writer.writerow(["Frame#", "Time", *(cell for name in take.names for cell in (inert(name), "", ""))])
        writer.writerow(["", "", *(f"{axis}{marker + 1}" for marker in range(markers) for axis in "XYZ")])
        writer.writerow([])
        for frame, millimetres in enumerate(1000 * points @ TO_Z_UP["Y"]):
            cells = ("" if np.isnan(value) else f"{value:.5f}" for value in millimetres.ravel())
            writer.writerow([frame + 1, f"{frame / take.fps:.6f}", *cells])


def _header(table: Text, keys: Line, values: Line) -> dict[str, str]:
    found = dict(zip(map(str.casefold, table.cells(keys)), table.cells(values), strict=False))
    for key in _REQUIRED:
        if not found.get(key.casefold()):
            raise table.error(values, f"the header gives no {key}; fill it in, or export the file again.")
    return {key: found[key.casefold()] for key in _REQUIRED}


def _is_name_line(table: Text, line: Line) -> bool:
    cells = table.cells(line)
    return len(cells) >= _LEADING and cells[0].casefold().startswith("frame") and cells[1].casefold().startswith("time")


def _names(table: Text, line: Line, stated: int) -> list[str]:
    cells = [literal(cell) for cell in table.names(line)[_LEADING:]]
    names = [cell for cell in cells if cell]
    slots = cells[::3]
    if 0 < len(names) == sum(map(bool, slots)) < stated <= len(cells) // 3:  # NumMarkers counts blank names too
        return [name or f"*{index}" for index, name in enumerate(slots[: slots.index(names[-1]) + 1])]
    if len(names) != stated:
        raise table.error(
            line,
            f"there are {len(names)} marker names but NumMarkers is {stated}; name every marker and correct the "
            "count, or export the file again if it is truncated.",
        )
    return names


def _points(table: Text, rows: Sequence[Line], names: list[str]) -> Array:
    """Frames x markers x 3, each row at the place that its frame number gives it."""
    values = list(table.numbers(rows))
    width = 3 * len(names)
    if not table.ends_in_newline and _ends_early(values, _LEADING + width):
        raise table.error(rows[-1], "the file is truncated within this frame; export it again.")
    places = _places(table, rows, np.array([row[0] for row in values]))
    if (places[-1] + 1) * width > _MOST_VALUES_PER_CHARACTER * sum(len(row.text) for row in rows):
        raise table.error(rows[-1], "nearly all of the take is absent; check the frame numbers, or export it again.")
    check_extent(table.source, int(places[-1]) + 1, len(names))
    points = np.full((int(places[-1]) + 1, width), np.nan)
    even, unnamed = len(set(map(len, values))) == 1, 0
    for line, place, row in zip(rows, places.astype(int), values, strict=True):
        coordinates = row[_LEADING : _LEADING + width]
        further = np.isfinite(row[_LEADING + width :])
        # Tools drop the empty cells that end a row, but where spaces part the cells a gap could be anywhere.
        uneven = len(coordinates) < width or (further.any() and not even)
        if (
            (uneven and not table.keeps_empty_cells(line))
            or (further.any() and not _whole_points(further))
            or np.isfinite(coordinates[len(coordinates) // 3 * 3 :]).any()
        ):
            raise table.error(
                line,
                f"expected {width} coordinates for {len(names)} markers, not {max(len(row) - _LEADING, 0)}; "
                "correct the row, or export the file again if it is truncated.",
            )
        points[place, : len(coordinates)] = coordinates
        unnamed = max(unnamed, int(further.sum()) // 3)
    if unnamed:
        note = f"{table.source} has unnamed markers, up to {unnamed} a frame, after the named ones; they are left out."
        warnings.warn(note, FaceCapWarning, stacklevel=2)
    return points.reshape(len(points), len(names), 3)


def _whole_points(filled: Array) -> bool:
    """Whether the filled cells come in threes, as unnamed markers do and cells that have shifted do not."""
    return bool((np.bincount(np.flatnonzero(filled) // 3) % 3 == 0).all())


def _ends_early(values: list[Array], cells: int) -> bool:
    """Whether the last row is shorter than the one before it, or lacks just its last coordinate."""
    last = values[-1][:cells]
    if len(last) == cells:
        return bool(np.isnan(last[-1]) and not np.isnan(last[-2]))
    return len(values) == 1 or len(last) < len(values[-2])


def _places(table: Text, rows: Sequence[Line], frames: Array) -> Array:
    """Each row's index in the take, as floats. Numbers may start anywhere, go in even steps and skip frames."""
    unnumbered = np.flatnonzero(~(np.abs(frames) < 2**53))
    if unnumbered.size:
        raise table.error(rows[unnumbered[0]], "the row has no frame number; fill it in, or delete the row.")
    steps = np.diff(frames)
    if not steps.any():
        return np.arange(len(rows), dtype=float)
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0)) + 1
        raise table.error(
            rows[row],
            f"frame {frames[row]:.0f} comes after frame {frames[row - 1]:.0f}; keep each frame once, in order.",
        )
    return np.rint((frames - frames[0]) / steps.min())
