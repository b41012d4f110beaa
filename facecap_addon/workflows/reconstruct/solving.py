"""Reconstruct a face and its prior from one clip's tracks, without bpy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, observed, transposed
from ...core.errors import Cancelled, FaceCapError
from ...core.geometry.lens import Lens
from ...core.markers.learning import learn_matched
from ...core.markers.matching import match_takes
from ...core.markers.prior import Prior
from ...core.progress import Progress, part
from ...core.reconstruct.reconstruction import factorize
from ...core.review import rms
from ...core.takes import Tracks
from .face import FilmedFace, Standing, frontal_axes, stand
from .guess import head_guess


@dataclass(frozen=True, eq=False)
class ClipProblem:
    """A clip's undistorted `tracks`. `ends` and `length` are those of `FilmedFace`.

    `pictures` are the footage on some of the tracks' rows, and `certainties` their precisions and pulls as filmed.
    """

    tracks: Tracks
    lens: Lens
    ends: tuple[int, ...]
    length: float
    fps: float
    focal_known: bool
    texture_frame: int | None
    method: str
    modes: int | None
    robust: bool
    flip: bool
    pictures: dict[int, Array]
    certainties: tuple[Array, Array] | None


@dataclass(frozen=True, eq=False)
class Built:
    """What a solve step hands to its write step."""

    filmed: FilmedFace
    standing: Standing
    prior: Prior | None
    notes: tuple[str, ...]


def solve_clip(problem: ClipProblem, progress: Progress) -> tuple[Built, int, dict[str, Any], Array]:
    """The result, the scene frame to texture it by, its figures, and each frame's RMS pixels from the tracks."""
    tracks = problem.tracks
    lens = problem.lens
    frames = range(tracks.first_frame, tracks.first_frame + len(tracks.points))
    square = np.array([1, lens.pixel_aspect])
    points = (tracks.points - lens.centre) / square
    guess = head_guess(tracks.points, lens, problem.pictures)
    precisions, pulls = _undistorted(*problem.certainties, tracks.points, lens) if problem.certainties else (None, None)
    found = factorize(
        points,
        method=problem.method,
        modes=problem.modes,
        focal=lens.focal if problem.focal_known else None,
        centre=(0, 0) if problem.focal_known else None,
        flip=problem.flip,
        robust=problem.robust,
        guess=guess,
        precisions=precisions,
        pulls=pulls,
        progress=part(progress, 0, 0.9),
    )
    trusted = observed(points) & ~found.outliers
    frame = problem.texture_frame
    if frame is None:
        frame = frames[_most_frontal(found.mean, found.rotations, trusted)]
    pinhole = found.points[frames.index(frame), :, :2] * square + lens.centre
    pixels = lens.distort(pinhole)
    uv = np.where(np.isnan(pixels), pinhole, pixels) / lens.size * (1, -1) + (0, 1)
    scales = found.camera.matrices(len(frames))[:, 0, 0] if found.camera.orthographic else None
    placed = found.shapes, found.rotations, found.translations, scales
    filmed = FilmedFace(
        tracks.names, frames[0], *placed, uv, problem.ends, problem.length, bool(problem.flip), found.doubt
    )
    misses = np.linalg.norm(found.points[..., :2] - points, axis=-1)
    figures = {
        "error_px": float(np.sqrt((misses[trusted] ** 2).mean())),
        "turn_degrees": found.turn,
        "texture_frame": frame,
        "slips": int(found.outliers.sum()),
        "face_found": guess is not None,
    }
    return build(filmed, problem.fps, part(progress, 0.9, 1)), frame, figures, rms(misses, 1)


def build(filmed: FilmedFace, fps: float, progress: Progress) -> Built:
    standing, notes = stand(filmed), (filmed.doubt,) if filmed.doubt else ()
    try:
        matched = match_takes([standing.shapes], names=filmed.names, stabilize=False, fps=fps, all_markers=True)
        prior = learn_matched(matched, None, progress, inferred=True)
    except Cancelled:
        raise
    except FaceCapError as error:  # a rigid or very short take still gives a face
        return Built(filmed, standing, None, (*notes, f"No prior was learned. {error}"))
    return Built(filmed, standing, prior, notes)


def _undistorted(precisions: Array, pulls: Array, points: Array, lens: Lens) -> tuple[Array, Array]:
    """Precisions and pulls in the footage's pixels, carried to the square pixels of the undistorted `points`."""
    steps = np.diag([0.5, 0.5 * lens.pixel_aspect])
    slopes = np.nan_to_num(np.stack([lens.distort(points + step) - lens.distort(points - step) for step in steps], -2))
    return slopes @ precisions @ transposed(slopes), (slopes @ pulls[..., None])[..., 0]


def _most_frontal(mean: Array, rotations: Array, trusted: Array) -> int:
    """The row, among those with nearly the most tracks, on which the face looks most at the camera."""
    counts, facing = trusted.sum(1), rotations[:, 2] @ frontal_axes(mean)[1]
    return int(np.where(counts >= 0.9 * counts.max(), facing, -np.inf).argmax())
