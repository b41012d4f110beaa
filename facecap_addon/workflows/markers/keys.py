"""A capture's solve step: markers become the keys of a new result, or of a range of an existing one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.geometry.mesh import triangulate_face
from ...core.markers.dense_mesh import DenseBinding
from ...core.markers.prior import Prior
from ...core.markers.splicing import extend, fade_weights, join, join_rotations
from ...core.modes import Morph, compress
from ...core.progress import Progress, part
from ...scene.references import Reference
from ..review_arrays import FreshReview, review_of
from .solving import MarkerProblem, Solved, solve_markers

if TYPE_CHECKING:
    from bpy.types import Object


Poses = tuple[Array, Array]
CONTEXT = 24  # frames solved on each side of the range, so that smoothing sees past its ends
LOOSEST_BAKE = 1 / 200  # of the face's size


@dataclass(frozen=True, eq=False)
class Dense:
    """The user's mesh, tied to the markers."""

    source: Reference["Object"]
    surface: DenseBinding


@dataclass(frozen=True, eq=False)
class Bake:
    """All that is written of a solve. `shapes` are the markers in head space; a still head has no `poses`."""

    frames: range
    names: Sequence[str]
    triangles: Array
    shapes: Array
    markers: Morph
    poses: Poses | None
    dense: tuple[Dense, Morph] | None


@dataclass(frozen=True, eq=False)
class Existing:
    """A result that is keyed on the frames of `take`. `weights` and `poses` are those on the two `ends`."""

    take: range
    frames: range
    ends: tuple[int, int]
    modes: list[str]
    rest: Array
    deltas: Array
    weights: Array
    poses: Poses | None

    @property
    def context(self) -> range:
        return range(max(self.frames.start - CONTEXT, self.take.start), min(self.frames.stop + CONTEXT, self.take.stop))


@dataclass(frozen=True, eq=False)
class Patch:
    """The range's new keys: `weights` for the existing modes, and `added` modes with their `dense` shapes."""

    shapes: Array
    poses: Poses | None
    weights: Array
    added: Morph
    dense: Array | None


@dataclass(frozen=True, eq=False)
class KeyedMarkers:
    """What a capture's solve step hands to its write step."""

    solved: Solved
    keys: Bake | Patch
    review: FreshReview


def solve_capture(
    problem: MarkerProblem, old: Existing | None, dense: Dense | None, progress: Progress, *, tolerance: float | None,
    moving: bool, millimetres: float,
) -> KeyedMarkers:  # fmt: skip
    prior = problem.prior
    solved = solve_markers(problem, part(progress, 0, 0.9))
    tolerance = tolerance or bake_tolerance(prior, solved)
    keys = make_patch(old, solved, tolerance, dense) if old else make_bake(prior, solved, tolerance, dense, moving)
    solved = solved.during(old.frames) if old else solved
    review = review_of(prior.names, solved.shots, solved.views, solved.solution, solved.frames, millimetres)
    progress(1)
    return KeyedMarkers(solved, keys, review)


def bake_tolerance(prior: Prior, solved: Solved) -> float:
    """Detail finer than the solve's own error is noise, and would cost most of the shape keys."""
    return min(LOOSEST_BAKE * prior.size, 3 * float(np.median(solved.solution.sigma)))


def make_bake(prior: Prior, solved: Solved, tolerance: float, dense: Dense | None, moving: bool) -> Bake:
    solution = solved.solution
    markers = compress(solution.shapes, tolerance)
    followed = (dense, dense.surface.follow(markers, prior.neutral)) if dense else None
    poses = (solution.rotations, solution.translations) if moving else None
    return Bake(solved.frames, prior.names, triangulate_face(prior.mean), solution.shapes, markers, poses, followed)


def make_patch(old: Existing, solved: Solved, tolerance: float, dense: Dense | None) -> Patch:
    solution, inside, ends = solved.solution, *(np.array(f) - solved.frames[0] for f in (old.frames, old.ends))
    fade = fade_weights(len(inside), (old.ends[0] not in old.frames, old.ends[1] not in old.frames))
    old_shapes = old.rest + np.tensordot(old.weights, old.deltas, 1)
    shapes = join(solution.shapes[inside], solution.shapes[ends], old_shapes, fade)
    poses = old.poses and (
        join_rotations(solution.rotations[inside], solution.rotations[ends], old.poses[0], fade),
        join(solution.translations[inside], solution.translations[ends], old.poses[1], fade),
    )
    weights, added = extend(old.rest, old.deltas, shapes, tolerance)
    return Patch(shapes, poses, weights, added, dense.surface.follow(added, added.rest).deltas[1:] if dense else None)
