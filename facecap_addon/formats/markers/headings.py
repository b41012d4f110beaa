"""What the columns of a marker table mean. They may stand in any order, among others that are passed over."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...core.errors import FaceCapError, FaceCapWarning, listing
from ..tables import folded
from ..text import Line, Text, literal
from .conventions import METRES, MOST_MARKERS, check_extent

_MOST_COLUMNS = 6 * MOST_MARKERS
_TITLE_LINES = 100
_FRAME = ("syncindex", "frame", "framenumber", "frameno", "frameindex")
_TIME = ("time", "frametime", "times", "timesec", "seconds")
_NAME = ("marker", "markername", "name", "label", "point", "id")
_CALISCOPE_AXES, _CALISCOPE_KEYS = ("xcoord", "ycoord", "zcoord"), ("objectid", "keypointid", "pointid")
_UNIT = r"(?:[_ ]([a-z]+)| ?[(\[]([a-z]+)[)\]])?"
_AXIS = re.compile(rf"()([xyz]){_UNIT}", re.IGNORECASE)
_COORDINATE = re.compile(rf"(.+)[_. ]([xyz]){_UNIT}", re.IGNORECASE)
_STATED_UNIT = re.compile(r"(?:\bunits?\W+|\bin |\((?=\w+\)))([a-z]+)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The places of a table's values among its `count` columns.

    `coordinates` has x, y and z for each of the `names`, or once where `keys` name each row's marker; Caliscope's
    keys are `numbered`. `timing` has the column of the rate if the table `has_rate`, else any of the time.
    Where frames are not `counted`, `frame` is the time's column.
    """

    count: int
    frame: int
    coordinates: list[int]
    unit: str | None
    timing: list[int]
    has_rate: bool
    names: Sequence[str] = ()
    keys: Sequence[int] = ()
    numbered: bool = False
    counted: bool = True


def find_columns(text: Text) -> tuple[Text, Columns]:
    """The table from the last line of its header on, and its columns."""
    head = text.lines[:_TITLE_LINES]
    for clocks in (_FRAME, _TIME):
        if found := [(start, table) for start, line in enumerate(head) if (table := _headed(text, line, clocks))]:
            break
    else:
        raise FaceCapError(
            f"{text.source} is not a marker file: it has no frame column, nor one of time. Export it as TRC or C3D."
        )
    # A title may have a cell "Frame" too, but the header has more cells.
    start, table = max(found, key=lambda pair: sum(map(bool, pair[1].cells(head[pair[0]]))))
    header = head[start]
    columns = _columns(table, header)
    stated = {unit.casefold() for line in head[:start] for unit in _STATED_UNIT.findall(line.text)} & set(METRES)
    if columns.unit is None and len(stated) == 1:
        columns = replace(columns, unit=stated.pop())
    lines = text.lines[start:]
    if len(lines) > 1 and (unit := _unit_row(table.cells(lines[1]), columns)) and columns.unit in (None, unit):
        lines, columns = lines[1:], replace(columns, unit=unit)
    return replace(table, lines=lines), columns


def _unit_row(cells: list[str], columns: Columns) -> str | None:
    """The unit that these cells give the coordinates, if they hold one and nothing else."""
    units = {cells[column].casefold().strip("()[]") for column in columns.coordinates if column < len(cells)} - {""}
    return units.pop() if len(units) == 1 and units <= set(METRES) else None


def _headed(text: Text, line: Line, clocks: Sequence[str]) -> Text | None:
    """The text with the delimiter that gives this line one of the `clocks`. Names may hold more of another one."""
    if re.search("frame|sync|time|second", line.text, re.IGNORECASE):
        for delimiter in (*(mark for mark in ",;\t|" if mark in line.text), None):
            table = replace(text, delimiter=delimiter)
            if any(folded(cell) in clocks for cell in table.cells(line) if cell[:1] in "FfSsTt#"):
                return table
    return None


def _columns(table: Text, header: Line) -> Columns:
    if (count := len(table.cells(header))) > _MOST_COLUMNS:
        raise table.error(header, f"{count:,} columns are over the limit of {MOST_MARKERS:,} markers; export fewer.")
    headings = [literal(cell) for cell in table.names(header)]
    places = {folded(heading): column for column, heading in reversed(list(enumerate(headings)))}

    def present(keys: Sequence[str]) -> list[int]:
        return [places[key] for key in keys if key in places]

    columns = Columns(
        len(headings), present([*_FRAME, *_TIME])[0], [], None, present(["fps", *_TIME])[:1], "fps" in places
    )
    columns = replace(columns, counted=bool(present(_FRAME)))
    if len(axes := present(_CALISCOPE_AXES)) == 3:
        if not (keys := present(_CALISCOPE_KEYS)):
            raise table.error(header, "every row needs a keypoint_id or point_id; export the file again.")
        return replace(columns, coordinates=axes, unit="m", keys=keys, numbered=True)
    if (keys := present(_NAME)[:1]) and sum(bool(_AXIS.fullmatch(heading)) for heading in headings) >= 3:
        _, axes, unit = _coordinates(table, header, headings, _AXIS)
        return replace(columns, coordinates=axes, unit=unit, keys=keys)
    names, axes, unit = _coordinates(table, header, headings, _COORDINATE)
    return replace(columns, coordinates=axes, unit=unit, names=names)


def _coordinates(
    table: Text, header: Line, headings: list[str], pattern: re.Pattern[str]
) -> tuple[list[str], list[int], str | None]:
    """The markers' names, the columns of their x, y and z in turn, and the unit if the headings have one."""
    by_unit: dict[str, list[tuple[str, str, int]]] = {}
    for column, heading in enumerate(headings):
        if match := pattern.fullmatch(heading):
            unit = (match[3] or match[4] or "").lower()
            by_unit.setdefault(unit, []).append((match[1], match[2].lower(), column))
    units = [unit for unit in by_unit if unit in METRES] or ([""] if "" in by_unit else list(by_unit))
    found = by_unit[units[0]] if units else []
    columns = {(name, axis): column for name, axis, column in found}
    names = list(dict.fromkeys(name for name, _ in columns))
    check_extent(table.source, 1, len(names))
    if len(units) != 1 or not len(found) == len(columns) == 3 * len(names):
        problem = "each marker needs the columns NAME_x_mm, NAME_y_mm and NAME_z_mm once, in one unit; correct them."
        raise table.error(header, problem)
    if units[0] and (bare := [name for name, axis, _ in by_unit.get("", ()) if axis == "z"]):
        problem = f"the columns of {listing(bare)} have no unit as the others do, and are left out."
        warnings.warn(str(table.error(header, problem)), FaceCapWarning, stacklevel=2)
    return names, [columns[name, axis] for name in names for axis in "xyz"], units[0] or None
