"""Watch a clip once, as a stream: landmarks on one thread, scores and flow on another."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from itertools import islice

import numpy as np

from ...arrays import Array
from ...progress import Progress
from ...video.pictures import Picture
from ..arkit import CURVES
from . import landmarks
from .chart import lay_chart
from .following import Follower
from .networks import Reading
from .observations import Observations
from .skin import SkinTracker, Slips

BATCH = 24  # frames that the landmarks run ahead


def watch(
    pictures: Iterable[Picture], follower: Follower, size: tuple[int, int], fps: float, count: int, progress: Progress
) -> Observations:
    """`count` is about how many pictures there are. `progress` is called only while no other thread runs, because
    it may call into Blender, which crashes beside a thread that computes.
    """
    readings = follower.readings(pictures)
    tracker = SkinTracker(follower.networks.face)
    batches: list[dict[str, Array]] = []
    done = 0
    with ThreadPoolExecutor(1, "FaceCap") as thread:
        batch = list(islice(readings, 1))
        while batch:
            progress(min(done / max(count, 1), 1))
            ahead = thread.submit(lambda: list(islice(readings, BATCH)))
            batches.append(_observed(batch, follower, tracker))
            done += len(batch)
            batch = ahead.result()
    if not batches:
        batches.append(_observed([], follower, tracker))
    arrays = {name: np.concatenate([batch.pop(name) for batch in batches]) for name in list(batches[0])}
    return Observations(size, fps, **arrays)


def _observed(readings: list[Reading | None], follower: Follower, tracker: SkinTracker) -> dict[str, Array]:
    patches = len(lay_chart(follower.networks.face).centres)
    shapes = {
        "points": (landmarks.COUNT, 3),
        "presence": (),
        "scores": (len(CURVES),),
        "slipped": (patches, 2),
        "certainty": (patches, 2, 2),
        "matches": (patches,),
    }
    arrays = {name: np.zeros((len(readings), *shape), np.float32) for name, shape in shapes.items()}
    arrays["points"][:] = np.nan
    for row, reading in enumerate(readings):
        if reading:
            arrays["points"][row] = reading.points
            arrays["presence"][row] = reading.presence
            arrays["scores"][row] = [*follower.networks.scores(reading.points), reading.tongue]
            flow = tracker.follow(reading)
            for one in fields(Slips):
                arrays[one.name][row] = getattr(flow, one.name)
    return arrays
