"""Improve a prior with a take that several cameras saw."""

from functools import partial
from typing import Any

from bpy.types import Scene

from ...core.errors import FaceCapError
from ...core.markers.prior import Prior
from ...core.progress import Progress, silent
from ...scene.units import current, frame_range, metres_per_unit
from ..job import Job, Outcome
from ..shots import ShotPairs
from .priors import describe, figures
from .reading import SolveOptions, read_problem
from .solving import solve_update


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
    frames = frame_range(scene)
    metres = metres_per_unit(scene)
    problem = read_problem(scene, prior, pairs, options, frames, frames)

    def write(solved: tuple[Prior, tuple[str, ...]]) -> Outcome[Prior]:
        updated, notes = solved
        return Outcome(updated, describe(updated, metres), notes, figures(updated, metres))

    return Job(partial(solve_update, problem), write)
