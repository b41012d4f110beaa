"""Bundle adjustment of still cameras around a face that changes from frame to frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, observed, transposed
from ..fitting import blocks
from ..fitting.evidence import Sighting, gather, sight
from ..fitting.state import State
from ..fitting.system import System
from ..gaussian import Gaussian
from ..geometry.camera import Camera, View, linearize
from ..geometry.rigid import from_vectors, pose
from ..linear import invert

_UNKNOWNS = 7  # of a camera: relative change of focal length, a turn about the head, a shift in model sizes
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


def adjust(
    model: Gaussian, tracks: Sequence[Array], cameras: Cameras, state: State, noise: float, steps: int
) -> Bundle:
    """Gauss-Newton on Goldman et al., equation 9, summed over frames, with the cameras unknown too.

    `tracks` are F x N x 2, one for each camera, on the same moments. Besides the cameras, all frames share
    a habit: the mean of their weights. Slips are discounted by Student's t weights, whose scale starts wide.
    """
    habit = np.zeros(len(model.basis))
    for number in range(steps):
        views, shapes = cameras.views(tracks), state.shapes(model)
        # A slope taken at a frame's own shape shares that frame's noise, which biases the focal lengths.
        sloped = np.broadcast_to(shapes.mean(0), shapes.shape)
        sightings = [sight(view, state, shapes, sloped) for view in views]
        precisions = [_precisions(sighting, noise) for sighting in sightings]
        system = System(model, state, sloped, gather(sightings, precisions), free=True)
        world = pose(sloped, state.rotations, state.translations)
        pivot = world.mean((0, 1))
        slopes = _camera_slopes(cameras, world, pivot, model.size)
        shared, own, pulls, variances = _solve(system, sightings, precisions, slopes, habit)
        change, drift = np.split(shared, [slopes.shape[-1]])
        reach = np.abs(np.r_[change[0], change[1:].reshape(-1, _UNKNOWNS)[:, :4].ravel()]).max()
        share = 1 / max(1.0, reach / _LONGEST_STEP)
        system.pull = system.pull - np.moveaxis(pulls @ (share * change), -1, 0)
        state = _advanced(system, share * own)
        cameras, habit = _moved(cameras, share * change, pivot, model.size), habit + share * drift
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
    focal_errors = np.sqrt(np.r_[variances[0], variances[1::_UNKNOWNS]].clip(0))
    return Bundle(cameras, focal_errors, float(lengths.mean()), float(cost / len(lengths)))


def _precisions(sighting: Sighting, noise: float) -> Array:
    squares = (sighting.residuals**2).sum(0)
    scale = max(noise**2, float(np.median(squares[sighting.usable]))) if sighting.usable.any() else noise**2
    return sighting.usable * (_TAILS + 2) / (_TAILS + squares / scale) / scale


def _camera_slopes(cameras: Cameras, world: Array, pivot: Array, size: float) -> Array:
    """How the pixels move with the cameras' G unknowns: C x F x N x 2 x G. The first camera's pose is not one."""
    count = len(cameras.focals)
    slopes = np.zeros((count, *world.shape[:2], 2, count, _UNKNOWNS))
    for number, matrix in enumerate(cameras.matrices):
        pixels, jacobians = linearize(matrix, world)
        turns = np.cross((world - pivot)[:, :, None], jacobians)
        slopes[number, :, :, :, number] = np.concatenate([pixels[..., None], turns, size * jacobians], axis=-1)
    return np.nan_to_num(np.delete(slopes.reshape(*slopes.shape[:4], -1), np.s_[1:_UNKNOWNS], axis=-1))


def _solve(
    system: System, sightings: Sequence[Sighting], precisions: Sequence[Array], slopes: Array, habit: Array
) -> tuple[Array, Array, Array, Array]:
    """One step, with each point's detail and then each frame's weights and pose eliminated by Schur complements.

    Returns the step of the cameras and the habit, that of each frame (F x D), how the cameras' unknowns
    take up each point's pull (F x N x 3 x G), and their variances.
    """
    model, state, modes, count = system.model, system.state, system.modes, slopes.shape[-1]
    frames = len(state.weights)
    # The residuals without the detail ride along as a last column, so one product gives Hessian and gradient.
    direct, raw = np.zeros((count + 1, count + 1)), np.zeros((*state.detail.shape, count + 1))
    for sighting, precision, slope in zip(sightings, precisions, slopes, strict=True):
        residuals = sighting.residuals + blocks.apply(sighting.jacobians, np.moveaxis(state.detail, -1, 0))
        columns = np.concatenate([slope, np.moveaxis(residuals, 0, -1)[..., None]], axis=-1)
        weighted = precision[..., None, None] * columns
        direct += columns.reshape(-1, count + 1).T @ weighted.reshape(-1, count + 1)
        raw += sighting.jacobians.transpose(2, 3, 1, 0) @ weighted
    pulls = system.give.transpose(2, 3, 0, 1) @ raw
    direct -= model.noise**2 * raw.reshape(-1, count + 1).T @ pulls.reshape(-1, count + 1)

    assert system.motions is not None
    flat = pulls.reshape(frames, -1, count + 1)
    motions = transposed(system.motions.reshape(frames, model.mean.size, -1))
    cross = np.concatenate([system.flat_basis.T @ flat, motions @ flat], axis=1)
    cross[:, :modes, -1] -= state.weights - habit
    hessians = system.hessian()
    damping = np.diag(np.where(np.arange(hessians.shape[1]) < modes, 1, 1e-3))
    covariances = np.array([invert(hessian + damping) for hessian in hessians])
    solved = covariances @ cross
    direct -= (transposed(cross) @ solved).sum(0)

    coupling = solved[:, :modes].sum(0)
    habits = (frames + 1 / _HABIT_VARIANCE) * np.eye(modes) - covariances[:, :modes, :modes].sum(0)
    hessian = np.block([[direct[:-1, :-1] + 0.01 * np.eye(count), coupling[:, :-1].T], [coupling[:, :-1], habits]])
    gradient = np.r_[direct[:-1, -1], coupling[:, -1] + (state.weights - habit).sum(0) - habit / _HABIT_VARIANCE]
    covariance = invert(hessian)
    shared = covariance @ gradient
    own = solved[..., -1] - solved[..., :-1] @ shared[:count] + covariances[:, :, :modes] @ shared[count:]
    return shared, own, pulls[..., :-1], covariance.diagonal()[:count]


def _advanced(system: System, step: Array) -> State:
    """The state after the whole step, though it be longer than the face: a new focal length moves the head far."""
    state, centre = system.state, system.model.mean.mean(0)
    rotations = from_vectors(step[:, -6:-3]) @ state.rotations
    translations = state.translations + (state.rotations - rotations) @ centre + system.model.size * step[:, -3:]
    return replace(
        system.advance(step)[0],
        weights=state.weights + step[:, : system.modes],
        rotations=rotations,
        translations=translations,
    )


def _moved(cameras: Cameras, change: Array, pivot: Array, size: float) -> Cameras:
    change = np.r_[change[0], np.zeros(_UNKNOWNS - 1), change[1:]].reshape(-1, _UNKNOWNS)
    turns = from_vectors(change[:, 1:4])
    shifts = pivot - turns @ pivot + size * change[:, 4:]
    translations = cameras.translations + (cameras.rotations @ shifts[..., None])[..., 0]
    return Cameras(cameras.focals * (1 + change[:, 0]), cameras.rotations @ turns, translations)
