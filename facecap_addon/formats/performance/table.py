"""Curves in a table: Live Link Face's, Audio2Face's, those of MediaPipe scripts, and any like them."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, spaced
from ...core.errors import FaceCapError, stretches
from ...core.progress import Progress
from ..tables import folded
from ..text import Line, Text, literal
from .clocks import Rates, best_clock, frame_times, is_clock, is_rate, read_times
from .curves import LONGEST_NAME, MOST_COLUMNS, Curves, Rows, Spellings, arkit_name, check_extent, repaired
from .timecodes import read_timecodes

HEADER_LINES = 100
NAME_HEADINGS = ("categoryname", "blendshape", "blendshapename", "shape", "shapekey", "curve", "category", "name")
VALUE_HEADINGS = ("score", "weight", "value", "coefficient")
_FACE_HEADINGS = ("face", "faceid", "faceindex", "faceidx")
_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?%?")


def is_curve(heading: str) -> bool:
    """Whether the column of this name is read as a curve in a Live Link Face file."""
    return re.sub(r"[\s_]", "", heading.casefold()) not in ("", "timecode", "blendshapecount")


def parted_like(text: Text, line: Line) -> Text:
    """The text with the line's delimiter, unless that makes too many columns for curves."""
    parted = text.parted_like(line)
    check_extent(text.source, 0, len(line.text.split(parted.delimiter, MOST_COLUMNS)))
    return parted


def read_table(whole: Text, rates: Rates, progress: Progress) -> Curves:
    start, text = _header(whole)
    heading = [literal(name) for name in text.names(text.lines[start])]
    check_extent(text.source, len(text.lines) - start - 1, len(heading))
    words, clock = [folded(name) for name in heading], best_clock(heading)
    lines = _first_face(text, text.lines[start], text.lines[start + 1 :], words, notes := list[str]())
    label, weight = _column(words, NAME_HEADINGS), _column(words, VALUE_HEADINGS)
    if any(map(arkit_name, heading)) or clock is None or weight is None:
        label = None
    columns = [weight or 0] if label is not None else _curve_columns(text, lines, heading)
    if not columns:
        raise text.error(text.lines[start], "there is no column of numbers beside the time; export the take again.")
    places = {line.number: place for place, line in enumerate(lines)}
    lines = _full_lines(text, lines, len(heading), columns, clock or 0, notes)
    rows, stamps = Rows(text.source, [line.number for line in lines]), _cells(text, lines, clock)
    coded = bool(stamps) and ":" in stamps[0].replace(";", ":")
    values = read_numbers(text, lines, [*([] if coded or clock is None else [clock]), *columns], progress)
    names, times, values = [heading[n] for n in columns], values[:, 0], values[:, -len(columns) :]
    stated = _stated_rate(text, lines[0], heading)
    if label is not None:
        firsts, names, values = _widened(text, lines, stamps, label, values[:, 0])
        rows, stamps, times = (
            Rows(text.source, [lines[n].number for n in firsts]),
            [stamps[n] for n in firsts],
            times[firsts],
        )
    if clock is None:
        seconds, guesses = frame_times(text.source, np.array([places[n] for n in rows.numbers]), rates, stated)
    elif coded:
        seconds, guesses = read_timecodes(rows, stamps, rates.given)
    else:
        seconds, guesses = read_times(rows, heading[clock], times, rates, stated)
    return repaired(rows, names, seconds, values, [*guesses, *notes])


def read_numbers(text: Text, lines: Sequence[Line], columns: Sequence[int], progress: Progress) -> Array:
    """Lines x columns. A cell such as 35% is 0.35."""
    percent, furthest = {}, 0

    def pick(line: Line) -> list[str]:
        nonlocal furthest
        furthest = max(furthest, line.number)
        progress(furthest / lines[-1].number)
        cells = text.cells(line)
        if "%" not in line.text:
            return [cells[n] for n in columns]
        percent[line.number] = [cells[n].endswith("%") for n in columns]
        return [cells[n].removesuffix("%").strip() for n in columns]

    values = text.values(lines, pick)
    for row, line in enumerate(lines if percent else ()):
        values[row, percent.get(line.number, [])] /= 100
    return values


def _header(whole: Text) -> tuple[int, Text]:
    """Which line is the header. One with both a time and a curve comes before a title that has either word."""
    found, searched = [], 0
    for start, line in enumerate(whole.lines[:HEADER_LINES]):
        if searched > MOST_COLUMNS:  # No title is that long.
            break
        text = parted_like(whole, line)
        cells = [
            literal(cell) for cell in text.cells(line) if 0 < len(cell) <= LONGEST_NAME and not _NUMBER.match(cell)
        ]
        words, timed = [folded(cell) for cell in cells], best_clock(cells) is not None
        named, searched = any(map(arkit_name, cells)), searched + len(cells)
        long = _column(words, NAME_HEADINGS) is not None and _column(words, VALUE_HEADINGS) is not None
        if timed and (named or long or "blendshapecount" in words):
            return start, text
        if "timecode" in words or (named and 2 * sum(bool(arkit_name(cell)) for cell in cells) >= len(cells)):
            found.append((-len(cells), start, text))
    if not found:
        raise FaceCapError(
            f"{whole.source} has no header with a Timecode or with ARKit's names, such as jawOpen, in its first "
            f"{HEADER_LINES} lines; choose curves from Live Link Face, Face Cap, Audio2Face or MediaPipe."
        )
    return min(found)[1:]


