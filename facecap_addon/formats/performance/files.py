"""A performance to and from a curve file."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, FaceCapWarning, listing
from ...core.models.head import Z_UP
from ...core.performance.arkit import CURVES, EYES, HEAD, SHAPES, match_curves
from ...core.performance.take import Performance
from ..files import PathLike
from .angles import eye_angles, head_angles, head_turns
from .curves import MOST_ROWS, MOST_VALUES
from .livelink import Curves, read_curves, write_curves
from .table import is_curve
from .take import checked_performance
from .timecodes import RATE

_TICK = 1 / (1000 * RATE)  # seconds: a timecode's last digit
_STEADY = 0.25  # of a step: rows that are no further than this from a steady rate stay as they are
_DROPPED = 1.75  # usual steps, from which a row is missing between two others


def read_performance(path: PathLike, *, rate: float | None = None) -> Performance:
    """A curve file at a steady rate. `rate` is that of its timecode or frames, if the file does not show it."""
    curves = read_curves(path, rate=rate)
    performance = performance_of(curves, str(path))
    for note in curves.notes:
        warnings.warn(note, FaceCapWarning, stacklevel=2)
    return performance


def performance_of(curves: Curves, source: str) -> Performance:
    fps, values = _steady(curves, source)
    angles = {angle: name for name, angle in _matched(curves.names, (*HEAD, *EYES)).items()}
    columns = [number for number, name in enumerate(curves.names) if name not in angles.values()]
    matches = _matched(curves.names, CURVES)
    counts = Counter(matches.values())
    spellings = {name: curve for name, curve in matches.items() if counts[curve] == 1}
    names = [spellings.get(curves.names[number], curves.names[number]) for number in columns]
    rotations = None
    if angles.keys() & HEAD:
        turned = [values[:, curves.names.index(angles[name])] if name in angles else 0 * values[:, 0] for name in HEAD]
        rotations = Z_UP.T @ head_turns(np.column_stack(turned)) @ Z_UP
    return Performance(names, values[:, columns], fps, rotations)


def write_performance(path: PathLike, performance: Performance, *, overwrite: bool = False) -> None:
    """Write a Live Link Face CSV. A curve that ARKit lacks is added after the app's 61 columns."""
    names = checked_performance(performance).names
    if reserved := [name for name in names if not is_curve(name)]:
        raise FaceCapError(f"A Live Link Face file cannot hold a curve named {listing(reserved)}. Rename it.")
    usual = (*SHAPES, *HEAD, *EYES)
    sources = _sources(names, usual)
    values = np.zeros((len(performance.weights), len(usual)))
    for column, own in sources.items():
        values[:, usual.index(column)] = np.mean([performance.curve(name) for name in own], axis=0)
    if performance.rotations is not None:
        values[:, len(SHAPES) : -len(EYES)] = head_angles(Z_UP @ performance.rotations @ Z_UP.T)
    if not sources.keys() & EYES:
        values[:, -len(EYES) :] = eye_angles(values[:, : len(SHAPES)])
    extras = [name for name in names if not any(name in own for own in sources.values())]
    values = np.column_stack([values, *map(performance.curve, extras)]) + 0.0  # the sum turns -0.0 into 0.0
    seconds = np.arange(len(values)) / performance.fps
    write_curves(path, Curves((*usual, *extras), seconds, values), overwrite=overwrite)


def _matched(names: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """The column of each name that has one. A column's own name, in any letter case, leaves no room for another."""
    folded = {column.casefold(): column for column in columns}
    exact = {name: folded[name.casefold()] for name in names if name.casefold() in folded}
    alike = match_curves([name for name in names if name not in exact], columns)
    return exact | {name: column for name, column in alike.items() if column not in exact.values()}


def _sources(names: Sequence[str], columns: Sequence[str]) -> dict[str, list[str]]:
    """The curves that fill each column that has any. An unsided curve fills both sides."""
    sources: dict[str, list[str]] = {}
    for name, column in _matched(names, columns).items():
        sources.setdefault(column, []).append(name)
    for column in SHAPES:
        stem = column.removesuffix("Left").removesuffix("Right")
        if stem not in ("Jaw", "Mouth"):  # their Left and Right are directions
            sources.setdefault(column, [name for name in names if name.casefold() == stem.casefold()])
    return {column: own for column, own in sources.items() if own}


def _steady(curves: Curves, source: str) -> tuple[float, Array]:
    """The rows' rate, and the values at that rate in real time."""
    elapsed = curves.seconds - curves.seconds[0]
    steps = np.diff(elapsed)
    if not len(steps):
        return RATE, curves.values
    fps = len(steps) / elapsed[-1]
    if np.abs(elapsed * fps - np.arange(len(elapsed))).max() <= _STEADY:
        usual = (round(fps), round(fps * 1.001) / 1.001)
        rounding = max(_TICK, np.ptp(steps))  # as of times in whole milliseconds
        exact = (rate for rate in usual if rate and abs(len(steps) / rate - elapsed[-1]) <= rounding)
        return next(exact, fps), curves.values
    fps = 1 / steps[steps < _DROPPED * np.median(steps)].mean()
    fps = round(fps) or fps
    count = round(elapsed[-1] * fps) + 1
    if count > MOST_ROWS or count * len(curves.names) > MOST_VALUES:
        raise FaceCapError(f"{source} would have {count} frames at {fps:g} a second; split it into takes at its gaps.")
    return fps, np.column_stack([np.interp(np.arange(count) / fps, elapsed, column) for column in curves.values.T])
