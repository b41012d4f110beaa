"""The face laid flat: samples of skin fixed to the landmarks' mesh, and the patches that they belong to."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...arrays import Array
from ...geometry.raster import rasterize
from ...models.membrane import mesh_edges
from . import landmarks
from .landmarks import CanonicalFace

SPACING = 0.0018  # metres between samples
PATCHES = 96
REACH = 0.007  # metres along the skin, over which a patch's hold on it fades


@dataclass(frozen=True, eq=False)
class SkinChart:
    """S samples of skin in M patches, each patch about the landmark in `centres` (M).

    `samples` (S x 468) makes the samples from the landmarks. `holds` (468 x M) is the share of each patch in a
    landmark's motion, and `members` (M x S) in a sample's. `distances` (468 x 468) are in metres along the skin, which
    goes round the eyes and the mouth, as do the `triangles`.
    """

    triangles: Array
    samples: sparse.csr_matrix
    centres: Array
    holds: Array
    members: sparse.csr_matrix
    distances: Array


@cache
def lay_chart(face: CanonicalFace) -> SkinChart:
    openings = (
        *landmarks.EYES,
        np.r_[landmarks.INNER_MOUTH_CORNERS, landmarks.INNER_UPPER_LIP, landmarks.INNER_LOWER_LIP],
    )
    triangles = face.triangles[~np.any([np.isin(face.triangles, ring).all(1) for ring in openings], axis=0)]
    edges = mesh_edges(triangles)
    lengths = np.linalg.norm(np.diff(face.vertices[edges], axis=1)[:, 0], axis=1)
    apart = dijkstra(sparse.csr_matrix((lengths, tuple(edges.T)), (landmarks.ON_SKIN,) * 2), directed=False)
    from_outline = apart[landmarks.OUTLINE].min(0)
    from_openings = apart[np.concatenate(openings)].min(0)
    from_lids = apart[landmarks.EYES.ravel()].min(0)
    centres = _spread(apart, (from_outline > 0.008) & (from_openings > 0.003) & (from_lids > 0.006), face.mirrored)
    holds = np.exp(-((apart[:, centres] ** 2 - apart[:, centres].min(1, keepdims=True) ** 2) / REACH**2) / 2)
    holds *= holds > 0.1
    holds /= holds.sum(1, keepdims=True)

    flat = (face.vertices[:, :2] - face.vertices[:, :2].min(0)) / SPACING
    seen, shares, _ = rasterize(flat, 100 - face.vertices[:, 2], triangles, tuple(flat.max(0).astype(int) + 1))
    corners, shares = triangles[seen[seen >= 0]], shares[seen >= 0]
    samples = sparse.csr_matrix(
        (shares.ravel(), corners.ravel(), np.arange(0, shares.size + 1, 3)), (len(shares), len(flat))
    )
    samples = samples[
        (samples @ from_outline > 0.004) & (samples @ from_lids > 0.003) & (samples @ from_openings > 0.001)
    ]
    members = samples @ holds
    members = sparse.csr_matrix((members * (members > 0.08)).T, dtype=np.float32)
    return SkinChart(triangles, samples.astype(np.float32), centres, holds, members, apart)


def _spread(apart: Array, allowed: Array, mirrored: Array) -> Array:
    """Landmarks as far from each other as can be, in mirrored pairs."""
    chosen = [landmarks.NOSE_TIP]
    while len(chosen) < PATCHES:
        furthest = int((apart[chosen].min(0) * allowed).argmax())
        chosen += {furthest, int(mirrored[furthest])}
    return np.array(sorted(chosen))
