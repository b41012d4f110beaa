"""Smooth interpolation of a few handles' motion over a dense mesh."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ..arrays import Array
from .mesh import cotangent_laplacian

REACH = 3.0  # in handle spacings; a vertex further than this from every handle stays still


def handle_weights(vertices: Array, triangles: Array, handles: Array) -> Array:
    """V x N weights that spread the offsets of N handle vertices over the mesh.

    The field minimises the squared Laplacian, so it bends smoothly through the handles and follows
    the surface: an open mouth's lips move apart. Loose parts with no handle stay still, and handles
    that share a vertex are averaged.
    """
    stiffness, areas = cotangent_laplacian(vertices, triangles)
    bending = (stiffness @ sparse.diags(1 / areas.clip(1e-3 * areas.mean())) @ stiffness).tocsr()
    held, slot = np.unique(handles, return_inverse=True)
    tree = cKDTree(vertices[held])
    spacing = np.median(tree.query(vertices[held], 2)[0][:, 1])
    part = connected_components(stiffness, directed=False)[1]
    free = np.isin(part, part[held]) & (tree.query(vertices)[0] < REACH * spacing)
    free[held] = False
    weights = np.zeros((len(vertices), len(held)))
    weights[held, np.arange(len(held))] = 1
    if free.any():
        rows = bending[free]
        weights[free] = splu(rows[:, free].tocsc()).solve(-rows[:, held].toarray())
    return weights[:, slot] / np.bincount(slot)[slot]
