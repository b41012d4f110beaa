"""Curves over time, and the repairs that those of every tool's file go through."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.arrays import Array, bridge_gaps
from ...core.errors import FaceCapError, listing, stretches
from ...core.performance.arkit import EYES, HEAD, SHAPES, match_curves, name_words, unsided

MOST_ROWS, MOST_COLUMNS, MOST_VALUES = 1_000_000, 2_000, 50_000_000
LONGEST_NAME = 200
LONGEST_GAP = 3600  # seconds

_ANGLES = (*HEAD, *EYES)
# Tools split or join ARKit's sides. Jaw's and Mouth's Left and Right are directions.
_KNOWN = (
    *SHAPES,
    *_ANGLES,
    *(stem + side for stem in ("BrowInnerUp", "CheekPuff") for side in ("Left", "Right")),
)
_UNSIDED = sorted({unsided(name) for name in SHAPES} - {"Jaw", "Mouth", *SHAPES})
_PARTS = re.compile("eye|jaw|mouth|brow|cheek|nose|tongue|head", re.IGNORECASE)
_STRONG, _PERCENT, _ABSURD = 2, 5, 200  # the largest weight of a file


@dataclass(frozen=True, eq=False)
class Curves:
    """F x K `values` at F rising `seconds`. Angles are Live Link Face's. `notes` say what was repaired or guessed."""

    names: tuple[str, ...]
    seconds: Array
    values: Array
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Rows:
    """Where the rows of a file stand, for messages: the `numbers` of their lines, or of another `kind` of place."""

    source: str
    numbers: Sequence[int]
    kind: str = "line"

    def error(self, row: int, problem: str) -> FaceCapError:
        return FaceCapError(f"{self.source}, {self.kind} {self.numbers[row]}: {problem}")

    def named(self, rows: Array) -> str:
        return f"{self.source}: {self.kind} {stretches(self.numbers[row] for row in rows)}"


class Spellings(dict[str, str]):
    """By each name met, the first that differs from it only in letter case, Unicode form or spaces around it."""

    def __init__(self) -> None:
        self._firsts: dict[str, str] = {}

    def __missing__(self, name: str) -> str:
        plain = unicodedata.normalize("NFC", name.strip()) or name
        return self.setdefault(name, self._firsts.setdefault(plain.casefold(), plain))


def check_extent(source: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_VALUES, "values"),
    ):
        if count > most:
            raise FaceCapError(f"{source} has more than the limit of {most:,} {what} for curves; export fewer.")


@lru_cache(maxsize=4 * MOST_COLUMNS)
def arkit_name(name: str) -> str | None:
    """The curve or angle that a name stands for, whatever its prefix and spelling."""
    if len(name) > LONGEST_NAME or not _PARTS.search(name):
        return None
    return match_curves([name], _KNOWN).get(name) or match_curves([name], _UNSIDED).get(name)


