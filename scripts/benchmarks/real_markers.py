"""Four optical takes of one actor (AnimFace, by Miguel Ramos Carretero), each solved with a prior of the others.

The face's motion is real. The head's motion, the cameras and the tracks' errors are generated.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.camera import Camera, View
from facecap_addon.core.geometry.rigid import fit_rigid, pose
from facecap_addon.core.markers.learning import learn_prior
from facecap_addon.core.markers.prior import Prior
from facecap_addon.core.markers.solving import solve
from facecap_addon.formats.markers.files import read_markers
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

from . import data
from .labelling import label_frames, labelling_figure
from .measuring import Figure, isolated, recordings

TAKES = ("cheeks", "eyebrows", "jaw", "nose")
LABELLED = 15  # frames of each take


def held_out(folder: str) -> Iterator[tuple[Prior, Array, float]]:
    """For each take: the prior of the other three, its markers where the cameras aim, and its rate."""
    takes = [read_markers(Path(folder, "markers", f"{name}.trc")) for name in TAKES]
    shift = data.take(1, seed=1)[0].mean(0) - np.nanmean(takes[0].points, (0, 1))
    for take in takes:
        assert take.names == takes[0].names
        assert take.fps is not None
        others = [other.points + shift for other in takes if other is not take]
        yield learn_prior(others, fps=take.fps), take.points + shift, take.fps


def solve_takes(folder: str, cameras: int) -> dict[str, float]:
    squares: dict[str, list[Array]] = {"world": [], "face": [], "rigid": []}
    matrices = data.CAMERAS[:cameras]
    for seed, (prior, points, fps) in enumerate(held_out(folder)):
        head = perform(make_head(), len(points), seed, fps=fps)
        truth = pose(points, head.rotations, head.translations)
        views = [View(Camera(own), seen) for own, seen in zip(matrices, data.tracks(truth, matrices), strict=True)]
        found = solve(prior, views, head="free", noise=data.NOISE, fps=fps).points
        aligned = (pose(own, *fit_rigid(own, truth)) for own in (found, prior.mean))
        for name, placed in zip(squares, (found, *aligned), strict=True):
            squares[name].append(((1000 * (placed - truth)) ** 2).sum(-1))
    numbers = {name: float(np.sqrt(np.nanmean(np.concatenate(own)))) for name, own in squares.items()}
    worst = max(float(np.sqrt(np.nanmean(own))) for own in squares["world"])
    return numbers | {"worst": worst, "frames": sum(map(len, squares["world"]))}


def label_takes(folder: str) -> dict[str, float]:
    """The cameras' fixed head is the take's own, frame by frame."""
    runs = []
    for prior, points, _ in held_out(folder):
        chosen = points[np.linspace(0, len(points) - 1, LABELLED).astype(int)]
        runs.append(label_frames(prior, pose(chosen, *fit_rigid(chosen, prior.mean)), data.CAMERAS[0]))
    return {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}


def figures() -> Iterator[Figure]:
    if not (folder := recordings()):
        return
    for cameras, title in ((1, "one camera"), (2, "two cameras")):
        found = isolated(solve_takes, str(folder), cameras)
        detail = (
            "{face:.2f} against {rigid:.2f} mm RMS; {world:.2f} in the world, "
            "{worst:.2f} on the worst take; {frames} frames"
        )
        yield Figure(
            f"{title}: error over a rigid face's", found["face"] / found["rigid"], detail.format(**found), most=1
        )
    yield labelling_figure("real takes", isolated(label_takes, str(folder)))
