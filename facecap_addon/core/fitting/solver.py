"""The one Gauss-Newton solver, over each frame's mode weights and head pose. A feature hands it a list of terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from .equations import Equations, Posterior
from .state import State
from .system import System


class Term:
    """One part of the cost: evidence about the points, or a prior on the unknowns."""

    def add_to(self, equations: Equations) -> None:
        """Add the term's quadratic approximation at `equations.state`."""
        raise NotImplementedError

    def restrain(self, step: Array) -> Array:
        """The step (F x D), shortened where the term forbids it."""
        return step


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted `state`, and the last `step` (F x D) towards it with that one's `equations`.

    `reach` is how far that step moved a point, in model sizes.
    """

    state: State
    reach: float
    step: Array
    equations: Equations
    posterior: Posterior

    @property
    def system(self) -> System:
        return self.equations.system

    @property
    def covariances(self) -> Array:
        """Of each frame's unknowns, F x D x D."""
        return self.posterior.covariances

    @cached_property
    def spread(self) -> Array:
        """The covariance of each point's place on the face, 3 x 3 x F x N."""
        return self.system.point_covariances(self.covariances)

    @cached_property
    def seen_spread(self) -> Array:
        """The same with the doubt about the head's pose, as the cameras see it."""
        return self.spread + self.system.pose_covariances(self.covariances) if self.system.free else self.spread


def assembled(model: Gaussian, terms: Sequence[Term], state: State, *, free: bool, steady: bool = False) -> Equations:
    """The terms' normal equations at `state`. The head's pose is among the unknowns if it is `free`.

    With `steady`, a free head's slopes are those of the frames' average shape. With slopes at each frame's
    own shape, a fit of many frames would calm their motion by shrinking the face towards the lens.
    """
    shapes = state.shapes(model)
    sloped = np.broadcast_to(shapes.mean(0), shapes.shape) if steady and free else shapes
    equations = Equations(model, state, shapes, sloped, free=free)
    for term in terms:
        term.add_to(equations)
    return equations


def take_step(equations: Equations, terms: Sequence[Term] = ()) -> Fit:
    """Solve the equations, and move as far as the `terms` allow."""
    posterior = equations.posterior()
    step = equations.step(posterior)
    for term in terms:
        step = term.restrain(step)
    state, reach = equations.system.advance(step)
    return Fit(state, float(reach.max()), step, equations, posterior)


def minimize(
    model: Gaussian,
    terms: Sequence[Term],
    state: State,
    *,
    free: bool,
    steps: int,
    tolerance: float = 0.0,
    steady: bool = False,
) -> Fit:
    """Step from `state` until no point moves by `tolerance` model sizes, at most `steps` times."""
    fit = take_step(assembled(model, terms, state, free=free, steady=steady), terms)
    for _ in range(steps - 1):
        if fit.reach < tolerance:
            break
        state = fit.state
        del fit  # its matrices would double the next step's memory
        fit = take_step(assembled(model, terms, state, free=free, steady=steady), terms)
    return fit
