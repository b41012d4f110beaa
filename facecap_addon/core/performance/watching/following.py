"""Find one person's face in a stream of pictures, follow it, and find it again."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np

from ...arrays import Array
from ...errors import FaceCapError
from ...geometry.images import binned
from ...video.pictures import Picture, Square
from .networks import Networks, Reading, apart, same_place

FOUND, KEPT = 0.8, 0.1  # the presence with which a face is taken up, and held on to
SURE = 0.9  # the presence under which the square is placed again before the face is judged
MOVED = 0.1  # in sides of the square: further than this, and the face is read again where it now is
SETTLING = 3  # further readings of a new face, whose landmarks drift while its square closes in on it
SEARCH_EVERY = 6  # frames without the face, which are then read backwards from where it is found
CENSUS_EVERY = 90  # frames with the face, between two looks at who else is there
SMALLEST_TILE = 160  # pixels
MOST_PEOPLE = 12
OPENING = 1.5  # seconds at a clip's start in which the person is chosen
ALIKE = 30.0  # levels of colour by which two thumbnails of one person in one shot differ at most

Choice = int | tuple[float, float] | None
"""A person: their number from the picture's left, from 1; a pixel near their face; or None for the most prominent."""
_log = logging.getLogger(__name__)


def find_faces(networks: Networks, picture: Picture, halvings: int = 2, known: Reading | None = None) -> list[Reading]:
    """The faces in a picture, from left to right. Each of the `halvings` finds faces half as large."""
    faces = [known] if known else []
    tried = [face.square for face in faces]
    for tile in _tiles(picture.size, halvings):
        for square, _ in networks.detect(picture, tile):
            if not any(same_place(square, other) and square.side < 2 * other.side < 4 * square.side for other in tried):
                tried.append(square)
                reading = settled(networks, picture, square)
                if reading.presence > FOUND and not any(same_place(reading.square, face.square) for face in faces):
                    faces.append(reading)
    return sorted(faces, key=lambda face: face.square.centre[0])


def _tiles(size: tuple[int, int], halvings: int) -> Iterator[Square]:
    for level in range(halvings + 1):
        side = max(size) / 2**level
        if level and side < SMALLEST_TILE:
            return
        counts = [max(int(np.ceil((length - side) / (0.65 * side))), 0) + 1 for length in size]
        places = [
            np.linspace(side / 2, length - side / 2, n) if n > 1 else [length / 2]
            for length, n in zip(size, counts, strict=True)
        ]
        for centre in product(*places):
            yield Square(np.array(centre), side)


def settled(networks: Networks, picture: Picture, square: Square) -> Reading:
    """The reading from a square that fits the face."""
    reading = networks.read(picture, square)
    for _ in range(2):
        better = reading.around
        if (apart(reading.square, better) < MOVED and reading.presence > SURE) or not _plausible(better, picture):
            break
        reading = networks.read(picture, better)
    return reading


def _plausible(square: Square, picture: Picture) -> bool:
    inside = (square.centre > 0).all() and (square.centre < picture.size).all()
    return bool(inside and 16 < square.side < 4 * max(picture.size))


def _look(reading: Reading) -> Array:
    """A thumbnail, which tells the people of one clip apart by their skin, hair and surroundings."""
    return binned(reading.colours[..., :3], 16).astype(np.float32)


