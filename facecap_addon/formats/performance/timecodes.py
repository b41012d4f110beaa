"""Timecodes and times of day, as seconds since the midnight before the take."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from .curves import LONGEST_GAP, Rows

RATE = 60
"""What Live Link Face's timecode counts to in a second, even while it records fewer rows."""
_RATES = (RATE, 30, 24, 25, 48, 50, 100, 120, 15, 12, 10, 20, 90, 240, 1000)
_DROPPING_RATES = (30, 60, 120)
_DAY = 86400
_TIMECODE = re.compile(r"(\d\d?)[:;]([0-5]?\d)[:;]([0-5]?\d)([:;])(\d{1,6})(?:[.,](\d+))?")
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ T]|0 days )?(?:(\d\d?):)?([0-5]?\d):([0-5]?\d)(?:[.,](\d+))?(?:Z|[+-]\d\d:\d\d)?"
)


def timecode(time: float) -> str:
    seconds, thousandths = divmod(round(time * RATE * 1000), RATE * 1000)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{thousandths / 1000:06.3f}"


def read_timecodes(rows: Rows, cells: Sequence[str], rate: float | None) -> tuple[Array, list[str]]:
    """Seconds, and notes. `rate` is a timecode's frames a second, found from the cells if not given."""
    if _CLOCK.fullmatch(cells[0]):
        hours, minutes, seconds, digits = _fields(rows, cells, _CLOCK, "time such as 13:05:59.652")
        whole = _whole_seconds(hours, minutes, seconds)
        hundredths = np.array([float(f"0.{own}") for own in digits]) * 100
        # Two digits that rise by one are the frames of 13:05:59.29; at 100 a second both readings agree.
        if {len(own) for own in digits} == {2} and len(cells) > 1 and np.median(np.diff(hundredths.round())) == 1:
            return _counted(rows, whole, hundredths.round(), 0 * whole, rate, dropping=False)
        return whole + hundredths / 100, []
    hours, minutes, seconds, marks, frames, digits = _fields(rows, cells, _TIMECODE, "timecode such as 13:05:59:31.652")
    whole, fractions = _whole_seconds(hours, minutes, seconds), np.array([float(f"0.{own}") for own in digits])
    return _counted(rows, whole, np.array(frames, float), fractions, rate, dropping=";" in marks)


def _fields(rows: Rows, cells: Sequence[str], pattern: re.Pattern[str], example: str) -> list[tuple[str, ...]]:
    found = []
    for row, cell in enumerate(cells):
        if not (stamp := pattern.fullmatch(cell)):
            raise rows.error(row, f"{cell[:40]!r} is not a {example}; correct it.")
        found.append(stamp.groups("0"))
    return list(zip(*found, strict=True))


def _whole_seconds(*fields: Sequence[str]) -> Array:
    whole = np.array([3600, 60, 1]) @ np.array(fields, float)
    return whole + _DAY * np.cumsum(np.diff(whole, prepend=whole[0]) < LONGEST_GAP - _DAY)


def _counted(
    rows: Rows, whole: Array, frames: Array, fractions: Array, rate: float | None, *, dropping: bool
) -> tuple[Array, list[str]]:
    notes, usual = [], _DROPPING_RATES if dropping else _RATES
    # Scripts that round the seconds on their own turn them one row after the frames.
    whole[1:-1] += (np.diff(frames)[:-1] < 0) & (frames[1:-1] == 0) & (np.diff(whole, 2) == 1) & (frames[2:] == 1)
    if fractions.any() and not _are_subframes(whole, frames, fractions):
        notes.append(f"{rows.source}: the digits after the timecode's dot are no part of a frame, and were ignored.")
        fractions = 0 * fractions
    if (
        len(ends := np.flatnonzero(np.diff(whole) == 1)) > 1
        and (np.diff(frames) > 0).all()
        and len(ends) < len(whole) / 2
    ):
        raise rows.error(ends[0] + 1, "the timecode's frames do not start again with the second; correct them.")
    if rate is None:
        counted, certain = _likeliest_count(whole, frames + fractions, usual)
        if not certain and len(whole) > 1:
            notes.append(f"{rows.source} does not show its timecode's rate; took {counted}. Give it if it differs.")
    else:
        counted = int(np.ceil(rate))  # A rate such as 59.94 counts to 60, and its seconds are a little long.
    if (beyond := np.flatnonzero(frames >= counted)).size:
        problem = f"frame {frames[beyond[0]]:g} does not fit a timecode of {counted} frames a second; give its rate."
        raise rows.error(beyond[0], problem)
    count = whole * counted + frames + fractions
    if (skipped := _skipped_numbers(whole, frames, count, counted, marked=dropping)) is None:
        return count / (rate or counted), notes
    if not dropping:
        notes.append(f"{rows.source} skips frame numbers as each minute begins, so it was read as drop-frame timecode.")
    return (count - skipped) * 1.001 / counted, notes


