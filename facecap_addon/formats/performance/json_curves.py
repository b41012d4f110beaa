"""Curves in JSON: Audio2Face's matrix of weights, or a record for each frame, as MediaPipe gives."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.progress import Progress
from ..tables import folded
from ..text import Text
from .clocks import Rates, best_clock, frame_times, is_clock, is_rate, read_times
from .curves import MOST_VALUES, Curves, Rows, Spellings, arkit_name, check_extent, repaired
from .table import NAME_HEADINGS, VALUE_HEADINGS
from .timecodes import read_timecodes

_NAMES = ("facsnames", "names", "blendshapenames", "bsnames", "channels")
_WEIGHTS = ("weights", "blendshapeweights", "values", "scores", "blendshapes")
_FRAMES = ("weightmat", "frames", "weights", "data", "animation", "results", "blendshapes")
_DEEPEST = 6


def is_json(text: Text) -> bool:
    first = text.lines[0].text.strip()
    return first[:1] == "{" or (first[:1] == "[" and first[1:].lstrip()[:1] in ("", "{", "[", "]"))


def read_json(text: Text, rates: Rates, progress: Progress) -> Curves:
    top = _parsed(text)
    about = {folded(key): value for key, value in top.items()} if isinstance(top, dict) else {}
    frames, names = _frames(top, about, text.source), _first(about, _NAMES)
    check_extent(text.source, len(frames), len(names or ()))
    stated_count = about.get("numframes")
    if type(stated_count) is int and stated_count != len(frames):
        raise FaceCapError(f"{text.source} states {stated_count} frames but holds {len(frames)}; export it again.")
    rows = Rows(text.source, range(1, len(frames) + 1), "frame")
    columns, faces = _columns(rows, frames, names, progress)
    curves = [name for name in columns if not (is_clock(name) or is_rate(name))]
    if not curves:
        raise FaceCapError(f"{text.source} holds no curves; choose the blendshape weights of Audio2Face or MediaPipe.")
    headers = [about, *(value for value in about.values() if isinstance(value, dict) and len(value) < 100)]
    found = [value for header in headers for key, value in header.items() if is_rate(key)]
    found += [column[0] for name, column in columns.items() if is_rate(name)]
    stated = next((float(rate) for rate in found if type(rate) in (int, float) and 0 < rate < 1e6), None)
    seconds, notes = _seconds(rows, columns, rates, stated)
    notes += [f"{text.source} holds several faces; took the first of each frame."] * faces
    values = np.column_stack([_numbers(rows, name, columns[name]) for name in curves])
    return repaired(rows, [text.name(text.lines[0], name) for name in curves], seconds, values, notes)


def _parsed(text: Text) -> Any:
    content = "\n".join(line.text for line in text.lines)
    if content.count(",") > MOST_VALUES:
        raise FaceCapError(f"{text.source} has more than the limit of {MOST_VALUES:,} values for curves; export fewer.")
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.lineno != 2:
                raise
        check_extent(text.source, len(text.lines), 1)
        return json.loads("[" + content.replace("\n", ",\n") + "]")  # A record on each line.
    except json.JSONDecodeError as error:
        problem = f"the JSON is damaged or cut short ({error.msg}); export it again."
        raise text.error(text.lines[error.lineno - 1], problem) from None
    except (RecursionError, ValueError):
        raise FaceCapError(f"{text.source} is JSON with too deep a nesting or too long a number for curves.") from None


def _first(record: dict[str, Any], keys: tuple[str, ...]) -> list[Any] | None:
    return next((record[key] for key in keys if isinstance(record.get(key), list)), None)


def _frames(top: Any, about: dict[str, Any], source: str) -> list[Any]:
    if isinstance(top, dict) and all(key.isdecimal() and len(key) < 10 for key in top):
        frames = [{"frame": int(key), "record": top[key]} for key in sorted(top, key=int)]
    else:
        frames = top if isinstance(top, list) else _first(about, _FRAMES) or []
    if not frames:
        raise FaceCapError(f"{source} has no weightMat or list of frames; choose weights of Audio2Face or MediaPipe.")
    return frames


def _columns(rows: Rows, frames: list[Any], names: Any, progress: Progress) -> tuple[dict[str, list[Any]], bool]:
    """Each name's value on every frame, and whether any frame had a curve twice."""
    columns: dict[str, list[Any]] = {}
    twice, spelt = False, Spellings()
    for row, frame in enumerate(frames):
        progress(row / len(frames))
        try:
            for given, value in _entries(frame, names, 0):
                name = spelt[given]
                if name not in columns:
                    check_extent(rows.source, len(frames), len(columns) + 1)
                    columns[name] = [None] * len(frames)
                if columns[name][row] is None:
                    columns[name][row] = value
                elif arkit_name(name):
                    twice = True
        except ValueError as error:
            raise rows.error(row, f"{error}; export it again.") from None
    return columns, twice


def _entries(node: Any, names: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """The named weights and the times anywhere in a frame's record."""
    if isinstance(node, list) and depth == 0 and names is not None:
        yield from _paired(names, node)
    elif isinstance(node, list) and depth < _DEEPEST and node and isinstance(node[0], dict | list):
        for item in node:
            yield from _entries(item, names, depth + 1)
    elif isinstance(node, dict) and depth < _DEEPEST:
        record = {folded(key): value for key, value in node.items()}
        label = next((record[key] for key in NAME_HEADINGS if isinstance(record.get(key), str)), None)
        if label and (weight := next((key for key in VALUE_HEADINGS if key in record), None)):
            yield label, record[weight]
            return
        weights, own = _first(record, _WEIGHTS), _first(record, _NAMES) or names
        if weights and own is not None and not isinstance(weights[0], dict | list):
            yield from _paired(own, weights)
        named = any(map(arkit_name, node))
        for key, value in node.items():
            if isinstance(value, dict | list):
                yield from _entries(value, names, depth + 1)
            elif arkit_name(key) or is_clock(key) or is_rate(key) or (named and key and type(value) in (int, float)):
                yield key, value


def _paired(names: list[Any], weights: list[Any]) -> Iterator[tuple[str, Any]]:
    if len(names) != len(weights):
        raise ValueError(f"there are {len(weights)} weights for {len(names)} names")
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise ValueError("the curves' names are not text, or one appears twice")
    return zip(names, weights, strict=True)


def _numbers(rows: Rows, name: str, column: list[Any]) -> Array:
    """Some tools quote their numbers."""
    values = np.full(len(column), np.nan)
    for row, value in enumerate(column):
        try:
            values[row] = np.nan if value in (None, "") else float(value)
        except (TypeError, ValueError, OverflowError):
            raise rows.error(row, f"{name[:40]!r} is {value!r:.40}, which is not a number; correct it.") from None
    return values


def _seconds(rows: Rows, columns: dict[str, list[Any]], rates: Rates, stated: float | None) -> tuple[Array, list[str]]:
    clock = best_clock(list(columns))
    if clock is None:
        return frame_times(rows.source, np.arange(len(rows.numbers)), rates, stated)
    name, column = list(columns.items())[clock]
    if isinstance(column[0], str) and ":" in column[0]:
        return read_timecodes(rows, [str(value) for value in column], rates.given)
    return read_times(rows, name, _numbers(rows, name, column), rates, stated)
