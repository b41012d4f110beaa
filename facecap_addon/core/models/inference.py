"""What a face on the model's mesh says about its identity, its expression and its missing parts.

These are the MAP estimates of Basso's equations 2.7 and 3.1, under the covariance of `variation`: taken for white
noise, the part of a person that the modes miss would leak into the expression.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array, chunks, observed
from .membrane import blend_in
from .model import FaceModel
from .variation import (
    SITES,
    divided,
    expression_factor,
    find_mirror,
    identity_covariance,
    mixed_expression,
    spread_sites,
)

RIM = 0.1  # in face sizes: sites thin out beyond this distance from a hole

# For each model, sites and the matrix from the offsets there to a mix of expressions. A gallery reuses them.
_READERS: WeakKeyDictionary[FaceModel, tuple[Array, Array]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Separation:
    """A face's `identity` and `expression` coefficients. The face is `neutral` plus `offset`, both V x 3."""

    identity: Array
    expression: Array
    neutral: Array
    offset: Array


def separate(model: FaceModel, vertices: ArrayLike) -> Separation:
    """Split V x 3 `vertices` in the model's space. NaN rows are filled; unmodelled detail stays in the neutral."""
    face = model.checked_face(vertices, gaps=True)
    if not observed(face).all():
        face = blend_in(face, predict_holes(model, face), model.edges)
    if model not in _READERS:
        sites = spread_sites(model.mean, np.ones(len(face)))
        _READERS[model] = sites, divided(model, find_mirror(model.mean), sites, expression_factor(model, sites).T).T
    sites, reader = _READERS[model]
    offset = mixed_expression(model, reader @ (face - model.mean - model.expression_mean)[sites].ravel())
    return Separation(
        identity=_coefficients(model.identity, face - offset - model.mean, model.noise),
        expression=_coefficients(model.expression, offset - model.expression_mean, model.noise),
        neutral=face - offset,
        offset=offset,
    )


def predict_holes(model: FaceModel, face: Array) -> Array:
    """The expected face given the rows of `face` that are not NaN: V x 3, and NaN beyond the holes and their rims."""
    known, mirror = observed(face), find_mirror(model.mean)
    distances = cKDTree(model.mean[~known]).query(model.mean[known])[0]
    sites = np.flatnonzero(known)[spread_sites(model.mean[known], 1 / (distances + RIM * model.size))]
    pulls = divided(model, mirror, sites, (face - model.mean - model.expression_mean)[sites].ravel())
    moved = model.mean + mixed_expression(model, expression_factor(model, sites) @ pulls)
    wanted = np.union1d(np.flatnonzero(~known), model.edges[~known[model.edges].all(1)])
    guide = np.full(face.shape, np.nan)
    for block in chunks(len(wanted), SITES):
        at = wanted[block]
        guide[at] = moved[at] + (identity_covariance(model, mirror, at, sites) @ pulls).reshape(-1, 3)
    return guide


def _coefficients(basis: Array, offset: Array, noise: float) -> Array:
    """Equation 2.7, which for orthogonal modes is a division."""
    flat = basis.reshape(len(basis), offset.size)
    return flat @ offset.ravel() / (np.einsum("kn,kn->k", flat, flat) + noise**2)
