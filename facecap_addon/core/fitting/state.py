"""The unknowns of a fit."""

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class State:
    """Mode `weights` F x K, each point's `detail` beyond the modes F x N x 3, and the head's pose."""

    weights: Array
    detail: Array
    rotations: Array
    translations: Array

    @classmethod
    def at_rest(cls, model: Gaussian, rotations: Array, translations: Array) -> "State":
        """The model's mean in the given poses."""
        frames = len(rotations)
        return cls(np.zeros((frames, len(model.basis))), np.zeros((frames, *model.mean.shape)), rotations, translations)

    def shapes(self, model: Gaussian) -> Array:
        """The points in head space, F x N x 3."""
        return model.shapes(self.weights) + self.detail

    def during(self, frames: slice | Array) -> "State":
        return State(*(getattr(self, field.name)[frames] for field in fields(self)))


def still(frames: int) -> tuple[Array, Array]:
    """The rotations and translations of a head whose space is the world."""
    return np.tile(np.eye(3), (frames, 1, 1)), np.zeros((frames, 3))