def _likeliest_count(whole: Array, frames: Array, usual: Sequence[int] = _RATES) -> tuple[int, bool]:
    """The count at which rows are as far apart across a second's end as within a second, and whether any shows it."""
    possible = [rate for rate in usual if rate > frames.max()] or [max(usual)]
    steps, ticks = np.diff(frames), np.diff(whole)
    within, ends = steps[(ticks == 0) & (steps > 0)], (ticks == 1)
    undropped = ends & (whole[1:] % 60 != 0)
    across = steps[undropped if undropped.any() else ends]
    if not len(within) or not len(across):
        return possible[0], False
    counts = np.median(within) - across
    found, play = float(np.median(counts)), 0.5 + np.ptp(np.percentile(within, [10, 90]))
    nearest = min(possible, key=lambda rate: abs(rate - found))
    if len(counts) > 1 and np.ptp(counts) < 0.1 and np.ptp(within) < 0.1 and round(found) > frames.max():
        return round(found), True
    return nearest, bool(abs(nearest - found) <= play or not undropped.any())


def _are_subframes(whole: Array, frames: Array, fractions: Array) -> bool:
    """Scripts put the row's number or the second's thousandths after the dot, and those never carry into the frame."""
    if len(whole) < 3:
        return True
    counted, certain = _likeliest_count(whole, frames)
    plain = np.diff(whole * counted + frames)
    rates = (counted,) if certain else _RATES
    if (
        np.ptp(fractions) > 0.05
        and len(whole) > 5
        and any(np.abs(fractions - frames / rate).max() < 1.001 / rate for rate in rates)
    ):
        return False
    if (wraps := np.abs(np.diff(fractions)) > 0.5).any():
        exact = np.diff(whole * _likeliest_count(whole, frames + fractions)[0] + frames + fractions)
        return bool(np.median(_misfits(exact)[wraps]) <= np.median(_misfits(plain)[wraps]) + 0.25)
    thousandths = (fractions * 1000).round()
    if (np.diff(thousandths) == plain).all() and np.median(plain) == 1:
        # Rows at 59.94 on a count of 60 drift just so, but need not start at their frame's number.
        return counted == RATE and not 0 < thousandths[0] == (whole[0] * counted + frames[0]) % 1000
    return True


def _misfits(steps: Array) -> Array:
    """How far each step is from one or more usual ones."""
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1
    return np.abs(steps - usual * np.maximum((steps / usual).round(), 1))


def _skipped_numbers(whole: Array, frames: Array, count: Array, counted: int, *, marked: bool) -> Array | None:
    """How many frame numbers drop-frame timecode has left out before each row; None for other timecode."""
    minutes, each = whole // 60, counted // 15
    if counted not in _DROPPING_RATES or ((whole % 60 == 0) & (minutes % 10 != 0) & (frames < each)).any():
        return None
    skipped = each * (minutes - minutes // 10)
    if marked:
        return skipped
    steps, starts = np.diff(count - skipped), np.diff(skipped) > 0
    return skipped if starts.any() and np.abs(steps[starts] - np.median(steps)).max() < 0.01 else None
