"""Tracker3 and Tracker4 nodes in a Nuke script or in copied nodes. The script is data: no expression is evaluated."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.errors import FaceCapError
from ...core.takes import Tracks
from ..text import LONGEST_TITLE, Line, Text
from .rows import MOST_FRAMES, Size, check_extent, from_bottom_left, gathered, needed_size

DEEPEST = 32

_NODE = re.compile(r"\s*Tracker[34]\s*\{", re.IGNORECASE)
_TOKEN = re.compile(r'[{}]|"(?:[^"\\]|\\.)*+"|(?:[^\s{}\\]|\\.)++')
# Interpolation flags, and the slopes and lengths of tangents.
_KEY_STYLE = re.compile(r"[a-z]|[stuv][+-]?[\d.]+(e[+-]?\d+)?", re.IGNORECASE)

_Track = tuple[str, Line, Any, Any]


class _Group(list[Any]):
    """The words and groups between two braces."""

    def __init__(self, line: Line) -> None:
        super().__init__()
        self.line = line


def is_nuke(text: Text) -> bool:
    """A script's first node comes early, but its first Tracker may not."""
    scripted = any("{" in line.text for line in text.lines[:LONGEST_TITLE])
    return scripted and any(_NODE.match(line.text) for line in text.lines)


def read_nuke(text: Text, size: Size | None) -> Tracks:
    size = needed_size(text, size, "Nuke")
    remaining = iter(text.lines)
    nodes = [_knobs(text, line, remaining) for line in remaining if _NODE.match(line.text)]
    names: list[str] = []
    lines, rows = [], []
    for knobs in nodes:
        prefix = f"{_word(knobs.get('name')) or 'Tracker'}_" if len(nodes) > 1 else ""
        for name, line, x, y in (*_numbered_tracks(knobs), *_table_tracks(text, knobs.get("tracks"))):
            xs, ys = _keys(text, x), _keys(text, y)
            if keys := [(frame, len(names), xs[frame], ys[frame]) for frame in xs if frame in ys]:
                names.append(text.name(line, prefix + name))
                check_extent(text.source, 1, len(names))
                rows += keys
                lines += [line] * len(keys)
    if not rows:
        raise FaceCapError(f"The Tracker nodes in {text.source} have no keys; track, or bake their expressions.")
    values = np.array(rows)
    tracks = gathered(text, lines, values[:, 0], values[:, 1:2].astype(int), values[:, None, 2:], names)
    return from_bottom_left(tracks, size)


def _knobs(text: Text, opening: Line, remaining: Iterator[Line]) -> dict[str, Any]:
    """The value of each knob of the node that opens on this line. Takes the node's lines from `remaining`."""
    node = _Group(opening)
    stack, knobs = [node], dict[str, Any]()
    line: Line | None = Line(opening.number, opening.text.partition("{")[2])
    while line is not None:
        for match in _TOKEN.finditer(line.text):
            if match[0] == "{":
                if len(stack) >= DEEPEST:
                    raise text.error(line, f"braces nest deeper than the limit of {DEEPEST}; save the script again.")
                stack[-1].append(_Group(line))
                stack.append(stack[-1][-1])
            elif match[0] == "}":
                stack.pop()
            else:
                stack[-1].append(match[0])
            if len(stack) <= 1 and len(node) == 2:
                knobs[_word(node[0]).lower()] = node[1]
            if not stack:
                return knobs
            if len(stack) == 1 and len(node) == 2:
                node.clear()
        if len(stack) == 1:
            node.clear()  # A knob without a value must not take the next line's name for one.
        line = next(remaining, None)
    raise text.error(opening, "this node's braces never close; save the script again.")


def _word(item: Any) -> str:
    if not isinstance(item, str):
        return ""
    return re.sub(r"\\(.)", r"\1", item[1:-1] if item.startswith('"') else item)


def _numbered_tracks(knobs: dict[str, Any]) -> Iterator[_Track]:
    for name in ("track1", "track2", "track3", "track4"):
        if isinstance(pair := knobs.get(name), _Group) and len(pair) == 2:
            yield name, pair.line, pair[0], pair[1]


def _table_tracks(text: Text, table: Any) -> Iterator[_Track]:
    """Tracker4's table is its dimensions, a description of each column, and a row a track."""
    if not isinstance(table, _Group) or len(table) < 3:
        return
    headings = [_word(column[3]).lower() if len(column) > 3 else "" for column in table[1]]
    if not {"name", "track_x", "track_y"} <= set(headings):
        raise text.error(table.line, "the table of tracks lacks name, track_x or track_y; save the script again.")
    columns = [headings.index(heading) for heading in ("name", "track_x", "track_y")]
    for row in table[2]:
        if not isinstance(row, _Group) or len(row) <= max(columns):
            raise text.error(getattr(row, "line", table.line), "a track is cut short; save the script again.")
        name, x, y = (row[column] for column in columns)
        yield (" ".join(map(_word, name)) if isinstance(name, _Group) else _word(name)) or "track", row.line, x, y


def _keys(text: Text, curve: Any) -> dict[float, float]:
    """A curve's values on whole frames. `x7` puts the next key on frame 7; a bare key repeats the last step."""
    if not isinstance(curve, _Group) or not curve or _word(curve[0]).lower() != "curve":
        return {}
    keys: dict[float, float] = {}
    frame, step, last = 1.0, 1.0, None
    for word in curve[1:]:
        if not isinstance(word, str):
            raise text.error(curve.line, "a curve holds braces; bake it to keys in Nuke.")
        if word[0] in "xX":
            frame = text.number(curve.line, word[1:])
            if not np.isfinite(frame) or (last is not None and frame <= last):
                raise text.error(curve.line, f"{word[:40]!r} is not a frame after the last key; save the script again.")
        elif not _KEY_STYLE.fullmatch(word):
            value = text.number(curve.line, word)
            if frame.is_integer():
                keys[frame] = value
                if len(keys) > MOST_FRAMES:
                    check_extent(text.source, len(keys), 1)
            step = step if last is None else frame - last
            last, frame = frame, frame + step
    return keys
