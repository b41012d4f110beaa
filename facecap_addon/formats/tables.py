"""What people add to a table and how they head it: remarks, totals, and any spelling of a heading."""

import re
from collections.abc import Sequence

from .text import Line, Text, is_number

_SUMMARY_LINES = 10
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sums?|means?|averages?|avg|median|min(imum)?|max(imum)?|count|sd|st\.? ?dev|std\.?"
    r"( ?dev)?|standard deviation|summe|gesamt(summe|ergebnis)?|mittelwert|somme|moyenne|suma|promedio|totale|totaal"
    r"|合計|合计|总计|平均|итого)\W*(\(.*\))?",
    re.IGNORECASE,
)


def is_summary(cell: str) -> bool:
    """Whether a cell heads a row that a spreadsheet has worked out from the others, such as "Total"."""
    return bool(_SUMMARY.fullmatch(cell[:100]))


def is_remark(heading: str) -> bool:
    return heading.casefold().removesuffix("s") in ("remark", "note", "comment")


def uncommented(line: Line) -> Line:
    """A header without the "# " that numpy and other writers put before it."""
    return Line(line.number, re.sub(r"^# *(?=\w)", "", line.text))


def folded(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def column_of(header: Sequence[str], headings: Sequence[str]) -> int | None:
    """The column with the earliest of these `folded` headings."""
    plain = list(map(folded, header))
    return next((plain.index(heading) for heading in headings if heading in plain), None)


def measured_rows(table: Text, lines: Sequence[Line], frame: int) -> Sequence[Line]:
    """Less a row of units at the top, and rows such as "Total" at the end."""

    def frame_cell(line: Line) -> str:
        return "".join(table.cells(line)[frame : frame + 1])

    if len(lines) > 1 and not any(map(is_number, table.cells(lines[0]))):
        lines = lines[1:]
    for _ in range(min(_SUMMARY_LINES, len(lines) - 1)):
        word, written = next(filter(is_summary, table.cells(lines[-1])), None), frame_cell(lines[-1])
        # A point may be called "Max". Then it has other rows, or shares its frame with the row above.
        if not word or (is_number(written) and (table.content.count(word) > 1 or written == frame_cell(lines[-2]))):
            break
        table.warn(lines[-1], f"{word!r} sums up the other rows, and was left out. Rename it if it is a point.")
        lines = lines[:-1]
    return lines
