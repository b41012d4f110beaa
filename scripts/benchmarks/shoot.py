"""Labelling one frame, beside linear assignment; and the full solve of a moving head."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from facecap_addon.core.geometry.camera import Camera, View
from facecap_addon.core.labelling.take import label
from facecap_addon.core.markers.solving import solve

from . import data
from .measuring import Figure, isolated, timed


def label_frames() -> dict[str, float]:
    prior, camera, rng = data.learned_prior(), data.CAMERAS[0], np.random.default_rng(0)
    frames, numbers = data.tracks(data.take(300, seed=2)[::10], [camera])[0], {}
    orders = [rng.permutation(np.flatnonzero(np.isfinite(frame[:, 0]))) for frame in frames]
    for method in ("anneal", "linear"):
        views = [View(Camera(camera), frame[None, order]) for frame, order in zip(frames, orders, strict=True)]
        runs = [timed(partial(label, prior, view, head="fixed", method=method)) for view in views]
        right = [(found.markers == order).all() for (found, _), order in zip(runs, orders, strict=True)]
        numbers[f"{method}_s"] = float(np.median([seconds for _, seconds in runs]))
        numbers[f"{method}_right"] = float(np.mean(right))
    return numbers


def solve_moving(frames: int) -> dict[str, float]:
    prior, rng = data.learned_prior(), np.random.default_rng(3)
    tracks = data.tracks(data.take(frames, seed=2, turn=1), data.CAMERAS)
    for pixels in tracks:
        for start in range(frames - 10):  # a slip of ten frames on every third frame: 3% of all
            pixels[start : start + 10, rng.integers(data.MARKERS)] += rng.normal(0, 25, 2) * (start % 3 == 0)
    views = [View(Camera(matrix), pixels) for matrix, pixels in zip(data.CAMERAS, tracks, strict=True)]
    return {"seconds": timed(lambda: solve(prior, views, head="free"))[1]}


def figures() -> Iterator[Figure]:
    found = isolated(label_frames)
    detail = "{anneal_right:.0%} of frames right; linear assignment {linear_right:.0%} in {linear_s:.3f} s"
    yield Figure("seconds to label one frame", found["anneal_s"], detail.format(**found), most=0.1)
    short, long = isolated(solve_moving, 600), isolated(solve_moving, 6000)
    yield Figure("free head, smoothed, robust: frames a second", 6000 / long["seconds"], least=60)
    yield Figure("time for ten times the frames", long["seconds"] / short["seconds"], most=12)
    yield Figure("peak GB at 6,000 frames", long["peak_gb"], most=2)
