"""The 52 shapes for a face that has none, from how its landmarks should move."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..arrays import Array, ramp
from ..geometry.mesh import cotangent_laplacian
from ..geometry.rigid import from_vectors
from ..performance.arkit import CURVES
from ..performance.watching import landmarks
from .carrying import Example, carried
from .face import Face
from .features import JAW, in_mouth, with_jaw
from .figure import Motion
from .gaze import FULL_LOOK, way_of
from .naming import side_of

# Lengths are in face sizes.
_REACH = 1.0  # from a landmark, beyond which skin stays still
_SEAM = 0.055  # from where the lips meet: nearer landmarks may have fallen on either lip
_BENDING, _STRETCHING = 2e-5, 4e-3
_ON_SKIN = 0.12  # brows, lashes and beards lie nearer than this
_LIDS = np.r_[landmarks.UPPER_LIDS.ravel(), landmarks.LOWER_LIDS.ravel()]


def face_shapes(face: Face, example: Example) -> Iterator[Motion]:
    """The motion of each of `CURVES`. Eyeballs roll, lower teeth go with the jaw, and lashes with the skin."""
    figure, rest = face.figure, face.figure.vertices
    targets = carried(example, face) @ face.axes.T
    spread = _Spread(face)
    skin = np.flatnonzero(face.skin & ~face.eyeballs.any(0) & (face.distances < _REACH))
    apart, nearest = KDTree(rest[skin]).query(rest)
    worn, lower = np.zeros(len(rest), bool), []
    seam = face.local(face.points[[*landmarks.INNER_UPPER_LIP[3:6], *landmarks.INNER_LOWER_LIP[3:6]]])[:, 1].mean()
    eyes = [np.isin(figure.pieces, figure.pieces[ball & ~face.skin]) | ball for ball in face.eyeballs]
    for piece in np.unique(figure.pieces[~face.skin & ~eyes[0] & ~eyes[1] & (face.distances < _REACH)]):
        own = np.flatnonzero(figure.pieces == piece)
        if in_mouth(face, rest[own]) and np.ptp(rest[own], axis=0).max() < 2 * face.size:
            heights = face.local(rest[own])[:, 1] - seam
            both = heights.min() < -0.15 and heights.max() > 0.15 and abs(heights.mean()) < 0.06
            lower.append(own[heights < 0] if both else own if heights.mean() < -0.02 else own[:0])
        else:
            worn[own] = np.quantile(apart[own], 0.9) < _ON_SKIN * face.size and face.distances[own].max() < _REACH / 2
    jaw = np.concatenate([np.zeros(0, int), *lower])
    spheres = [_sphere(face, ball, side) for side, ball in enumerate(eyes)]
    for curve, target, shape in zip(CURVES, targets, example.shapes, strict=True):
        offsets = spread(target)
        side = side_of(curve) or 0
        if curve.startswith("eye") and (sphere := spheres[side]):
            offsets[skin] = _over_the_ball(rest[skin], offsets[skin], *sphere)
        offsets[worn] = offsets[skin[nearest[worn]]]
        offsets[eyes[0] | eyes[1]] = 0
        if curve.startswith("eyeLook") and (sphere := spheres[side]):
            across, up = FULL_LOOK * way_of(curve)
            arms: Array = rest[eyes[side]] - sphere[0]
            offsets[eyes[side]] = arms @ from_vectors(face.axes @ (-up, across, 0)).T - arms
        elif curve.startswith("jaw"):
            offsets[jaw] = with_jaw(face, target[JAW], rest[jaw])
        elif curve == "tongueOut" and len(tongue := _tongue(face, lower)):
            tip = shape[np.linalg.norm(shape, axis=1).argmax()] @ example.face.axes @ face.axes.T
            ahead = rest[tongue] @ face.axes[:, 2]
            offsets[tongue] = np.outer(ramp(ahead, ahead.min(), ahead.max()), tip * face.size / example.face.size)
        offsets[np.linalg.norm(offsets, axis=1) < 2e-4 * face.size] = 0
        yield Motion.of(offsets, rest)


def lips_can_part(face: Face) -> bool:
    """Whether the way over the skin from one lip to the other leads round the mouth, and not straight across."""
    figure = face.figure
    edges = np.unique(figure.welded[figure.triangles][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=0)
    lengths = np.linalg.norm(np.diff(figure.vertices[edges], axis=1)[:, 0], axis=1)
    graph = sparse.csr_matrix((lengths, tuple(edges.T)), shape=(len(figure.vertices),) * 2)
    upper, lower = figure.welded[face.ties.corners[[landmarks.UPPER_LIP[4], landmarks.LOWER_LIP[4]], 0]]
    way = dijkstra(graph, directed=False, indices=upper, limit=3 * face.size)[lower]
    return bool(way > 1.8 * np.linalg.norm(figure.vertices[upper] - figure.vertices[lower]))


class _Spread:
    """The smoothest motion of the skin that moves the landmarks as asked. It follows the surface, so lips part."""

    def __init__(self, face: Face) -> None:
        figure, local = face.figure, face.local(face.figure.vertices)
        self._welded, count = figure.welded, len(local)
        skin = face.skin & ~face.eyeballs.any(0) & (face.distances < _REACH + 0.5)
        triangles = self._welded[figure.triangles[skin[figure.triangles].all(1)]]
        stiffness, areas = cotangent_laplacian(local, triangles)
        self._free = np.flatnonzero((areas > 0) & (face.distances < _REACH))
        points = face.local(face.points[: landmarks.ON_SKIN])
        inner = np.r_[landmarks.INNER_UPPER_LIP, landmarks.INNER_LOWER_LIP]
        weights = np.ones(landmarks.ON_SKIN)
        between = np.abs(points[:, 0] - points[inner, 0].mean()) < np.ptp(points[inner, 0]) / 2 + _SEAM / 2
        weights[between & (KDTree(points[inner, :2]).query(points[:, :2])[0] < _SEAM)] = 0
        weights[_LIDS] = 10
        ties = face.ties[: landmarks.ON_SKIN]
        rows = np.repeat(np.arange(landmarks.ON_SKIN), 3)
        picks = sparse.csr_matrix(
            (ties.shares.ravel(), (rows, self._welded[ties.corners].ravel())), (len(points), count)
        )
        picks = picks[:, self._free]
        self._pull = picks.T @ sparse.diags(weights)
        bending = stiffness @ sparse.diags(1 / areas.clip(1e-2 * np.median(areas[self._free]))) @ stiffness
        smoothness = (_BENDING * bending + _STRETCHING * stiffness).tocsr()[self._free][:, self._free]
        self._solver = splu((smoothness + self._pull @ picks + 1e-9 * sparse.identity(len(self._free))).tocsc())

    def __call__(self, target: Array) -> Array:
        offsets = np.zeros((len(self._welded), 3))
        offsets[self._free] = self._solver.solve(self._pull @ target[: landmarks.ON_SKIN])
        return offsets[self._welded]


def _sphere(face: Face, ball: Array, side: int) -> tuple[Array, float] | None:
    """The centre and radius of what an eye's front lies on. A flat eye turns about a point far behind it."""
    points = face.figure.vertices[ball]
    if len(points) < 4:
        return None
    middle = points.mean(0)
    fit = np.linalg.lstsq(np.c_[2 * (points - middle), np.ones(len(points))], ((points - middle) ** 2).sum(1), None)[0]
    radius = float(np.sqrt(max(fit[3] + fit[:3] @ fit[:3], 0)))
    behind = (face.eyes[side] - middle - fit[:3]) @ face.axes[:, 2] > -0.1 * radius
    return (middle + fit[:3], radius) if behind and radius < face.eye_widths[side] else None


