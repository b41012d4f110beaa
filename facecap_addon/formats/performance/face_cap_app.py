"""The text export of Bannaflak's Face Cap: `info` lines, a `bs` line of names, and a `k` line for each key."""

import re

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, stretches
from ...core.performance.arkit import HEAD
from ...core.progress import Progress
from ..text import Line, Text, literal
from .angles import look_weights
from .clocks import Rates, read_times
from .curves import Curves, Rows, arkit_name, check_extent, repaired
from .table import HEADER_LINES, parted_like, read_numbers

_TAG = re.compile(r'\s*"?(bs|k|info)"?[\s,;|]', re.IGNORECASE)
# A key's numbers: milliseconds, the head's place, its degrees about X, Y and Z, each eye's about X and Y, the weights.
_TURN, _EYES, _WEIGHTS = slice(4, 7), slice(7, 11), 11


def is_face_cap(text: Text) -> bool:
    return any(_tag(line) in ("bs", "k") and len(line.text) > 4 for line in text.lines[:HEADER_LINES])


def read_face_cap(whole: Text, rates: Rates, progress: Progress) -> Curves:
    header = next((line for line in whole.lines[:HEADER_LINES] if _tag(line) == "bs"), None)
    if header is None:
        raise FaceCapError(f"{whole.source} lacks the line 'bs' that names Face Cap's curves; export the take again.")
    text = parted_like(whole, header)
    names = [literal(name) for name in _trimmed(text.names(header))[1:]]
    if not names or not all(names):
        raise text.error(header, "a curve has no name; export the take again.")
    check_extent(text.source, len(text.lines), len(names))
    lines, notes = _keys(text, header, 1 + _WEIGHTS + len(names))
    values = read_numbers(text, lines, range(1, 1 + _WEIGHTS + len(names)), progress)
    rows = Rows(text.source, [line.number for line in lines])
    # Some versions call the milliseconds nanoseconds, so only the steps tell.
    clock = "milliseconds" if len(lines) < 2 or 1 <= np.median(np.diff(values[:, 0])) <= 1000 else "time"
    seconds, guesses = read_times(rows, clock, values[:, 0], rates, None)
    about_x, about_y, about_z = np.radians((values[:, _TURN].T + 180) % 360 - 180)
    curves = dict(zip(names, values[:, _WEIGHTS:].T, strict=True))
    if len(curves) < len(names):
        raise text.error(header, "a curve's name appears twice; remove or rename one.")
    curves |= _missing_looks(curves, values[:, _EYES]) | dict(zip(HEAD, (-about_y, -about_x, -about_z), strict=True))
    return repaired(rows, list(curves), seconds, np.column_stack(list(curves.values())), [*guesses, *notes])


def _tag(line: Line) -> str:
    found = _TAG.match(line.text)
    return found[1].lower() if found else ""


def _trimmed(cells: list[str]) -> list[str]:
    """A spreadsheet pads every line to the longest."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _keys(text: Text, header: Line, width: int) -> tuple[list[Line], list[str]]:
    keys, skipped = [], []
    for line in text.lines:
        tag, cells = _tag(line), text.cells(line)
        if tag == "bs" and cells != text.cells(header):
            raise text.error(line, "the curves are named anew; split the file into takes.")
        if tag == "k" and any(cells[width:]):
            raise text.error(line, f"a key of these curves has {width} cells, not {len(cells)}; remove the extra ones.")
        if tag == "k" and len(cells) >= width:
            keys.append(line)
        elif tag == "k" or (not tag and line.number > header.number):
            skipped.append(line.number)
    if not keys:
        raise FaceCapError(f"{text.source} has no line 'k' with all {width} cells; export the take again.")
    return keys, [f"{text.source}: skipped line {stretches(skipped)}, which is no whole key."] * bool(skipped)


def _missing_looks(curves: dict[str, Array], degrees: Array) -> dict[str, Array]:
    """The looks that the eyes' angles make, if the file's own are absent or all zero."""
    own = {known: name for name in curves if (known := arkit_name(name) or "").startswith("EyeLook")}
    if not np.nan_to_num(degrees).any() or any(np.nan_to_num(curves[name]).any() for name in own.values()):
        return {}
    down, left = np.radians((degrees + 180) % 360 - 180).reshape(-1, 2, 2).T
    return {own.get(name, name): weights for name, weights in look_weights(-left, down).items()}
