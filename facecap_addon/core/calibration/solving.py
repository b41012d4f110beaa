"""Calibrate still cameras from labelled tracks, with the actor's face as the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, checked, chunks, observed, positive, spaced, transposed
from ..errors import FaceCapError
from ..fitting.frames import fit_frames
from ..fitting.start import find_poses
from ..fitting.state import State
from ..gaussian import Gaussian, truncate
from ..geometry.camera import Camera
from ..geometry.rigid import nearest_rotation
from ..markers.checks import check_prior
from ..markers.prior import Prior
from ..progress import Progress, part, silent
from ..threads import single_threaded
from .bundle import Bundle, Cameras, adjust
from .timing import FEWEST_FRAMES, head_turns, likely_offsets, shifted, signals

FEWEST_MARKERS = 6
_FRAMES, _TRIAL_FRAMES = 60, 24
_ROUGH_MODES = 10
_FIRST_FOCAL = 1.5  # in image widths
_TIE = 1.03  # offsets whose costs are within this ratio cannot be told apart
_LONGEST_WALK = 8


@dataclass(frozen=True, eq=False)
class Calibration:
    """`cameras` in the first one's space (x right, y down, z ahead, in the prior's unit), and `focals` in pixels.

    Frame i of clip c is frame i + `offsets[c]` of the first, unless `ambiguous[c]`: then another offset
    fits as well. `error` is the mean reprojection error in pixels, `focal_errors` the relative standard
    errors of the focal lengths, and `turn` the head's RMS rotation about its mean in degrees.
    """

    cameras: tuple[Camera, ...]
    focals: Array
    offsets: Array
    error: float
    focal_errors: Array
    ambiguous: Array
    turn: float


@dataclass(frozen=True, eq=False)
class _Clip:
    """A clip solved alone: centred `points`, and on each frame the head's pose and the `signals`; NaN if unknown."""

    points: Array
    focal: float
    rotations: Array
    translations: Array
    signals: tuple[Array, ...]


@single_threaded
def calibrate(
    prior: Prior,
    tracks: Sequence[Array],
    sizes: Sequence[tuple[int, int]],
    *,
    noise: float = 0.5,
    progress: Progress = silent,
) -> Calibration:
    """Each camera's focal length, its pose relative to the first, and its clip's offset in whole frames.

    `tracks` are undistorted, frames x N x 2 in the prior's order, at one frame rate but of any lengths.
    `sizes` are (width, height): pixels are square, with the optical centre in the middle of the image.
    `noise` is the tracks' error in pixels. Each clip is solved alone, then matched in time with the
    first, and at last all cameras are adjusted together.
    """
    check_prior(prior)
    noise = positive(noise, "noise")
    if not len(tracks):
        raise FaceCapError("There is nothing to calibrate. Give the tracks of at least one camera.")
    middles = checked(sizes, (len(tracks), 2), "The images' sizes") / 2
    positive(middles.min() * 2, "An image's size")
    centred = [_checked(prior, points, number) - middles[number - 1] for number, points in enumerate(tracks, 1)]
    clips = []
    for number, (points, middle) in enumerate(zip(centred, middles, strict=True)):
        stage = part(progress, 0.4 * number / len(tracks), 0.4 * (number + 1) / len(tracks))
        clips.append(_solve_alone(prior, points, _FIRST_FOCAL * 2 * middle.max(), noise, stage))
    timings = [(0, False)]
    for number, clip in enumerate(clips[1:]):
        stage = part(progress, 0.4 + 0.5 * number / (len(clips) - 1), 0.4 + 0.5 * (number + 1) / (len(clips) - 1))
        timings.append(_synchronise(prior, clips[0], clip, noise, stage))
    offsets, ambiguous = zip(*timings, strict=True)
    progress(0.9)
    bundle = _adjust_together(prior, clips, offsets, noise, _FRAMES, 25)
    matrices = bundle.cameras.matrices
    matrices[:, :2] += middles[..., None] * matrices[:, 2:]
    turns = head_turns(clips[0].rotations[_usable(centred[0])])
    progress(1)
    return Calibration(
        tuple(Camera(matrix) for matrix in matrices), bundle.cameras.focals, np.array(offsets), bundle.error,
        bundle.focal_errors, np.array(ambiguous), float(np.degrees(np.sqrt((turns**2).sum(1).mean()))),
    )  # fmt: skip


def check_tracks(points: Array, title: str) -> None:
    """Refuse frames x N x 2 tracks that show too little of the face."""
    if _usable(points).sum() < FEWEST_FRAMES:
        raise FaceCapError(
            f"Calibration needs {FEWEST_MARKERS} markers, apart from each other, on each of {FEWEST_FRAMES} frames, "
            f"but {title} has {_usable(points).sum()} such frames. Track more markers."
        )