def _over_the_ball(points: Array, offsets: Array, centre: Array, radius: float) -> Array:
    """Lids slide over the eyeball, and not into it."""
    before = np.linalg.norm(points - centre, axis=1)
    arms: Array = points + offsets - centre
    after = np.linalg.norm(arms, axis=1).clip(1e-30)
    return offsets + arms * (np.minimum(before, 1.2 * radius) / after - 1).clip(0)[:, None]


def _tongue(face: Face, lower: list[Array]) -> Array:
    """The part on the jaw that fills the middle, which a row of teeth leaves empty, and is narrower than they are."""

    def middle(own: Array) -> float:
        flat = face.local(face.figure.vertices[own])[:, [0, 2]]
        extent = np.ptp(flat, axis=0)
        centred = np.abs(flat - (flat.min(0) + flat.max(0)) / 2) < extent / 5
        return float(centred.all(1).mean()) if extent.min() > 0.3 else 0.0

    best = max((own for own in lower if len(own)), key=middle, default=np.zeros(0, int))
    widths = [
        np.ptp(face.local(face.figure.vertices[own])[:, 0])
        for own in (best, np.concatenate([best, *lower]))
        if len(own)
    ]
    return best if widths and middle(best) > 0.03 and widths[0] < 0.9 * widths[1] else best[:0]
