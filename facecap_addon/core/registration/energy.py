"""From the approximation to the scan: Basso's equation 4.10, which fills holes from the model."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Array
from ..geometry.mesh import laplacian
from ..models.model import FaceModel
from ..robust import cauchy

LEAST_HOLD, MOST_HOLD = 1e-4, 4.0  # the paper's lambda, against edge weights that add up to 1 at a vertex
ROUGH = 0.3  # the change of the correspondence along an edge, over its length, at which it is half trusted
EVENNESS = 0.3  # the share of the typical variance that every edge is given, so that none is rigid


def edge_stiffness(model: FaceModel) -> Array:
    """The inverse variance of each edge's length under the model, to first order; equal for a bare template."""
    start, end = model.edges.T
    ways = model.mean[end] - model.mean[start]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
    variances = np.zeros(len(ways))
    for mode in (*model.identity, *model.expression):
        variances += np.einsum("ei,ei->e", mode[end] - mode[start], ways) ** 2
    typical = np.median(variances)
    return 1 / (variances / typical + EVENNESS) if len(model.identity) and typical > 0 else np.ones(len(ways))


def minimize_energy(approximation: Array, targets: Array, trust: Array, edges: Array, stiffness: Array) -> Array:
    """The V x 3 vertices that meet their `targets` as far as those are trusted (V, 0 to 1), and else move smoothly.

    `stiffness` weighs the E x 2 `edges`. A target counts less where the correspondence is rough.
    """
    count, offsets = len(approximation), targets - approximation
    both = trust[edges].min(1)
    strains = (np.diff(offsets[edges], axis=1) ** 2).sum((1, 2)) / (np.diff(approximation[edges], axis=1) ** 2).sum(
        (1, 2)
    ).clip(1e-300)
    roughness = np.bincount(edges.ravel(), (both * strains).repeat(2), count) / np.bincount(
        edges.ravel(), both.repeat(2), count
    ).clip(1e-9)
    holds = MOST_HOLD * trust * cauchy((roughness / ROUGH**2) ** 2)
    totals = np.bincount(edges.ravel(), stiffness.repeat(2), count)
    system = laplacian(edges, stiffness * (1 / totals[edges]).mean(1), count) + sparse.diags(holds + LEAST_HOLD)
    return approximation + splu(system.tocsc()).solve(holds[:, None] * offsets)
