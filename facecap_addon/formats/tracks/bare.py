"""Rows of 2D tracks with no header, as the export scripts that go round for Blender write them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..text import Text, is_gap, is_number
from .placing import Unplaced
from .rows import full_row
from .table import Pair, read_rows

_TITLE_LINES = 5
_TELLING_ROWS = 50
# A row's kinds of cell: T for text and N for a number or a gap.
_ROW = re.compile("TNNN|NTNN|NN+")
_ADVICE = "add a header such as frame,track,x,y."


def find_rows(text: Text) -> Text | None:
    """The text from the first row of numbers with at most one name, with its delimiter; None if there is none."""
    for start, line in enumerate(text.lines[:_TITLE_LINES]):
        for table in text.splits(line):
            cells = table.cells(line)
            if _ROW.fullmatch(kinds := _kinds(cells)) and ("T" not in kinds or any(map(is_number, cells[:2]))):
                for above in text.lines[:start]:
                    if not table.is_title(above, len(kinds)):
                        raise text.error(above, f"this is neither a row nor a header that names x and y; {_ADVICE}")
                return replace(table, lines=text.lines[start:])
    return None


def read_bare(table: Text) -> Unplaced:
    kinds = _kinds(table.cells(table.lines[0]))
    if "T" in kinds:
        roles = ["track", "frame", "x", "y"] if kinds[0] == "T" else ["frame", "track", "x", "y"]
    else:
        roles = ["frame"] * (len(kinds) % 2) + ["x", "y"] * (len(kinds) // 2)
        _check_numbers(table, roles)
    starts = [column for column, role in enumerate(roles) if role == "x"]
    pairs: list[Pair] = [(f"Track.{n:03}" if n else "", {"x": start, "y": start + 1}) for n, start in enumerate(starts)]
    frame, naming = roles.index("frame") if "frame" in roles else None, [kinds.index("T")] if "T" in kinds else []
    tracks = read_rows(table, table.lines, roles, pairs, frame, naming, 0)
    layout = ", ".join(roles[:5]) + (" and so on" if len(roles) > 5 else "")
    note = f"with no header, the columns were taken as {layout}{', from frame 1' if frame is None else ''}."
    return Unplaced(tracks, "up", doubtful=True, nameless=len(starts) == 1 and not naming, notes=(note,))


def _kinds(cells: Sequence[str]) -> str:
    """Without the empty cell after a trailing separator."""
    cells = cells[:-1] if len(cells) > 2 and cells[-2] and not cells[-1] else cells
    return "".join("N" if is_gap(cell) or (is_number(cell) and " " not in cell) else "T" for cell in cells)


def _check_numbers(table: Text, roles: list[str]) -> None:
    """Refuse numbers that look like another layout: 3D points, times, scores, or tracks with numbers for names."""
    lines = table.lines[:_TELLING_ROWS]
    values = table.values(lines, lambda line: full_row(table, line, roles)[: len(roles)])
    x = roles.index("x")
    counting = len(lines) > 2 and (np.diff(values[:, x]) == 1).all()
    numbered = len(roles) > 3 and (counting or (_whole(values[:, x]) and not _whole(values[:, x + 2 :])))
    if (x and not _whole(values[:, 0])) or (numbered and (len(lines) > 2 or _whole(values[:, :2]))):
        raise table.error(lines[0], f"with no header, it is unclear what the {len(roles)} columns hold; {_ADVICE}")


def _whole(values: Array) -> bool:
    return bool((values[np.isfinite(values)] % 1 == 0).all())
