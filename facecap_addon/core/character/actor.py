"""The actor is not the character: find the actor's own neutral shape, so that it does not become expression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, observed
from ..errors import FaceCapError
from ..fitting.evidence import sight
from ..fitting.frames import fit_frames
from ..fitting.held_out import typical
from ..fitting.limits import Limits
from ..fitting.solver import Fit
from ..fitting.start import FEWEST_POINTS, find_poses
from ..fitting.state import State
from ..fitting.static import static_evidence
from ..fitting.terms import seen_points
from ..gaussian import Gaussian, matern, principal_axes
from ..geometry.camera import View
from ..geometry.rigid import from_vectors, radius, rigid_motions
from ..robust import cauchy
from .weights import SPARSITY, fit_shape_keys

ROUNDS = 3
SMOOTH_DIFFERENCE, LOCAL_DIFFERENCE, DIFFERENCE_LENGTH = 0.05, 0.02, 0.7  # between two faces, in face radii
TURN = 0.1  # in radians, between the axes that best match two faces and those that their muscles share
FIRST_MISFIT = 0.005  # in face radii: how far the character's shapes are from the actor's expressions
NEUTRAL_SPARSITY = 3 * SPARSITY  # depth that only a standing mix of shapes could mimic is taken for depth


@dataclass(frozen=True, eq=False)
class NeutralFit:
    """The actor's neutral points with the character's shapes, whose misfit is the model's noise.

    `cost` is the negative log-likelihood of the frames that it was found from.
    """

    model: Gaussian
    cost: float


def differences(neutral: Array) -> Gaussian:
    """How other faces lie about N x 3 points: mostly smoothly, and about the same centre."""
    size = radius(neutral)
    count = len(neutral)
    kernel = _shared(neutral, neutral) + LOCAL_DIFFERENCE**2 * np.eye(count)
    centring = np.eye(count) - 1 / count
    variances, axes = principal_axes(centring @ kernel @ centring)
    basis = np.kron(axes * np.sqrt(variances)[:, None], np.eye(3)).reshape(-1, count, 3)
    return Gaussian(neutral, size * basis, 1e-4 * size)


def _shared(places: Array, points: Array) -> Array:
    return SMOOTH_DIFFERENCE**2 * matern(places, points, DIFFERENCE_LENGTH * radius(points))


def spread_offsets(places: Array, points: Array, offsets: Array) -> Array:
    """How two faces differ at V x 3 `places`, given their `offsets` at N x 3 `points`."""
    kernel = _shared(points, points) + (LOCAL_DIFFERENCE / 3) ** 2 * np.eye(len(points))
    return offsets.mean(0) + _shared(places, points) @ np.linalg.solve(kernel, offsets - offsets.mean(0))


def neutral_on_rays(others: Gaussian, views: Sequence[View], noise: float) -> tuple[Array, Array]:
    """From views of the neutral frame alone: the actor's N x 3 points, and their precision (3N x 3N) in that pose."""
    if max(observed(view.points).sum() for view in views) < FEWEST_POINTS:
        raise FaceCapError(
            f"Fewer than {FEWEST_POINTS} tracks are seen on the neutral frame. Choose another, or track more points."
        )
    start = State.at_rest(others, *find_poses(others.mean, views))
    fit = fit_frames(others, views, start, [noise**-2] * len(views), free=True)
    information = fit.equations.evidence.information[:, :, 0]
    # The pose found here is itself unsure, so turning all points together says little about the actor.
    turns = 3 * TURN * rigid_motions(others.mean)[:3].reshape(3, -1)
    precision = np.linalg.inv(others.covariance + turns.T @ turns)
    return fit.state.shapes(others)[0], precision + block_diag(*np.moveaxis(information, -1, 0))


def find_actor(
    neutral: Array, deltas: Array, at_neutral: Sequence[View], views: Sequence[View], limits: Limits, noise: float
) -> NeutralFit:
    """Put the character's N x 3 points on the neutral frame's rays, then refine them over the `views`.

    The neutral frame holds them on those rays to within the tracks' noise, so it is mostly depth that
    changes; if they were free, the neutral would swallow the mean expression. The actor's tilt against
    the character's shapes is refined with them.
    """
    others = differences(neutral)
    points, precision = neutral_on_rays(others, at_neutral, noise)
    model = Gaussian(points, deltas, FIRST_MISFIT * others.size)
    state = State.at_rest(model, *find_poses(points, views))
    precisions = [np.full(view.points.shape[:2], noise**-2) for view in views]
    turn = np.zeros(3)
    held = block_diag(precision, np.eye(3) / TURN**2)
    for _ in range(ROUNDS):
        fit = fit_shape_keys(model, seen_points(views, precisions), state, limits, fps=0, sparsity=NEUTRAL_SPARSITY)
        misfit, precisions, cost = _misfit(fit, views, noise)
        turning = np.cross(np.eye(3)[:, None, None], model.shapes(fit.state.weights) - model.mean)
        hessian, gradient = static_evidence(fit, np.moveaxis(turning, 0, -1))
        moved = np.r_[(model.mean - points).ravel(), turn]
        moved += np.linalg.solve(hessian + held, gradient - held @ moved)
        offsets, turn = np.split(moved, [points.size])
        model = Gaussian(points + offsets.reshape(-1, 3), deltas @ from_vectors(turn).T, misfit)
        state = fit.state
    centre = neutral.mean(0)
    upright = Gaussian((model.mean - centre) @ from_vectors(turn) + centre, deltas, model.noise)
    return NeutralFit(upright, cost + moved @ held @ moved / 2)


def _misfit(fit: Fit, views: Sequence[View], noise: float) -> tuple[float, list[Array], float]:
    """The model noise that the residuals call for, precisions that discount the worst, and the frames' cost."""
    model = fit.system.model
    sightings = [sight(view, fit.state, model.shapes(fit.state.weights)) for view in views]
    usable = np.array([sighting.usable for sighting in sightings])
    squares = np.array([sighting.squares for sighting in sightings])
    zoom = float(np.mean([sighting.squared_zoom for sighting in sightings], where=usable))
    spent = (fit.system.hessian() * fit.covariances).sum() / (2 * usable.sum())
    variance = float(typical(squares, usable, None)[0]) / max(1 - spent, 0.2)
    misfit = np.sqrt(max(variance - noise**2, 0) / zoom + (1e-3 * model.size) ** 2)
    variance = max(variance, noise**2)
    precisions = np.where(squares > 16 * variance, cauchy(squares / noise**2), 1) / noise**2
    cost = usable.sum() * (1 - spent) * np.log(np.minimum(squares, 16 * variance)[usable].mean() + 1e-6 * noise**2)
    return float(misfit), list(precisions), float(cost)
