"""What turns a figure's eyes: shapes, the eyes' own bones, or a bone that they look at."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from ..geometry.rigid import fit_rigid, to_vectors
from ..performance.arkit import unsided
from ..performance.watching import landmarks
from .face import Face
from .figure import Lever, Poser, mix_of
from .mixing import cosine
from .naming import Amounts, side_of, times
from .wiring import KEY, PROPERTY

FULL_LOOK = np.radians(30)
TRAVEL = 0.21  # of its width: how far the iris of a human eye goes in a full look
_WAYS = {"Up": (0, 0.8), "Down": (0, -1), "Out": (1, 0), "In": (-1, 0)}  # for the left eye


def way_of(curve: str) -> Array:
    """Where a look goes, to the face's left and up, in full looks."""
    return np.multiply(_WAYS[unsided(curve).removeprefix("eyeLook")], (-1 if side_of(curve) else 1, 1))


class Gaze:
    """Judges levers by how they move the front of each eyeball."""

    def __init__(self, face: Face, levers: Sequence[Lever], pose: Poser) -> None:
        self._face, self._levers, self._pose = face, levers, pose
        skin = face.ties[: landmarks.ON_SKIN]
        self._drags = np.array([np.linalg.norm(lever.motion.on(skin), axis=1).max() for lever in levers])
        self._balls = [self._rolling(np.flatnonzero(ball)) for ball in face.eyeballs]
        depths = face.local(face.figure.vertices)[:, 2]
        self._fronts = [
            ball[depths[ball] >= np.quantile(depths[ball], 0.8)] if len(ball) else ball for ball in self._balls
        ]

    def completed(self, amounts: Amounts, curve: str) -> Amounts:
        """The amounts of a look, and if they leave the eyeball still, those of the bone or shape that turns it best."""
        side = side_of(curve) or 0
        way = way_of(curve)
        wanted = np.concatenate([np.tile(way * (own == side), len(front)) for own, front in enumerate(self._fronts)])
        wanted = wanted * TRAVEL * self._face.eye_widths[side]
        if not wanted.any() or self._share(amounts, wanted) > 0.3:
            return amounts
        best, likeness = self._best(side, wanted)
        if not best:
            return amounts
        whole = 1.0 if likeness > 0.85 else 0.5  # a control for both eyes does half for each
        if len(best) == 1 and self._levers[min(best)].shaped and max(best.values()) > 0.4 * whole:
            return amounts | dict.fromkeys(best, whole)
        for _ in range(2):
            best = times(best, whole / max(self._share(best, wanted), 0.2))
        ball, full = self._balls[side], whole * FULL_LOOK * np.linalg.norm(way)
        angle = self._angle(ball, self._pose(mix_of(self._levers, best))[ball])
        # A round eyeball turns as far as a human's. A drawn eye is flat, and turns far less.
        return amounts | (times(best, float(full / angle)) if angle > 0.6 * full else best)

    def _rolling(self, ball: Array) -> Array:
        """Those of an eye's vertices that something moves sideways. A shadow or a socket may lie still around them."""
        reach = np.zeros(len(ball))
        for lever, drag in zip(self._levers, self._drags, strict=True):
            sideways = np.abs(lever.motion.at(ball) @ self._face.axes[:, 0])
            if sideways.max(initial=0) > drag:
                reach = np.maximum(reach, sideways / sideways.max())
        pieces = self._face.figure.pieces[ball]
        whole = [piece for piece in np.unique(pieces) if np.median(reach[pieces == piece]) > 0.3]
        return ball[np.isin(pieces, whole) & (reach > 0)] if whole else ball[reach > 0.3]

    def _best(self, side: int, wanted: Array) -> tuple[Amounts, float]:
        """The amounts of the channels of one control, and how like the wanted travel theirs is."""
        groups = defaultdict(list)
        for number, lever in enumerate(self._levers):
            furthest = np.linalg.norm(lever.motion.at(self._fronts[side]), axis=1).max()
            if self._drags[number] < 1.5 * furthest and self._rolls(lever, self._balls[side]):
                groups[lever.control.bone, lever.control.name, lever.control.kind].append(number)
        best: tuple[float, Amounts, float] = (0.6, {}, 0.0)
        fronts = np.concatenate(self._fronts)
        for (_, _, kind), numbers in groups.items():
            columns = np.array([self._travel(self._levers[number].motion.at(fronts)) for number in numbers])
            ridge = 0.05 * np.linalg.norm(columns, axis=1).max() * np.eye(len(numbers))
            found = nnls(np.r_[columns.T, ridge], np.r_[wanted, np.zeros(len(numbers))])[0]
            likeness = cosine(found @ columns, wanted)
            # Of equals, an artist's shape is best, and then the bone that drags least skin.
            rank = likeness + (
                0.1 if kind in (KEY, PROPERTY) else -0.05 * found @ self._drags[numbers] / np.abs(wanted).max()
            )
            if rank > best[0] and found.max() < (4 if kind == KEY else 1.5):
                best = (
                    rank,
                    {
                        number: float(own)
                        for number, own in zip(numbers, found, strict=True)
                        if own > 0.03 * found.max()
                    },
                    likeness,
                )
        return best[1:]

    def _rolls(self, lever: Lever, ball: Array) -> bool:
        """An eye that slides leaves its socket, so a bone that is moved must be one that the eye looks at."""
        if lever.shaped or lever.control.kind == "rotation":
            return True
        offsets = lever.motion.at(ball)
        return self._angle(ball, offsets * 0.01 * self._face.size / np.abs(offsets).max()) > 0.02

    def _angle(self, ball: Array, offsets: Array) -> float:
        rest = self._face.figure.vertices[ball]
        return float(np.linalg.norm(to_vectors(fit_rigid(rest, rest + offsets)[0])))

    def _travel(self, offsets: Array) -> Array:
        return (offsets @ self._face.axes[:, :2]).ravel()

    def _share(self, amounts: Amounts, wanted: Array) -> float:
        offsets = self._pose(mix_of(self._levers, amounts))[np.concatenate(self._fronts)]
        return float(self._travel(offsets) @ wanted / (wanted @ wanted))
