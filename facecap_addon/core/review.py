"""What is kept of a solve so that it can be judged, and the rankings that show where to look."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array

_MOMENT = 5  # frames on either side of a bad one that count as the same moment


@dataclass(frozen=True, eq=False)
class ShotReview:
    """How a solve looks from one camera.

    `pixels` (F x N x 2) are the solved markers in footage of this `size`, origin top left. `errors` (F x N)
    are their distances from the tracks, NaN where there is none. `rejected` (F x N) were left out of the solve.
    """

    title: str
    size: tuple[int, int]
    pixels: Array
    errors: Array
    rejected: Array


@dataclass(frozen=True, eq=False)
class Review:
    """World `points` (F x N x 3) and their `expected` error (F x N, millimetres), NaN on frames never solved."""

    names: tuple[str, ...]
    frames: range
    points: Array
    expected: Array
    shots: tuple[ShotReview, ...]


@dataclass(frozen=True)
class TrackError:
    """The RMS pixels of a marker's track in a shot, its worst frame, and on how many it was rejected."""

    shot: int
    marker: int
    rms: float
    frame: int
    rejected: int


@dataclass(frozen=True)
class Moment:
    """A scene frame, and the track that is furthest off on it."""

    shot: int
    marker: int
    frame: int
    error: float


def rms(errors: Array, axis: int | None = None) -> Array:
    """The root mean square of the values that are not NaN; NaN if there are none."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(np.square(errors, dtype=float), axis) / np.isfinite(errors).sum(axis))


def worst_tracks(review: Review) -> list[TrackError]:
    """Every track, worst first. Rejected frames count, so that a slip shows."""
    tracks = []
    for number, shot in enumerate(review.shots):
        errors, peaks, counts = rms(shot.errors, 0), np.nan_to_num(shot.errors, nan=-1).argmax(0), shot.rejected.sum(0)
        tracks += [
            TrackError(number, marker, float(errors[marker]), review.frames[peaks[marker]], int(counts[marker]))
            for marker in np.flatnonzero(np.isfinite(errors)).tolist()
        ]
    return sorted(tracks, key=lambda track: -track.rms)


def worst_moments(review: Review, most: int) -> list[Moment]:
    """The frames with the largest errors, worst first. One slip is one moment, however long it lasts."""
    errors = np.nan_to_num(np.stack([shot.errors for shot in review.shots], 1), nan=-1)
    left, moments = errors.copy(), list[Moment]()
    while len(moments) < most and left.max() >= 0:
        row, shot, marker = map(int, np.unravel_index(left.argmax(), left.shape))
        track = errors[:, shot, marker]
        moments.append(Moment(shot, marker, review.frames[row], float(track[row])))
        calm = np.flatnonzero((track >= 0) & (track < track[row] / 2))
        first, last = calm[calm < row].max(initial=0), calm[calm > row].min(initial=len(track))
        left[max(first - _MOMENT, 0) : last + _MOMENT, shot, marker] = -1
        left[max(row - _MOMENT, 0) : row + _MOMENT + 1] = -1
    return moments


def error_scale(review: Review) -> float:
    """The expected error at the top of a colour scale: all but the worst hundredth lie under it."""
    return max(float(np.nanpercentile(review.expected, 99)), 0.01)


def merged(earlier: Review, later: Review, pairs: Sequence[tuple[int | None, int | None]]) -> Review:
    """`earlier` with the frames of `later` overwritten. Both have the same markers.

    `pairs` gives each shot of the result as its place in (`earlier`, `later`), None where one lacks it.
    """
    frames = range(min(earlier.frames.start, later.frames.start), max(earlier.frames.stop, later.frames.stop))

    def joined(old: Array | None, new: Array | None) -> Array:
        like = next(part for part in (new, old) if part is not None)
        blank = False if like.dtype == bool else np.nan
        whole = np.full((len(frames), *like.shape[1:]), blank, like.dtype)
        for span, part in ((earlier.frames, old), (later.frames, new)):
            whole[span.start - frames.start : span.stop - frames.start] = blank if part is None else part
        return whole

    shots = []
    for before, after in pairs:
        old, new = None if before is None else earlier.shots[before], None if after is None else later.shots[after]
        pixels, errors, rejected = (
            joined(getattr(old, name, None), getattr(new, name, None)) for name in ("pixels", "errors", "rejected")
        )
        shots.append(replace(next(filter(None, (new, old))), pixels=pixels, errors=errors, rejected=rejected))
    points, expected = joined(earlier.points, later.points), joined(earlier.expected, later.expected)
    return Review(later.names, frames, points, expected, tuple(shots))
