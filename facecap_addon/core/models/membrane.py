"""Smooth continuation of values on a mesh into the vertices that lack them (Basso, sections 3.3 and 3.4)."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..arrays import Array, observed
from ..geometry.mesh import laplacian


def mesh_edges(triangles: Array) -> Array:
    """Each edge once, E x 2."""
    pairs, count = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)).astype(np.int64), triangles.max() + 1
    return np.stack(np.divmod(np.unique(pairs[:, 0] * count + pairs[:, 1]), count), 1)


def span_holes(values: Array, edges: Array, weights: Array | None = None) -> Array:
    """V x 3 `values` with each NaN row the weighted mean of its neighbours (equation 3.4, with hard constraints).

    Without `weights` for the edges this is the umbrella operator. A loose part with no known vertex stays NaN.
    """
    stiffness = laplacian(edges, np.ones(len(edges)) if weights is None else weights, len(values))
    known, part = observed(values), connected_components(stiffness, directed=False)[1]
    free = ~known & np.isin(part, part[known])
    spanned = values.astype(float)
    if free.any():
        rows = stiffness[free]
        spanned[free] = splu(rows[:, free].tocsc()).solve(-(rows[:, known] @ spanned[known]))
    return spanned


def blend_in(values: Array, guide: Array, edges: Array, weights: Array | None = None) -> Array:
    """`values` with the NaN rows taken from `guide`, bent to meet the known ones (equation 3.6)."""
    filled = guide + np.nan_to_num(span_holes(values - guide, edges, weights))
    return np.where(observed(values)[:, None], values, filled)
