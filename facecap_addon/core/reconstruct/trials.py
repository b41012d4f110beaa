"""A few rounds of EM from each start, on some frames: which start is likeliest, and whether the head turns at all."""

from collections.abc import Iterable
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
FIRST_FACTORING, FURTHER_FACTORINGS = (6, False), ((6, True), (12, False))  # a rank, and whether the image zooms
CLEAR_TURN, SLIGHT_TURN = 5.0, 2.6  # degrees RMS, of a dome that keeps its depth
CLEAR_PARALLAX, SLIGHT_PARALLAX = 10.0, 7.5  # degrees RMS, of a free depth
CLEAR_GAIN, LEAST_GAIN = 0.6, 0.2  # in log likelihood for each observation, of a free depth over the dome's
AGREEMENT = 2.0  # the most by which a free depth may turn further than the dome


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

    @property
    def parallax(self) -> float:
        """The turn, less by as much as the shape is flatter than a face."""
        points = self.found.points
        depth = np.sqrt(points[..., 2].var(1).mean() / points[..., :2].var(1).sum(1).mean())
        return self.turn * min(float(depth) / starts.DOME_DEPTH, 1)


def _likeliest(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.cost)


@dataclass(frozen=True, eq=False)
class Trials:
    """For F x N x 2 `points` of radius about 1. `guess` is a rough N x 3 shape, if one is known."""

    points: Array
    guess: Array | None = None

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
        return procrustean.smooth_motion(self.points, self._factored)

    @cached_property
    def quick(self) -> Trial:
        """The likelier of the two first starts."""
        return _likeliest(self._try(start, keep_depth=False) for start in (self.rigid, self._factored))

    @cached_property
    def best(self) -> Trial:
        further = [starts.of_higher_rank(self.points, self.rigid, *how) for how in FURTHER_FACTORINGS]
        given = [] if self.guess is None else [self.usual]
        return _likeliest([self.quick, *(self._try(start, keep_depth=False) for start in further + given)])

    @cached_property
    def held(self) -> Trial:
        return self._try(starts.dome(self.rigid.points[..., :2]), keep_depth=True)

    @property
    def still(self) -> bool:
        """Whether the `usual` depth is the better estimate. A dome is so rough that a doubtful turn beats it."""
        doubtful = self.held.turn > SLIGHT_TURN or self.best.parallax > CLEAR_PARALLAX
        return not self.turns and (self.guess is not None or not doubtful)

    @property
    def turns(self) -> bool:
        """Whether the head turns enough to give depth.

        A flat face that turns far can stand in for an expression; a dome that keeps its depth hardly can. So the dome
        must turn clearly, or else turn slightly, about as far as a free depth does, and be less likely than that.
        What is no dome, such as one side of a face, shows its turn by parallax and a far higher likelihood.
        """
        held, gain = self.held, self.held.cost - self.best.cost
        if self.best.parallax > SLIGHT_PARALLAX and gain > CLEAR_GAIN:
            return True
        if not SLIGHT_TURN < held.turn < CLEAR_TURN:
            return held.turn >= CLEAR_TURN
        return self.best.turn < AGREEMENT * held.turn and gain > LEAST_GAIN

    def frames(self, count: int) -> Array:
        """About `count` frames across the take, on which every track is seen."""
        seen = observed(self.points)
        frames = spaced(np.flatnonzero(seen.any(1)), count)
        for track in np.flatnonzero(seen[frames].sum(0) < 4):
            frames = np.union1d(frames, spaced(np.flatnonzero(seen[:, track]), 4))
        return frames

    @cached_property
    def _factored(self) -> Factors:
        return starts.of_higher_rank(self.points, self.rigid, *FIRST_FACTORING)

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
