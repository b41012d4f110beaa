"""What is kept of a clip's pictures: some ten kilobytes a frame."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, observed

_BY_FRAME = ("points", "presence", "scores", "slipped", "certainty", "matches")


@dataclass(frozen=True, eq=False)
class Observations:
    """Of F frames of this `size`, at `fps`. On a frame without the face, `points` is NaN and the rest is zero.

    `points` (F x 478 x 3) and `presence` (F) are the landmark network's, and `scores` (F x 52) the networks' guess
    at the curves. `slipped`, `certainty` and `matches` are each frame's `Slips`.
    """

    size: tuple[int, int]
    fps: float
    points: Array
    presence: Array
    scores: Array
    slipped: Array
    certainty: Array
    matches: Array

    @property
    def found(self) -> Array:
        return observed(self.points[:, 0])

    def during(self, frames: slice | Array) -> "Observations":
        return replace(self, **{name: getattr(self, name)[frames] for name in _BY_FRAME})

    def evenly_timed(self, seconds: Array) -> "Observations":
        """As many frames over the same time, at a steady rate, if these were taken at uneven `seconds` (F)."""
        count = len(seconds)
        if count < 2 or not seconds[-1] > seconds[0]:
            return self
        if np.abs(seconds - seconds[0] - np.arange(count) / self.fps).max() < 0.5 / self.fps:
            return self
        places = np.interp(np.linspace(seconds[0], seconds[-1], count), seconds, np.arange(count))
        before = places.astype(int).clip(0, count - 2)
        shares = places - before
        # Across a loss of the face or a cut, the nearer frame stands alone.
        apart = np.linalg.norm(np.diff(self.points[:, 0], axis=0), axis=1) / np.ptp(self.points[1:, :, 0], axis=1)
        shares = np.where(apart[before] < 0.3, shares, shares.round())
        even = self.during(before + (shares > 0.5))
        between = np.flatnonzero(shares % 1)
        for name in _BY_FRAME:
            first, second = (getattr(self, name)[before[between] + step] for step in (0, 1))
            getattr(even, name)[between] = first + ((second - first).T * shares[between]).T
        return replace(even, fps=(count - 1) / float(seconds[-1] - seconds[0]))
