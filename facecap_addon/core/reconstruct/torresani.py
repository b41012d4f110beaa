"""EM-Gaussian and EM-LDS (Torresani, Hertzmann and Bregler, 2003), with a scale for each frame.

A shape is the mean plus modes times hidden weights z. Gaps are left out of the likelihood, which has the
same optimum as filling them in (equation 25) and gets there sooner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, observed, transposed
from ..geometry.rigid import from_vectors
from ..progress import Progress
from .chain import Moments, chain_moments
from .deformation import count_modes, first_modes
from .factors import Factors

ROUNDS = 100  # as in the paper
COOLING = 0.96  # of the noise floor each round; cooled faster, the modes set before the rotations are right
LEAST_VARIANCE = 1e-10
GENERATORS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)  # of turns about x, y and z


@dataclass(frozen=True, eq=False)
class Parameters:
    """`basis` (1+K x N x 3) is the mean and the modes, and `variance` the tracks' noise.

    z follows `transition` @ (the z before) plus noise of covariance `innovation` (equation 27).
    A zero transition with unit innovation is the plain Gaussian of equation 8.
    """

    basis: Array
    rotations: Array
    scales: Array
    shifts: Array
    variance: float
    transition: Array
    innovation: Array

    @property
    def cameras(self) -> Array:
        return self.scales[:, None, None] * self.rotations[:, :2]


def factor_em(points: Array, rigid: Factors, modes: int | None, progress: Progress, *, dynamics: bool) -> Factors:
    """Factor F x N x 2 tracks of radius about 1, by EM-LDS with `dynamics` and else by EM-Gaussian."""
    rounds = em_rounds(points, rigid, modes or count_modes(points, rigid), dynamics)
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        model, weights, _ = next(rounds)
    shapes = model.basis[0] + np.tensordot(weights, model.basis[1:], 1)
    return Factors(shapes, model.rotations, model.scales, model.shifts)


def em_rounds(points: Array, rigid: Factors, modes: int, dynamics: bool) -> Iterator[tuple[Parameters, Array, float]]:
    """Each round's model, expected weights (F x K) and log likelihood, without end.

    The noise is annealed by a floor that only falls, so that the likelihood rises from the first round on.
    """
    seen, filled = observed(points) * 1.0, np.nan_to_num(points)
    basis = np.concatenate([rigid.shapes[:1], first_modes(points, rigid, modes)[1]])
    heat = max(float(np.nanmean((points - rigid.points[..., :2]) ** 2)), LEAST_VARIANCE)
    size = len(basis) - 1
    model = Parameters(basis, rigid.rotations, rigid.scales, rigid.shifts, heat, np.zeros((size, size)), np.eye(size))
    while True:
        moments, likelihood = _expect(model, filled, seen)
        yield model, moments.means, likelihood
        heat = max(heat * COOLING, LEAST_VARIANCE)
        model = _maximise(model, moments, filled, seen, heat)
        if dynamics:
            model = _with_dynamics(model, moments)


def _products(basis: Array, seen: Array) -> Array:
    """Sums of H_k H_l' over each frame's seen points: F x (1+K)^2 x 9."""
    outer = np.einsum("kna,lnb->nklab", basis, basis).reshape(basis.shape[1], -1)
    return (seen @ outer).reshape(len(seen), -1, 9)


def _expect(model: Parameters, points: Array, seen: Array) -> tuple[Moments, float]:
    """The posterior of z (equations 14 to 18, and section 4) and the log likelihood of the tracks."""
    frames, size, cameras = len(points), len(model.basis), model.cameras
    residuals = seen[..., None] * (points - model.shifts[:, None] - model.basis[0] @ transposed(cameras))
    pull = (residuals @ cameras).reshape(frames, -1) @ model.basis[1:].reshape(size - 1, -1).T / model.variance
    evidence = _products(model.basis[1:], seen) @ (transposed(cameras) @ cameras).reshape(frames, 9, 1)
    diagonal = evidence.reshape(frames, size - 1, size - 1) / model.variance
    stiffness = np.linalg.inv(model.innovation)
    coupling = model.transition.T @ stiffness
    diagonal[0] += np.eye(size - 1)
    diagonal[1:] += stiffness
    diagonal[:-1] += coupling @ model.transition
    moments = chain_moments(diagonal, np.broadcast_to(-coupling, diagonal[1:].shape), pull)
    misfit = (residuals**2).sum() / model.variance - (pull * moments.means).sum()
    volume = moments.log_determinant + (frames - 1) * np.linalg.slogdet(model.innovation)[1]
    return moments, float(-(misfit + volume) / 2 - seen.sum() * np.log(2 * np.pi * model.variance))


def _maximise(model: Parameters, moments: Moments, points: Array, seen: Array, least_variance: float) -> Parameters:
    """Equations 21 to 24, each once."""
    frames, size, cameras = len(points), len(model.basis), model.cameras
    means = np.c_[np.ones(frames), moments.means]
    squares = means[:, :, None] * means[:, None]
    squares[:, 1:, 1:] += moments.covariances

    # Equation 21 falls apart into one small system a point. The hold keeps what no view determines in place.
    blocks = np.einsum("fkl,fab->fkalb", squares, transposed(cameras) @ cameras).reshape(frames, -1)
    normal = (seen.T @ blocks).reshape(-1, 3 * size, 3 * size)
    lifted = (seen[..., None] * (points - model.shifts[:, None])) @ cameras
    hold = 1e-9 * frames
    right = (np.tensordot(means.T, lifted, 1) + hold * model.basis).swapaxes(0, 1).reshape(-1, 3 * size, 1)
    basis = np.linalg.solve(normal + hold * np.eye(3 * size), right).reshape(-1, size, 3).swapaxes(0, 1)

    shapes, counts = np.tensordot(means, basis, 1), seen.sum(1, keepdims=True)
    residuals = points - model.shifts[:, None] - shapes @ transposed(cameras)
    shifts = model.shifts + (seen[:, None] @ residuals)[:, 0] / counts.clip(1)
    centred = seen[..., None] * (points - shifts[:, None])
    spread = (squares.reshape(frames, 1, -1) @ _products(basis, seen)).reshape(frames, 3, 3)
    rotations, scales, costs = _turned(model, spread, transposed(centred) @ shapes, counts[:, 0] >= 3)
    variance = max(float(((centred**2).sum() + costs.sum()) / (2 * seen.sum())), least_variance)
    return replace(model, basis=basis, rotations=rotations, scales=scales, shifts=shifts, variance=variance)


def _turned(model: Parameters, spread: Array, cross: Array, free: Array) -> tuple[Array, Array, Array]:
    """Rotations, scales and costs after a Gauss-Newton step on tr(P spread P') - 2 tr(P cross'), where it helps."""

    def cost(cameras: Array) -> Array:
        return np.asarray(((cameras @ spread - 2 * cross) * cameras).sum((1, 2)))

    cameras = model.cameras
    slopes = cameras[:, None] @ np.concatenate([GENERATORS, [np.eye(3)]])
    flat = slopes.reshape(-1, 4, 6)
    normal = (slopes @ spread[:, None]).reshape(-1, 4, 6) @ transposed(flat) + 1e-9 * np.eye(4)
    steps = np.linalg.solve(normal, flat @ (cross - cameras @ spread).reshape(-1, 6, 1))[..., 0].clip(-0.5, 0.5)
    rotations, scales = model.rotations @ from_vectors(steps[:, :3]), model.scales * np.exp(steps[:, 3])
    before, after = cost(cameras), cost(scales[:, None, None] * rotations[:, :2])
    better = free & (after < before)
    return (
        np.where(better[:, None, None], rotations, model.rotations),
        np.where(better, scales, model.scales),
        np.where(better, after, before),
    )


def _with_dynamics(model: Parameters, moments: Moments) -> Parameters:
    """Shumway and Stoffer's update of the transition and the innovation."""
    squares = moments.squares
    lagged = moments.with_next.sum(0) + moments.means[:-1].T @ moments.means[1:]
    transition = np.linalg.solve(squares[:-1].sum(0), lagged).T
    values, axes = np.linalg.eigh((squares[1:].sum(0) - transition @ lagged) / (len(squares) - 1))
    return replace(model, transition=transition, innovation=axes * values.clip(LEAST_VARIANCE) @ axes.T)
