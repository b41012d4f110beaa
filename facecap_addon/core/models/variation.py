"""How a new face differs from the model's mean: a Gaussian process that is richer than the modes.

A model of a few dozen people misses much of a new face, and what it misses is smooth, not the white noise of Basso's
equation 2.6. So the examples are joined by their mirror images, distant parts may follow them independently, and
a smooth field covers the rest. It is only ever evaluated at a few hundred sites, whatever the size of the mesh.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import cKDTree

from ..arrays import Array
from ..gaussian import matern
from ..geometry.rigid import radius
from .model import FaceModel

SITES = 600
LOCAL_SHARE = 0.1  # of the examples' covariance, which distant parts follow independently
# The rest are in face sizes.
REACH = 0.5  # of the local parts and of the smooth field
SMOOTH_SPREAD = 0.04  # the smooth field's deviation, for a single example
ROUGHNESS = 7e-4  # detail and measuring error that neighbouring sites do not share
LARGEST_ASYMMETRY = 0.02


@dataclass(frozen=True, eq=False)
class Mirror:
    """The `normal` of a face's middle plane, each vertex's `twin`, and the vertices `folded` onto one side."""

    normal: Array
    twin: Array
    folded: Array


def find_mirror(vertices: Array) -> Mirror | None:
    """The symmetry of V x 3 vertices about one of their principal planes, if they have one."""
    centred = vertices - vertices.mean(0)
    tree = cKDTree(centred)
    best, least = None, LARGEST_ASYMMETRY * radius(vertices)
    for normal in np.linalg.eigh(centred.T @ centred)[1].T:
        side = (centred @ normal)[:, None]
        gaps, twin = tree.query(centred - 2 * side * normal)
        if gaps.mean() < least:
            best, least = Mirror(normal, twin, centred - 2 * side.clip(max=0) * normal), gaps.mean()
    return best


def identity_covariance(model: FaceModel, mirror: Mirror | None, first: Array, second: Array) -> Array:
    """The 3A x 3B covariance of a new person's neutral face between two sets of vertices."""

    def deviations(at: Array) -> Array:
        offsets = model.neutrals[:, at] - model.mean[at]
        if mirror is not None:
            twins = model.neutrals[:, mirror.twin[at]] - model.mean[mirror.twin[at]]
            offsets = np.concatenate([offsets, twins - 2 * (twins @ mirror.normal)[..., None] * mirror.normal])
        return offsets.reshape(len(offsets), -1) / np.sqrt(len(offsets))

    covariance: Array = (deviations(first).T @ deviations(second)).reshape(len(first), 3, len(second), 3)
    places, size = model.mean if mirror is None else mirror.folded, model.size
    covariance *= (1 - LOCAL_SHARE + LOCAL_SHARE * matern(places[first], places[second], REACH * size))[
        :, None, :, None
    ]
    smooth = (SMOOTH_SPREAD * size / model.examples) ** 2 * matern(model.mean[first], model.mean[second], REACH * size)
    for axis in range(3):
        covariance[:, axis, :, axis] += smooth
    return covariance.reshape(3 * len(first), -1)


def expression_factor(model: FaceModel, at: Array) -> Array:
    """The expression examples and the neutral, about their mean: rows whose standard normal mix is an expression."""
    offsets = np.concatenate([model.displacements[:, at], np.zeros((1, len(at), 3))]) - model.expression_mean[at]
    return offsets.reshape(len(offsets), -1) / np.sqrt(len(offsets))


def mixed_expression(model: FaceModel, mix: Array) -> Array:
    """The V x 3 offset from neutral for a mix of the rows of `expression_factor`."""
    shares = mix / np.sqrt(len(mix))
    return (1 - shares.sum()) * model.expression_mean + np.einsum("k,kvc->vc", shares[:-1], model.displacements)


def divided(model: FaceModel, mirror: Mirror | None, sites: Array, offsets: Array) -> Array:
    """`offsets` (3S x ...) times the inverse covariance of a face, with any expression, at the sites."""
    expression = expression_factor(model, sites)
    covariance: Array = identity_covariance(model, mirror, sites, sites) + expression.T @ expression
    covariance[np.diag_indices_from(covariance)] += (ROUGHNESS * model.size) ** 2
    return cho_solve(cho_factor(covariance, overwrite_a=True), offsets)


def spread_sites(places: Array, density: Array) -> Array:
    """Up to SITES of the places, each the furthest from those before; closer together where `density` is high."""
    chosen, gaps = [int(density.argmax())], np.full(len(places), np.inf)
    while len(chosen) < min(SITES, len(places)):
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1) * density)
        gaps[chosen[-1]] = -1
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)
