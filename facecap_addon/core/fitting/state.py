"""The unknowns of a fit."""

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array, transposed
from ..gaussian import Gaussian
from ..geometry.rigid import to_vectors


@dataclass(frozen=True, eq=False)
class State:
    """Mode `weights` F x K, each point's `detail` beyond the modes F x N x 3, and the head's pose.

    A model without noise has no detail, and F x 1 x 3 zeros then serve for any number of points.
    """

    weights: Array
    detail: Array
    rotations: Array
    translations: Array

    @classmethod
    def at_rest(cls, model: Gaussian, rotations: Array, translations: Array) -> "State":
        """The model's mean in the given poses."""
        frames = len(rotations)
        return cls(np.zeros((frames, len(model.basis))), np.zeros((frames, *model.mean.shape)), rotations, translations)

    @classmethod
    def plain(cls, weights: Array, rotations: Array, translations: Array) -> "State":
        """For a model without noise."""
        return cls(weights, np.zeros((len(weights), 1, 3)), rotations, translations)

    def shapes(self, model: Gaussian) -> Array:
        """The points in head space, F x N x 3."""
        return model.shapes(self.weights) + self.detail

    def centres(self, model: Gaussian) -> Array:
        """Where the model's centre is in the world, F x 3."""
        return self.rotations @ model.centre + self.translations

    def pose_from(self, other: "State", model: Gaussian) -> Array:
        """The step of the pose (F x 6) that leads here from another state."""
        turns = to_vectors(self.rotations @ transposed(other.rotations))
        return np.c_[turns, (self.centres(model) - other.centres(model)) / model.size]

    def during(self, frames: slice | Array) -> "State":
        return State(*(getattr(self, field.name)[frames] for field in fields(self)))


def still(frames: int) -> tuple[Array, Array]:
    """The rotations and translations of a head whose space is the world."""
    return np.tile(np.eye(3), (frames, 1, 1)), np.zeros((frames, 3))
