"""Find a figure's face in pictures of it, from any side and at any size."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..geometry.rigid import from_vectors
from ..models.head import Z_UP
from ..performance.watching import landmarks
from ..performance.watching.networks import Networks
from ..performance.watching.portraits import read_portrait
from .face import CHEEKS, Face, front_view, tie_face
from .figure import Figure, Motion
from .portrait import Portrait, Viewpoint, portray

_SEARCH_CELLS = 256
_FLOATING = 0.1  # in face sizes before the skin: hair and glasses, but not brows and lashes
_SIDES = [Z_UP @ from_vectors(np.pi / 2 * np.array(turn)) for turn in ([0, 0, 0], [0, 2, 0], [0, 1, 0], [0, -1, 0])]
_SIDES += [np.eye(3), np.diag([-1.0, 1, -1])]


def find_face(figure: Figure, networks: Networks, frames: Sequence[Array], hints: Sequence[Motion]) -> Face | None:
    """Looks along the axes of each of the `frames` (3x3), first at what the `hints` move, and then at the top."""
    moved = np.zeros(len(figure.vertices))
    for hint in hints:
        moved[hint.vertices] += (hint.lengths / hint.lengths.max(initial=1e-30)) ** 2
    # Hair may hide the face from the network, and seldom has shape keys.
    lively = np.isin(figure.meshes, figure.meshes[moved > 0])[figure.triangles[:, 0]]
    for view in _viewpoints(figure, frames, moved):
        for shown in (None, lively) if lively.any() and not lively.all() else (None,):
            rough = _read_face(portray(figure, view, shown), networks)
            if rough and (face := look_closer(rough, networks)):
                return face
    return None


def look_closer(face: Face, networks: Networks, offsets: Array | float = 0.0) -> Face | None:
    """The face as read from straight ahead with nothing before it, and with the vertices moved by `offsets`."""
    figure, view = face.figure, front_view(face.points, face.axes)
    vertices = figure.vertices + offsets
    pieces = figure.pieces[figure.triangles[:, 0]]
    whole = portray(figure, view, None, vertices)
    bare = portray(figure, view, face.skin[figure.triangles[:, 0]], vertices)
    over = bare.seen >= 0
    heights = (bare.depths[over] - whole.depths[over]) * view.width / view.cells / face.size
    covering = whole.labels(pieces)[over]
    floating = np.bincount(covering, heights > _FLOATING) > np.bincount(covering) / 2
    # Eyeballs and teeth float too, before the back of the head.
    inside = figure.pieces[face.eyeballs.any(0)]
    behind = np.bincount(covering, whole.depths[over] > _front_of(bare, face)) > np.bincount(covering) / 2
    hidden = np.setdiff1d(np.flatnonzero(floating & ~behind), inside)
    cleared = _read_face(portray(figure, view, ~np.isin(pieces, hidden), vertices), networks) if len(hidden) else None
    return cleared or _read_face(whole, networks)


def _front_of(portrait: Portrait, face: Face) -> float:
    """The depth of the lips: what is nearer than this is not in the mouth."""
    matrix = portrait.view.matrix
    return float(face.points[landmarks.LIPS].mean(0) @ matrix[2, :3] + matrix[2, 3]) if portrait.seen.any() else 0.0


def _read_face(portrait: Portrait, networks: Networks) -> Face | None:
    reading = read_portrait(portrait.picture(), networks)
    face = reading and tie_face(portrait, reading.points, networks.face.vertices)
    if not face:
        return None
    # A mask seen from inside is a face to the network too.
    ahead = face.points @ portrait.view.axes[:, 2]
    return face if ahead[CHEEKS].mean() > ahead[landmarks.OUTLINE].mean() else None


def _viewpoints(figure: Figure, frames: Sequence[Array], moved: Array) -> Iterator[Viewpoint]:
    sides = [frame @ side for frame in frames for side in _SIDES]
    vertices = figure.vertices
    if moved.any():
        centre = np.average(vertices, 0, moved**2)
        spread = np.sqrt(np.average(((vertices - centre) ** 2).sum(1), None, moved))
        for width in (6, 10) if spread else ():
            yield from (Viewpoint(axes, centre, width * spread, _SEARCH_CELLS) for axes in sides)
    for share in (0.2, 1.0, 0.5):
        for axes in sides:
            heights = vertices @ axes[:, 1]
            top = vertices[heights >= heights.max() - share * np.ptp(heights)] @ axes
            if np.ptp(heights):
                middle = np.r_[np.median(top[:, 0]), (top[:, 1].min() + top[:, 1].max()) / 2, np.median(top[:, 2])]
                yield Viewpoint(axes, axes @ middle, 1.3 * share * np.ptp(heights), _SEARCH_CELLS)