def _column(words: list[str], headings: Sequence[str]) -> int | None:
    return next((words.index(heading) for heading in headings if heading in words), None)


def _cells(text: Text, lines: Sequence[Line], column: int | None) -> list[str]:
    return [] if column is None else ["".join(text.cells(line)[column : column + 1]) for line in lines]


def _first_face(text: Text, header: Line, lines: Sequence[Line], words: list[str], notes: list[str]) -> list[Line]:
    """The rows of the face that comes first, without rows of units and the repeated headers of joined files."""
    rows = [line for line in lines if line.text.lstrip("\ufeff") != header.text]
    rows = rows[1:] if len(rows) > 1 and not re.search(r"\d", rows[0].text) else rows
    faces = _cells(text, rows, _column(words, _FACE_HEADINGS))
    if len(known := list(dict.fromkeys(filter(None, faces)))) < 2:
        return rows
    notes.append(f"{text.source} holds {len(known)} faces; took the first, {known[0][:40]!r}.")
    return [line for line, face in zip(rows, faces, strict=True) if face == known[0]]


def _curve_columns(text: Text, lines: Sequence[Line], heading: list[str]) -> list[int]:
    """Those that hold numbers. The others hold remarks, or nothing."""
    apps = "blendshapecount" in map(folded, heading)
    columns = [
        n
        for n, name in enumerate(heading)
        if is_curve(name)
        and (apps or not (is_clock(name) or is_rate(name) or folded(name) in (*_FACE_HEADINGS, "neutral")))
    ]
    clock, votes = best_clock(heading), Counter[int]()
    for row in spaced(np.arange(len(lines)), 200):
        cells = text.cells(lines[row])
        for n in (n for n in columns if n < len(cells) and cells[n]):
            slip = arkit_name(heading[n]) and re.search(r"\d", cells[n])  # is named by its line later
            votes[n] += 200 if slip else 1 if _NUMBER.fullmatch(cells[n]) else -1
    return [n for n in columns if n != clock and (votes[n] > 0 or (n not in votes and arkit_name(heading[n])))]


def _full_lines(
    text: Text, lines: Sequence[Line], width: int, columns: list[int], clock: int, notes: list[str]
) -> list[Line]:
    full, skipped = [], []
    for line in lines:
        cells = text.cells(line)
        # Live Link Face writes a row without values while it sees no face.
        if len(cells) <= max(clock, columns[-1]) or not any(cells[n] for n in columns):
            skipped.append(line.number)
        elif any(cells[width:]):
            raise text.error(line, f"there are {len(cells)} cells under {width} headings; remove the extra ones.")
        else:
            full.append(line)
    if not full:
        raise FaceCapError(f"{text.source} has no row with a value for every curve; record or export the take again.")
    if skipped:
        notes.append(f"{text.source}: skipped line {stretches(skipped)}, with too few values; the curves bridge it.")
    return full


def _stated_rate(text: Text, line: Line, heading: list[str]) -> float | None:
    rates = [text.number(line, cell) for name, cell in zip(heading, text.cells(line), strict=False) if is_rate(name)]
    return next((rate for rate in rates if 0 < rate < np.inf), None)


def _widened(
    text: Text, lines: list[Line], stamps: list[str], label: int, weights: Array
) -> tuple[list[int], list[str], Array]:
    """A table with a line for each weight as one with a row for each time: their first lines, the names, the values."""
    spelt = Spellings()
    labels, firsts = [spelt[literal(cell)] for cell in _cells(text, lines, label)], dict[str, int]()
    for number, stamp in enumerate(stamps):
        firsts.setdefault(stamp, number)
    rows, columns = ({key: n for n, key in enumerate(dict.fromkeys(keys))} for keys in (stamps, labels))
    check_extent(text.source, len(rows), len(columns))
    if "" in columns:
        raise text.error(lines[labels.index("")], "the weight has no name; fill it in, or remove the row.")
    values = np.full((len(rows), len(columns)), np.nan)
    for line, stamp, name, weight in zip(lines, stamps, labels, weights, strict=True):
        if np.isfinite(earlier := values[rows[stamp], columns[name]]) and earlier != weight:
            raise text.error(line, f"{name[:40]!r} has two weights at one time; keep one face and one take.")
        values[rows[stamp], columns[name]] = weight
    return list(firsts.values()), [text.name(lines[labels.index(name)], name) for name in columns], values
