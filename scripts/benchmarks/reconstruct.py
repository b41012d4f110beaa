"""Reconstruction: time must grow with a take's length alone. With FACECAP_DATA, every method's errors too."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from facecap_addon.core.arrays import Array
from facecap_addon.core.reconstruct.methods import METHODS
from facecap_addon.core.reconstruct.reconstruction import factorize

from . import data
from .measuring import Figure, isolated, recordings, timed

SHORT, LONG, POINTS = 300, 3_000, 100
SEQUENCES = {"face": "face.mat", "shark": "jaws.mat"}
SHAPE_BARS = {("procrustean", "face"): 0.0165, ("procrustean", "shark"): 0.0134}
DEPTH_BARS = {("em-gaussian", "shark"): 2.5, ("em-lds", "shark"): 1.24}


def solve(frames: int) -> dict[str, float]:
    points = data.tracks(data.take(frames, seed=2, turn=1), data.CAMERAS[:1])[0][:, :POINTS]
    return {"seconds": timed(lambda: factorize(points))[1]}


def errors(found: Array, truth: Array) -> tuple[float, float]:
    """The shape error, and the depth error in percent, of the better mirror image."""
    found, truth = (points - points.mean(1, keepdims=True) for points in (found, truth))
    offsets = min((found * [1, 1, sign] - truth for sign in (1, -1)), key=lambda offsets: (offsets**2).sum())
    shape = np.linalg.norm(offsets, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
    return shape.mean(), 100 * (abs(offsets[..., 2]).mean(1) / np.ptp(truth[..., 2], axis=1)).mean()


def standard_figures(folder: Path) -> Iterator[Figure]:
    for name, file in SEQUENCES.items():
        stacked = loadmat(folder / file)["P3_gt"]
        truth = stacked.reshape(3, -1, stacked.shape[1]).transpose(1, 2, 0)
        rigid_shape, rigid_depth = errors(factorize(truth[..., :2], method="rigid").points, truth)
        baseline = f"rigid {rigid_shape:.4f}", f"rigid {rigid_depth:.2f}"
        for method in (method for method in METHODS if method != "rigid"):
            found, seconds = timed(partial(factorize, truth[..., :2], method=method))
            shape, depth = errors(found.points, truth)
            shape_bar = SHAPE_BARS.get((method, name), round(rigid_shape, 4))
            depth_bar = DEPTH_BARS.get((method, name), round(rigid_depth, 2))
            yield Figure(f"{name}, {method}: shape error", shape, f"{shape:.4f}; {baseline[0]}", most=shape_bar)
            yield Figure(f"{name}, {method}: depth error in %", depth, baseline[1], most=depth_bar)
            if name == "face":
                yield Figure(f"{name}, {method}: seconds", seconds, most=10)


def figures() -> Iterator[Figure]:
    short, long = isolated(solve, SHORT), isolated(solve, LONG)
    times = f"{long['seconds']:.1f} against {short['seconds']:.1f} s"
    yield Figure(f"time of {LONG:,} frames over {SHORT:,}", long["seconds"] / short["seconds"], times, most=12)
    yield Figure(f"peak GB at {LONG:,} frames", long["peak_gb"], f"{short['peak_gb']:.2f} at {SHORT:,}", most=2)
    if folder := recordings():
        yield from standard_figures(folder / "nrsfm")
