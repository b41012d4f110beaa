"""SynthEyes' Tracker 2-D Paths: rows of name, frame, u, v and perhaps an outcome code."""

import re

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.takes import Tracks
from ..text import Line, Text
from .rows import WHOLE, Extent, Size, gathered, needed_size, some_rows

_USABLE = 4  # the outcome code's bit for a frame on which the tracker was found
_COORDINATE = re.compile(r"[+\-\N{MINUS SIGN}]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_OUTCOME = re.compile(r"\d{1,9}")
_TITLE_LINES = 5


def first_row(text: Text) -> int | None:
    """The index of the line on which the rows begin; None if this is another format."""
    for index, line in enumerate(text.lines[:_TITLE_LINES]):
        cells = _fields(text.cells(line))
        if cells and WHOLE.fullmatch(cells[1]) and all(map(_COORDINATE.fullmatch, cells[2:4])):
            return index
    return None


def has_outcomes(text: Text, start: int) -> bool:
    cells = text.cells(text.lines[start])
    return len(cells) > 4 and _fields(cells)[1:] == cells[-4:]


def some_places(text: Text, start: int) -> Array:
    """The u and v of the first row and of a few others."""
    rows = [(line, _fields(text.cells(line))[2:4]) for line in some_rows(text.lines[start:])]
    return np.array([text.number(line, cell) for line, cells in rows for cell in cells if _COORDINATE.fullmatch(cell)])


def read_syntheyes(text: Text, start: int, size: Size | None) -> Tracks:
    sides, extent = np.array(needed_size(text, size, "SynthEyes")), Extent(text)

    def fields(line: Line) -> list[str]:
        if not (cells := _fields(text.cells(line))):
            raise text.error(line, "a row needs a name, a frame, u and v; correct or remove it.")
        return cells

    for line in text.lines[:start]:
        if text.cells(line)[0] == text.cells(text.lines[start])[0]:  # a damaged row, not a title
            raise text.error(line, "a row needs a name, a frame, u and v; correct or remove it.")
    extent.glimpse(text.lines[start:], lambda line: text.number(line, fields(line)[1]))
    lines = [line for line in text.lines[start:] if not line.text.lstrip().startswith("#")]
    names, columns = extent.named((line, fields(line)[0]) for line in lines)
    values = text.values(lines, lambda line: fields(line)[1:], lambda block: extent.meet_frames(block[:, 0]))
    places = np.where(values[:, 3:] % (2 * _USABLE) >= _USABLE, values[:, 1:3], np.nan)
    if np.count_nonzero(np.abs(places) > 2) > np.count_nonzero(np.abs(places) <= 2):
        raise FaceCapError(f"{text.source} is not in SynthEyes' range of -1 to 1; export with scale 1 and offset 0.")
    points = (places + 1) / 2 * (sides - 1) + 0.5
    return gathered(text, lines, values[:, 0] + 1, columns[:, None], points[:, None], names)


def _fields(cells: list[str]) -> list[str]:
    """Name, frame, u, v and outcome, counted from the right because a name may hold spaces; empty if too few."""
    if not (len(cells) > 4 and _OUTCOME.fullmatch(cells[-1]) and WHOLE.fullmatch(cells[-4])):
        cells = [*cells, str(_USABLE)]
    return [" ".join(cells[:-4]), *cells[-4:]] if len(cells) > 4 else []
