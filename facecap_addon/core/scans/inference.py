"""What a face on the model's mesh says about its identity, its expression and its missing parts.

A model of a few dozen people misses much of a new face, and what it misses is smooth, not the white noise of
equation 2.6. Taken for noise, it leaks into the expression. So the MAP estimate of equation 2.7 is made here
under a richer covariance for the identity, at a few hundred sites so that the cost does not grow with the mesh.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import cKDTree

from ..arrays import Array, chunks, observed
from ..gaussian import matern
from .membrane import blend_in
from .model import FaceModel

SITES = 600
LOCAL_SHARE = 0.1  # of the examples' covariance, which distant parts of a new face follow independently
LOCAL_REACH = 1.0  # in face sizes
SMOOTH_SHARE = 0.01  # of the examples' variance, for a smooth field that none of them shows
SMOOTH_REACH = 0.5  # in face sizes
USUAL_SPREAD = 0.03  # in face sizes: how a coordinate varies between people, counted as one more example
ROUGHNESS = 1e-3  # in face sizes: detail and measuring error that neighbouring sites do not share
MOTION = 3.0

_READERS: WeakKeyDictionary[FaceModel, tuple[Array, Array]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Separation:
    """A face's `identity` and `expression` coefficients, and the V x 3 `neutral`: the face less its expression."""

    identity: Array
    expression: Array
    neutral: Array


def separate(model: FaceModel, vertices: ArrayLike) -> Separation:
    """Split V x 3 `vertices` in the model's space; NaN rows are filled. Detail beyond the model stays in the neutral."""
    face = model.checked_face(vertices, gaps=True)
    known = observed(face)
    if not known.all():
        face = blend_in(face, predict_holes(model, face), model.edges)
    if model not in _READERS:
        _READERS[model] = _expression_reader(model)
    sites, reader = _READERS[model]
    expression = reader @ (face - model.mean - model.expression_mean)[sites].ravel()
    neutral = face - model.expression_mean - np.tensordot(expression, model.expression, 1)
    basis = model.identity.reshape(len(model.identity), face.size)
    # The modes are orthogonal, so equation 2.7 is a division.
    identity = basis @ (neutral - model.mean).ravel() / (np.einsum("kn,kn->k", basis, basis) + model.noise**2)
    return Separation(identity, expression, neutral)


def predict_holes(model: FaceModel, face: Array) -> Array:
    """The expected V x 3 face, given the rows of `face` that are not NaN; refined in the holes and on their rims."""
    known = observed(face)
    candidates = np.flatnonzero(known)
    distances = cKDTree(model.mean[~known]).query(model.mean[known])[0]
    sites = candidates[_spread(model.mean[known], 1 / (distances + 0.1 * model.size))]
    mean = model.mean + model.expression_mean
    pulls = _solve(model, sites, (face - mean)[sites].ravel()).reshape(-1, 3)
    guide = mean + np.tensordot(np.tensordot(model.expression[:, sites], pulls, 2), model.expression, 1)
    wanted = np.union1d(np.flatnonzero(~known), model.edges[~known[model.edges].all(1)])
    for block in chunks(len(wanted), SITES):
        guide[wanted[block]] += (_covariance(model, wanted[block], sites) @ pulls.ravel()).reshape(-1, 3)
    return guide


def _expression_reader(model: FaceModel) -> tuple[Array, Array]:
    """Sites, and the E x 3S matrix from the offsets there to the expression coefficients."""
    places = np.c_[model.mean, MOTION * model.expression[:20].transpose(1, 0, 2).reshape(len(model.mean), -1)]
    sites = _spread(places, np.ones(len(places)))
    return sites, _solve(model, sites, model.expression[:, sites].reshape(-1, 3 * len(sites)).T).T


def _solve(model: FaceModel, sites: Array, offsets: Array) -> Array:
    """`offsets` (3S x ...) divided by the covariance of a face at the sites."""
    expression = model.expression[:, sites].reshape(-1, 3 * len(sites))
    covariance = _covariance(model, sites, sites) + expression.T @ expression
    covariance[np.diag_indices_from(covariance)] += (ROUGHNESS * model.size) ** 2
    return cho_solve(cho_factor(covariance, overwrite_a=True), offsets)


def _covariance(model: FaceModel, first: Array, second: Array) -> Array:
    """The 3A x 3B covariance of a new person's neutral face between two sets of vertices."""
    left, right = ((model.neutrals[:, at] - model.mean[at]).reshape(model.examples, -1) for at in (first, second))
    covariance = (left.T @ right / model.examples).reshape(len(first), 3, len(second), 3)
    here, there, size = model.mean[first], model.mean[second], model.size
    covariance *= (1 - LOCAL_SHARE + LOCAL_SHARE * matern(here, there, LOCAL_REACH * size))[:, None, :, None]
    smooth = (SMOOTH_SHARE * (USUAL_SPREAD * size) ** 2) * matern(here, there, SMOOTH_REACH * size)
    for axis in range(3):
        covariance[:, axis, :, axis] += smooth
    return covariance.reshape(3 * len(first), -1)


def _spread(places: Array, density: Array) -> Array:
    """Up to SITES of the places, each the furthest from those before; closer together where `density` is high."""
    chosen, gaps = [int(density.argmax())], np.full(len(places), np.inf)
    squares = (places**2).sum(1)
    while len(chosen) < min(SITES, len(places)):
        gaps = np.minimum(gaps, squares + squares[chosen[-1]] - 2 * places @ places[chosen[-1]])
        gaps[chosen[-1]] = -np.inf
        chosen.append(int((gaps * density**2).argmax()))
    return np.array(chosen)
