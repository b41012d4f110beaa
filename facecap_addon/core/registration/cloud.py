"""A point cloud as a surface: each point is joined to its Delaunay neighbours in its own tangent plane."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import cKDTree

from ..arrays import Array, chunks, observed
from ..errors import FaceCapError
from ..geometry.mesh import area_normals

FEWEST, MOST = 500, 100_000
NEIGHBOURS = 16
STRAY = 2.5  # a point whose neighbours are this much further off than most points' are is on no surface
LONGEST = 1.5  # of an edge, in the reach of its corners' neighbours
BATCH = 2000


def cloud_surface(points: Array) -> tuple[Array, Array, sparse.csr_matrix]:
    """Vertices and triangles for N x 3 points, and the V x N matrix that averages the points' values at the vertices.

    Neighbours need not agree, so some triangles overlap. That harms neither a picture nor a search for closest points.
    """
    kept = np.flatnonzero(observed(points))
    if (count := len(np.unique(points[kept[: 100 * FEWEST]], axis=0))) < FEWEST:
        raise FaceCapError(f"The scan has no faces and {count} points. A point cloud needs {FEWEST} or more.")
    cells = _cells(points[kept])
    merge = sparse.csr_matrix((1 / np.bincount(cells)[cells], (cells, kept)), (cells.max() + 1, len(points)))
    reach, near = _neighbours(merge @ np.nan_to_num(points))
    merge = merge[reach < STRAY * np.quantile(reach, 0.8)]
    vertices = merge @ np.nan_to_num(points)
    reach, near = _neighbours(vertices)
    around = vertices[near] - vertices[near].mean(1, keepdims=True)
    frames = np.linalg.eigh(around.swapaxes(1, 2) @ around)[1]
    local = (vertices[near] - vertices[:, None]) @ frames / reach[:, None, None]
    fans = [_fans(local[batch, 1:, 1:], near[batch]) for batch in chunks(len(near), BATCH)]
    triangles = np.unique(np.sort(np.concatenate(fans)), axis=0)
    longest = np.linalg.norm(vertices[triangles] - vertices[np.roll(triangles, 1, axis=1)], axis=2).max(1)
    triangles = triangles[longest < LONGEST * np.median(reach[triangles], axis=1)]
    vertices = vertices + frames[..., 0] * (reach * _heights(local))[:, None]
    backward = (area_normals(vertices, triangles) * _oriented(frames[..., 0], near)[triangles].sum(1)).sum(1) < 0
    return vertices, np.where(backward[:, None], triangles[:, ::-1], triangles), merge


def _cells(points: Array) -> Array:
    """For each point, the number of its cell in a grid that is just coarse enough. Averaging also takes out noise."""
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    width = float((high - low).max() or np.ptp(points, axis=0).max()) / 2000
    while True:
        places = ((points - low) // width).clip(-(2**19), 2**19 - 1).astype(np.int64)
        filled, cells = np.unique(places @ [2**40, 2**20, 1], return_inverse=True)
        if len(filled) <= MOST:
            return cells
        width *= max(1.1, (len(filled) / MOST) ** 0.5)


def _neighbours(points: Array) -> tuple[Array, Array]:
    """How far each point's furthest neighbour is, and the neighbours, itself first."""
    distances, near = cKDTree(points).query(points, min(NEIGHBOURS, len(points)))
    return distances[:, -1], near


def _heights(local: Array) -> Array:
    """How far above each point a quadric through its neighbours lies. `local` is N x K x 3, the height first."""
    height, x, y = np.moveaxis(local, -1, 0)
    terms = np.stack([x**0, x, y, x * x, x * y, y * y], 1)
    weighted = terms * np.exp(-2 * (local**2).sum(-1))[:, None]
    return np.linalg.solve(weighted @ terms.swapaxes(1, 2) + 1e-4 * np.eye(6), weighted @ height[..., None])[:, 0, 0]


def _fans(flat: Array, near: Array) -> Array:
    """The triangles at each point whose circumcircle holds none of its other neighbours (`flat`: N x K x 2).

    Inversion about the point turns those circles into lines that have the point and all neighbours on one side.
    """
    inverted = flat / (flat**2).sum(-1, keepdims=True).clip(1e-12)
    first, second = np.triu_indices(flat.shape[1], 1)
    normals = (inverted[:, second] - inverted[:, first])[..., ::-1] * (1, -1)
    offsets = (normals * inverted[:, first]).sum(-1, keepdims=True)
    empty = (normals @ inverted.swapaxes(1, 2) * offsets <= offsets**2 * (1 + 1e-6)).all(-1) & (offsets[..., 0] != 0)
    rows, pairs = np.nonzero(empty)
    return np.c_[near[rows, 0], near[rows, 1 + first[pairs]], near[rows, 1 + second[pairs]]]


def _oriented(normals: Array, near: Array) -> Array:
    """The normals, turned so that neighbours agree along the flattest ways between them (Hoppe et al., 1992)."""
    count = len(normals)
    bends = 1.001 - np.abs(np.einsum("ni,nki->nk", normals, normals[near]))
    links = sparse.csr_matrix((bends.ravel(), near.ravel(), np.arange(0, near.size + 1, near.shape[1])))
    start, end = minimum_spanning_tree(links).nonzero()
    # Each point has two sides, and the tree joins the sides that face alike.
    end = end + count * ((normals[start] * normals[end]).sum(1) < 0)
    ends = np.r_[start, start + count], np.r_[end, (end + count) % (2 * count)]
    sides = connected_components(sparse.coo_matrix((np.ones(2 * len(start)), ends), (2 * count,) * 2), False)[1]
    return np.where((sides[:count] < sides[count:])[:, None], normals, -normals)
