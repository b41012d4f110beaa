"""3DEqualizer's exported 2D tracks: a count of points, then each one's name, colour, count of rows and rows."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.takes import Tracks
from ..text import Line, Text
from .rows import MOST_FRAMES, WHOLE, Extent, Size, check_extent, from_bottom_left, gathered, needed_size

_RELEASE_3 = re.compile(r"//.*3DE.*?\b(\d{1,6}) x (\d{1,6})\b", re.IGNORECASE)
_TITLE_LINES = 5

_Point = tuple[Line, Sequence[Line]]


def first_line(text: Text) -> int | None:
    """The index of the line that opens the tracks; None if this is another format."""
    for index, line in enumerate(text.lines[:_TITLE_LINES]):
        after = text.lines[index + 2 : index + 3]
        if _RELEASE_3.match(line.text[:200]) or (after and _is_count(line) and _is_count(after[0])):
            return index
    return None


def read_equalizer(text: Text, start: int, size: Size | None) -> Tracks:
    if stated := _RELEASE_3.match(text.lines[start].text[:200]):
        size, points = (int(stated[1]), int(stated[2])), _indented_points(text, text.lines[start:])
    else:
        size, points = needed_size(text, size, "3DEqualizer"), list(_counted_points(text, text.lines[start:]))
    extent = Extent(text, len(points))

    def numbers(line: Line) -> list[str]:
        if len(cells := text.cells(line)) != 3:
            raise text.error(line, "a row needs a frame, x and y; correct it, or the count of rows above it.")
        return cells

    longest = max((rows for _, rows in points), key=len, default=())
    extent.glimpse(longest, lambda line: text.number(line, numbers(line)[0]))
    lines = [line for _, rows in points for line in rows]
    values = text.values(lines, numbers, lambda block: extent.meet_frames(block[:, 0])).reshape(-1, 3)
    columns = np.repeat(np.arange(len(points)), [len(rows) for _, rows in points])
    names = [text.name(line, line.text.strip()) for line, _ in points]
    return from_bottom_left(gathered(text, lines, values[:, 0], columns[:, None], values[:, None, 1:], names), size)


def _is_count(line: Line) -> bool:
    return bool(WHOLE.fullmatch(line.text.strip()))


def _counted_points(text: Text, lines: Sequence[Line]) -> Iterator[_Point]:
    count, at = text.count(lines[0], lines[0].text.strip()), 1
    check_extent(text.source, 1, count)
    # Early exports have no colour. The first point that has rows shows which kind this is.
    first_row = next((n for n, line in enumerate(lines[:4]) if n > 2 and len(line.text.split()) == 3), 4)
    head = 2 if first_row == 3 and WHOLE.fullmatch(lines[3].text.split()[0]) else 3
    for _ in range(count):
        if at + head > len(lines):
            raise text.error(lines[-1], f"the file ends before its {count} points do; export it again.")
        counter = lines[at + head - 1]
        end = at + head + text.count(counter, counter.text.strip())
        if end > len(lines):
            raise text.error(counter, "the file ends before this many rows; export it again.")
        yield lines[at], lines[at + head : end]
        at = end
    if at < len(lines):
        raise text.error(lines[at], f"the file goes on after its {count} points; correct the counts.")


def _indented_points(text: Text, lines: Sequence[Line]) -> list[_Point]:
    """Release 3 writes each name at the margin and indents its rows."""
    points: list[tuple[Line, list[Line]]] = []
    for line in lines:
        if line.text[0].isspace() and points:
            points[-1][1].append(line)
            if len(points[-1][1]) > MOST_FRAMES:
                check_extent(text.source, len(points[-1][1]), 1)
        elif not line.text.startswith("//"):
            points.append((line, []))
            check_extent(text.source, 1, len(points))
    return [point for point in points if point[1]]
