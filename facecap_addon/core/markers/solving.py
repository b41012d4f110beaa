"""Triangulate labelled tracks under a prior (Goldman et al., section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, checked, chunks, observed, positive
from ..fitting.frames import fit_frames
from ..fitting.state import State, still
from ..geometry.camera import View, project
from ..geometry.rigid import pose
from ..progress import Progress, silent
from .checks import check_head, check_placement, check_prior, check_views
from .prior import Prior


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved take. Lengths are in the prior's unit.

    `points` (F x N x 3) are in the world and `shapes` in head space, which `rotations` (F x 3x3) and
    `translations` (F x 3) carry into the world. `sigma` (F x N) is each marker's expected error.
    `behind` has an F x N mask for each view, of the observations left out because the point lies at or
    behind the lens. `unobserved` lists the frames on which nothing was seen.
    """

    points: Array
    shapes: Array
    rotations: Array
    translations: Array
    sigma: Array
    behind: tuple[Array, ...]
    unobserved: Array


def solve(
    prior: Prior,
    views: Sequence[View],
    *,
    head: str,
    smooth: bool = True,
    noise: float = 0.5,
    poses: tuple[Array, Array] | None = None,
    progress: Progress = silent,
) -> Solution:
    """The most likely 3D markers, given views whose columns are in the prior's order."""
    check_prior(prior)
    check_views(views, len(prior.mean))
    check_head(head)
    noise, frames = positive(noise, "noise"), len(views[0].points)
    rotations, translations = still(frames) if poses is None else poses
    rotations = checked(rotations, (frames, 3, 3), "The head's rotations")
    translations = checked(translations, (frames, 3), "The head's translations")
    for number, view in enumerate(views, 1):
        check_placement(prior, view, rotations, translations, f"view {number}")
    shapes, sigma = np.empty((frames, *prior.mean.shape)), np.empty((frames, len(prior.mean)))
    for piece in chunks(frames, 128):
        progress(piece.start / frames)
        start = State.at_rest(prior, rotations[piece], translations[piece])
        state, spread = fit_frames(prior, [view.during(piece) for view in views], start, noise)
        shapes[piece], sigma[piece] = state.shapes(prior), np.sqrt(np.trace(spread))
    points = pose(shapes, rotations, translations)
    behind = tuple(observed(view.points) & ~observed(project(view.camera.matrix, points)) for view in views)
    seen = np.any([(observed(view.points) & ~mask).any(1) for view, mask in zip(views, behind, strict=True)], axis=0)
    return Solution(points, shapes, rotations, translations, sigma, behind, np.flatnonzero(~seen))
