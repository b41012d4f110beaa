"""Turn back the triangles that a fit has turned over, with the least change to the shape."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Array
from ..geometry.mesh import area_normals, laplacian
from ..models.model import FaceModel

UPRIGHT = 0.1  # cosine: a triangle that stands nearly on edge counts as turned
LEAST_AREA = 0.04  # of a triangle's own in the model, which it is given back
STEPS, RINGS = 60, 4
FIRMNESS = np.geomspace(1, 1e3, 15)  # of the demands against the strain, step by step
STAY = 0.1  # against the strain: how firmly a vertex keeps its place
SHUT = 0.02  # of the edges there: a gap that is left open


def unfolded(shape: Array, model: FaceModel, gaps: sparse.csr_matrix | None = None) -> Array:
    """A V x 3 shape in the model's space, bent until every triangle faces as in the mean and no gap is open.

    `gaps` (G x 3V) measures lengths in a flattened shape. Each step is Gauss-Newton on the strain of the change and
    on the demands that are not met, over the vertices near those.
    """
    count, edges = len(shape), model.edges
    gaps = sparse.csr_matrix((0, shape.size)) if gaps is None else gaps
    lengths = np.linalg.norm(np.diff(model.mean[edges], axis=1)[:, 0], axis=1)
    lengths = lengths.clip(0.1 * np.median(lengths))
    strain = laplacian(edges, lengths**-2, count)
    strain = sparse.kron(strain + STAY * sparse.diags(strain.diagonal() / 6), sparse.identity(3), "csr")
    gaps = sparse.diags(np.sqrt(abs(gaps) @ strain.diagonal() / 12)) @ gaps
    normals = area_normals(model.mean, model.triangles)
    solid = np.linalg.norm(normals, axis=1) > 1e-6 * np.median(lengths) ** 2
    triangles, normals = model.triangles[solid], normals[solid]
    bent, free = shape.copy(), np.zeros(count, bool)
    for step in range(STEPS):
        standing, open_by = _standing(bent, triangles, normals), gaps @ bent.ravel()
        if standing.min(initial=1) > 0 and open_by.max(initial=0) < SHUT:
            break
        low, wide = standing < LEAST_AREA, open_by > 0
        demands = sparse.vstack([_slopes(bent, triangles[low], normals[low]), gaps[wide]]).tocsr()
        misses = np.r_[LEAST_AREA - standing[low], -open_by[wide]]
        free |= _around(demands.indices // 3, edges, count)
        firmness, own = FIRMNESS[min(step, len(FIRMNESS) - 1)], free.repeat(3)
        system = (strain + firmness * demands.T @ demands)[own][:, own]
        # The strain of this step alone: a pull back to the start would turn the triangles over again.
        bent[free] += splu(system.tocsc()).solve(firmness * (demands.T @ misses)[own]).reshape(-1, 3)
    return bent


def _standing(shape: Array, triangles: Array, normals: Array) -> Array:
    """Each triangle's area as seen along its normal in the model, over its area there; below 0 once it has turned."""
    own, areas = area_normals(shape, triangles), np.linalg.norm(normals, axis=1)
    return ((own * normals).sum(1) / areas - UPRIGHT * np.linalg.norm(own, axis=1)) / areas


def _slopes(shape: Array, triangles: Array, normals: Array) -> sparse.csr_matrix:
    """Of `_standing`, in the flattened shape: T x 3V."""
    own, areas = area_normals(shape, triangles), np.linalg.norm(normals, axis=1, keepdims=True)
    ways = (normals / areas - UPRIGHT * own / np.linalg.norm(own, axis=1, keepdims=True).clip(1e-300)) / areas
    opposite = shape[np.roll(triangles, 1, axis=1)] - shape[np.roll(triangles, -1, axis=1)]
    slopes, columns = np.cross(ways[:, None], opposite), 3 * triangles[..., None] + np.arange(3)
    starts = np.arange(0, slopes.size + 1, 9)
    return sparse.csr_matrix((slopes.ravel(), columns.ravel(), starts), (len(triangles), shape.size))


def _around(vertices: Array, edges: Array, count: int) -> Array:
    near = np.isin(np.arange(count), vertices)
    for _ in range(RINGS):
        near[edges[near[edges].any(1)]] = True
    return near
