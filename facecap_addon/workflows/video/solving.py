"""The solve steps that read footage, without bpy."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from ...core.arrays import Array, observed
from ...core.character.attaching import Pins, Ties, attach_tracks, tied_tracks
from ...core.character.solving import FEWEST_TRACKS, RigSolution, solve_rig
from ...core.errors import Cancelled, FaceCapError
from ...core.geometry.anchors import Anchors
from ...core.geometry.camera import View
from ...core.geometry.lens import Lens
from ...core.progress import Progress, part
from ...core.takes import Tracks
from ...core.video.dots.capture import track_noise
from ...core.video.dots.paint import Color
from ...core.video.dots.tracking import track_dots
from ...core.video.points.subspace import track_subspace
from ...core.video.skin.session import Footage
from ...core.video.skin.texture import lift_texture
from ...scene.character.arrays import Character
from ..review_arrays import FreshReview, review_of
from ..shot_arrays import Shot
from .readers import Reader

_SAME_POINT = 2.0  # pixels within which a track already follows a point


@dataclass(frozen=True, eq=False)
class DotSearch:
    """Dots to track in each clip on its span of scene frames. The `mask` is for the first clip."""

    readers: list[Reader]
    clip_names: list[str]
    spans: Sequence[range]
    color: Color
    radius: float | None
    mask: Array | None


@dataclass(frozen=True, eq=False)
class DotProblem:
    """A character to solve on the scene frames of `span`, of which `neutral` is one.

    The `shots` have the clips' `old` tracks, still distorted, and `ties` what the user decided about those.
    """

    search: DotSearch
    character: Character
    shots: list[Shot]
    old: list[Tracks]
    ties: list[Ties]
    pins: Pins | None
    held: Array
    span: range
    neutral: int
    smooth: bool
    strength: float
    fps: float
    millimetres: float


@dataclass(frozen=True, eq=False)
class SolvedDots:
    """The `shots` and their `ties` take in each clip's `fresh` tracks."""

    fresh: list[Tracks]
    shots: list[Shot]
    ties: list[Ties]
    solution: RigSolution
    review: FreshReview


def find_dots(search: DotSearch, progress: Progress) -> list[Tracks]:
    found = []
    for number, (read, name, frames) in enumerate(zip(search.readers, search.clip_names, search.spans, strict=True)):
        step = part(progress, number / len(search.readers), (number + 1) / len(search.readers))
        try:
            tracks = track_dots(
                read(frames), color=search.color, radius=search.radius,
                mask=None if number else search.mask, progress=step, count=len(frames),
            )  # fmt: skip
        except Cancelled:
            raise
        except FaceCapError as error:
            raise FaceCapError(f"Clip {name!r}: {error}") from None
        found.append(replace(tracks, first_frame=frames.start))
    return found


def solve_from_dots(problem: DotProblem, progress: Progress) -> SolvedDots:
    character = problem.character
    neutral = problem.span.index(problem.neutral)
    found = find_dots(problem.search, part(progress, 0, 0.7))
    fresh = list(map(not_yet_tracked, found, problem.old))
    noise = track_noise(found[0].points)
    shots = list(map(_with_tracks, problem.shots, fresh))
    if observed(shots[0].view.points[neutral]).sum() < FEWEST_TRACKS:
        raise FaceCapError(
            f"Too few dots of {shots[0].title} show on the neutral frame, {problem.neutral}. Choose another."
        )
    ties = attach_tracks(
        character.rig, character.limits, shots, list(map(_widened, problem.ties, fresh)), problem.pins, neutral, noise,
        part(progress, 0.7, 0.8),
    )  # fmt: skip
    names, anchors, views = tied_tracks(shots, ties)
    solution = solve_rig(
        anchors.of(character.vertices), anchors.of(character.deltas), views, neutral_frame=neutral,
        limits=character.limits, held=problem.held, noise=noise, smooth=problem.smooth, strength=problem.strength,
        fps=problem.fps, progress=part(progress, 0.8, 1),
    )  # fmt: skip
    review = review_of(names, shots, views, solution, problem.span, problem.millimetres)
    return SolvedDots(fresh, shots, ties, solution, review)


