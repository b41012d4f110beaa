"""The solve steps that read footage, without bpy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from ...core.arrays import Array, observed
from ...core.character.attaching import Pins, Ties, attach_tracks, tied_tracks
from ...core.character.binding import Rig, checked_pins
from ...core.character.solving import FEWEST_TRACKS, RigSolution, solve_rig
from ...core.errors import Cancelled, FaceCapError
from ...core.geometry.anchors import Anchors
from ...core.geometry.camera import View
from ...core.geometry.lens import Lens
from ...core.progress import Progress, part
from ...core.takes import FlowTracks, Tracks
from ...core.video.dots.capture import track_noise
from ...core.video.dots.paint import Color
from ...core.video.dots.tracking import track_dots
from ...core.video.points.subspace import track_subspace
from ...core.video.skin.flow import FlowSolution, track_flow
from ...core.video.skin.lids import blink_keys, blink_values
from ...core.video.skin.refinement import refine_model
from ...core.video.skin.session import Footage
from ...core.video.skin.texture import lift_texture
from ...scene.character.arrays import Character
from ..review_arrays import FreshReview, review_of
from ..shot_arrays import Shot
from .finding import Finder, Found, PinSearch
from .readers import Reader

_SAME_POINT = 2.0  # pixels within which a track already follows a point
_FINDING = 0.2  # the share of a job that goes to watching the whole take for landmarks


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
    """A character to solve on the scene frames of `span`.

    The `shots` have the clips' `old` tracks, still distorted, and `ties` what the user decided about those.
    """

    search: DotSearch
    character: Character
    shots: list[Shot]
    old: list[Tracks]
    ties: list[Ties]
    pins: PinSearch
    held: Array
    span: range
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
    found: Found


@dataclass(frozen=True, eq=False)
class SkinProblem:
    """Skin to track between two scene frames, its `ends`. `corrections` are pins in the first shot, by scene frame."""

    pins: PinSearch
    ends: tuple[int, int]
    corrections: Mapping[int, Mapping[int, ArrayLike]]
    smooth: bool
    strength: float


@dataclass(frozen=True, eq=False)
class SolvedSkin:
    """The `solution` is of these scene `frames`, which reach to the neutral one unless a corrected one gave a start."""

    frames: range
    solution: FlowSolution
    found: Found
    measured_blinks: bool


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
    finding = _FINDING * (problem.pins.neutral is None)
    found, footage = Finder(problem.pins).find(part(progress, 0, finding))
    pins = Pins(*checked_pins(character.rig, footage[0].pins))
    neutral = problem.span.index(found.neutral)
    dots = find_dots(problem.search, part(progress, finding, 0.7))
    fresh = list(map(not_yet_tracked, dots, problem.old))
    noise = track_noise(dots[0].points)
    shots = list(map(_with_tracks, problem.shots, fresh))
    if observed(shots[0].view.points[neutral]).sum() < FEWEST_TRACKS:
        raise FaceCapError(
            f"Too few dots of {shots[0].title} show on the neutral frame, {found.neutral}. Choose another."
        )
    ties = attach_tracks(
        character.rig, character.limits, shots, list(map(_widened, problem.ties, fresh)), pins, neutral, noise,
        part(progress, 0.7, 0.8),
    )  # fmt: skip
    names, anchors, views = tied_tracks(shots, ties)
    solution = solve_rig(
        anchors.of(character.vertices), anchors.of(character.deltas), views, neutral_frame=neutral,
        limits=character.limits, held=problem.held, noise=noise, smooth=problem.smooth, strength=problem.strength,
        fps=problem.fps, progress=part(progress, 0.8, 1),
    )  # fmt: skip
    review = review_of(names, shots, views, solution, problem.span, problem.millimetres)
    return SolvedDots(fresh, shots, ties, solution, review, found)


def solve_from_skin(problem: SkinProblem, progress: Progress) -> SolvedSkin:
    character = problem.pins.character
    span = problem.pins.span
    finder = Finder(problem.pins)
    watching = _FINDING * (problem.pins.neutral is None)
    found, footage = finder.find(part(progress, 0, watching))
    first, last = problem.ends
    if not any(first <= frame <= last for frame in problem.corrections):  # then only the neutral frame gives a start
        first, last = min(first, found.neutral), max(last, found.neutral)
    frames = range(first, last + 1)
    rows = range(first - span.start, last + 1 - span.start)
    neutral = span.index(found.neutral)
    corrections = {span.index(frame): pins for frame, pins in problem.corrections.items() if frame in frames}
    blinks = None
    if blink_keys(character.names):
        step = part(progress, watching, _FINDING)
        closures = finder.closures(footage[0], rows, neutral, corrections, problem.strength, step)
        blinks = None if closures is None else blink_values(character.names, closures)
    solution = track_flow(
        character.rig, footage, rows, neutral_frame=neutral, corrections=corrections, blinks=blinks,
        limits=character.limits, smooth=problem.smooth, strength=problem.strength, fps=problem.pins.fps,
        progress=part(progress, watching if blinks is None else _FINDING, 1),
    )  # fmt: skip
    return SolvedSkin(frames, solution, found, measured_blinks=blinks is not None)


def refine_from_skin(search: PinSearch, add_points: bool, progress: Progress) -> tuple[Rig, Found]:
    finding = _FINDING * (search.neutral is None)
    found, footage = Finder(search).find(part(progress, 0, finding))
    rig = refine_model(
        search.character.rig, footage, range(len(search.span)), neutral_frame=search.span.index(found.neutral),
        add_points=add_points, limits=search.character.limits, progress=part(progress, finding, 1),
    )  # fmt: skip
    return rig, found


def follow_points(
    read: Reader, frames: range, start: int, seeds: Array | None, mask: Array | None, progress: Progress
) -> list[Tracks]:
    """Tracks of bare skin both ways from the frame `start`: of the `seeds`, or else of points picked in the `mask`."""

    def follow(way: range, points: Array | None, step: Progress) -> FlowTracks:
        return track_subspace(read(way), points, mask=mask, progress=step, count=len(way))

    # The longer way goes first, as points are picked by what moves.
    longer, shorter = sorted((range(start, frames.stop), range(start, frames.start - 1, -1)), key=len, reverse=True)
    share = len(longer) / (len(frames) + 1)
    tracks = follow(longer, seeds, part(progress, 0, share))
    parts = [tracks.points, tracks.precisions, tracks.pulls]
    if len(shorter) > 1:
        back = follow(shorter, tracks.points[0], part(progress, share, 1))
        others = back.points, back.precisions, back.pulls
        parts = [np.concatenate([other[:0:-1], own]) for other, own in zip(others, parts, strict=True)]
    points, precisions, pulls = (values[:: longer.step] for values in parts)
    return [FlowTracks(points, tracks.names, frames.start, precisions=precisions, pulls=pulls)]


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
    if isinstance(found, FlowTracks):
        found = replace(found, precisions=found.precisions[:, wanted], pulls=found.pulls[:, wanted])
    return replace(found, points=found.points[:, wanted], names=tuple(next(free) for _ in range(sum(wanted))))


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
