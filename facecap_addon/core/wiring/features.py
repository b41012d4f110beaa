"""What a viewer checks first: lids and lips that meet, and teeth and lashes that keep up with the skin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, spaced
from ..geometry.rigid import fit_rigid
from ..performance.arkit import name_words
from ..performance.watching import landmarks
from .carrying import SHUT
from .face import Face
from .figure import Lever, Poser, mix_of
from .mixing import cosine
from .naming import Amounts, times

JAW = np.array([152, 148, 377, 176, 400, 149, 378, 175, 199, 171, 396, 150, 379])
"""Landmarks that move with the jaw's bone."""
_FOLLOWS = 0.75  # the cosine from which a part's own shape is taken to follow the skin


def shut(face: Face, levers: Sequence[Lever], pose: Poser, amounts: Amounts, side: int) -> Amounts:
    """The amounts, scaled until the lids of that side meet or the levers end."""
    gap, factor = face.lid_gaps(face.points)[side], 1.0
    for _ in range(3 if gap > 0.05 * face.eye_widths[side] else 0):
        moved = face.points + face.ties.of(pose(mix_of(levers, times(amounts, factor))))
        closed = 1 - face.lid_gaps(moved)[side] / gap
        # An artist's lid may well pass the other a little.
        if closed < 0.1 or (1 < closed < 1.5 and all(levers[number].shaped for number in amounts)):
            break
        factor = float(np.clip(factor * SHUT / closed, 0.5, 3))
    return times(amounts, factor)


def seals(face: Face, levers: Sequence[Lever], pose: Poser, opening: Amounts, closing: Amounts) -> bool:
    """Whether the `closing` amounts bring the lips together over a jaw that the `opening` ones have opened."""

    def gap(amounts: Amounts) -> float:
        offsets = face.ties.of(pose(mix_of(levers, amounts)))
        return float((offsets[landmarks.UPPER_LIP] - offsets[landmarks.LOWER_LIP])[3:6].mean(0) @ face.axes[:, 1])

    return opening.keys().isdisjoint(closing) and abs(gap(opening | closing)) < 0.35 * gap(opening)


def in_mouth(face: Face, points: Array) -> bool:
    """Whether the middle of N x 3 points lies behind the lips."""
    centre = face.local(points.mean(0)) - face.local(face.points[landmarks.LIPS].mean(0))
    return bool(-1.5 < centre[2] < -0.05 and np.abs(centre[:2]).max() < 0.6)


def with_jaw(face: Face, chin: Array, points: Array) -> Array:
    """How N x 3 points on the jaw's bone move, when the landmarks of `JAW` move by `chin`."""
    turn, shift = fit_rigid(face.points[JAW], face.points[JAW] + chin)
    return points @ turn.T + shift - points


class Followers:
    """The shapes of meshes other than the skin's, such as teeth and lashes, whose names are their own."""

    def __init__(self, face: Face, levers: Sequence[Lever]) -> None:
        self._face, self._levers = face, levers
        meshes = face.figure.meshes
        self._moved = [set(np.unique(meshes[lever.motion.vertices]).tolist()) for lever in levers]
        self._skin = np.flatnonzero(face.skin & (face.distances < 0.5))
        self._tree = KDTree(face.figure.vertices[self._skin])
        own = meshes[self._skin[0]]
        self._numbers = [
            number for number, lever in enumerate(levers) if lever.shaped and own not in self._moved[number]
        ]

    def along(self, amounts: Amounts, curve: str) -> Amounts:
        """The amounts, with those that make the meshes which they leave still go along."""
        found = dict(amounts)
        free = [
            number for number in self._numbers if not any(self._moved[number] & self._moved[one] for one in amounts)
        ]
        for number, amount in amounts.items():
            found |= {twin: amount for twin in free if _same_name(self._levers[number], self._levers[twin])}
        skin: Any = sum(amount * self._levers[number].motion.at(self._skin) for number, amount in amounts.items())
        chin: Any = sum(
            amount * self._levers[number].motion.on(self._face.ties[JAW]) for number, amount in amounts.items()
        )
        fits = {number: self._fit(self._levers[number], skin, chin, curve) for number in free}
        for number in sorted(fits, key=lambda number: -fits[number][0]):
            if fits[number][0] > _FOLLOWS and not any(self._moved[number] & self._moved[one] for one in found):
                found[number] = fits[number][1]
        return found

    def _fit(self, lever: Lever, skin: Array, chin: Array, curve: str) -> tuple[float, float]:
        """How like what is needed the lever is, and its amount. What is in the mouth goes with the jaw."""
        face, vertices = self._face, spaced(lever.motion.vertices, 300)
        points, offsets = face.figure.vertices[vertices], lever.motion.at(vertices)
        if in_mouth(face, points):
            if not curve.startswith("jaw"):
                return 0.0, 0.0
            wanted = with_jaw(face, chin, points)
        else:
            wanted = skin[self._tree.query(points)[1]]
        amount = float(np.vdot(offsets, wanted) / np.vdot(offsets, offsets))
        return (cosine(offsets, wanted) if amount > 0.15 else 0.0), min(amount, 1.0)


def _same_name(first: Lever, second: Lever) -> bool:
    """Whether two names differ only in a prefix, as "face.MouthOpen" and "teeth.t_MouthOpen" do."""
    if not first.names or not second.names:
        return False
    short, long = sorted((name_words(lever.names[0].rpartition(".")[2]) for lever in (first, second)), key=len)
    return sum(len(word) for word in short if word.isalpha()) > 2 and long[-len(short) :] == short
