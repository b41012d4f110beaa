"""Tracks and cameras in the scene become an animated face."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import positive
from ...core.errors import FaceCapError
from ...core.geometry.mesh import triangulate_face
from ...core.markers.checks import check_head, check_prior
from ...core.markers.prior import Prior
from ...core.modes import compress
from ...core.progress import Progress, part, silent
from ...scene.changes import Reference
from ...scene.units import current, frame_range, metres_per_unit
from ..job import Job, Outcome
from ..review import FreshReview, review_of, store_review
from ..shots import ShotPairs
from .baking import Bake, Dense, read_dense, write_bake
from .rebaking import Patch, make_patch, read_existing, write_patch
from .solving import Solved, SolveOptions, read_solving

LOOSEST_BAKE = 1 / 200  # of the face's size


@dataclass(frozen=True)
class CaptureOptions(SolveOptions):
    """The keyword options of `capture`. With `frames` (first, last), only that range of the result is replaced."""

    name: str = "FaceCap"
    tolerance: float | None = None
    empties: bool = False
    mesh: Object | None = None
    frames: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Captured:
    """What a capture's solve step hands to its write step."""

    solved: Solved
    keys: Bake | Patch
    review: FreshReview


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
    solving = read_solving(scene, prior, pairs, options, take, old.context if old else take)
    dense = read_dense(scene, options.name, prior, None if old else options.mesh, options.head_object)
    target, millimetres = Reference(scene), 1000 * metres_per_unit(scene)

    def run(progress: Progress) -> Captured:
        solved = solving(part(progress, 0, 0.9))
        tolerance = options.tolerance or bake_tolerance(prior, solved)
        keys = make_patch(old, solved, tolerance, dense) if old else make_bake(prior, solved, tolerance, dense, moving)
        solved = solved.during(old.frames) if old else solved
        review = review_of(prior.names, solved.shots, solved.views, solved.solution, solved.frames, millimetres)
        progress(1)
        return Captured(solved, keys, review)

    def write(captured: Captured) -> Outcome[Object]:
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

    return Job(run, write)


def bake_tolerance(prior: Prior, solved: Solved) -> float:
    """Detail finer than the solve's own error is noise, and would cost most of the shape keys."""
    return min(LOOSEST_BAKE * prior.size, 3 * float(np.median(solved.solution.sigma)))


def make_bake(prior: Prior, solved: Solved, tolerance: float, dense: Dense | None, moving: bool) -> Bake:
    solution = solved.solution
    markers = compress(solution.shapes, tolerance)
    followed = (dense, dense.surface.follow(markers, prior.neutral)) if dense else None
    poses = (solution.rotations, solution.translations) if moving else None
    return Bake(solved.frames, prior.names, triangulate_face(prior.mean), solution.shapes, markers, poses, followed)
