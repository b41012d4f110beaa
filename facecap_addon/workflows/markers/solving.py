"""Read a scene's shots, then label and solve them: the first half of a capture and of a prior's update."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array, observed, positive
from ...core.errors import Cancelled, FaceCapError, listing, stretches
from ...core.fitting.state import still
from ...core.geometry.camera import View, by_marker
from ...core.markers.checks import check_head, check_placement, check_prior
from ...core.markers.prior import Prior
from ...core.markers.solving import Solution, solve
from ...core.progress import Progress, part
from ...scene.animation.sampling import read_poses
from ...scene.units import frame_rate
from ..labelling.matching import label_shot, labelled_view, needs_labels, read_names, trusted_names
from ..shots import Shot, ShotPairs, read_shots


@dataclass(frozen=True)
class SolveOptions:
    head: str
    smooth: bool = True
    strength: float = 1.0
    robust: bool = True
    noise: float = 0.5
    head_object: Object | None = None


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


def check_options(prior: Prior, options: SolveOptions) -> None:
    check_prior(prior)
    check_head(options.head, options.head_object is not None)
    positive(options.noise, "noise")
    positive(options.strength, "strength")


def read_solving(
    scene: Scene, prior: Prior, pairs: ShotPairs, options: SolveOptions, take: range, frames: range
) -> Callable[[Progress], Solved]:
    """Check the input, and return the step that labels the whole `take` and solves its `frames` without bpy."""
    check_options(prior, options)
    shots = read_shots(scene, pairs, take)
    poses = None if options.head_object is None else read_poses(scene, options.head_object, take)
    names = [trusted_names(shot, read_names(shot, prior.names)) for shot in shots]
    return plan_solving(prior, shots, names, options, take, frames, frame_rate(scene), poses)


def plan_solving(
    prior: Prior, shots: list[Shot], names: list[Array], options: SolveOptions, take: range, frames: range, fps: float,
    poses: tuple[Array, Array] | None = None,
) -> Callable[[Progress], Solved]:  # fmt: skip
    """As `read_solving`, for shots already read. `names` has each shot's marker of each track, or -1."""
    free, count = check_head(options.head, poses is not None), len(prior.names)
    named = [by_marker(shot.view, found, count) for shot, found in zip(shots, names, strict=True)]
    unlabelled = [index for index, shot in enumerate(shots) if needs_labels(shot, names[index], count)]
    for shot, view in zip(shots, named, strict=True):
        if not free:
            check_placement(prior, view, *(poses or still(len(take))), f"the camera of {shot.title}")

    def run(progress: Progress) -> Solved:
        views, notes, share = list(named), [], 0.4 / len(shots)
        for done, index in enumerate(unlabelled):
            shot, pins, step = shots[index], names[index], part(progress, done * share, (done + 1) * share)
            try:
                labelling = label_shot(prior, shot, pins, options.head, options.noise, poses, step)
            except FaceCapError as error:
                if isinstance(error, Cancelled) or (pins < 0).all():
                    raise
                notes.append(f"{error} Only its named tracks are used.")
            else:
                views[index], doubts = labelled_view(shot, labelling, pins, count)
                notes += doubts
        if not any(observed(view.points).any() for view in views):
            raise FaceCapError(
                f"No track of {shots[0].title} could be labelled as a marker of this prior. Check the prior, the "
                "camera and the Head setting, or name a few tracks."
            )
        rows = _rows(take, frames)
        views = [view.during(rows) for view in views]
        solution = solve(
            prior, views, head=options.head, smooth=options.smooth, strength=options.strength, robust=options.robust,
            noise=options.noise, fps=fps, poses=poses and (poses[0][rows], poses[1][rows]),
            progress=part(progress, share * len(unlabelled), 1),
        )  # fmt: skip
        return Solved(frames, _shots_during(shots, rows), views, solution, tuple(notes))

    return run


def _rows(whole: range, frames: range) -> slice:
    return slice(whole.index(frames[0]), whole.index(frames[-1]) + 1)


def _shots_during(shots: list[Shot], rows: slice) -> list[Shot]:
    return [replace(shot, view=shot.view.during(rows)) for shot in shots]
