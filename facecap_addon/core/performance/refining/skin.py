"""The points of an actor's skin that are compared between frames, and the smooth changes of depth open to them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...arrays import Array
from ...gaussian import matern, principal_axes
from ...geometry.anchors import Anchors
from ...geometry.raster import rasterize
from ..arkit import CURVES
from ..take import Actor
from ..watching import landmarks

SPACING = 0.002  # metres between points, seen from the front
DEPTH_DOUBT, DEPTH_REACH, KNOT_SPACING = 0.003, 0.03, 0.009  # metres
BLURS = (0.002, 0.001)  # metres on the skin, coarse to fine
SHADING = 3.0  # in blurs: brightness that changes more slowly than this is taken for light
EXPRESSION_MODES, WEIGHT_DOUBT = 20, 0.15
_RIM = 0.92  # of the way to the face's outline, beyond which the pictures may show hair or background
_LID = 0.001  # metres: skin that a blink or a look moves further changes its appearance too much


@dataclass(frozen=True, eq=False)
class Skin:
    """S `points` on the mesh. The modes are in metres for standard normal weights.

    `depths` (V x M) move the vertices forward, and `expressions` (E x S x 3) are what a frame's curves may have missed.
    For each of the `BLURS`, `surroundings` (S x S) weighs the points around each point.
    """

    points: Anchors
    depths: Array
    expressions: Array
    surroundings: list[sparse.csr_matrix]


def lay_skin(actor: Actor) -> Skin:
    outline = actor.ties.of(actor.vertices)[landmarks.OUTLINE, :2]
    low, span = outline.min(0), np.ptp(outline, axis=0)
    width, height = np.ceil(span / SPACING).astype(int)
    pixels = (actor.vertices[:, :2] - low) / SPACING
    faces, shares, _ = rasterize(pixels, 100 - actor.vertices[:, 2], actor.triangles, (width, height))
    points = Anchors(actor.triangles[faces[faces >= 0]], shares[faces >= 0])
    places, shapes = points.of(actor.vertices), points.of(actor.shapes)
    eyes = [name.startswith(("eyeBlink", "eyeLook")) for name in CURVES]
    inside = np.linalg.norm(2 * (places[:, :2] - low) / span - 1, axis=1) < _RIM
    kept = np.flatnonzero(inside & (np.linalg.norm(shapes[eyes], axis=-1).max(0) < _LID))
    places, shapes = places[kept], shapes[:, kept]

    knots = places[np.unique((places // KNOT_SPACING)[:, :2], axis=0, return_index=True)[1]]
    variances, axes = principal_axes(matern(knots, knots, DEPTH_REACH))
    depths = DEPTH_DOUBT * matern(actor.vertices, knots, DEPTH_REACH) @ axes.T / np.sqrt(variances.clip(1e-6))
    flat = shapes.reshape(len(shapes), -1)
    expressions = np.tensordot(principal_axes(flat @ flat.T)[1][:EXPRESSION_MODES], shapes, 1)
    surroundings = [_nearness(places, SHADING * blur) for blur in BLURS]
    return Skin(points[kept], depths, WEIGHT_DOUBT * expressions, surroundings)


def _nearness(places: Array, reach: float) -> sparse.csr_matrix:
    tree = KDTree(places)
    pairs = tree.sparse_distance_matrix(tree, 2.5 * reach, output_type="coo_matrix")
    pairs.data = np.exp(-((pairs.data / reach) ** 2) / 2).astype(np.float32)
    return pairs.tocsr()
