"""Tables of 2D tracks under a header: long, with a row a point, or wide, with a row a frame. SLEAP's are such."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import checked, observed
from ...core.errors import FaceCapError, listing
from ...core.takes import Tracks
from ..files import PathLike, replacing
from ..tables import column_of, is_remark, measured_rows, uncommented
from ..text import Line, Text, inert, is_number, literal, write_row
from .placing import Unplaced
from .rows import Extent, cell_number, check_extent, distinct, full_row, gathered, some_rows, table_values

_FRAME = ("frame", "frames", "frameidx", "frameindex", "framenumber", "framenum", "frameno", "frameid", "markerframe")
_TRACK = ("track", "trackname", "name", "marker", "markername", "tracker", "point", "landmark", "keypoint", "bodypart")
_TRACK_LABEL = ("label", "trackid", "markerid", "pointid", "particle", "id")
_NODE = ("node", "nodename")
_CONFIDENCE = ("confidence", "likelihood", "score")
_UNIT = re.compile(r" ?[(\[](?:(px|pixels?)|norm\w*|0 ?(?:-|to|\.\.) ?1)[)\]]$", re.IGNORECASE)
# Words that say how a lone point is measured, and name no track. The earliest is read.
_PIXELS = ("px", "pix", "pixel", "pixels")
_MEASURES = (*_PIXELS, "", "co", "norm", "normalized", "normalised")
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

Pair = tuple[str, dict[str, int]]  # a name, and the columns of its x, its y and any score


def find_table(text: Text) -> Text | None:
    """The text from the last line above the numbers that names an x and a y column; None if there is none."""
    found = None
    for start, line in enumerate(text.lines[:_TITLE_LINES]):
        table = replace(text.parted_like(line), lines=text.lines[start:])
        if found and sum(map(is_number, found.cells(line)[:100])) > 1:
            break
        if any({"x", "y"} <= {axis for axis, _ in axes} for axes in _axes(table.cells(uncommented(line))).values()):
            found = table
    return found


def read_table(table: Text, confidence: float) -> Unplaced:
    heading = uncommented(table.lines[0])
    # A row may end before its remarks, as it may before a column with no name.
    header = ["" if is_remark(cell) else cell for cell in table.names(heading)]
    pairs, measure = _one_measure(_pairs(table, header, table.cells(heading)))
    frame, naming = column_of(header, _FRAME), _naming_columns(header)
    if frame is None and naming:
        raise table.error(heading, "there is a column of tracks but none of frames; head that one 'frame'.")
    if "" in dict(pairs) and (score := column_of(header, _CONFIDENCE)) is not None:
        dict(pairs)[""]["score"] = score
    if sleap := _is_sleap(header):
        _check_one_video(table, header)
    tracks = read_rows(table, table.lines[1:], header, pairs, frame, naming, confidence)
    unit = _UNIT.search(header[pairs[0][1]["x"]])
    nameless = measure is not None and not naming
    found = Unplaced(tracks, in_pixels=measure in _PIXELS or bool(unit and unit[1]), nameless=nameless)
    if sleap:
        return replace(found, tracks=replace(tracks, first_frame=tracks.first_frame + 1), origin=0.5)
    # `co` is what Blender calls a marker's place, and a track to a file is what its export scripts write.
    return replace(found, y_axis="up" if measure == "co" else "down", doubtful=nameless or measure == "co")


def read_rows(
    table: Text, lines: Sequence[Line], header: Sequence[str], pairs: Sequence[Pair], frame: int | None,
    naming: Sequence[int], confidence: float,
) -> Tracks:  # fmt: skip
    """The tracks in the columns of `pairs`, with the file's own coordinates and frame numbers."""
    extent, headed = Extent(table, len(pairs)), len(lines) < len(table.lines)
    if frame is None:
        check_extent(table.source, len(lines), len(pairs))
    else:
        lines = measured_rows(table, lines, frame)
        extent.glimpse(lines, cell_number(table, header, frame))
    if headed:
        heading = table.lines[0].text
        lines = [line for line in lines if line.text != heading]  # Joined files repeat their header.
    owners, indices = [""], np.zeros(len(lines), int)
    if naming:
        owners, indices = extent.named(((line, _owner(table, line, header, naming)) for line in lines), len(pairs))
    scores = {n: axes["score"] for n, (_, axes) in enumerate(pairs) if "score" in axes}
    wanted = [axes[axis] for _, axes in pairs for axis in "xy"]
    columns = [*wanted, *scores.values(), *([] if frame is None else [frame])]
    values = table_values(table, lines, header, columns, None if frame is None else extent)
    points = values[:, : len(wanted)].reshape(len(lines), -1, 2)
    for place, pair in enumerate(scores, len(wanted)):
        points[values[:, place] < confidence, pair] = np.nan
    if (mute := column_of(header, ("mute", "muted"))) is not None:
        points[[full_row(table, line, header)[mute].casefold() in ("1", "true") for line in lines]] = np.nan
    frames = np.arange(1.0, len(lines) + 1) if frame is None else values[:, -1]
    names = ["_".join(filter(None, (owner, name))) or "Track" for owner in owners for name, _ in pairs]
    return gathered(table, lines, frames, indices[:, None] * len(pairs) + range(len(pairs)), points, names)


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