def follow_points(
    read: Reader, frames: range, start: int, seeds: Array | None, mask: Array | None, progress: Progress
) -> list[Tracks]:
    """Tracks of bare skin both ways from the frame `start`: of the `seeds`, or else of points picked in the `mask`."""

    def follow(way: range, points: Array | None, step: Progress) -> Tracks:
        return track_subspace(read(way), points, mask=mask, progress=step, count=len(way))

    # The longer way goes first, as points are picked by what moves.
    longer, shorter = sorted((range(start, frames.stop), range(start, frames.start - 1, -1)), key=len, reverse=True)
    share = len(longer) / (len(frames) + 1)
    tracks = follow(longer, seeds, part(progress, 0, share))
    points = tracks.points
    if len(shorter) > 1:
        points = np.concatenate([follow(shorter, points[0], part(progress, share, 1)).points[:0:-1], points])
    return [Tracks(points[:: longer.step], tracks.names, frames.start)]


def lift_posed_texture(
    character: Character, uv: Array, footage: Footage, rows: Any, weights: Array, matrices: Array, size: int,
    progress: Progress,
) -> tuple[Array, Array]:  # fmt: skip
    """A texture and its coverage from `rows` of the footage, on which the object has `weights` and 4x4 `matrices`."""
    turns = matrices[:, :3, :3] @ np.linalg.inv(character.stretch)
    posed = (
        (character.vertices + np.tensordot(values, character.deltas, 1)) @ turn.T + place
        for values, turn, place in zip(weights, turns, matrices[:, :3, 3], strict=True)
    )
    pictures = _undistorted(footage.read(rows), footage.lens)
    cameras = map(footage.matrix, rows)
    return lift_texture(pictures, posed, character.triangles, uv, cameras, size, progress=progress, count=len(rows))


def not_yet_tracked(found: Tracks, old: Tracks) -> Tracks:
    """Those of the `found` tracks that no `old` one follows on half their frames, under names that are free."""
    wanted = [
        2 * (np.linalg.norm(old.points - track[:, None], axis=-1) < _SAME_POINT).sum(0).max(initial=0)
        <= max(observed(track).sum(), 2)
        for track in found.points.swapaxes(0, 1)
    ]
    stem = found.names[0].rstrip("0123456789")
    free = (name for number in count(1) if (name := f"{stem}{number:03}") not in old.names)
    return Tracks(found.points[:, wanted], tuple(next(free) for _ in range(sum(wanted))), found.first_frame)


def _with_tracks(shot: Shot, new: Tracks) -> Shot:
    """The shot, whose points are still distorted, with further tracks and all undistorted."""
    points = shot.lens.undistort(np.concatenate([shot.view.points, new.points], axis=1))
    return replace(shot, names=shot.names + new.names, view=View(shot.view.camera, points))


def _widened(ties: Ties, new: Tracks) -> Ties:
    rows = (0, len(new.names))
    anchors = Anchors(np.pad(ties.anchors.corners, (rows, (0, 0))), np.pad(ties.anchors.shares, (rows, (0, 0))))
    return Ties(anchors, np.pad(ties.use, rows, constant_values=True))


def _undistorted(pictures: Iterable[Array], lens: Lens | None) -> Iterator[Array]:
    if lens is None or not any(lens.coefficients):
        yield from pictures
        return
    centres = np.dstack(np.meshgrid(np.arange(lens.size[0]), np.arange(lens.size[1]))) + 0.5
    places = np.moveaxis(np.nan_to_num(lens.distort(centres) - 0.5, nan=-1), 2, 0)[::-1]
    for picture in pictures:
        yield np.dstack([map_coordinates(picture[..., channel], places, order=1) for channel in range(3)])
