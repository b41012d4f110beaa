"""Landmarks in a table: a row each, with a name and x, y and z."""

import re
from dataclasses import dataclass, replace

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ..tables import column_of, is_remark, is_summary, uncommented
from ..text import Line, Text, is_gap, is_number, literal

_NAME = ("name", "landmark", "landmarkname", "pointname", "label", "point", "marker", "id", "no", "number", "index")
_WORD = "(?:pos|position|coord|coordinate|loc|location|co)"
_AXIS = re.compile(rf"(?:{_WORD}\W*)?([xyz])(?:\W*{_WORD})?(?:\W+(?:mm|cm|m|in))?\W*", re.IGNORECASE)
_TITLE_LINES = 50
_EXPECTED = "expected name,x,y,z; put a name that has a comma in quotes, or add a header that names the columns."


@dataclass(frozen=True)
class _Layout:
    """The columns of the name, if any, and of x, y and z. Past `width` a row may hold remarks but no numbers."""

    name: int | None
    axes: list[int]
    width: int


def read_table(text: Text) -> list[tuple[Line, str, Array]]:
    """Each landmark's line, name and position. Without a column of names they are numbered."""
    table, layout = _under_header(text) or _without_header(text)
    rows: dict[Line, list[str]] = {}
    names = []
    for line in table.lines:
        cells = table.cells(line)
        # Rows of units and comments have neither a name nor numbers.
        unnamed = line.text.startswith("#") or not _name(cells, layout)
        if _axes(cells) or (unnamed and not any(map(is_number, cells)) and (layout.name is not None or not rows)):
            continue
        if summary := next(filter(is_summary, cells if unnamed else [_name(cells, layout)]), None):
            table.warn(line, f"{summary!r} sums up the other rows, and was left out. Rename it if it is a point.")
            continue
        if len(cells) <= max(*layout.axes, layout.name or 0) or any(map(is_number, cells[layout.width :])):
            raise table.error(line, _EXPECTED)
        names.append(str(len(rows) + 1) if layout.name is None else literal(cells[layout.name]))
        if not names[-1]:
            raise table.error(line, "the point has no name; give it one, or remove the row.")
        rows[line] = [cells[column] for column in layout.axes]
    return list(zip(rows, names, table.values(list(rows), rows.__getitem__), strict=True))


def _name(cells: list[str], layout: _Layout) -> str:
    return "" if layout.name is None else "".join(cells[layout.name : layout.name + 1])


def _axes(cells: list[str]) -> list[int] | None:
    """The columns of x, y and z, if this is a header."""
    found = [
        (match[1].lower(), n) for n, cell in enumerate(cells) if (match := _AXIS.fullmatch(cell.replace("_", " ")))
    ]
    return [column for _, column in sorted(found)] if sorted(axis for axis, _ in found) == ["x", "y", "z"] else None


def _under_header(text: Text) -> tuple[Text, _Layout] | None:
    """A title may speak of x, y and z too, so the header is the last such line above the numbers."""
    found = None
    for start, line in enumerate(text.lines[:_TITLE_LINES]):
        if found and sum(map(is_number, found[0].cells(line))) >= 3:
            break
        for table in text.splits(line):
            if axes := _axes(header := table.cells(uncommented(line))):
                others = [n for n, cell in enumerate(header) if n not in axes and not is_remark(cell)]
                others = [n for n in others if header[n] or n < max(axes)]
                name = column_of(header, _NAME)
                name = next(iter(others), None) if name is None else name
                found = replace(table, lines=text.lines[start + 1 :]), _Layout(name, axes, len(header))
                break
    return found


def _without_header(text: Text) -> tuple[Text, _Layout]:
    """Rows of name, x, y and z, or with the name last, from the first that has three numbers."""
    for start, line in enumerate(text.lines[:_TITLE_LINES]):
        for table in text.splits(line):
            cells = table.cells(line)
            named_first = all(is_number(cell) or is_gap(cell) for cell in cells[1:4]) and any(cells[1:4])
            if len(cells) >= 4 and (named_first or all(map(is_number, cells[:3]))):
                for above in text.lines[:start]:
                    if not table.is_title(above, 4):
                        raise text.error(above, _EXPECTED)
                layout = _Layout(0, [1, 2, 3], 4) if named_first else _Layout(3, [0, 1, 2], 4)
                return replace(table, lines=text.lines[start:]), layout
    raise FaceCapError(f"{text.source} holds no landmarks in its first {_TITLE_LINES} lines: {_EXPECTED}")