def _axes(header: Sequence[str]) -> dict[str, list[tuple[str, int]]]:
    """For each name in the header, its axes and their columns."""
    found: dict[str, list[tuple[str, int]]] = {}
    for column, cell in enumerate(header):
        heading = _UNIT.sub("", literal(unicodedata.normalize("NFC", cell)))
        if match := next(filter(None, (pattern.fullmatch(heading) for pattern in _AXIS_HEADINGS)), None):
            axis = match["axis"].lower()
            found.setdefault(match["name"], []).append(("score" if axis in _CONFIDENCE else axis, column))
    return found


def _pairs(table: Text, header: Sequence[str], written: Sequence[str]) -> list[Pair]:
    """`written` is the header before its names were brought to one Unicode form."""
    pairs: list[Pair] = []
    for name, found in _axes(header).items():
        axes = dict(found)
        if "x" in axes and "y" in axes:
            if "z" in axes:
                raise table.error(
                    table.lines[0], f"column {header[axes['z']]!r} makes these 3D points; export 2D ones."
                )
            forms = [found]
            if len(axes) < len(found):
                forms = [[one for one in found if (name in written[one[1]]) == composed] for composed in (True, False)]
            if any(len(dict(form)) < len(form) or not {"x", "y"} <= set(dict(form)) for form in forms):
                raise table.error(table.lines[0], f"track {name!r} has a column twice; rename or remove one.")
            pairs += [(name, dict(form)) for form in forms]
        elif lone := [header[axes[axis]] for axis in "xy" if axis in axes and header[axes[axis]][-2:-1] in "_.:"]:
            raise table.error(table.lines[0], f"column {lone[0]!r} lacks its other coordinate; add or remove it.")
    if not pairs:
        raise table.error(table.lines[0], "no track has both an x and a y column; correct the header.")
    return pairs


def _one_measure(pairs: list[Pair]) -> tuple[list[Pair], str | None]:
    """If the pairs are one point in several measures, the best of them and its word."""
    if any(name.casefold() not in _MEASURES for name, _ in pairs):
        return pairs, None
    name, axes = min(pairs, key=lambda pair: _MEASURES.index(pair[0].casefold()))
    return [("", axes)], name.casefold()


def _naming_columns(header: Sequence[str]) -> list[int]:
    """The columns that together name a row's track."""
    track = column_of(header, (*_TRACK, *_TRACK_LABEL, "instanceidx"))
    return [column for column in (track, column_of(header, _NODE)) if column is not None]


def _owner(table: Text, line: Line, header: Sequence[str], naming: Sequence[int]) -> str:
    cells = full_row(table, line, header)
    return "_".join([literal(cells[column]) for column in naming if cells[column]])


def _is_sleap(header: Sequence[str]) -> bool:
    """All of its layouts have `frame_idx`, and a column of nodes or columns such as `nose.x`."""
    marked = column_of(header, (*_NODE, "instancescore", "instanceidx")) is not None
    return column_of(header, ["frameidx"]) is not None and (marked or any(cell[-2:].lower() == ".x" for cell in header))


def _check_one_video(table: Text, header: Sequence[str]) -> None:
    if (column := column_of(header, ("videopath", "videoidx", "video"))) is not None:
        rows = map(table.cells, some_rows(table.lines[1:]))  # They come video by video.
        if len(videos := {cell for cells in rows for cell in cells[column : column + 1]} - {"", header[column]}) > 1:
            raise FaceCapError(f"{table.source} holds the videos {listing(sorted(videos))}; export one at a time.")
