"""Follow a face through a stretch again, knowing where it was taken to be, and where the user says that it is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, observed
from ...video.pictures import Picture
from .following import FOUND, KEPT, Follower, settled
from .networks import Reading, square_around

HELD_PIXELS = 2e8  # of the pictures before a corrected one, which are read backwards from it
VOUCHED = 0.5  # the presence that is enough where the user has put the face
ASTRAY = 0.2  # in sides of its square: a face that is further from the user's points is another


@dataclass(kw_only=True)
class GuidedFollower(Follower):
    """`former` (F x 468 x 2) is the mesh of the earlier solve, which only bridged the frames that were `lost` (F).

    `placed` is the same size, and NaN but for the user's points. Outside the `stretch` the earlier solve is right.
    """

    former: Array
    lost: Array
    placed: Array
    stretch: range

    def readings(self, pictures: Iterable[Picture]) -> Iterator[Reading | None]:
        corrected = np.intersect1d(np.flatnonzero(observed(self.placed).any(1)), self.stretch)
        last: Reading | None = None
        held: list[Picture] = []
        for row, picture in enumerate(pictures):
            ahead = corrected[corrected >= row] - row
            if row not in self.stretch:
                last = self._as_before(row, picture)
            elif not len(ahead) or ahead[0] * np.prod(picture.size) > HELD_PIXELS:
                last = self._onwards(row, picture, last)
            elif ahead[0]:
                held.append(picture)
                continue
            else:
                earlier = [self._as_placed(row, picture)]
                while held:
                    earlier.append(self._onwards(row - len(earlier), held.pop(), earlier[-1]))
                last = earlier[0]
                yield from earlier[:0:-1]
            yield last

    def _onwards(self, row: int, picture: Picture, last: Reading | None) -> Reading | None:
        return (last and self._next(picture, last)) or self._as_before(row, picture)

    def _as_before(self, row: int, picture: Picture) -> Reading | None:
        reading = settled(self.networks, picture, square_around(self.former[row]))
        return reading if reading.presence > (FOUND if self.lost[row] else KEPT) else None

    def _as_placed(self, row: int, picture: Picture) -> Reading | None:
        """The points may mean that the face is elsewhere, also turned and of another size, or only its expression."""
        chosen = observed(self.placed[row])
        mesh, wanted = self.former[row] @ [1, 1j], self.placed[row, chosen] @ [1, 1j]
        centred = mesh - mesh[chosen].mean()
        guesses = [centred + wanted.mean()]
        if len(wanted) > 1 and abs(turn := np.vdot(centred[chosen], wanted - wanted.mean())):
            guesses.append(centred * turn / np.vdot(centred[chosen], centred[chosen]) + wanted.mean())
        squares = [square_around(np.c_[guess.real, guess.imag]) for guess in guesses]
        readings = [settled(self.networks, picture, square) for square in squares if square.side > 16]

        def miss(reading: Reading) -> float:
            return float(np.abs(reading.points[: len(chosen)][chosen, :2] @ [1, 1j] - wanted).mean())

        found = [reading for reading in readings if reading.presence > VOUCHED]
        before = self._as_before(row, picture)
        if before and miss(before) < ASTRAY * before.square.side / 2:
            return before
        near = [one for one in (*found, before) if one and miss(one) < ASTRAY * one.square.side]
        return min(near, key=miss, default=None)