def repaired(rows: Rows, names: Sequence[str], seconds: Array, values: Array, notes: Sequence[str]) -> Curves:
    """Curves with no gap, one row for each time, weights of which 1 is full, and angles in radians."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FaceCapError(f"{rows.source}: the curve {listing(repeated)} appears twice; remove or rename one.")
    if any(len(name) > LONGEST_NAME for name in names):
        raise FaceCapError(f"{rows.source} has a curve's name of over {LONGEST_NAME} characters; shorten it.")
    # MediaPipe's `_neutral` is no shape.
    filled = np.isfinite(values).any(0)
    kept = filled & np.array([not re.search(r"(^|\W)_neutral$", name.casefold()) for name in names], bool)
    if not kept.any():
        raise FaceCapError(f"{rows.source} has no column of numbers; export the take again.")
    if empty := [name for name, used in zip(names, filled, strict=True) if not used]:
        notes = [*notes, f"{rows.source} has no value for {listing(empty)}."]
    names, values, notes = (
        _respelt([name for name, used in zip(names, kept, strict=True) if used]),
        values[:, kept],
        [*notes],
    )
    if (gaps := np.flatnonzero(~np.isfinite(values).all(1))).size:
        notes.append(f"{rows.named(gaps)} lacks a value, which was taken from the rows around it.")
    seconds, values = _one_row_a_time(rows, seconds, bridge_gaps(values), notes)
    _scale_weights(rows.source, names, values, notes)
    _scale_angles(rows.source, names, values, notes)
    return Curves(tuple(names), seconds, values, tuple(notes))


def _respelt(names: list[str]) -> list[str]:
    """Without the prefixes of tools, as in `blendShapes.JawOpen`, unless two curves would become one."""
    counts = Counter(map(arkit_name, names))
    plain = {name: known for name in names if (known := arkit_name(name)) and counts[known] == 1}
    return [plain[name] if _letters(plain.get(name, name)) != _letters(name) else name for name in names]


def _letters(name: str) -> str:
    return "".join(name_words(name))


def _one_row_a_time(rows: Rows, seconds: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    steps = np.diff(seconds)
    if (jumps := np.flatnonzero((steps < 0) | (steps > LONGEST_GAP))).size:
        problem = "the time goes back, or on by over an hour; sort the rows, or split the file into takes."
        raise rows.error(jumps[0] + 1, problem)
    if len(steps) and not steps.any():
        raise rows.error(1, "the time stands still from the first row to the last; correct or remove its column.")
    rivals = np.flatnonzero((steps == 0) & np.diff(values, axis=0).any(1))
    if len(rivals) > max(2, len(steps) / 5):
        notes.append(f"{rows.source} has several rows for each tick of its clock; they were spread evenly.")
        ticks, firsts, counts = np.unique(seconds, return_index=True, return_counts=True)
        # The first tick may have begun before the take did, and the last one may be cut short.
        usual, spacing = np.median(counts), np.median(np.diff(ticks))
        firsts = np.r_[min(firsts[1] - usual, 0), firsts[1:], firsts[-1] + max(usual, counts[-1])]
        return np.interp(np.arange(len(seconds)), firsts, np.r_[ticks, ticks[-1] + spacing]), values
    if len(rivals):
        notes.append(f"{rows.named(rivals)} has the time of the next row, which was taken in its place.")
    fresh = np.append(steps > 0, True)
    return seconds[fresh], values[fresh]


def _scale_weights(source: str, names: list[str], values: Array, notes: list[str]) -> None:
    """ARKit's own curves show the scale; the others of a file may be anything."""
    weights = [n for n, name in enumerate(names) if arkit_name(name) not in _ANGLES]
    telling = np.abs(values[:, [n for n in weights if arkit_name(names[n])] or weights])
    peak = telling.max(initial=0)
    if peak <= _STRONG:
        return
    # One slip among weights of 0 to 1 must not shrink them all.
    if peak <= _PERCENT or (telling > 1.5).sum() < 0.2 * (telling > 0.1).sum():
        notes.append(f"{source} has weights of up to {peak:g}, where 1 is full; they were kept. Check their scale.")
    elif peak <= _ABSURD:
        values[:, weights] /= 100
        notes.append(f"{source} has weights of up to {peak:g}, so they were read as percent, from 0 to 100.")
    else:
        raise FaceCapError(f"{source} has weights of up to {peak:g}; scale them to run from 0 to 1, or to 100.")


def _scale_angles(source: str, names: list[str], values: Array, notes: list[str]) -> None:
    for group, part in ((HEAD, "head"), (EYES, "eye")):
        columns = [n for n, name in enumerate(names) if arkit_name(name) in group]
        if (peak := np.abs(values[:, columns]).max(initial=0)) > np.pi + 1e-3:
            values[:, columns] = np.radians(values[:, columns])
            notes.append(f"{source} has {part} angles of up to {peak:g}, so they were read as degrees.")
