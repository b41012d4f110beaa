"""Find the face in renders of a scan or a model, in any pose and unit."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Array, observed
from ..geometry.rigid import fit_similarity
from ..geometry.shading import CLAY
from ..models.model import FaceModel
from ..performance.watching import landmarks
from ..performance.watching.networks import Networks
from ..performance.watching.portraits import read_portrait
from ..progress import Progress, silent
from ..wiring.face import CHEEKS, Face, front_view, nearest_seen, tie_face
from ..wiring.figure import Figure, Paint
from ..wiring.portrait import Viewpoint, portray

SEARCH_CELLS = 192
DIRECTIONS = 20
HOLLOW_WIDTH, HOLLOW_DEPTH = 0.06, 0.03  # in eye distances
# In eye distances: the RMS misfit to the network's average face from which the search goes on, and a find is false.
UNLIKE, NO_FACE = 0.13, 0.17
PARTED = 0.08  # in eye distances: how far a model's lips are parted, so that each lip's landmarks fall on that lip

_FACES: WeakKeyDictionary[FaceModel, Face | None] = WeakKeyDictionary()


def scan_face(
    vertices: Array, triangles: Array, colors: Array | None, networks: Networks, near: Viewpoint | None = None,
    progress: Progress = silent,
) -> Face | None:  # fmt: skip
    """The face of a scan, looked for from all sides or only from `near`. Colours that show none are left out."""
    triangles = triangles[observed(vertices)[triangles].all(1)]
    if not len(triangles):
        return None
    vertices = np.nan_to_num(vertices)
    figures = [_figure(vertices, triangles, paint) for paint in ([None] if colors is None else [colors, None])]
    views = [near] if near else list(_viewpoints(vertices[np.unique(triangles)]))
    unusual = []
    for number, view in enumerate(views):
        progress(number / len(views))
        for figure in figures:
            face = _read(figure, view, networks)
            if face and (face := _confirmed(face, networks)):
                if _misfit(face, networks) < UNLIKE:
                    return face
                unusual.append(face)
    return min(unusual, key=lambda face: _misfit(face, networks), default=None)


def _confirmed(rough: Face, networks: Networks) -> Face | None:
    """The face as read from straight ahead. The network can take a bare face for one that is upside down."""
    views = [front_view(rough.points, rough.axes * way) for way in ((1, 1, 1), (-1, -1, 1))]
    faces = [face for view in views if (face := _read(rough.figure, view, networks))]
    best = min(faces, key=lambda face: _misfit(face, networks), default=None)
    face = best and _read(best.figure, front_view(best.points, best.axes), networks)
    return face if face and _misfit(face, networks) < NO_FACE else None


def with_clay_lids(face: Face, networks: Networks) -> Array:
    """The 478 points of a face without colour. Its lids are read with the hollows darkened, or open ones look shut."""
    view = front_view(face.points, face.axes)
    portrait, cells = portray(face.figure, view), face.size * view.cells / view.width
    seen = portrait.seen >= 0
    depths = np.where(seen, portrait.depths, 0)
    around = gaussian_filter(depths, HOLLOW_WIDTH * cells) / gaussian_filter(seen * 1.0, HOLLOW_WIDTH * cells).clip(
        1e-6
    )
    light = 1 - 0.7 * seen * ((depths - around) / (HOLLOW_DEPTH * cells)).clip(0, 1)
    reading = read_portrait((portrait.picture() * light[..., None]).astype(np.uint8), networks)
    points, eyes = face.points.copy(), landmarks.EYES.ravel()
    if reading:
        lids = nearest_seen(portrait, reading.points[eyes, :2], seen).of(face.figure.vertices)
        if np.linalg.norm(lids - points[eyes], axis=1).mean() < UNLIKE * face.size:
            points[eyes] = lids
    return points


def model_face(model: FaceModel, networks: Networks) -> Face | None:
    """The face of the model's mean, with the landmarks of each lip and lid tied to that one."""
    if model not in _FACES:
        _FACES[model] = _model_face(model, networks)
    return _FACES[model]


