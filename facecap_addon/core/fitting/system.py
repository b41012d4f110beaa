"""The Gauss-Newton system of each frame, over the mode weights and, if it is free, the head's pose."""

from functools import cached_property

import numpy as np

from ..arrays import Array, chunks, transposed
from ..gaussian import Gaussian
from ..geometry.rigid import from_vectors
from . import blocks
from .evidence import Evidence
from .state import State

POSE = 6  # a turn about the model's centre in radians, then a shift in model sizes, both on world axes
TURN, SHIFT = slice(0, 3), slice(3, 6)
CACHED_NUMBERS = 200_000


class System:
    """The evidence as `hessian` (F x D x D) and `gradient` (F x D); no prior on the D unknowns is in them.

    This is Goldman et al., equation 9, in the model's modes. Each point's own noise is integrated
    out, and `advance` restores it, so the full covariance is used at the cost of K unknowns, not 3N.
    """

    def __init__(self, model: Gaussian, state: State, shapes: Array, evidence: Evidence, *, free: bool) -> None:
        self.model, self.state, self.free = model, state, free
        self.modes = len(model.basis)
        self.basis = model.basis_by_point
        self.flat_basis = self.basis.reshape(model.mean.size, self.modes)
        self.information, self.pull = evidence.information, evidence.pull
        self._softening = blocks.plus_identity(model.noise**2 * evidence.information) if model.noise else None
        if model.noise:
            self.information = blocks.product(self.give, evidence.information)
            detail = np.moveaxis(state.detail, -1, 0)
            self.pull = blocks.apply(self.give, evidence.pull) + blocks.apply(self.information, detail)
        self.motions = self._pose_motions(shapes) if free else None

    @cached_property
    def give(self) -> Array:
        """The share of a pull on each point that its own noise does not take up, 3 x 3 x F x N."""
        if self._softening is None:
            return blocks.plus_identity(np.zeros_like(self.information))
        return blocks.inverse(self._softening)

    def _pose_motions(self, shapes: Array) -> Array:
        """How the head-space points move with each pose unknown: F x N x 3 x 6."""
        x, y, z = np.moveaxis(shapes - self.model.centre, -1, 0)[..., None]
        a, b, c = np.moveaxis(self.state.rotations, -1, 0)[:, :, None]  # the world's axes in head space
        motions = np.empty((*shapes.shape, POSE))
        for axis, turn in enumerate((b * z - c * y, c * x - a * z, a * y - b * x)):
            motions[:, :, axis, TURN] = turn
        motions[..., SHIFT] = self.model.size * transposed(self.state.rotations)[:, None]
        return motions

    @cached_property
    def gradient(self) -> Array:
        pull = np.moveaxis(self.pull, 0, -1).reshape(-1, self.model.mean.size)
        if self.motions is None:
            return pull @ self.flat_basis
        return np.c_[pull @ self.flat_basis, (pull[:, None] @ self.motions.reshape(len(pull), -1, POSE))[:, 0]]

    def hessian(self, frames: Array | None = None) -> Array:
        """Of all frames, or with a fixed head of some."""
        information = self.information if frames is None else self.information[:, :, frames]
        count = information.shape[2]
        coordinates, modes = self.flat_basis.shape
        hessian = np.empty((count, *[modes + POSE * self.free] * 2))
        for piece in self._pieces(count):
            # One large product for many frames runs much faster than a small one for each.
            weighted = information[:, :, piece].transpose(3, 0, 2, 1).reshape(len(self.basis), -1, 3) @ self.basis
            products = self.flat_basis.T @ weighted.reshape(coordinates, -1)
            hessian[piece, :modes, :modes] = products.reshape(modes, -1, modes).swapaxes(0, 1)
        if self.motions is not None:
            weighted = np.ascontiguousarray(information.transpose(2, 3, 0, 1)) @ self.motions
            weighted = transposed(weighted.reshape(count, coordinates, POSE))
            hessian[:, modes:, :modes] = weighted @ self.flat_basis
            hessian[:, :modes, modes:] = transposed(hessian[:, modes:, :modes])
            hessian[:, modes:, modes:] = weighted @ self.motions.reshape(count, coordinates, POSE)
        return hessian

    def _pieces(self, frames: int) -> list[slice]:
        """Runs of frames whose products with the basis fit the processor's cache; none if there are no modes."""
        return chunks(frames, CACHED_NUMBERS // self.basis.size) if self.modes else []

    def design(self) -> Array:
        """How each unknown moves the points: F x N x 3 x D."""
        modes = np.broadcast_to(self.basis, (len(self.state.weights), *self.basis.shape))
        return modes if self.motions is None else np.concatenate([modes, self.motions], -1)

    def moves(self, step: Array) -> Array:
        """How far a step (F x D) moves the points, as seen in the present head space: F x N x 3."""
        moves = np.tensordot(step[:, : self.modes], self.model.basis, 1)
        if self.motions is not None:
            moves += (self.motions.reshape(len(step), -1, POSE) @ step[:, self.modes :, None]).reshape(moves.shape)
        return moves

    def advance(self, step: Array) -> tuple[State, Array]:
        """The state after a step, and how far each frame's furthest point moved, in model sizes."""
        moves = self.moves(step)
        reach = np.sqrt(np.einsum("fni,fni->fn", moves, moves).max(1)) / self.model.size
        # The linearisation holds only nearby; a longer step could carry the face through the lens.
        share = 1 / np.maximum(reach, 1)[:, None]
        detail = self.state.detail
        if self.model.noise:
            left: Array = self.pull - blocks.apply(self.information, np.moveaxis(moves, -1, 0))
            detail = detail + share[..., None] * (self.model.noise**2 * np.moveaxis(left, 0, -1) - detail)
        return self.moved(step * share, detail), reach

    def moved(self, step: Array, detail: Array) -> State:
        """The state after the whole of a step, with this detail."""
        weights = self.state.weights + step[:, : self.modes]
        if not self.free:
            return State(weights, detail, self.state.rotations, self.state.translations)
        pose = step[:, self.modes :]
        rotations = from_vectors(pose[:, TURN]) @ self.state.rotations
        centres = self.state.centres(self.model) + self.model.size * pose[:, SHIFT]
        return State(weights, detail, rotations, centres - rotations @ self.model.centre)

    def point_covariances(self, covariances: Array) -> Array:
        """The covariance of each point's place on the face (3 x 3 x F x N) from that of the unknowns (F x D x D)."""
        count, _, modes = self.basis.shape
        spread = np.zeros_like(self.information)
        for piece in self._pieces(len(covariances)):
            half = self.flat_basis @ covariances[piece, :modes, :modes].swapaxes(0, 1).reshape(modes, -1)
            whole = half.reshape(count, -1, modes) @ transposed(self.basis)
            spread[:, :, piece] = whole.reshape(count, 3, -1, 3).transpose(1, 3, 2, 0)
        return blocks.sandwich(self.give, spread) + self.model.noise**2 * self.give

    def pose_covariances(self, covariances: Array) -> Array:
        """What the doubt about a free head's pose adds to `point_covariances`, as the cameras see the points."""
        assert self.motions is not None
        modes, flat = self.modes, self.motions.reshape(len(covariances), -1, POSE)
        half = self.flat_basis @ covariances[:, :modes, modes:] + flat @ covariances[:, modes:, modes:] / 2
        cross = np.einsum("fnik,fnjk->ijfn", half.reshape(self.motions.shape), self.motions)
        return blocks.sandwich(self.give, cross + cross.swapaxes(0, 1))
