"""A few rounds of EM from each start, on some frames: which start is likeliest, and whether the head turns at all."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, observed, spaced
from ..geometry.rigid import radius
from . import procrustean, starts, temporal
from .factors import Factors
from .rigid import factor_rigid
from .span import Evidence, find_span

NOISE_MARGIN = 2.0  # an underestimate of the noise is learned as deformation, which costs more than an overestimate
ROUNDS, FRAMES = 8, 60
RANKS = (6, 12)
# Either of these alone shows a turn, and so do shares of them that add up to one.
SURE_TURN = 9.0  # degrees RMS, of a face that keeps its usual depth
SURE_GAIN = 0.7  # in log likelihood for each observation, of a free depth over the usual one
SLIGHT_TURN, SLIGHT_GAIN, AGREEMENT = 2.4, 0.25, 2.0  # both are needed, and the two turns within this factor


@dataclass(frozen=True, eq=False)
class Trial:
    """A `start`, what the rounds `found` from it, and the negative log likelihood of an observation."""

    start: Factors
    found: Factors
    cost: float

    @property
    def turn(self) -> float:
        """The RMS degrees by which it turns out of the image plane."""
        return float(np.degrees(radius(self.found.rotations[:, 2])))


@dataclass(frozen=True, eq=False)
class Trials:
    """For F x N x 2 `points` of radius about 1. `guess` is a rough N x 3 shape, if one is known."""

    points: Array
    guess: Array | None = None
    ranks: tuple[int, ...] = RANKS

    @cached_property
    def rigid(self) -> Factors:
        return factor_rigid(self.points)

    @cached_property
    def variance(self) -> float:
        """Of the tracks' noise; 0 if their order does not tell."""
        known = temporal.continuous(self.points)
        return NOISE_MARGIN * temporal.noise_variance(self.points, self.rigid) if known else 0.0

    @cached_property
    def usual(self) -> Factors:
        """A start whose depth does not come from the tracks."""
        images = self.rigid.points[..., :2]
        return starts.dome(images) if self.guess is None else starts.from_guess(self.guess, images)

    @cached_property
    def span(self) -> Array:
        return find_span(self.points, self.rigid, self.usual.shapes[0], self.variance)

    @cached_property
    def smooth(self) -> Array:
        """One for all starts: their likelihoods compare only under the same prior."""
        return procrustean.smooth_motion(self.points, self._factored[1])

    @cached_property
    def best(self) -> Trial:
        given = [] if self.guess is None else [self.usual]
        return min((self._try(start, keep_depth=False) for start in self._factored + given), key=lambda t: t.cost)

    @cached_property
    def held(self) -> Trial:
        return self._try(self.usual, keep_depth=True)

    @property
    def turns(self) -> bool:
        """Whether the head turns enough to give depth.

        A flat face that turns far, or a deep one that turns little, can stand in for an expression. A face that keeps
        its usual depth cannot, so the evidence is how far that one turns, and how much likelier a free depth is.
        """
        return self.held.turn / SURE_TURN + (self.held.cost - self.best.cost) / SURE_GAIN > 1

    @property
    def still(self) -> bool:
        """Whether the tracks say so little of depth that the usual one is the better estimate."""
        held, free = self.held, self.best
        slight = held.turn > max(SLIGHT_TURN, free.turn / AGREEMENT) and held.cost - free.cost > SLIGHT_GAIN
        return not (slight or self.turns)

    def frames(self, count: int) -> Array:
        """About `count` frames across the take, on which every track is seen."""
        seen = observed(self.points)
        frames = spaced(np.flatnonzero(seen.any(1)), count)
        for track in np.flatnonzero(seen[frames].sum(0) < 4):
            frames = np.union1d(frames, spaced(np.flatnonzero(seen[:, track]), 4))
        return frames

    @cached_property
    def _factored(self) -> list[Factors]:
        return [self.rigid, *(starts.of_higher_rank(self.points, self.rigid, rank) for rank in self.ranks)]

    @cached_property
    def _sample(self) -> tuple[Array, Evidence]:
        frames = self.frames(FRAMES)
        return frames, Evidence.of(self.points[frames], self.span)

    def _try(self, start: Factors, keep_depth: bool) -> Trial:
        frames, evidence = self._sample
        found, belief = procrustean.learn(
            evidence, start.during(frames), self.smooth, self.variance, ROUNDS, keep_depth=keep_depth
        )
        # A free scale has a cost of its own, so all are judged with one.
        cost = procrustean.Expectation(replace(belief, similarities=7), found, evidence).cost()
        return Trial(start, found, cost / (observed(evidence.points).mean() * len(frames) * self.span.shape[1]))
