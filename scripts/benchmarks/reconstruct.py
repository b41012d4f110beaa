"""Reconstruction: time must grow with a take's length alone. With FACECAP_DATA, every method's errors too."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.camera import lift, project
from facecap_addon.core.reconstruct.methods import METHODS
from facecap_addon.core.reconstruct.reconstruction import factorize
from facecap_addon.core.video.points.subspace import track_subspace
from facecap_addon.sample.footage import camera_matrix, render_frames, visible
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

from . import data
from .measuring import Figure, isolated, recordings, timed

SHORT, LONG, POINTS = 300, 3_000, 100
SKIN_FRAMES, SKIN_SIZE = 120, (320, 360)
SEQUENCES = {"face": "face.mat", "shark": "jaws.mat", "walking": "walking.mat"}
SHAPE_BARS = {("procrustean", "face"): 0.0165, ("procrustean", "shark"): 0.0134, ("procrustean", "walking"): 0.0465}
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


def read_sequence(path: Path) -> Array:
    """F x N x 3, from either layout of the standard sequences."""
    stored = loadmat(path)
    if "P3_gt" in stored:
        return stored["P3_gt"].reshape(3, -1, stored["P3_gt"].shape[1]).transpose(1, 2, 0)
    return stored["X"].T


def standard_figures(folder: Path) -> Iterator[Figure]:
    for name, file in SEQUENCES.items():
        truth = read_sequence(folder / file)
        rigid_shape, rigid_depth = errors(factorize(truth[..., :2], method="rigid").points, truth)
        baseline = f"rigid {rigid_shape:.4f}", f"rigid {rigid_depth:.2f}"
        for method in (method for method in METHODS if method not in ("rigid", "brand-gradients")):
            found, seconds = timed(partial(factorize, truth[..., :2], method=method))
            shape, depth = errors(found.points, truth)
            shape_bar = SHAPE_BARS.get((method, name), round(rigid_shape, 4))
            depth_bar = DEPTH_BARS.get((method, name), np.inf if name == "walking" else round(rigid_depth, 2))
            yield Figure(f"{name}, {method}: shape error", shape, f"{shape:.4f}; {baseline[0]}", most=shape_bar)
            yield Figure(f"{name}, {method}: depth error in %", depth, baseline[1], most=depth_bar)
            if name == "face":
                yield Figure(f"{name}, {method}: seconds", seconds, most=10)


def skin_figures() -> Iterator[Figure]:
    """What subspace flow's certainties and gradients add, on rendered bare skin with noise."""
    head, matrix = make_head(), camera_matrix(0, 2.8, 3900, SKIN_SIZE)
    take = perform(head, SKIN_FRAMES, 3, turn=2.5)
    index = np.array(list(head.markers.values()))
    world = take.points(head, index[visible(head, take, matrix, index).mean(0) > 0.9])
    depths = lift(matrix, world)[..., 2:]
    truth = np.dstack([project(matrix, world), depths * 3900 / depths.mean()])
    rng, frames = np.random.default_rng(0), render_frames(head, take, matrix, SKIN_SIZE, dots=False)
    noisy = ((frame + rng.normal(0, 3, frame.shape)).round().clip(0, 255).astype(np.uint8) for frame in frames)
    tracks = track_subspace(noisy, truth[0, :, :2])
    rigid = errors(factorize(tracks.points, method="rigid").points, truth)[0]
    variants: dict[str, dict[str, Any]] = {
        "procrustean": {},
        "brand, no certainties": {"method": "brand"},
        "brand": {"method": "brand", "precisions": tracks.precisions},
        "brand-gradients": {"method": "brand-gradients", "precisions": tracks.precisions, "pulls": tracks.pulls},
    }
    for name, options in variants.items():
        shape = errors(factorize(tracks.points, **options).points, truth)[0]
        bar = round(rigid, 4) if name == "procrustean" else np.inf  # the others are for comparison
        yield Figure(f"skin points, {name}: shape error", shape, f"{shape:.4f}; rigid {rigid:.4f}", most=bar)


def figures() -> Iterator[Figure]:
    short, long = isolated(solve, SHORT), isolated(solve, LONG)
    times = f"{long['seconds']:.1f} against {short['seconds']:.1f} s"
    yield Figure(f"time of {LONG:,} frames over {SHORT:,}", long["seconds"] / short["seconds"], times, most=12)
    yield Figure(f"peak GB at {LONG:,} frames", long["peak_gb"], f"{short['peak_gb']:.2f} at {SHORT:,}", most=2)
    yield from skin_figures()
    if folder := recordings():
        yield from standard_figures(folder / "nrsfm")
