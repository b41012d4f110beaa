"""The prior: a Gaussian over one actor's named markers."""

from dataclasses import dataclass, replace

from ..arrays import Array, positive
from ..gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class Prior(Gaussian):
    """Goldman et al., equation 1, in head space. The modes of `basis` are orthogonal, largest first.

    `neutral` (N x 3) is the face on the first frame of the first take, and `frames` the number of
    frames learned from. `mode_errors` has rows of (modes, RMS error, worst error): how well those
    frames are rebuilt from that many principal modes. `variograms` (4 x K x K) are the covariances of
    the change in the weights over 1, 2, 4 and 8 frames, at `fps` frames a second, 0 if unknown.
    """

    names: tuple[str, ...]
    neutral: Array
    frames: int
    mode_errors: Array
    gauge: Array
    variograms: Array
    fps: float

    def scaled(self, factor: float) -> "Prior":
        """The same prior in another unit: 0.001 turns millimetres into metres."""
        factor = positive(factor, "The prior's scale")
        lengths = {name: getattr(self, name) * factor for name in ("mean", "basis", "noise", "neutral")}
        return replace(self, mode_errors=self.mode_errors * (1, factor, factor), **lengths)
