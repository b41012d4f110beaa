"""Solve labelled tracks under a prior: Goldman et al., section 4, with a free head, smoothing and slips added."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, observed, positive
from ..fitting.screening import fit_robustly
from ..fitting.smoothing import fit_take
from ..fitting.start import find_poses
from ..fitting.state import State
from ..fitting.terms import seen_points
from ..fitting.windows import Blend, windows
from ..geometry.camera import View, project
from ..geometry.rigid import pose, rigid_motions
from ..progress import Progress, silent
from ..threads import single_threaded
from .checks import check_head, check_placement, check_prior, check_size, check_views, known_poses
from .dynamics import decoupled
from .expected_error import MEAN_OVER_RMS, expected_errors
from .prior import Prior


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved take. Lengths are in the prior's unit.

    `points` (F x N x 3) are in the world and `shapes` in head space, which `rotations` (F x 3x3) and
    `translations` (F x 3) carry into the world. `sigma` (F x N) is each marker's expected error in head
    space; on frames where the tracks lose a free head, it includes that of the pose.
    For each view there are three F x N arrays: `errors`, the pixels between a track and its
    solved marker (NaN if either is missing); `outliers`, the observations rejected as slips; and
    `behind`, those left out because the marker is at or behind the lens. `unobserved` lists the frames
    on which nothing was seen.
    """

    points: Array
    shapes: Array
    rotations: Array
    translations: Array
    sigma: Array
    errors: tuple[Array, ...]
    outliers: tuple[Array, ...]
    behind: tuple[Array, ...]
    unobserved: Array


@single_threaded
def solve(
    prior: Prior,
    views: Sequence[View],
    *,
    head: str,
    smooth: bool = True,
    noise: float = 0.5,
    strength: float = 1.0,
    robust: bool = True,
    fps: float | None = None,
    poses: tuple[Array, Array] | None = None,
    progress: Progress = silent,
) -> Solution:
    """The most likely 3D markers, given views whose columns are in the prior's order.

    `head` is "free" to find the head's motion, or "fixed" if head space is the world or is carried into
    it by the known `poses` (rotations, translations). `noise` is the tracks' error in pixels. `strength`
    scales the smoothing, `robust` rejects slips, and `fps` is the views' rate if it is not the prior's.
    """
    check_prior(prior)
    check_views(views, len(prior.mean))
    free = check_head(head, poses is not None)
    frames = len(views[0].points)
    noise, strength = positive(noise, "noise"), positive(strength, "strength")
    progress(0)
    rotations, translations = _first_poses(prior, views, free, poses)
    step = prior.fps / positive(fps, "fps") if fps is not None and prior.fps else 1.0
    model, dynamics = decoupled(prior, prior.variograms, step)
    if free:  # whatever a mode does that the takes' stabilising counted as head motion belongs to the pose
        rigid = np.tensordot(model.basis, prior.gauge, ([1, 2], [1, 2]))
        model = replace(model, basis=model.basis - np.tensordot(rigid, rigid_motions(prior.mean), 1))
    blend = Blend(frames)
    for window in windows(frames, len(model.basis), overlapping=smooth):
        progress(window.start / frames)
        seen = [view.during(window) for view in views]
        start = State.at_rest(model, rotations[window], translations[window])
        screened = fit_robustly(model, dynamics, seen, start, noise, free=free, reject=robust)
        fit = screened.fit
        if smooth:
            progress((window.start + window.stop) / 2 / frames)
            sound = seen_points(seen, [~mask / noise**2 for mask in screened.slips])
            fit = fit_take(model, sound, fit.state, dynamics, free=free, strength=strength)
        on_face = screened.misfit**2 * np.trace(fit.spread)
        # A face that keeps well within its prior says nothing of how the head moves unseen.
        in_world = max(screened.misfit, 1) ** 2 * np.trace(fit.seen_spread)
        slips = np.stack(screened.slips, 1)
        blend.add(window, fit.state, shapes=fit.state.shapes(model), on_face=on_face, in_world=in_world, slips=slips)
    shapes, poses, slips = blend["shapes"], blend.poses(), blend["slips"].swapaxes(0, 1) > 0.5
    if free:
        sigma = expected_errors(blend["on_face"], blend["in_world"], pose(shapes, *poses), views, slips)
    else:
        sigma = MEAN_OVER_RMS * np.sqrt(blend["on_face"])
    progress(1)
    return assemble(views, shapes, *poses, sigma, slips)


def assemble(
    views: Sequence[View], shapes: Array, rotations: Array, translations: Array, sigma: Array, slips: Array
) -> Solution:
    """The solution with these shapes and poses, compared with the views."""
    points = pose(shapes, rotations, translations)
    errors = tuple(np.linalg.norm(project(view.camera.matrix, points) - view.points, axis=-1) for view in views)
    behind = tuple(observed(view.points) & np.isnan(error) for view, error in zip(views, errors, strict=True))
    unobserved = np.flatnonzero(np.isnan(errors).all((0, 2)))
    return Solution(points, shapes, rotations, translations, sigma, errors, tuple(slips), behind, unobserved)


def _first_poses(
    prior: Prior, views: Sequence[View], free: bool, poses: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    if free:
        check_size(prior, views)
        return find_poses(prior.mean, views)
    poses = known_poses(len(views[0].points), poses)
    for number, view in enumerate(views, 1):
        check_placement(prior, view, *poses, f"view {number}")
    return poses
