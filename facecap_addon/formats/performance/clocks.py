"""Which column of a curve file tells the time, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ..tables import folded
from .curves import Rows

USUAL_RATE = 30.0
_UNITS = {
    "s|secs?|seconds?": ("seconds", 1.0),
    "ms|msecs?|millis|milliseconds?": ("milliseconds", 1e-3),
    "us|\N{GREEK SMALL LETTER MU}s|usecs?|micros|microseconds?": ("microseconds", 1e-6),
    "ns|nanos|nanoseconds?": ("nanoseconds", 1e-9),
}
_TIME = r"(frame|video|audio|elapsed|relative|pts)?(time(code|stamps?)?|t|ts|tc|smpte|pts|elapsed)"
_FRAME = re.compile(rf"({_TIME}(in)?)?frames?(index|idx|number|num|no|nr|id|count)?")
_ROW = re.compile(r"index|idx|id|row|unnamed\d*")
_FASTEST = 1000  # rows a second
_SLOWEST = 4  # seconds from row to row


@dataclass(frozen=True)
class Rates:
    """Frames a second: `given` by the user, and the `usual` one for a file that counts frames and states none."""

    given: float | None = None
    usual: float = USUAL_RATE


def is_rate(heading: str) -> bool:
    return folded(heading) in ("fps", "exportfps", "framerate", "framespersecond")


def is_clock(heading: str) -> bool:
    """Whether a column tells the time, or numbers the frames or rows."""
    return _is_time(heading) or bool(_FRAME.fullmatch(folded(heading)) or _ROW.fullmatch(folded(heading)))


def best_clock(headings: Sequence[str]) -> int | None:
    """A time comes before a frame's number, which needs a rate."""
    ranked = [
        (not _is_time(heading), folded(heading) != "timecode", number)
        for number, heading in enumerate(headings)
        if _is_time(heading) or _FRAME.fullmatch(folded(heading))
    ]
    return min(ranked)[2] if ranked else None


def read_times(rows: Rows, heading: str, times: Array, rates: Rates, stated: float | None) -> tuple[Array, list[str]]:
    """A column of numbers as seconds, and notes. `stated` is the file's own frames a second."""
    if (lacking := np.flatnonzero(~np.isfinite(times))).size:
        raise rows.error(lacking[0], f"{heading!r} has no number; fill it in, or remove the row.")
    steps = np.diff(times)
    if not (steps > 0).any():
        return times, []
    step, unit, notes = float(np.median(steps[steps > 0])), _unit(heading), list[str]()
    if not _is_time(heading):
        return frame_times(rows.source, times, rates, stated)
    if unit is None and step < _SLOWEST and not (times % 1).any():
        seconds, notes = frame_times(rows.source, times, rates, stated)
        return seconds, [f"{rows.source}: {heading!r} names no unit, and was read as frames.", *notes]
    if unit is None:
        name, unit = next((own for own in _UNITS.values() if step * own[1] < _SLOWEST), ("nanoseconds", 1e-9))
        if unit != 1:
            notes.append(f"{rows.source}: {heading!r} names no unit, and was read as {name}.")
    if step * unit * _FASTEST < 0.999:
        raise rows.error(1, f"{heading!r} makes over {_FASTEST:,} rows a second; name its true unit in the heading.")
    # A date's billions of seconds would cost the steps their precision.
    return (times - times[0]) * unit, notes


def frame_times(source: str, frames: Array, rates: Rates, stated: float | None) -> tuple[Array, list[str]]:
    rate = rates.given or stated
    if rate is None and len(frames) > 1:
        note = f"{source} states no frame rate; took {rates.usual:g} frames a second. Give the rate if it differs."
        return frames / rates.usual, [note]
    return frames / (rate or rates.usual), []


def _is_time(heading: str) -> bool:
    return bool(re.fullmatch(_TIME, folded(heading))) or _unit(heading) is not None


def _unit(heading: str) -> float | None:
    name = folded(heading)
    if re.fullmatch(_TIME, name):  # The s of "timestamps" is no second.
        return 1.0 if re.search(r"[\W_]s\W*$", heading.casefold()) else None
    return next((unit for words, (_, unit) in _UNITS.items() if re.fullmatch(f"({_TIME}(in)?)?({words})", name)), None)
