"""A face that no picture shows: laid over four places, which the user pins or the controls give away."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import FaceCapError
from ..geometry.camera import lift, project
from ..geometry.rigid import nearest_rotation
from ..models.head import Z_UP
from ..performance.watching import landmarks
from .face import IRISES, Face, front_view, tie_face
from .figure import Figure, Lever, Motion
from .naming import Amounts
from .portrait import portray

_MOUTH_CURVES = ("mouthPucker", "mouthFunnel", "mouthSmileLeft", "mouthSmileRight", "mouthPressLeft", "mouthPressRight")
_MOUTH_WIDTH, _MOUTH_DROP = 0.78, 1.1  # in an average face, over the distance between its eyes


def pinned_face(figure: Figure, places: Array, canonical: Array) -> Face | None:
    """From the 4 x 3 `places` of `PINS`. `canonical` (468 x 3) is a face in head axes."""
    size = np.linalg.norm(places[0] - places[1])
    left, up = places[0] - places[1], places[:2].mean(0) - places[2:].mean(0)
    forward = np.cross(left, up)
    if not np.linalg.norm(forward) > 0.1 * size**2 or (places[2] - places[3]) @ left <= 0:
        raise FaceCapError(
            "The pins make no face. Put the left ones on the character's own left, the eyes above the mouth."
        )
    axes = nearest_rotation(np.column_stack([left, np.cross(forward, left), forward]))
    eyes = canonical[landmarks.EYE_CORNERS].mean(1)
    rim = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]) * np.linalg.norm(eyes[0] - eyes[1]) / 20
    model = np.r_[canonical, np.zeros((IRISES.size, 3))]
    model[IRISES] = eyes[:, None] + rim
    own = np.r_[eyes, canonical[landmarks.MOUTH_CORNERS]]
    own, model = own - eyes.mean(0), model - eyes.mean(0)
    local = (places - places[:2].mean(0)) @ axes
    across = np.interp(model[:, 1], [own[2, 1], 0], [local[2, 0] - local[3, 0], size] / (own[[2, 0], 0] * 2))
    stretched = model * np.c_[across, np.full_like(across, local[2:, 1].mean() / own[2, 1]), across]
    points = places[:2].mean(0) + stretched @ axes.T
    view = front_view(points, axes)
    seen = np.c_[project(view.matrix, points), lift(view.matrix, points)[:, 2]]
    return tie_face(portray(figure, view), seen, canonical)


def moved_places(figure: Figure, levers: Sequence[Lever], named: Mapping[str, Amounts], frame: Array) -> Array | None:
    """The places of `PINS`, from what blinks and what speaks. Without names it must stand as `frame` (3x3) does."""
    rest = figure.vertices
    eyes = _named_eyes(levers, named, rest)
    if eyes is None:
        eyes = _likeliest_eyes([lever.motion for lever in levers if lever.shaped], rest, frame @ Z_UP)
    if eyes is None:
        return None
    left, middle = eyes[0] - eyes[1], eyes.mean(0)
    size = np.linalg.norm(left)
    mouths = [levers[number].motion for curve in _MOUTH_CURVES for number in named.get(curve, ())]
    if mouths:
        mouth = np.mean([motion.centre(rest) for motion in mouths], axis=0)
    else:
        down = -(frame @ Z_UP)[:, 1]
        jaws = [levers[number] for number in named.get("jawOpen", ())] or levers
        drops = [
            (lever.motion.offsets @ down).clip(0).sum() * ((lever.motion.centre(rest) - middle) @ down > size / 2)
            for lever in jaws
        ]
        if not max(drops) > 0:
            return None
        jaw = jaws[int(np.argmax(drops))].motion
        # The lower lip is the highest part of what drops with the jaw.
        dropping = rest[jaw.vertices[jaw.lengths > 0.6 * jaw.lengths.max()]]
        mouth = middle + down * np.quantile((dropping - middle) @ down, 0.05).clip(0.4 * size, 2 * _MOUTH_DROP * size)
    mouth -= left * ((mouth - middle) @ left) / size**2
    if np.linalg.norm(mouth - middle) < 0.3 * size:
        return None
    return np.r_[eyes, mouth + np.outer([1, -1], _MOUTH_WIDTH * left / 2)]


def _named_eyes(levers: Sequence[Lever], named: Mapping[str, Amounts], rest: Array) -> Array | None:
    left, right = (named.get(f"eyeBlink{side}", {}).keys() for side in ("Left", "Right"))
    if not left - right or not right - left:
        return None
    return np.array([np.mean([levers[number].motion.centre(rest) for number in own], axis=0) for own in (left, right)])


def _likeliest_eyes(motions: Sequence[Motion], rest: Array, axes: Array) -> Array | None:
    """Of the motions on the left that go down, the one that goes furthest for its extent is a blink."""
    middle = np.mean([motion.centre(rest) for motion in motions] or [np.zeros(3)], axis=0) @ axes
    best, eye = 0.3, None
    for motion in motions:
        centre, weights = motion.centre(rest) @ axes, motion.lengths.astype(float) ** 4
        spread = np.sqrt(np.average(((rest[motion.vertices] @ axes - centre) ** 2).sum(1), None, weights))
        drop = -np.average(motion.offsets @ axes[:, 1], None, weights)
        if centre[0] - middle[0] > spread and centre[1] > middle[1] and drop > best * spread > 0:
            best, eye = drop / spread, centre
    return None if eye is None else np.array([eye, eye - (2 * (eye[0] - middle[0]), 0, 0)]) @ axes.T
