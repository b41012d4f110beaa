"""Solve a character's weights and poses from tracks or from 3D markers, without bpy."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, observed
from ...core.character.attaching import Pins, Ties, attach_tracks, tied_tracks
from ...core.character.focal import zoomed
from ...core.character.placing import place_markers
from ...core.character.solving import RigSolution, fit_rig, solve_rig
from ...core.fitting.start import find_poses
from ...core.geometry.camera import View, project
from ...core.geometry.rigid import fit_rigid, pose
from ...core.markers.solving import assemble
from ...core.progress import Progress, part
from ...formats.review.storage import pack_review
from ...scene.character.arrays import Character
from ..review_arrays import FreshReview, review_of
from ..shot_arrays import Shot


@dataclass(frozen=True, eq=False)
class RetargetProblem:
    """Tracks to tie to a character, and to solve on some of the shots' `rows`, for which `held` has values.

    `neutral` is a row of the shots. Among the `rows`, `solved` indexes the keyed `frames` with their context,
    and `written` those frames alone.
    """

    character: Character
    shots: list[Shot]
    ties: list[Ties]
    pins: Pins | None
    held: Array
    neutral: int
    rows: Array
    solved: Array
    written: Array
    frames: range
    fps: float
    millimetres: float
    noise: float
    smooth: bool
    strength: float
    robust: bool
    find_focal: bool
    update_lens: bool


@dataclass(frozen=True, eq=False)
class Retargeted:
    """What the solve step hands to the write step. The poses are those for the lens that the camera is left with."""

    ties: list[Ties]
    solution: RigSolution
    rotations: Array
    translations: Array
    review: FreshReview
    neutral_rotation: Array


def solve_retarget(problem: RetargetProblem, progress: Progress) -> Retargeted:
    character = problem.character
    rows = problem.rows
    share = 0.2 * any(tie.waiting.any() for tie in problem.ties)
    ties = attach_tracks(
        character.rig, character.limits, problem.shots, problem.ties, problem.pins, problem.neutral, problem.noise,
        part(progress, 0, share),
    )  # fmt: skip
    names, anchors, views = tied_tracks(problem.shots, ties)
    used = [number for number, view in enumerate(views) if observed(view.points[rows]).any()]
    views = [views[number].during(rows) for number in used]
    neutral = int(np.searchsorted(rows, problem.neutral))
    solution = solve_rig(
        anchors.of(character.vertices), anchors.of(character.deltas), views,
        neutral_frame=neutral, limits=character.limits, held=problem.held,
        noise=problem.noise, smooth=problem.smooth, strength=problem.strength, robust=problem.robust, fps=problem.fps,
        find_focal=problem.find_focal, progress=part(progress, share, 1),
    )  # fmt: skip
    shown = _posed_for(views[0], solution) if problem.find_focal and not problem.update_lens else solution
    seen = [problem.shots[number] for number in used]
    review = _review(names, seen, views, solution, shown, problem.written, problem.frames, problem.millimetres)
    translations = character_translations(shown)
    rotations = shown.rotations
    return Retargeted(
        ties, solution, rotations[problem.solved], translations[problem.solved], review, rotations[neutral]
    )


def solve_marker_fit(
    character: Character, points: Array, named: dict[int, int], progress: Progress, *, neutral: int, held: Array,
    smooth: bool, strength: float, fps: float,
) -> tuple[RigSolution, Array]:  # fmt: skip
    """The solution for F x N x 3 `points`, and which of them lie on the face. `named` maps some to vertices."""
    progress(0)
    anchors, used = place_markers(character.rig, character.name, _at_rest(points, neutral), named)
    solution = fit_rig(
        anchors[used].of(character.vertices), anchors[used].of(character.deltas), points[:, used],
        neutral_frame=neutral, limits=character.limits, held=held, smooth=smooth, strength=strength, fps=fps,
        progress=part(progress, 0.1, 1),
    )  # fmt: skip
    return solution, used


def character_translations(solution: RigSolution) -> Array:
    """Translations that centre the character, which keeps its size, on an actor of another size."""
    return solution.translations + solution.rotations @ solution.neutral.mean(0) * (1 - 1 / solution.scale)


def _posed_for(view: View, solution: RigSolution) -> RigSolution:
    """The solution with the poses in which the view's own lens shows the head where the found lens does."""
    posed = pose(solution.neutral, solution.rotations, solution.translations)
    seen = View(view.camera, project(zoomed(view, solution.zoom).matrices, posed))
    rotations, translations = find_poses(solution.neutral, [seen])
    points = pose(solution.shapes, rotations, translations)
    return replace(solution, points=points, rotations=rotations, translations=translations)


def _review(
    names: list[str], shots: list[Shot], views: list[View], solution: RigSolution, shown: RigSolution, rows: Array,
    frames: range, millimetres: float,
) -> FreshReview:  # fmt: skip
    """The review of some rows: the errors of the `solution`, at the points `shown` in the scene."""
    views = [view.during(rows) for view in (zoomed(views[0], solution.zoom), *views[1:])]
    fields = (solution.shapes, solution.rotations, solution.translations, solution.sigma)
    shapes, rotations, translations, sigma = (field[rows] for field in fields)
    some = assemble(views, shapes, rotations, translations, sigma, np.array(solution.outliers)[:, rows])
    review = review_of(names, shots, views, some, frames, millimetres)
    if shown is solution:
        return review
    review = replace(review, points=shown.points[rows].astype(np.float32))
    return replace(review, packed=pack_review(review))


def _at_rest(points: Array, row: int) -> Array:
    """The markers on one frame; those missing from it are carried over from the nearest frame that has them."""
    rest = points[row].copy()
    for marker in np.flatnonzero(~observed(rest)):
        rows = np.flatnonzero(observed(points[:, marker]))
        nearest = points[rows[np.abs(rows - row).argmin()]]
        rest[marker] = pose(nearest, *fit_rigid(nearest, points[row]))[marker]
    return rest
