"""The full solve of a moving head."""

from collections.abc import Iterator

import numpy as np

from facecap_addon.core.geometry.camera import Camera, View
from facecap_addon.core.markers.solving import solve

from . import data
from .measuring import Figure, isolated, timed


def solve_moving(frames: int) -> dict[str, float]:
    prior, rng = data.learned_prior(), np.random.default_rng(3)
    tracks = data.tracks(data.take(frames, seed=2, turn=1), data.CAMERAS)
    for pixels in tracks:
        for start in range(frames - 10):  # a slip of ten frames on every third frame: 3% of all
            pixels[start : start + 10, rng.integers(data.MARKERS)] += rng.normal(0, 25, 2) * (start % 3 == 0)
    views = [View(Camera(matrix), pixels) for matrix, pixels in zip(data.CAMERAS, tracks, strict=True)]
    return {"seconds": timed(lambda: solve(prior, views, head="free"))[1]}


def figures() -> Iterator[Figure]:
    short, long = isolated(solve_moving, 600), isolated(solve_moving, 6000)
    yield Figure("free head, smoothed, robust: frames a second", 6000 / long["seconds"], least=60)
    yield Figure("time for ten times the frames", long["seconds"] / short["seconds"], most=12)
    yield Figure("peak GB at 6,000 frames", long["peak_gb"], most=2)
