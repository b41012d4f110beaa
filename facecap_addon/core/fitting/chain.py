"""Solve for all frames at once when each unknown is tied to itself on the two frames before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..linear import invert


@dataclass(frozen=True, eq=False)
class Links:
    """A prior in time: `taps[0] x[f] + taps[1] x[f-1] + taps[2] x[f-2]` is small for each unknown.

    `taps` is 3 x F x D, `values` (F x D) those sums at present, and `precisions` (F x D) their weights.
    """

    taps: Array
    values: Array
    precisions: Array

    @classmethod
    def loose(cls, frames: int, unknowns: int) -> "Links":
        """Links that tie nothing."""
        return cls(np.zeros((3, frames, unknowns)), np.zeros((frames, unknowns)), np.zeros((frames, unknowns)))

    def band(self, lag: int) -> Array:
        """The prior's precision between frame f and frame f + lag: F x D."""
        return np.sum([_ahead(self.precisions * self.taps[k] * self.taps[k - lag], k) for k in range(lag, 3)], axis=0)

    def gradient(self) -> Array:
        return -np.sum([_ahead(self.precisions * self.values * self.taps[k], k) for k in range(3)], axis=0)


def tapped(taps: Array, values: Array) -> Array:
    """The sums of `Links` for F x D values."""
    return np.sum([taps[lag] * np.roll(values, lag, axis=0) for lag in range(3)], axis=0)


def _ahead(values: Array, frames: int) -> Array:
    return np.concatenate([values[frames:], np.zeros_like(values[:frames])])


class Chain:
    """The block LDL factors of the frames' `hessians` (F x D x D, overwritten) joined by `links`."""

    def __init__(self, hessians: Array, links: Links) -> None:
        count, size = hessians.shape[:2]
        diagonal = np.arange(size)
        hessians[:, diagonal, diagonal] += links.band(0)
        near, self.far = links.band(1), links.band(2)
        self.taps = links.taps
        self.inverses = hessians
        self.gains = np.empty_like(hessians)
        for frame in range(count):
            coupling = -self.far[frame - 1, :, None] * self.gains[frame - 1].T if frame else np.zeros((size, size))
            coupling.flat[:: size + 1] += near[frame]
            inverse = hessians[frame] = invert(hessians[frame])
            self.gains[frame] = coupling @ inverse
            if frame + 1 < count:
                hessians[frame + 1] -= self.gains[frame] @ coupling.T
            if frame + 2 < count:
                hessians[frame + 2] -= self.far[frame, :, None] * inverse * self.far[frame]

    def solve(self, gradient: Array) -> Array:
        """The step (F x D) for a gradient."""
        count = len(gradient)
        carried, step = np.zeros((2, count + 2, gradient.shape[1]))
        carried[:count] = gradient
        for frame in range(count):
            step[frame] = self.inverses[frame] @ carried[frame]
            carried[frame + 1] -= self.gains[frame] @ carried[frame]
            carried[frame + 2] -= self.far[frame] * step[frame]
        for frame in reversed(range(count)):
            step[frame] -= (
                step[frame + 1] @ self.gains[frame] + (step[frame + 2] * self.far[frame]) @ self.inverses[frame]
            )
        return step[:count]

    @property
    def covariances(self) -> Array:
        """Of each frame, F x D x D."""
        return self._moments[0]

    @property
    def link_variances(self) -> Array:
        """F x D"""
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """By Takahashi's recursion."""
        count, size = self.far.shape
        own = np.zeros((count + 2, size, size))
        lagged = np.zeros((3, count, size))
        between = np.zeros((size, size))  # of frame + 2 with frame + 1
        for frame in reversed(range(count)):
            near = self.gains[frame]
            far = self.far[frame, :, None] * self.inverses[frame]
            two = -(between @ near + own[frame + 2] @ far)
            between = -(own[frame + 1] @ near + between.T @ far)
            block = self.inverses[frame] - near.T @ between - far.T @ two
            own[frame] = (block + block.T) / 2
            lagged[:, frame] = block.diagonal(), between.diagonal(), two.diagonal()
        variances = sum(
            (1 + (i != j)) * self.taps[i] * self.taps[j] * np.roll(lagged[j - i], j, axis=0)
            for j in range(3)
            for i in range(j + 1)
        )
        return own[:count], np.clip(variances, 0, None)
