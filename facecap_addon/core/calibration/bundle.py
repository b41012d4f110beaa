"""Bundle adjustment of still cameras around a face that changes from frame to frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, observed, transposed
from ..fitting import blocks
from ..fitting.equations import Equations
from ..fitting.evidence import Sighting, sight
from ..fitting.solver import assembled
from ..fitting.state import State
from ..fitting.terms import Points, PoseDamping, WeightPrior
from ..gaussian import Gaussian
from ..geometry.camera import Camera, View, linearize
from ..geometry.rigid import from_vectors, pose
from ..linear import invert
from ..robust import student

_UNKNOWNS = 7  # of a camera: relative change of focal length, a turn about the head, a shift in model sizes
_FOCAL, _TURN, _SHIFT = 0, slice(1, 4), slice(4, 7)
_HABIT_VARIANCE = 0.5  # of a take's average weights, which do not average out however many frames there are
_TAILS = 5.0
_LONGEST_STEP = 0.4
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class Cameras:
    """`focals` (C, pixels), and the `rotations` (C x 3x3) and `translations` (C x 3) from the first camera's space.

    Pixels count from the optical centre.
    """

    focals: Array
    rotations: Array
    translations: Array

    @classmethod
    def single(cls, focal: float) -> "Cameras":
        return cls(np.array([focal], float), np.eye(3)[None], np.zeros((1, 3)))

    @property
    def matrices(self) -> Array:
        matrices = np.concatenate([self.rotations, self.translations[..., None]], axis=2)
        matrices[:, :2] *= self.focals[:, None, None]
        return matrices

    def views(self, tracks: Sequence[Array]) -> list[View]:
        return [View(Camera(matrix), points) for matrix, points in zip(self.matrices, tracks, strict=True)]


@dataclass(frozen=True, eq=False)
class Bundle:
    """Adjusted `cameras`, with each focal length's relative standard error and the mean reprojection `error` in pixels.

    `cost` is twice the negative log-posterior for each observation, for comparing adjustments of like tracks.
    """

    cameras: Cameras
    focal_errors: Array
    error: float
    cost: float


@dataclass(frozen=True, eq=False)
class _Step:
    """Of the G unknowns of the `cameras`, of the `habit` (K) and of the `frames` (F x D).

    `pulls` (F x N x 3 x G) is how the cameras' unknowns take up each point's pull, and `variances` (G) are theirs.
    """

    cameras: Array
    habit: Array
    frames: Array
    pulls: Array
    variances: Array


def adjust(
    model: Gaussian, tracks: Sequence[Array], cameras: Cameras, state: State, noise: float, steps: int
) -> Bundle:
    """Gauss-Newton on Goldman et al., equation 9, summed over frames, with the cameras unknown too.

    `tracks` are F x N x 2, one for each camera, on the same moments. Besides the cameras, all frames share
    a habit: the mean of their weights. Slips are discounted by Student's t weights, whose scale starts wide.
    """
    habit = np.zeros(len(model.basis))
    for number in range(steps):
        seen = [Points(view, partial(_precisions, noise=noise)) for view in cameras.views(tracks)]
        # Steady, since a slope taken at a frame's own shape shares that frame's noise, which biases the focal lengths.
        equations = assembled(model, [*seen, WeightPrior(mean=habit), PoseDamping(1e-3)], state, free=True, steady=True)
        world = pose(equations.sloped, state.rotations, state.translations)
        pivot = world.mean((0, 1))
        step = _solve(equations, _camera_slopes(cameras, world, pivot, model.size), habit)
        changes = _by_camera(step.cameras)
        reach = max(np.abs(changes[:, _FOCAL]).max(), np.abs(changes[:, _TURN]).max())
        share = 1 / max(1.0, reach / _LONGEST_STEP)
        state = _advanced(equations, step, share)
        cameras = _moved(cameras, share * changes, pivot, model.size)
        habit = habit + share * step.habit
        if number > 1 and reach < _SETTLED:
            break
    shapes = state.shapes(model)
    sightings = [sight(view, state, shapes) for view in cameras.views(tracks)]
    lengths = np.concatenate(
        [
            np.where(sighting.usable, np.hypot(*sighting.residuals), 1e3 * noise)[observed(points)]
            for sighting, points in zip(sightings, tracks, strict=True)
        ]
    )
    cost = (_TAILS + 2) * np.log1p((lengths / noise) ** 2 / _TAILS).sum()
    cost += ((state.weights - habit) ** 2).sum() + (state.detail**2).sum() / max(model.noise**2, 1e-300)
    focal_errors = np.sqrt(_by_camera(step.variances)[:, _FOCAL].clip(0))
    return Bundle(cameras, focal_errors, float(lengths.mean()), float(cost / len(lengths)))


def _precisions(sighting: Sighting, noise: float) -> Array:
    squares = sighting.squares
    scale = max(noise**2, float(np.median(squares[sighting.usable]))) if sighting.usable.any() else noise**2
    return sighting.usable * student(squares / scale, _TAILS, 2) / scale


def _camera_slopes(cameras: Cameras, world: Array, pivot: Array, size: float) -> Array:
    """How the pixels move with the cameras' G unknowns: C x F x N x 2 x G. The first camera's pose is not one."""
    count = len(cameras.focals)
    slopes = np.zeros((count, *world.shape[:2], 2, count, _UNKNOWNS))
    for number, matrix in enumerate(cameras.matrices):
        pixels, jacobians = linearize(matrix, world)
        turns = np.cross((world - pivot)[:, :, None], jacobians)
        slopes[number, :, :, :, number] = np.concatenate([pixels[..., None], turns, size * jacobians], axis=-1)
    return np.nan_to_num(np.delete(slopes.reshape(*slopes.shape[:4], -1), np.s_[1:_UNKNOWNS], axis=-1))


def _solve(equations: Equations, slopes: Array, habit: Array) -> _Step:
    """One step, with each point's detail and then each frame's weights and pose eliminated by Schur complements."""
    system, weights = equations.system, equations.weights
    frames, modes = system.state.weights.shape
    count = slopes.shape[-1]
    detail = np.moveaxis(system.state.detail, -1, 0)
    hessian = 0.01 * np.eye(count)
    gradient = np.zeros(count)
    coupling = np.zeros((*system.state.detail.shape, count))  # of the cameras with each point
    for sighting, precision, slope in zip(equations.sightings, equations.precisions, slopes, strict=True):
        residuals = sighting.residuals + blocks.apply(sighting.jacobians, detail)
        weighted = np.expand_dims(precision, (-1, -2)) * slope
        hessian += slope.reshape(-1, count).T @ weighted.reshape(-1, count)
        gradient += np.moveaxis(residuals, 0, -1).ravel() @ weighted.reshape(-1, count)
        coupling += sighting.jacobians.transpose(2, 3, 1, 0) @ weighted

    pulls = system.give.transpose(2, 3, 0, 1) @ coupling
    by_detail = system.model.noise**2 * coupling.reshape(-1, count).T
    hessian -= by_detail @ pulls.reshape(-1, count)
    gradient -= by_detail @ np.moveaxis(system.pull, 0, -1).ravel()

    assert system.motions is not None
    flat = pulls.reshape(frames, -1, count)
    motions = transposed(system.motions.reshape(frames, system.model.mean.size, -1))
    cross = np.concatenate([system.flat_basis.T @ flat, motions @ flat], axis=1)
    posterior = equations.posterior()
    covariances = posterior.covariances
    alone = equations.step(posterior)
    gains = covariances @ cross
    hessian -= (transposed(cross) @ gains).sum(0)
    gradient -= np.tensordot(alone, cross, 2)

    with_habit = gains[:, weights].sum(0)
    habit_hessian = (frames + 1 / _HABIT_VARIANCE) * np.eye(modes) - covariances[:, weights, weights].sum(0)
    habit_gradient = (alone[:, weights] + system.state.weights - habit).sum(0) - habit / _HABIT_VARIANCE
    covariance = invert(np.block([[hessian, with_habit.T], [with_habit, habit_hessian]]))
    cameras, drift = np.split(covariance @ np.r_[gradient, habit_gradient], [count])
    own = alone - gains @ cameras + covariances[:, :, weights] @ drift
    return _Step(cameras, drift, own, pulls, covariance.diagonal()[:count])


def _advanced(equations: Equations, step: _Step, share: float) -> State:
    """The state after that share of the step, though it be longer than the face: a new focal length moves it far."""
    system = equations.system
    system.pull = system.pull - np.moveaxis(step.pulls @ (share * step.cameras), -1, 0)
    detail = system.advance(share * step.frames)[0].detail
    return system.moved(share * step.frames, detail)


def _by_camera(values: Array) -> Array:
    """The G unknowns' values as C x 7, with zeros for the first camera's pose."""
    return np.insert(values, 1, np.zeros(_UNKNOWNS - 1)).reshape(-1, _UNKNOWNS)


def _moved(cameras: Cameras, changes: Array, pivot: Array, size: float) -> Cameras:
    turns = from_vectors(changes[:, _TURN])
    shifts = pivot - turns @ pivot + size * changes[:, _SHIFT]
    translations = cameras.translations + (cameras.rotations @ shifts[..., None])[..., 0]
    return Cameras(cameras.focals * (1 + changes[:, _FOCAL]), cameras.rotations @ turns, translations)
