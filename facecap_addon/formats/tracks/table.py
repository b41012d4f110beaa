"""Plain CSV of 2D tracks: long, with a row a point, or wide, with a row a frame."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import checked, observed
from ...core.errors import FaceCapError
from ...core.takes import Tracks
from ..files import PathLike, replacing
from ..text import Line, Text, inert, literal, write_row
from .rows import check_extent, distinct, full_row, gathered, table_values

_FRAME = ("frame", "frames", "frameidx", "frameindex", "framenumber", "frameno", "frameid")
_TRACK = ("track", "trackname", "name", "marker", "tracker", "point", "landmark", "keypoint", "bodypart", "label")
_TRACK_NUMBER = ("trackid", "markerid", "pointid", "particle", "id")
_CONFIDENCE = ("confidence", "likelihood", "score")
_UNIT = re.compile(r" ?[(\[](px|pixels?)[)\]]$", re.IGNORECASE)
_AXIS_HEADINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<name>)(?P<axis>[xyz])",
        rf"(?P<name>.+)[_.: -](?P<axis>[xyz]|{'|'.join(_CONFIDENCE)})",
        r"(?P<axis>[xyz])[_.: -](?P<name>.+)",
        r"(?P<axis>[xyz])(?P<name>\d+)",
        r"(?P<name>.+)(?P<axis>[xyz])",
    )
]
_TITLE_LINES = 50


def find_table(text: Text) -> Text | None:
    """The text from the first line that names an x and a y column; None if there is none."""
    for start, line in enumerate(text.lines[:_TITLE_LINES]):
        table = replace(text, delimiter=max("\t;,|", key=line.text.count))
        if any({"x", "y"} <= {axis for axis, _ in axes} for axes in _axes(table.cells(line)).values()):
            delimiter = table.delimiter if table.keeps_empty_cells(line) else None
            return replace(text, lines=text.lines[start:], delimiter=delimiter)
    return None


def read_table(table: Text, confidence: float) -> Tracks:
    heading, header = table.lines[0], table.names(table.lines[0])
    lines = [line for line in table.lines[1:] if line.text != heading.text]
    pairs = _pairs(table, header)
    frame, track = column_of(header, _FRAME), column_of(header, _TRACK + _TRACK_NUMBER)
    if frame is None and track is not None:
        raise table.error(heading, "there is a column of tracks but none of frames; head that one 'frame'.")
    if "" in pairs and (score := column_of(header, _CONFIDENCE)) is not None:
        pairs[""]["score"] = score
    check_extent(table.source, 1, len(pairs))
    scores = {n: axes["score"] for n, axes in enumerate(pairs.values()) if "score" in axes}
    wanted = [axes[axis] for axes in pairs.values() for axis in "xy"]
    values = table_values(table, lines, header, [*wanted, *scores.values(), *([] if frame is None else [frame])])
    points = values[:, : len(wanted)].reshape(len(lines), -1, 2)
    for place, pair in enumerate(scores, len(wanted)):
        points[values[:, place] < confidence, pair] = np.nan
    frames = np.arange(1.0, len(lines) + 1) if frame is None else values[:, -1]
    owners, indices = ([""], [0] * len(lines)) if track is None else _owners(table, lines, header, track)
    check_extent(table.source, 1, len(owners) * len(pairs))
    names = ["_".join(filter(None, (owner, name))) or "Track" for owner in owners for name in pairs]
    return gathered(table, lines, frames, np.array(indices)[:, None] * len(pairs) + range(len(pairs)), points, names)


def write_tracks(path: PathLike, tracks: Tracks, *, overwrite: bool = False) -> None:
    """Write a long CSV, `frame,track,x,y`, that `read_tracks` reads back exactly."""
    points = checked(tracks.points, ("frames", len(tracks.names), 2), "The tracks' points", gaps=True)
    if not points.size:
        raise FaceCapError("There are no tracks to write. Track or import some first.")
    check_extent(str(path), *points.shape[:2])
    for name in tracks.names:
        if not name.strip() or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise FaceCapError(f"Track name {name!r} is empty or holds a control character. Rename the track.")
    names = [inert(name) for name in distinct([name.strip() for name in tracks.names])]
    seen = observed(points)
    listed = seen.copy()
    listed[[0, -1]] = True  # Empty rows at both ends keep the tracks' order and the frame range.
    with replacing(path, overwrite=overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_row(file, ["frame", "track", "x", "y"])
        for row, column in np.argwhere(listed):
            place = points[row, column].tolist() if seen[row, column] else ["", ""]
            write_row(file, [int(tracks.first_frame + row), names[column], *place])


def column_of(header: Sequence[str], headings: Sequence[str]) -> int | None:
    """The column with the earliest of these headings, whatever its letter case, spaces and punctuation."""
    plain = [re.sub(r"[\W_]", "", cell.casefold()) for cell in header]
    return next((plain.index(heading) for heading in headings if heading in plain), None)


def _axes(header: Sequence[str]) -> dict[str, list[tuple[str, int]]]:
    """For each name in the header, its axes and their columns."""
    found: dict[str, list[tuple[str, int]]] = {}
    for column, cell in enumerate(header):
        heading = _UNIT.sub("", literal(cell))
        if match := next(filter(None, (pattern.fullmatch(heading) for pattern in _AXIS_HEADINGS)), None):
            axis = match["axis"].lower()
            found.setdefault(match["name"], []).append(("score" if axis in _CONFIDENCE else axis, column))
    return found


def _pairs(table: Text, header: Sequence[str]) -> dict[str, dict[str, int]]:
    pairs = {}
    for name, found in _axes(header).items():
        axes = dict(found)
        if "x" in axes and "y" in axes:
            if len(axes) < len(found):
                raise table.error(table.lines[0], f"track {name!r} has a column twice; rename or remove one.")
            if "z" in axes:
                raise table.error(
                    table.lines[0], f"column {header[axes['z']]!r} makes these 3D points; export 2D ones."
                )
            pairs[name] = axes
        elif lone := [header[axes[axis]] for axis in "xy" if axis in axes and header[axes[axis]][-2:-1] in "_.:"]:
            raise table.error(table.lines[0], f"column {lone[0]!r} lacks its other coordinate; add or remove it.")
    return pairs


def _owners(table: Text, lines: Sequence[Line], header: Sequence[str], column: int) -> tuple[list[str], list[int]]:
    """The names in a column, and each row's index among them."""
    known: dict[str, int] = {}
    names: list[str] = []
    indices = []
    for line in lines:
        cell = full_row(table, line, header)[column]
        if cell not in known:
            known[cell] = len(names)
            names.append(literal(table.name(line, cell)))
            check_extent(table.source, 1, len(names))
        indices.append(known[cell])
    return names, indices
