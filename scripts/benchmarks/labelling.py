"""Label single frames, beside linear assignment and beside the method of Goldman et al."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.camera import Camera, View
from facecap_addon.core.labelling.take import label
from facecap_addon.core.markers.prior import Prior

from . import data
from .measuring import Figure, isolated, timed

METHODS = ("anneal", "paper", "linear")
SLIP = np.array([0.004, 0, -0.003])  # metres by which a helmet has moved on the head since its camera was placed


def label_frames(prior: Prior, points: Array, camera: Array) -> dict[str, float]:
    """Each method's median seconds, its share of frames that are wholly right, and its share of tracks."""
    frames, rng, numbers = data.tracks(points, [camera])[0], np.random.default_rng(0), {}
    orders = [rng.permutation(np.flatnonzero(np.isfinite(frame[:, 0]))) for frame in frames]
    views = [View(Camera(camera), frame[None, order]) for frame, order in zip(frames, orders, strict=True)]
    for method in METHODS:
        runs = [timed(partial(label, prior, view, head="fixed", method=method)) for view in views]
        right = [found.markers == order for (found, _), order in zip(runs, orders, strict=True)]
        numbers[f"{method}_s"] = float(np.median([seconds for _, seconds in runs]))
        numbers[f"{method}_frames"] = float(np.mean([own.all() for own in right]))
        numbers[f"{method}_tracks"] = float(np.concatenate(right).mean())
    return numbers


def generated(slipped: bool) -> dict[str, float]:
    return label_frames(data.learned_prior(), data.take(300, seed=2)[::10] + slipped * SLIP, data.CAMERAS[0])


def labelling_figure(case: str, found: dict[str, float]) -> Figure:
    detail = (
        "the paper's method {paper_frames:.0%}, linear assignment {linear_frames:.0%}; "
        "of tracks {anneal_tracks:.1%}, {paper_tracks:.1%} and {linear_tracks:.1%}"
    )
    return Figure(f"{case}: share of frames wholly right", found["anneal_frames"], detail.format(**found), least=0.9)


def figures() -> Iterator[Figure]:
    found = isolated(generated, False)
    yield Figure(
        "seconds to label one frame", found["anneal_s"], f"linear assignment {found['linear_s']:.3f}", most=0.1
    )
    yield labelling_figure("head in place", found)
    yield labelling_figure("helmet slipped by 5 mm", isolated(generated, True))