def _checked(prior: Prior, points: Array, number: int) -> Array:
    points = checked(points, ("frames", len(prior.mean), 2), f"The tracks of camera {number}", gaps=True)
    check_tracks(points, f"camera {number}")
    return points


def _usable(points: Array) -> Array:
    """The frames on which a camera alone can find the head."""
    extent = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
    return (observed(points).sum(1) >= FEWEST_MARKERS) & (extent > 1).all(1)


def _solve_alone(prior: Prior, points: Array, focal: float, noise: float, progress: Progress) -> _Clip:
    progress(0)
    rows = np.flatnonzero(_usable(points))
    few, cameras = [points[spaced(rows, _TRIAL_FRAMES)]], Cameras.single(focal)
    state = State.at_rest(prior, *find_poses(prior.mean, cameras.views(few)))
    cameras = adjust(prior, few, cameras, state, noise, 10).cameras
    rough: Gaussian = truncate(prior.mean, prior.covariance, _ROUGH_MODES)
    states = []
    for piece in chunks(len(rows), 500):
        progress(piece.start / len(rows))
        views = cameras.views([points[rows[piece]]])
        state = State.at_rest(rough, *find_poses(prior.mean, views))
        state = fit_frames(rough, views, state, [noise**-2], free=True, steps=3).state
        states.append((state.weights, state.detail, state.rotations, state.translations))
    state = State(*map(np.concatenate, zip(*states, strict=True)))

    def spread(values: Array) -> Array:
        result = np.full((len(points), *values.shape[1:]), np.nan)
        result[rows] = values
        return result

    return _Clip(
        points, float(cameras.focals[0]), spread(state.rotations), spread(state.translations),
        tuple(map(spread, signals(rough, state))),
    )  # fmt: skip


def _synchronise(prior: Prior, first: _Clip, other: _Clip, noise: float, progress: Progress) -> tuple[int, bool]:
    """The offset at which one face best explains both clips, and whether another does as well."""
    costs: dict[int, float] = {}

    def cost(offset: int) -> float:
        if offset not in costs:
            progress(len(costs) / (len(costs) + 3))
            shared = len(_shared_frames(first, other, offset))
            costs[offset] = np.inf
            if shared >= FEWEST_FRAMES or (shared and offset in peaks):
                costs[offset] = _adjust_together(prior, [first, other], (0, offset), noise, _TRIAL_FRAMES, 6).cost
        return costs[offset]

    peaks = likely_offsets(first.signals, other.signals)
    best = min([*peaks, 0], key=cost)
    for _ in range(_LONGEST_WALK):
        here, best = best, min((best, best - 1, best + 1), key=cost)
        if best == here:
            break
    tied = [offset for offset, value in costs.items() if value <= _TIE * costs[best]]
    return (0 if 0 in tied and abs(best) > 1 else best), len(tied) > 1


def _shared_frames(first: _Clip, other: _Clip, offset: int) -> Array:
    """The frames of the first clip on which the head is known in both."""
    known = observed(shifted(other.translations, offset, len(first.points)))
    return np.flatnonzero(observed(first.translations) & known)


def _adjust_together(
    prior: Prior, clips: Sequence[_Clip], offsets: Sequence[int], noise: float, frames: int, steps: int
) -> Bundle:
    """Start each camera where it sees the head as it did alone, and adjust all on about so many frames."""
    first, centre = clips[0], prior.mean.mean(0)
    rotations, translations, chosen = [], [], []
    for clip, offset in zip(clips, offsets, strict=True):
        rows = _shared_frames(first, clip, offset)
        turns = clip.rotations[rows - offset]
        rotations.append(nearest_rotation((turns @ transposed(first.rotations[rows])).mean(0)))
        heads = first.rotations[rows] @ centre + first.translations[rows]
        translations.append(np.median(turns @ centre + clip.translations[rows - offset] - heads @ rotations[-1].T, 0))
        if clip is not first or len(clips) == 1:
            chosen.append(spaced(rows, max(frames // max(len(clips) - 1, 1), FEWEST_FRAMES)))
    rows = np.unique(np.concatenate(chosen))
    tracks = [shifted(clip.points, at, len(first.points))[rows] for clip, at in zip(clips, offsets, strict=True)]
    cameras = Cameras(np.array([clip.focal for clip in clips]), np.array(rotations), np.array(translations))
    state = State.at_rest(prior, first.rotations[rows], first.translations[rows])
    return adjust(prior, tracks, cameras, state, noise, steps)
