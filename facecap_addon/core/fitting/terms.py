"""The terms that features share: observed points, and priors that hold on each frame by itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..arrays import Array
from ..geometry.camera import View
from .equations import ALL, Equations
from .evidence import Precision, Sighting, sight
from .solver import Term
from .state import State


@dataclass(frozen=True, eq=False)
class Points(Term):
    """Where a camera saw the model's `points`, and how surely (Goldman et al., equation 9).

    The `precision` may be a function of the present residuals, to discount those that do not fit.
    """

    view: View
    precision: Precision | Callable[[Sighting], Precision]
    points: slice = field(default_factory=lambda: ALL)

    def add_to(self, equations: Equations) -> None:
        own_slopes = equations.sloped is equations.shapes
        sloped = None if own_slopes else equations.sloped[:, self.points]
        sighting = sight(self.view, equations.state, equations.shapes[:, self.points], sloped)
        precision = self.precision(sighting) if callable(self.precision) else self.precision
        equations.add_sighting(sighting, precision, self.points)


def seen_points(views: Sequence[View], precisions: Sequence[Precision]) -> list[Term]:
    return [Points(view, precision) for view, precision in zip(views, precisions, strict=True)]


@dataclass(frozen=True, eq=False)
class WeightPrior(Term):
    """Each weight is Gaussian, with a deviation of `spread` about `mean` (numbers, K or F x K)."""

    spread: Array | float = 1.0
    mean: Array | float = 0.0

    def add_to(self, equations: Equations) -> None:
        precision = self.spread**-2.0
        equations.add_prior(equations.weights, precision, precision * (self.mean - equations.state.weights))


@dataclass(frozen=True, eq=False)
class Sparsity(Term):
    """Each weight costs its `slope` (K or F x K, in nats) for a value of 1, which keeps idle ones at their limit."""

    slope: Array

    def add_to(self, equations: Equations) -> None:
        equations.add_prior(equations.weights, 0.0, -self.slope)


@dataclass(frozen=True, eq=False)
class PoseDamping(Term):
    """Holds back a step of the pose that nothing determines. It does not move the minimum."""

    precision: float = 1.0

    def add_to(self, equations: Equations) -> None:
        equations.add_prior(equations.pose, self.precision, 0.0)


@dataclass(frozen=True, eq=False)
class PosePrior(Term):
    """The head is near its pose in `expected`, by a `spread` (one, or six) in radians and model sizes."""

    expected: State
    spread: Array | float

    def add_to(self, equations: Equations) -> None:
        away = equations.state.pose_from(self.expected, equations.model)
        equations.add_prior(equations.pose, self.spread**-2, -away / self.spread**2)
