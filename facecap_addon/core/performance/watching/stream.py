"""Watch a clip once, as a stream. While the network reads a frame, the last gets its flow and the next is decoded."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ...arrays import Array
from ...progress import Progress
from ...video.pictures import Picture
from ..arkit import CURVES
from . import landmarks
from .chart import lay_chart
from .following import Follower
from .networks import Networks, Reading
from .observations import Observations
from .skin import SkinTracker

BLOCK = 256  # frames for which room is made at a time


def watch(
    pictures: Iterable[Picture], follower: Follower, size: tuple[int, int], fps: float, count: int, progress: Progress
) -> Observations:
    """`count` is about how many pictures there are."""
    record = _Record(follower.networks)
    waiting: deque[Reading | None] = deque()
    source = iter(pictures)
    decoded: deque[Picture] = deque()

    def in_turn() -> Iterator[Picture]:
        while picture := decoded.popleft() if decoded else next(source, None):
            yield picture

    def catch_up() -> None:
        if not decoded:
            decoded.extend(islice(source, 1))
        while waiting:
            record.add(waiting.popleft())

    with follower.networks.overlapping(catch_up):
        for done, reading in enumerate(follower.readings(in_turn())):
            progress(min(done / max(count, 1), 1))
            waiting.append(reading)
    catch_up()
    return Observations(size, fps, **record.arrays())


class _Record:
    """Collects each reading's landmarks, scores and flow."""

    def __init__(self, networks: Networks) -> None:
        self._networks = networks
        self._tracker = SkinTracker(networks.face)
        patches = len(lay_chart(networks.face).centres)
        self._shapes = {
            "points": (landmarks.COUNT, 3),
            "presence": (),
            "scores": (len(CURVES),),
            "slipped": (patches, 2),
            "certainty": (patches, 2, 2),
            "matches": (patches,),
        }
        self._blocks = [self._empty_block()]
        self._count = 0

    def add(self, reading: Reading | None) -> None:
        block, row = self._blocks[-1], self._count % BLOCK
        if reading:
            block["points"][row] = reading.points
            block["presence"][row] = reading.presence
            block["scores"][row] = self._networks.scores(reading)
            for name, values in vars(self._tracker.follow(reading)).items():
                block[name][row] = values
        self._count += 1
        if row == BLOCK - 1:
            self._blocks.append(self._empty_block())

    def arrays(self) -> dict[str, Array]:
        """Empties the record."""
        return {
            name: np.concatenate([block.pop(name) for block in self._blocks])[: self._count] for name in self._shapes
        }

    def _empty_block(self) -> dict[str, Array]:
        block = {name: np.zeros((BLOCK, *shape), np.float32) for name, shape in self._shapes.items()}
        block["points"][:] = np.nan
        return block
