"""Tracks and cameras in the scene become an animated face."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ..core.arrays import observed, positive
from ..core.errors import FaceCapError, listing, stretches
from ..core.fitting.state import still
from ..core.geometry.camera import View
from ..core.geometry.mesh import triangulate_face
from ..core.markers.checks import check_head, check_placement, check_prior
from ..core.markers.prior import Prior
from ..core.markers.solving import Solution, solve
from ..core.modes import compress
from ..core.progress import Progress, part, silent
from ..scene.changes import Reference
from ..scene.sampling import read_poses
from ..scene.units import current, frame_range, metres_per_unit
from .baking import Bake, read_dense, write_bake
from .job import Job, Outcome
from .shots import Shot, ShotPairs, by_marker, named_markers, read_shots, require_matches


@dataclass(frozen=True)
class CaptureOptions:
    """The keyword options of `capture`."""

    head: str
    smooth: bool = True
    noise: float = 0.5
    head_object: Object | None = None
    name: str = "FaceCap"
    tolerance: float | None = None
    empties: bool = False
    mesh: Object | None = None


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
    check_head(options.head)
    positive(options.noise, "noise")
    if options.tolerance is not None:
        positive(options.tolerance, "tolerance")
    if not options.name:
        raise FaceCapError("The result needs a name.")
    frames = frame_range(scene)
    shots = read_shots(scene, pairs, frames)
    poses = None if options.head_object is None else read_poses(scene, options.head_object, frames)
    views = []
    for shot in shots:
        found = named_markers(shot, prior.names)
        require_matches(shot, found, prior.names)
        views.append(by_marker(shot.view, found, len(prior.names)))
        check_placement(prior, views[-1], *(poses or still(len(frames))), f"the camera of {shot.title}")
    dense = read_dense(scene, options.name, prior, options.mesh, options.head_object)
    target, millimetres = Reference(scene), 1000 * metres_per_unit(scene)

    def run(progress: Progress) -> tuple[Solution, Bake]:
        solution = solve(
            prior, views, head=options.head, smooth=options.smooth, noise=options.noise, poses=poses,
            progress=part(progress, 0, 0.9),
        )  # fmt: skip
        # Baking should lose less than the solve is unsure of, and nothing that shows.
        markers = compress(
            solution.shapes, options.tolerance or min(prior.size / 1000, float(np.median(solution.sigma)))
        )
        triangles = triangulate_face(prior.mean)
        followed = (dense, dense.surface.follow(markers, prior.neutral)) if dense else None
        progress(1)
        return solution, Bake(frames, prior.names, triangles, solution.shapes, markers, poses, followed)

    def write(solved: tuple[Solution, Bake]) -> Outcome[Object]:
        solution, bake = solved
        obj = write_bake(target.get(), options.name, bake, empties=options.empties)
        figures = {
            "object": obj.name,
            "frames": len(frames),
            "markers": len(prior.names),
            "shape_keys": len(bake.markers.deltas),
            "expected_error_mm": float(np.median(solution.sigma)) * millimetres,
        }
        summary = "Solved {frames} frames into {object!r}, with an expected error of {expected_error_mm:.2f} mm."
        return Outcome(obj, summary.format(**figures), _notes(prior, shots, views, solution, frames), figures)

    return Job(run, write)


def _notes(prior: Prior, shots: list[Shot], views: list[View], solution: Solution, frames: range) -> tuple[str, ...]:
    notes = [note for shot in shots for note in shot.notes]
    if len(solution.unobserved):
        notes.append(f"Nothing is tracked on frames {stretches(solution.unobserved + frames[0])}; they are inferred.")
    for shot, behind in zip(shots, solution.behind, strict=True):
        if behind.any():
            notes.append(
                f"Markers lie at or behind the camera of {shot.title} on frames "
                f"{stretches(np.flatnonzero(behind.any(1)) + frames[0])}; their tracks are left out there."
            )
    seen = np.any([observed(view.points).any(0) for view in views], axis=0)
    if not seen.all():
        unseen = [name for name, ever in zip(prior.names, seen, strict=True) if not ever]
        notes.append(f"No camera sees {listing(unseen)}; inferred from the other markers.")
    return tuple(notes)
