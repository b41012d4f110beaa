"""Find each track's point on a character."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array, observed, spaced
from ..errors import FaceCapError
from ..geometry.anchors import Anchors
from ..geometry.camera import View, by_marker, intersect, project
from ..geometry.lens import Lens
from ..geometry.rigid import radius
from ..progress import Progress, part
from .binding import Rig, align, attach, attach_late
from .solving import FEWEST_TRACKS, RigSolution, solve_rig

QUICK_FRAMES = 40
SIZES = np.geomspace(0.5, 2, 281)  # of the actor over the character
SAME_DOT = 0.15  # in face radii: how far from where it is expected another camera may see a dot
RAYS_MEET = 0.015  # in face radii


class Tracked(Protocol):
    """One camera's named tracks, and the lens whose distortion was taken out of them."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def view(self) -> View: ...

    @property
    def lens(self) -> Lens: ...


@dataclass(frozen=True, eq=False)
class Ties:
    """A shot's M tracks on the character. The `anchors` of one that is not attached have no shares."""

    anchors: Anchors
    use: Array

    @property
    def attached(self) -> Array:
        return self.anchors.shares.any(1)

    @property
    def waiting(self) -> Array:
        return self.use & ~self.attached

    def adding(self, anchors: Anchors, found: Array) -> "Ties":
        """With the `found` ones of M `anchors` given to the tracks that have none."""
        new = (found & ~self.attached)[:, None]
        corners = np.where(new, anchors.corners, self.anchors.corners)
        return Ties(Anchors(corners, np.where(new, anchors.shares, self.anchors.shares)), self.use)


@dataclass(frozen=True, eq=False)
class Pins:
    """N `vertices`, and their N x 2 `pixels` in the first shot's footage."""

    vertices: Array
    pixels: Array


def tied_tracks(shots: Sequence[Tracked], ties: Sequence[Ties]) -> tuple[list[str], Anchors, list[View]]:
    """Names, anchors and views with a column for each point in use. Tracks on one point share its column."""
    columns: dict[tuple[float, ...], int] = {}
    names, found = list[str](), [np.full(len(shot.names), -1) for shot in shots]
    for shot, tie, column in zip(shots, ties, found, strict=True):
        for track in np.flatnonzero(tie.use & tie.attached):
            point = (*tie.anchors.corners[track], *tie.anchors.shares[track].astype(np.float32))
            column[track] = columns.setdefault(point, len(columns))
            if len(columns) > len(names):
                names.append(shot.names[track])
    if len(columns) < FEWEST_TRACKS:
        raise FaceCapError(
            f"Only {len(columns)} tracks are attached to the character and in use, but it takes {FEWEST_TRACKS}. "
            "Check the pins and the neutral frame, or track more points."
        )
    points = np.array(list(columns), float)
    views = [by_marker(shot.view, column, len(names)) for shot, column in zip(shots, found, strict=True)]
    return names, Anchors(points[:, :3].astype(int), points[:, 3:]), views


def attach_tracks(
    rig: Rig, limits: Array, shots: Sequence[Tracked], ties: Sequence[Ties], pins: Pins | None, neutral: int,
    noise: float, progress: Progress,
) -> list[Ties]:  # fmt: skip
    """Attach the tracks that are waiting. `limits` are the sliders' (K x 2), `neutral` the neutral frame's row."""
    ties, first = list(ties), shots[0]
    progress(0)
    if pins and (ties[0].waiting & observed(first.view.points[neutral])).any():
        matrix = first.view.matrices[neutral]
        alignment = align(rig, matrix, Anchors.at_vertices(pins.vertices), first.lens.undistort(pins.pixels))
        ties[0] = ties[0].adding(*attach(rig, alignment, matrix, first.view.points[neutral]))
    rows = _quick_rows(shots, ties, neutral)

    def quick_solve(step: Progress) -> tuple[Anchors, list[View], RigSolution]:
        _, anchors, views = tied_tracks(shots, ties)
        views = [view.during(rows) for view in views]
        solution = solve_rig(
            anchors.of(rig.vertices), anchors.of(rig.deltas), [view for view in views if observed(view.points).any()],
            neutral_frame=int(np.searchsorted(rows, neutral)), limits=limits, noise=noise, smooth=False,
            progress=step,
        )  # fmt: skip
        return anchors, views, solution

    waiting = [number for number, shot in enumerate(shots) if _can_attach(shot, ties[number])]
    if not waiting:
        tied_tracks(shots, ties)  # refuses too few
        return ties
    anchors, views, solution = quick_solve(part(progress, 0.1, 0.5))
    # Dots that two cameras see give the actor's size, without which the other cameras' rays would miss.
    if others := [number for number in waiting if number and not views[0].camera.orthographic]:
        for number in others:
            twins = _twins(solution, views[0], shots[number].view.during(rows), noise)
            ties[number] = ties[number].adding(anchors[twins], twins >= 0)
        waiting = [number for number in waiting if _can_attach(shots[number], ties[number])]
        if waiting:
            anchors, views, solution = quick_solve(part(progress, 0.5, 0.9))
    for number in waiting:
        ties[number] = ties[number].adding(*attach_late(rig, anchors, solution, shots[number].view.during(rows)))
    progress(1)
    return ties


def _can_attach(shot: Tracked, ties: Ties) -> bool:
    return bool((ties.waiting & observed(shot.view.points).any(0)).any())


def _quick_rows(shots: Sequence[Tracked], ties: Sequence[Ties], neutral: int) -> Array:
    """Frames spread over the take, with the neutral one and a few of every track that waits."""
    rows = np.union1d(spaced(np.arange(len(shots[0].view.points)), QUICK_FRAMES), [neutral])
    for shot, tie in zip(shots, ties, strict=True):
        for seen in observed(shot.view.points).T[tie.waiting]:
            if seen[rows].sum() < 3:
                rows = np.union1d(rows, spaced(np.flatnonzero(seen), 3))
    return rows


def _twins(solution: RigSolution, first: View, other: View, noise: float) -> Array:
    """For each track of the `other` view, the solved point that is the same dot, or -1. Names play no part."""
    eyes = -np.linalg.solve(first.matrices[..., :3], first.matrices[..., 3:]).swapaxes(1, 2)
    both = observed(first.points)[:, :, None] & observed(other.points)[:, None]
    shared = both.sum(0)

    def gaps(size: float) -> tuple[Array, float]:
        """The mean distance in face radii from each point to each track, were the actor of this size."""
        pixels = project(other.matrices, eyes + size * (solution.points - eyes))
        if not observed(pixels).all():
            return np.full(shared.shape, SAME_DOT), 1.0
        face = radius(pixels[0])
        distances = np.where(both, np.linalg.norm(pixels[:, :, None] - other.points[:, None], axis=-1), 0).sum(0)
        return np.where(shared > 0, distances / shared.clip(1) / face, np.inf).clip(max=SAME_DOT), face

    costs, face = gaps(min(SIZES, key=lambda size: gaps(size)[0].min(0).mean()))
    points, tracks = linear_sum_assignment(costs)
    pair = [View(first.camera, first.points[:, points]), View(other.camera, other.points[:, tracks])]
    misses = np.linalg.norm(project(other.matrices, intersect(pair)) - pair[1].points, axis=-1)
    meeting = (misses < max(RAYS_MEET * face, 3 * noise)).sum(0) > shared[points, tracks] / 2
    same, twins = meeting & (costs[points, tracks] < SAME_DOT), np.full(other.points.shape[1], -1)
    twins[tracks[same]] = points[same]
    return twins
