"""The prior: a Gaussian over one actor's named markers."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, positive
from ..gaussian import Gaussian, principal_axes


@dataclass(frozen=True, eq=False)
class Prior(Gaussian):
    """Goldman et al., equation 1, in head space. The modes of `basis` are orthogonal, largest first.

    `neutral` (N x 3) is the face on the first frame of the first take, and `frames` the number of
    frames learned from. `mode_errors` has rows of (modes, RMS error, worst error): how well those
    frames are rebuilt from that many principal modes. `gauge` (6 x N x 3) measures the turn and shift in any
    offsets as the takes' stabilising did. `shown` (K x K) is the covariance of the weights in the takes,
    and `variograms` (4 x K x K) that of their change over 1, 2, 4 and 8 frames at `fps`, 0 if unknown.
    """

    names: tuple[str, ...]
    neutral: Array
    frames: int
    mode_errors: Array
    gauge: Array
    shown: Array
    variograms: Array
    fps: float

    def narrowed(self) -> Gaussian:
        """What the takes themselves showed, with little of the room that the prior leaves for new motion."""
        variances, axes = principal_axes(self.shown)
        return Gaussian(
            self.mean, np.tensordot(axes * np.sqrt(variances + 0.02)[:, None], self.basis, 1), self.noise / 2
        )

    def scaled(self, factor: float) -> "Prior":
        """The same prior in another unit: 0.001 turns millimetres into metres."""
        factor = positive(factor, "The prior's scale")
        lengths = {name: getattr(self, name) * factor for name in ("mean", "basis", "noise", "neutral")}
        return replace(self, mode_errors=self.mode_errors * (1, factor, factor), **lengths)