def _model_face(model: FaceModel, networks: Networks) -> Face | None:
    rough = scan_face(model.mean, model.triangles, model.color_mean, networks)
    if rough is None:
        return None
    # The likeliest expression that lowers the chin from the nose.
    drops = np.diff(rough.ties[np.array([landmarks.CHIN, landmarks.NOSE_TIP])].of(model.expression), axis=1)
    drops = drops[:, 0] @ rough.axes[:, 1]
    weights = drops * PARTED * rough.size / max(drops @ drops, (PARTED * rough.size / 3) ** 2)
    parted = model.mean + np.tensordot(weights, model.expression, 1)
    portrait = portray(rough.figure, front_view(rough.points, rough.axes), None, parted)
    reading = read_portrait(portrait.picture(), networks)
    return (reading and tie_face(portrait, reading.points, networks.face.vertices)) or rough


def _figure(vertices: Array, triangles: Array, colors: Array | None) -> Figure:
    colours = np.tile(CLAY, (len(vertices), 1)) if colors is None else colors
    paint = Paint(colours, np.zeros(len(triangles), int), np.zeros((0, 3, 2)), [None])
    return Figure(vertices, triangles, np.zeros(len(vertices), int), paint)


def _read(figure: Figure, view: Viewpoint, networks: Networks) -> Face | None:
    """Unlike a character, a scan is all skin, however many pieces it is in."""
    portrait = portray(figure, view)
    reading = read_portrait(portrait.picture(), networks) if (portrait.seen >= 0).any() else None
    if reading is None:
        return None
    ties = nearest_seen(portrait, reading.points, portrait.seen >= 0)
    points, count = ties.of(figure.vertices), len(figure.vertices)
    ahead = points @ view.axes[:, 2]
    if ahead[CHEEKS].mean() <= ahead[landmarks.OUTLINE].mean():  # a mask from inside
        return None
    axes = fit_similarity(networks.face.vertices, points[: landmarks.ON_SKIN])[1]
    return Face(figure, ties, axes, np.ones(count, bool), np.zeros((2, count), bool))


def _misfit(face: Face, networks: Networks) -> float:
    inner = np.r_[landmarks.EYES.ravel(), landmarks.BROWS.ravel(), landmarks.UPPER_LIP, landmarks.NOSE_RIDGE, CHEEKS]
    scale, rotation, shift = fit_similarity(networks.face.vertices[inner], face.points[inner])
    misses = scale * networks.face.vertices[inner] @ rotation.T + shift - face.points[inner]
    return float(np.sqrt((misses**2).sum(1).mean()) / face.size)


def _viewpoints(points: Array) -> Iterator[Viewpoint]:
    """The whole from all sides, and then its ends, where a bust or a body has its head.

    The sides come from the points' own axes, so the search is the same in any pose.
    """
    centre = points.mean(0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1]
    axes *= np.where((((points - centre) @ axes) ** 3).sum(0) < 0, -1, 1)
    axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])
    local = (points - centre) @ axes
    low, high = np.quantile(local, [0.002, 0.998], axis=0)
    extent = float((high - low).max())
    if not extent:
        return
    heights, turns = 1 - (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS, np.pi * (3 - 5**0.5) * np.arange(DIRECTIONS)
    rings = np.sqrt(1 - heights**2)
    ways = np.r_[np.eye(3), -np.eye(3), np.c_[heights, rings * np.cos(turns), rings * np.sin(turns)]]
    places = [((low + high) / 2, 1.15 * extent)]
    for share, axis in ((0.5, 2), (0.5, 1), (0.2, 2)):
        ends = local[:, axis] <= low[axis] + share * extent, local[:, axis] >= high[axis] - share * extent
        places += [(np.median(local[end], 0), 1.3 * share * extent) for end in ends]
    for target, width in places:
        for back in ways:
            right = np.cross(np.eye(3)[1 if abs(back[2]) > 0.9 else 2], back)
            right /= np.linalg.norm(right)
            yield Viewpoint(
                axes @ np.c_[right, np.cross(back, right), back], centre + axes @ target, width, SEARCH_CELLS
            )
