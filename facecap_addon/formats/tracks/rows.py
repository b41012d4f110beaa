"""What the readers of 2D tracks share: the limits, and the step from a file's rows to `Tracks`."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ...core.takes import Tracks
from ..text import EmptyFile, Line, Text

Size = tuple[int, int]

MOST_TRACKS = 10_000
MOST_FRAMES = 1_000_000
MOST_POINTS = 20_000_000
LAST_FRAME = 100_000_000
FARTHEST_PIXEL = 1e9
WHOLE = re.compile(r"[+-]?\d+")
_GLIMPSED_ROWS = 50


def check_extent(source: str, frames: int, tracks: int) -> None:
    """Refuse more than the limits, before anything of that size is allocated."""
    for count, most, what in (
        (tracks, MOST_TRACKS, "tracks"),
        (frames, MOST_FRAMES, "frames"),
        (frames * tracks, MOST_POINTS, "frames times tracks"),
    ):
        if count > most:
            raise FaceCapError(f"{source} has more than the limit of {most:,} {what}; export fewer.")


class Extent:
    """The frames and tracks met so far in a file, which is refused as soon as they pass a limit."""

    def __init__(self, text: Text, tracks: int = 1) -> None:
        self._text, self._first, self._last = text, np.inf, -np.inf
        self.meet_tracks(tracks)

    def meet_tracks(self, count: int) -> None:
        self._tracks = count
        check_extent(self._text.source, int(max(self._last - self._first + 1, 1)), count)

    def meet_frames(self, frames: Array) -> None:
        """`gathered` refuses those that are no frame numbers, with their line."""
        frames = frames[~_no_frames(frames)]
        self._first, self._last = frames.min(initial=self._first), frames.max(initial=self._last)
        self.meet_tracks(self._tracks)

    def glimpse(self, lines: Sequence[Line], frame_of: Callable[[Line], float]) -> None:
        """Meet the frames of a few rows. Most files that are too long end here."""
        frames = []
        for line in some_rows(lines):
            with suppress(FaceCapError):  # Faults are reported in the order of their lines, later.
                frames.append(frame_of(line))
        self.meet_frames(np.array(frames, float))

    def named(self, rows: Iterable[tuple[Line, str]], each: int = 1) -> tuple[list[str], Array]:
        """The distinct names of rows that hold `each` tracks, and every row's index among them."""
        spelled: dict[str, int] = {}
        names: dict[str, int] = {}
        indices = []
        for line, cell in rows:
            if cell not in spelled:
                spelled[cell] = names.setdefault(self._text.name(line, cell.replace("\xa0", " ")), len(names))
                self.meet_tracks(each * len(names))
            indices.append(spelled[cell])
        return list(names), np.array(indices, int)


def some_rows(lines: Sequence[Line]) -> list[Line]:
    """A few rows, evenly spread from the first to the last."""
    return [*lines[: -1 : len(lines) // _GLIMPSED_ROWS + 1], *lines[-1:]]


def needed_size(text: Text, size: Size | None, tool: str) -> Size:
    if size is None:
        raise FaceCapError(f"{text.source} holds {tool} tracks, which need the footage's size; give width and height.")
    return size


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with Blender's ".001" on those that repeat an earlier one."""
    names = [unicodedata.normalize("NFC", name) for name in names]
    taken, repeats, result = set(names), dict[str, int](), []
    for name in names:
        unique = name
        while name in repeats and (unique == name or unique in taken):
            repeats[name] += 1
            unique = f"{name}.{repeats[name]:03}"
        repeats.setdefault(name, 0)
        taken.add(unique)
        result.append(unique)
    return tuple(result)


def full_row(text: Text, line: Line, header: Sequence[str]) -> list[str]:
    """The cells of a row, which must reach the header's last name and hold nothing beyond it."""
    cells, width = text.cells(line), len(header)
    while width and not header[width - 1]:
        width -= 1
    if len(cells) < width or any(cells[len(header) :]):
        raise text.error(line, f"the row has {len(cells)} cells but the header has {width}; correct or remove it.")
    return cells


def table_values(
    text: Text, lines: Sequence[Line], header: Sequence[str], columns: Sequence[int], extent: Extent | None = None
) -> Array:
    """The numbers in some columns of a table: lines x columns. With an `extent`, the last column is the frame."""
    if not lines:
        raise EmptyFile(f"{text.source} has a header but no rows; export it again.")

    def pick(line: Line) -> list[str]:
        cells = full_row(text, line, header)
        return [cells[column] for column in columns]

    return text.values(lines, pick, (lambda block: extent.meet_frames(block[:, -1])) if extent else None)


def cell_number(text: Text, header: Sequence[str], column: int) -> Callable[[Line], float]:
    """What reads one column's number from a row."""
    return lambda line: text.number(line, full_row(text, line, header)[column])


def gathered(
    text: Text, lines: Sequence[Line], frames: Array, columns: Array, points: Array, names: Sequence[str]
) -> Tracks:
    """Tracks from R rows: their `frames` (R), which tracks each holds (R x K, or K), and where (R x K x 2).

    Two rows hold either the same tracks or none in common.
    """
    if not len(lines):
        raise FaceCapError(f"{text.source} holds no tracked point; track some, and export it again.")
    wrong = _no_frames(frames)
    if wrong.any():
        problem = f"the frame must be a whole number within {LAST_FRAME:,} of zero; correct it."
        raise text.error(lines[int(wrong.argmax())], problem)
    first = int(frames.min())
    rows = frames.astype(np.int64) - first
    check_extent(text.source, int(rows.max()) + 1, len(names))
    columns = np.broadcast_to(columns, points.shape[:2])
    repeated = np.ones(len(rows), bool)
    repeated[np.unique(rows * len(names) + columns[:, 0], return_index=True)[1]] = False
    if repeated.any():
        row = int(repeated.argmax())
        raise text.error(lines[row], f"track {names[columns[row, 0]]!r} is already on this frame; remove one of them.")
    points = np.where(np.isfinite(points).all(axis=2, keepdims=True), points, np.nan)
    far = (np.abs(points) > FARTHEST_PIXEL).any(axis=(1, 2))
    if far.any():
        raise text.error(lines[int(far.argmax())], "a position is far outside any image; correct it.")
    result = np.full((int(rows.max()) + 1, len(names), 2), np.nan)
    result[rows[:, None], columns] = points
    return Tracks(*joined_namesakes(result, names), first)


def joined_namesakes(points: Array, names: Sequence[str]) -> tuple[Array, tuple[str, ...]]:
    """Tracks of one name become one, unless they share a frame: then the later gets a suffix."""
    firsts: dict[str, int] = {}
    kept = []
    for column, name in enumerate(names):
        first = firsts.setdefault(unicodedata.normalize("NFC", name), column)
        if first == column or observed(points[:, [first, column]]).all(axis=1).any():
            kept.append(column)
        else:
            points[:, first] = np.fmax(points[:, first], points[:, column])
    return points if len(kept) == len(names) else points[:, kept], distinct([names[column] for column in kept])


def from_bottom_left(tracks: Tracks, size: Size) -> Tracks:
    return replace(tracks, points=tracks.points * (1, -1) + (0, size[1]))


def _no_frames(frames: Array) -> Array:
    return ~(np.abs(frames) <= LAST_FRAME) | (frames != np.round(frames))
