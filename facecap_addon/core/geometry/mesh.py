"""Triangle meshes: vertices V x 3, triangles T x 3."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, QhullError

from ..arrays import Array, checked
from ..errors import FaceCapError


def area_normals(vertices: Array, triangles: Array) -> Array:
    """Each triangle's normal, as long as twice its area: T x 3."""
    a, b, c = (vertices[corner] for corner in triangles.T)
    return np.cross(b - a, c - a)


def vertex_normals(vertices: Array, triangles: Array) -> Array:
    """Unit normals, V x 3; zero at a vertex that no triangle uses."""
    faces = np.repeat(area_normals(vertices, triangles), 3, axis=0)
    sums = np.stack([np.bincount(triangles.ravel(), column, len(vertices)) for column in faces.T], 1)
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-300)


def checked_triangles(triangles: ArrayLike, vertices: int, what: str) -> Array:
    """`triangles` as T x 3 indices of that many vertices."""
    corners = checked(triangles, ("triangles", 3), what)
    if not len(corners) or corners.min() < 0 or corners.max() >= vertices or (corners % 1).any():
        raise FaceCapError(f"{what} must be one or more rows of vertex indices from 0 to {vertices - 1}.")
    return corners.astype(int)


def pieces(faces: Array, count: int) -> Array:
    """For each of `count` vertices, the number of the connected surface that it is on."""
    links = sparse.coo_matrix((np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, 1).ravel())), (count, count))
    return connected_components(links, directed=False)[1]


def welded(vertices: Array, triangles: Array, meshes: Array | None = None) -> Array:
    """For each vertex, the first that is the same point of the surface. Game formats split meshes at UV seams.

    Vertices with different numbers in `meshes` stay apart.
    """
    count = len(vertices)
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)).astype(np.int64) @ [count, 1]
    codes, uses = np.unique(edges, return_counts=True)
    rim = np.unique(np.divmod(codes[uses == 1], count))
    cells = (vertices[rim] / (1e-6 * np.ptp(vertices, axis=0).max())).round()
    cells = cells if meshes is None else np.c_[cells, meshes[rim]]
    _, first, same = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    joined = np.arange(count)
    joined[rim] = rim[first[same.ravel()]]
    return joined


def subdivision(triangles: Array, count: int) -> tuple[sparse.csr_matrix, Array]:
    """The matrix that adds a vertex on every edge after the `count` old ones, and the triangles split in four."""
    edges, middles = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_inverse=True)
    (a, b, c), (ab, bc, ca) = triangles.T, middles.reshape(-1, 3).T + count
    halves = sparse.csr_matrix(
        (np.full(edges.size, 0.5), edges.ravel(), np.arange(0, edges.size + 1, 2)), (len(edges), count)
    )
    split = np.concatenate([np.c_[a, ab, ca], np.c_[ab, b, bc], np.c_[ca, bc, c], np.c_[ab, bc, ca]])
    return sparse.vstack([sparse.identity(count), halves]).tocsr(), split


def laplacian(edges: Array, weights: Array, count: int) -> sparse.csr_matrix:
    """The symmetric V x V Laplacian of weighted edges (E x 2); repeated edges add up."""
    links = sparse.coo_matrix((weights, tuple(edges.T)), shape=(count, count)).tocsr()
    links = links + links.T
    return (sparse.diags(np.asarray(links.sum(1)).ravel()) - links).tocsr()


def cotangent_laplacian(vertices: Array, triangles: Array) -> tuple[sparse.csr_matrix, Array]:
    """The cotangent Laplacian, and the area that belongs to each vertex."""
    doubled = np.linalg.norm(area_normals(vertices, triangles), axis=1)
    doubled = doubled.clip(1e-4 * doubled.mean())
    corner, start, end = (np.roll(triangles, -turn, axis=1) for turn in range(3))
    dots = ((vertices[start] - vertices[corner]) * (vertices[end] - vertices[corner])).sum(-1)
    # Slivers and obtuse corners would give huge or negative weights, and so spikes.
    weights = (dots / doubled[:, None] / 2).clip(1e-3, 1e2)
    areas = np.bincount(triangles.ravel(), np.repeat(doubled / 6, 3), len(vertices))
    return laplacian(np.c_[start.ravel(), end.ravel()], weights.ravel(), len(vertices)), areas


def triangulate_flat(points: Array) -> Array:
    """Counter-clockwise Delaunay triangles over N x 2 points; none if the points lie on a line."""
    try:
        return Delaunay(points).simplices
    except QhullError:
        return np.zeros((0, 3), int)


def face_axes(points: Array) -> Array:
    """Right-handed axes (rows) of a face's N x 3 points. The last points forward: a face bulges that way."""
    centred = points - points.mean(0)
    forward, _, longest = np.linalg.eigh(centred.T @ centred)[1].T
    if (centred @ forward) @ (centred**2).sum(1) > 0:
        forward = -forward
    return np.array([longest, np.cross(forward, longest), forward])


def triangulate_face(points: Array) -> Array:
    """Outward triangles over a face's N x 3 markers, as seen from the front."""
    return triangulate_flat(points @ face_axes(points)[:2].T)