@dataclass
class Follower:
    """Follows the chosen person. `people` is how many there were to choose from."""

    networks: Networks
    choice: Choice = None
    people: int = 0
    _actor: list[Array] = field(default_factory=list)
    _others: list[Array] = field(default_factory=list)
    _chosen_on: int = 0
    _opening: dict[int, list[Reading]] = field(default_factory=dict)

    def choose(self, pictures: Iterable[Picture], fps: float) -> None:
        """Choose on a few of a clip's first frames, since on the very first the actor may be hidden or turned away.

        Without this, the choice is made on the first frame that shows anybody.
        """
        step = max(round(fps * OPENING / 2), 1)
        shown = []
        for number, picture in islice(enumerate(pictures), 0, 2 * step + 1, step):
            if faces := find_faces(self.networks, picture):
                shown.append((number, faces))
        if not shown:
            return
        self._opening = dict(shown)
        self.people = max(len(faces) for _, faces in shown)
        if isinstance(self.choice, int):
            shown = [(number, faces) for number, faces in shown if len(faces) == self.people]
        candidates = [(number, self._chosen(faces, picture.size), faces) for number, faces in shown]
        worths = [self._worth(face, picture.size) for _, face, _ in candidates]
        # The earliest of those that are about as good.
        self._chosen_on, face, faces = next(
            one for one, worth in zip(candidates, worths, strict=True) if worth >= 0.85 * max(worths)
        )
        self._note(face, faces)

    def readings(self, pictures: Iterable[Picture]) -> Iterator[Reading | None]:
        """One for each picture; None where the person is not found."""
        last: Reading | None = None
        waiting: list[Picture] = []
        missed = 0
        for number, picture in enumerate(pictures):
            last = last and self._next(picture, last)
            if last and number % CENSUS_EVERY == CENSUS_EVERY - 1:
                self._note(last, find_faces(self.networks, picture, 1 + bool(self._others), last))
            if last:
                missed = 0
                yield last
                continue
            waiting.append(picture)
            if missed % SEARCH_EVERY == 0:
                last = self._search(picture, number, thorough=missed % (4 * SEARCH_EVERY) == 0)
                yield from self._backwards(waiting, last)
                waiting = []
            missed += 1
        if waiting:
            yield from self._backwards(waiting, self._search(waiting[-1], number, thorough=False))

    def _next(self, picture: Picture, last: Reading) -> Reading | None:
        reading = settled(self.networks, picture, last.around)
        held = reading.presence > (KEPT if last.presence > FOUND else 0.5)
        return reading if held and _plausible(reading.around, picture) else None

    def _backwards(self, pictures: list[Picture], last: Reading | None) -> list[Reading | None]:
        """The readings of some pictures, from that of the `last`."""
        readings = [last]
        for picture in reversed(pictures[:-1]):
            last = last and self._next(picture, last)
            readings.append(last if last and last.presence > FOUND else None)
        return readings[::-1]

    def _search(self, picture: Picture, number: int, *, thorough: bool) -> Reading | None:
        faces = self._opening.pop(number, None) or find_faces(self.networks, picture)
        if thorough and not faces:
            faces = find_faces(self.networks, picture, 3)
        if not faces:
            return None
        self.people = self.people or len(faces)
        most = ALIKE if number < self._chosen_on else np.inf
        face = self._recognised(faces, most) if self._actor else self._chosen(faces, picture.size)
        if face:
            _log.debug("Took up the face at pixel %s, of %d in the picture", face.square.centre.round(), len(faces))
            self._note(face, faces)
            for _ in range(SETTLING):
                face = self._next(picture, face) or face
        return face

    def _worth(self, face: Reading, size: tuple[int, int]) -> float:
        """How well a face fits a choice by pixel or by prominence: large, central and wholly in the picture."""
        if isinstance(self.choice, tuple):
            return 1 / (1 + float(np.linalg.norm(face.square.centre - self.choice)) / face.square.side)
        inside = ((face.points[:, :2] > 0) & (face.points[:, :2] < size)).all(1).mean()
        return float(face.square.side * inside**2 * (1 - np.linalg.norm(face.square.centre / size - 0.5) / 2))

    def _chosen(self, faces: list[Reading], size: tuple[int, int]) -> Reading:
        if not isinstance(self.choice, int):
            return max(faces, key=lambda face: self._worth(face, size))
        if self.choice > len(faces):
            raise FaceCapError(
                f"Face {self.choice} was asked for, but the clip's start shows {len(faces)}. "
                "Count from the picture's left, from 1."
            )
        return faces[self.choice - 1]

    def _recognised(self, faces: list[Reading], most: float) -> Reading | None:
        """The face most like the actor's, unless it differs by the `most`, or is more like that of someone else."""

        def difference(face: Reading, looks: list[Array]) -> float:
            return min((float(np.abs(_look(face) - look).mean()) for look in looks), default=np.inf)

        possible = [
            face for face in faces if difference(face, self._actor) <= min(difference(face, self._others), most)
        ]
        return min(possible, key=lambda face: difference(face, self._actor), default=None)

    def _note(self, actor: Reading, faces: list[Reading]) -> None:
        """Remember the first and the latest looks of the actor, and of the others."""
        others = [_look(face) for face in faces if not same_place(face.square, actor.square)]
        for looks, new, most in ((self._actor, [_look(actor)], 4), (self._others, others, 2 * MOST_PEOPLE)):
            looks.extend(new)
            del looks[most:-most]
