"""A registered scan keeps its own pose and unit. This carries it into the model's space and back."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, observed, spaced
from ...core.errors import FaceCapError
from ...core.geometry.rigid import fit_similarity, radius, similarity_motions
from ...core.models.model import FaceModel

_SITES = 2000
_SLACK = 0.02  # in face sizes: how far a new face lies beyond the modes


@dataclass(frozen=True, eq=False)
class Placement:
    """A similarity: aligned = points @ `linear`.T + `shift`."""

    linear: Array
    shift: Array

    @classmethod
    def between(cls, source: Array, target: Array, weights: Array | float = 1.0) -> "Placement":
        scale, rotation, shift = fit_similarity(source, target, weights)
        if not scale > 0:
            raise FaceCapError("A face has all its vertices in one place, so it cannot be aligned. Choose another.")
        return cls(scale * rotation, shift)

    def forward(self, points: Array) -> Array:
        return points @ self.linear.T + self.shift

    def back(self, points: Array) -> Array:
        return (points - self.shift) @ np.linalg.inv(self.linear).T


def into_model(model: FaceModel, face: Array) -> Placement:
    """Pose and modes are fitted together, so that an open jaw does not tilt the head. NaN rows are left out."""
    sites = spaced(np.flatnonzero(observed(face)), _SITES)
    seen, points = model.gaussian(sites), face[sites]
    design = np.concatenate([seen.basis, similarity_motions(seen.mean)]).reshape(len(seen.basis) + 7, -1)
    prior = np.r_[np.ones(len(seen.basis)), np.full(7, 1e-9)] * (_SLACK * model.size) ** 2
    reader = np.linalg.solve(design @ design.T + np.diag(prior), design)[:-7]
    placement = Placement.between(points, seen.mean)
    for _ in range(4):
        weights = reader @ (placement.forward(points) - seen.mean).ravel()
        placement = Placement.between(points, seen.mean + np.tensordot(weights, seen.basis, 1))
    return placement


def onto_neutral(face: Array, neutral: Array) -> Array:
    """An expression laid on the same person's neutral by the parts that move least."""
    aligned = Placement.between(face, neutral).forward(face)
    for _ in range(30):
        gaps = np.linalg.norm(aligned - neutral, axis=1)
        weights = 1 / (1 + (gaps / max(float(np.median(gaps)), 1e-6 * radius(neutral))) ** 2) ** 2
        aligned = Placement.between(face, neutral, weights).forward(face)
    return aligned
