"""Tracks and cameras in the scene become an animated face."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import positive
from ...core.errors import FaceCapError
from ...core.markers.checks import check_head, check_prior
from ...core.markers.prior import Prior
from ...core.progress import Progress, silent
from ...scene.references import Reference
from ...scene.storage.results import replaceable
from ...scene.units import current, frame_range, metres_per_unit
from ..job import Job, Outcome
from ..review import store_review
from ..shots import ShotPairs
from .baking import read_dense, write_bake
from .keys import Bake, KeyedMarkers, solve_capture
from .reading import SolveOptions, read_problem
from .rebaking import read_existing, write_patch


@dataclass(frozen=True)
class CaptureOptions(SolveOptions):
    """The keyword options of `capture`. With `frames` (first, last), only that range of the result is replaced."""

    name: str = "FaceCap"
    tolerance: float | None = None
    empties: bool = False
    mesh: Object | None = None
    frames: tuple[int, int] | None = None


def capture(
    prior: Prior,
    shots: ShotPairs,
    *,
    head: str,
    scene: Scene | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Object:
    """Solve the scene's frame range from (clip, camera object) pairs, and return the animated marker mesh."""
    return plan_capture(current(scene), prior, shots, CaptureOptions(head, **options)).result(progress)


def plan_capture(scene: Scene, prior: Prior, pairs: ShotPairs, options: CaptureOptions) -> Job[Object]:
    check_prior(prior)
    moving = check_head(options.head) or options.head_object is not None
    if options.tolerance is not None:
        positive(options.tolerance, "tolerance")
    if not options.name:
        raise FaceCapError("The result needs a name.")
    old = None if options.frames is None else read_existing(scene, options.name, prior, options.frames, moving=moving)
    take = old.take if old else frame_range(scene)
    problem = read_problem(scene, prior, pairs, options, take, old.context if old else take)
    dense = read_dense(scene, options.name, prior, None if old else options.mesh, options.head_object)
    replaceable(scene, options.name)
    target = Reference(scene)
    millimetres = 1000 * metres_per_unit(scene)

    def write(captured: KeyedMarkers) -> Outcome[Object]:
        solved, keys = captured.solved, captured.keys
        if isinstance(keys, Bake):
            obj = write_bake(target.get(), options.name, keys, empties=options.empties)
            count = len(keys.markers.deltas)
        else:
            assert old is not None
            obj = write_patch(target.get(), options.name, prior.names, old, keys)
            count = len(old.modes) + len(keys.added.deltas)
        store_review(target.get(), obj, captured.review, merge=old is not None)
        figures = {
            "object": obj.name,
            "frames": len(solved.frames),
            "markers": len(prior.names),
            "shape_keys": count,
            "expected_error_mm": float(np.median(solved.solution.sigma)) * millimetres,
        }
        summary = "Solved {frames} frames into {object!r}, with an expected error of {expected_error_mm:.2f} mm."
        return Outcome(obj, summary.format(**figures), solved.notes(prior.names), figures)

    solve = partial(
        solve_capture, problem, old, dense, tolerance=options.tolerance, moving=moving, millimetres=millimetres
    )
    return Job(solve, write)
