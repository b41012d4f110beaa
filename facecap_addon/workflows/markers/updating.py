"""Improve a prior with a take that several cameras saw."""

from typing import Any

from bpy.types import Scene

from ...core.errors import FaceCapError
from ...core.markers import updating
from ...core.markers.prior import Prior
from ...core.progress import Progress, part, silent
from ...scene.units import current, frame_range, frame_rate, metres_per_unit
from ..job import Job, Outcome
from ..shots import ShotPairs
from .priors import describe, figures
from .solving import SolveOptions, read_solving


def update_prior(
    prior: Prior,
    shots: ShotPairs,
    *,
    head: str,
    scene: Scene | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Prior:
    """A new prior that has also learned from these (clip, camera object) pairs. The scene is not changed."""
    return plan_update(current(scene), prior, shots, SolveOptions(head, **options)).result(progress)


def require_depth(pairs: ShotPairs) -> None:
    if len(pairs) < 2:
        raise FaceCapError("A prior learns only from two or more cameras: one cannot measure depth. Add a shot.")


def plan_update(scene: Scene, prior: Prior, pairs: ShotPairs, options: SolveOptions) -> Job[Prior]:
    require_depth(pairs)
    frames, fps, metres = frame_range(scene), frame_rate(scene), metres_per_unit(scene)
    solving = read_solving(scene, prior, pairs, options, frames, frames)

    def run(progress: Progress) -> Outcome[Prior]:
        solved = solving(part(progress, 0, 0.8))
        updated = updating.update_prior(prior, solved.solution, fps=fps)
        progress(1)
        return Outcome(updated, describe(updated, metres), solved.notes(prior.names), figures(updated, metres))

    return Job(run, lambda outcome: outcome)
