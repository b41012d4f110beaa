"""Label and solve shots, without bpy: the first half of a capture and of a prior's update."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import Cancelled, FaceCapError, listing, stretches
from ...core.geometry.camera import View, by_marker
from ...core.markers.prior import Prior
from ...core.markers.solving import Solution, solve
from ...core.markers.updating import update_prior
from ...core.progress import Progress, part
from ..labelling.matching import label_shot, labelled_view, needs_labels
from ..shot_arrays import Shot


@dataclass(frozen=True, eq=False)
class MarkerProblem:
    """Shots to label over the whole `take`, and to solve on its `frames`.

    `names` has each shot's marker of each track, or -1. `poses` are those of a head that follows an object.
    """

    prior: Prior
    shots: list[Shot]
    names: list[Array]
    take: range
    frames: range
    fps: float
    poses: tuple[Array, Array] | None
    head: str
    smooth: bool
    strength: float
    robust: bool
    noise: float

    def named_views(self) -> list[View]:
        """The tracks that are named after markers, in the prior's order."""
        count = len(self.prior.names)
        return [by_marker(shot.view, found, count) for shot, found in zip(self.shots, self.names, strict=True)]


@dataclass(frozen=True, eq=False)
class Solved:
    """Solved `frames`. The `views` are the shots' tracks in the prior's order."""

    frames: range
    shots: list[Shot]
    views: list[View]
    solution: Solution
    labelling_notes: tuple[str, ...]

    def during(self, frames: range) -> "Solved":
        rows, whole = _rows(self.frames, frames), self.solution
        solution = Solution(
            whole.points[rows], whole.shapes[rows], whole.rotations[rows], whole.translations[rows], whole.sigma[rows],
            tuple(errors[rows] for errors in whole.errors),
            tuple(outliers[rows] for outliers in whole.outliers),
            tuple(behind[rows] for behind in whole.behind),
            whole.unobserved[(whole.unobserved >= rows.start) & (whole.unobserved < rows.stop)] - rows.start,
        )  # fmt: skip
        views = [view.during(rows) for view in self.views]
        return Solved(frames, _shots_during(self.shots, rows), views, solution, self.labelling_notes)

    def notes(self, markers: tuple[str, ...]) -> tuple[str, ...]:
        notes, first = [note for shot in self.shots for note in shot.notes] + list(self.labelling_notes), self.frames[0]
        if len(unobserved := self.solution.unobserved):
            notes.append(f"Nothing is tracked on frames {stretches(unobserved + first)}; they are inferred.")
        for shot, behind in zip(self.shots, self.solution.behind, strict=True):
            if behind.any():
                notes.append(
                    f"Markers lie at or behind the camera of {shot.title} on frames "
                    f"{stretches(np.flatnonzero(behind.any(1)) + first)}; their tracks are left out there."
                )
        seen = np.any([observed(view.points).any(0) for view in self.views], axis=0)
        if not seen.all():
            unseen = [name for name, ever in zip(markers, seen, strict=True) if not ever]
            notes.append(f"No camera sees {listing(unseen)}; inferred from the other markers.")
        return tuple(notes)


def solve_markers(problem: MarkerProblem, progress: Progress) -> Solved:
    prior = problem.prior
    shots = problem.shots
    poses = problem.poses
    count = len(prior.names)
    views = problem.named_views()
    unlabelled = [index for index, shot in enumerate(shots) if needs_labels(shot, problem.names[index], count)]
    share = 0.4 / len(shots)
    notes = []
    for done, index in enumerate(unlabelled):
        pins = problem.names[index]
        step = part(progress, done * share, (done + 1) * share)
        try:
            labelling = label_shot(prior, shots[index], pins, problem.head, problem.noise, poses, step)
        except FaceCapError as error:
            if isinstance(error, Cancelled) or (pins < 0).all():
                raise
            notes.append(f"{error} Only its named tracks are used.")
        else:
            views[index], doubts = labelled_view(shots[index], labelling, pins, count)
            notes += doubts
    if not any(observed(view.points).any() for view in views):
        raise FaceCapError(
            f"No track of {shots[0].title} could be labelled as a marker of this prior. Check the prior, the "
            "camera and the Head setting, or name a few tracks."
        )
    rows = _rows(problem.take, problem.frames)
    views = [view.during(rows) for view in views]
    solution = solve(
        prior, views, head=problem.head, smooth=problem.smooth, strength=problem.strength, robust=problem.robust,
        noise=problem.noise, fps=problem.fps, poses=poses and (poses[0][rows], poses[1][rows]),
        progress=part(progress, share * len(unlabelled), 1),
    )  # fmt: skip
    return Solved(problem.frames, _shots_during(shots, rows), views, solution, tuple(notes))


def solve_update(problem: MarkerProblem, progress: Progress) -> tuple[Prior, tuple[str, ...]]:
    """The prior that has also learned from the shots, and the notes of their solve."""
    solved = solve_markers(problem, part(progress, 0, 0.8))
    updated = update_prior(problem.prior, solved.solution, fps=problem.fps)
    progress(1)
    return updated, solved.notes(problem.prior.names)


def _rows(whole: range, frames: range) -> slice:
    return slice(whole.index(frames[0]), whole.index(frames[-1]) + 1)


def _shots_during(shots: list[Shot], rows: slice) -> list[Shot]:
    return [replace(shot, view=shot.view.during(rows)) for shot in shots]
