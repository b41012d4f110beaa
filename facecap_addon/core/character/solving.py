"""Solve a character's shape key weights and head motion from tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, observed, positive, spaced
from ..errors import FaceCapError
from ..fitting.limits import Limits
from ..fitting.screening import fit_robustly
from ..fitting.start import find_poses
from ..fitting.state import State
from ..fitting.terms import seen_points
from ..fitting.windows import Blend, windows
from ..gaussian import Gaussian
from ..geometry.camera import Camera, View, intersect
from ..geometry.rigid import fit_similarity, pose, radius
from ..markers.checks import check_views
from ..markers.expected_error import expected_errors
from ..markers.solving import Solution, assemble
from ..progress import Progress, part, silent
from ..threads import single_threaded
from .actor import NeutralFit, find_actor
from .focal import find_zoom, zoomed
from .weights import SPREAD, cancel_opposed, face_dynamics, fit_shape_keys

FEWEST_TRACKS = 6
SAMPLED_FRAMES = 96
LEAST_MOTION = 0.005  # in face radii: a shape that moves no tracked point this far cannot be observed


@dataclass(frozen=True, eq=False)
class RigSolution(Solution):
    """A `Solution` for the tracked points, with the character's `weights` (F x K).

    `observable` (K) tells the shapes that were solved; the others are zero. `neutral` (N x 3) is the
    actor's own neutral shape. It and `shapes` are `scale` times the character's size, which is 1 unless
    several cameras measure the actor. `zoom` is the factor found for the first camera's focal length.
    """

    weights: Array
    observable: Array
    neutral: Array
    scale: float
    zoom: float


@single_threaded
def solve_rig(
    neutral: ArrayLike,
    deltas: ArrayLike,
    views: Sequence[View],
    *,
    neutral_frame: int = 0,
    limits: ArrayLike | None = None,
    held: ArrayLike | None = None,
    noise: float = 0.5,
    smooth: bool = True,
    strength: float = 1.0,
    robust: bool = True,
    fps: float = 30.0,
    find_focal: bool = False,
    progress: Progress = silent,
) -> RigSolution:
    """Weights and poses for a character whose tracked points are `neutral` (N x 3) + weights @ `deltas` (K x N x 3).

    The actor's face is at rest on `neutral_frame`. `limits` (K x 2) default to 0 and 1. `held` (F x K)
    fixes the weights that are not NaN. `find_focal` treats a single camera's focal length as a guess.
    The other options are those of `solve`.
    """
    neutral = checked(neutral, ("points", 3), "The neutral shape")
    deltas = checked(deltas, ("shapes", len(neutral), 3), "The shapes' deltas")
    check_views(views, len(neutral))
    noise, strength, fps = positive(noise, "noise"), positive(strength, "strength"), positive(fps, "fps")
    frames = len(views[0].points)
    if not 0 <= neutral_frame < frames:
        raise FaceCapError(f"The neutral frame, {neutral_frame}, is not among the {frames} frames.")
    everything = checked_limits(limits, held, frames, len(deltas))
    observable = observable_shapes(neutral, deltas, views) & (everything.highest > everything.lowest)
    bounds = Limits(everything.lowest[observable], everything.highest[observable], everything.held[:, observable])
    at_rest = bounds.held[neutral_frame]
    at_rest[:] = np.where(np.isnan(at_rest), np.clip(0, bounds.lowest, bounds.highest), at_rest)
    scale = measured_scale(neutral, views, neutral_frame)
    counts = np.max([observed(view.points).sum(1) for view in views], axis=0)
    sampled = spaced(np.flatnonzero(counts >= counts.max() / 2), SAMPLED_FRAMES)

    def actor_in(seen: Sequence[View]) -> NeutralFit:
        first, some = ([view.during(index) for view in seen] for index in (np.array([neutral_frame]), sampled))
        return find_actor(scale * neutral, scale * deltas[observable], first, some, bounds.during(sampled), noise)

    progress(0)
    zoom = find_zoom(views, actor_in, part(progress, 0, 0.2)) if find_focal else 1.0
    views = [zoomed(views[0], zoom), *views[1:]]
    model = actor_in(views).model
    blend = _follow(model, views, bounds, noise, robust, fps * smooth, strength, part(progress, 0.2, 1))
    weights = np.zeros((frames, len(deltas)))
    weights[:, observable] = cancel_opposed(blend["weights"], deltas[observable], bounds)
    slips = blend["slips"].swapaxes(0, 1) > 0.5
    shapes, poses = model.shapes(weights[:, observable]), blend.poses()
    sigma = expected_errors(blend["on_face"], blend["in_world"], pose(shapes, *poses), views, slips)
    solution = assemble(views, shapes, *poses, sigma, slips)
    return RigSolution(
        **vars(solution), weights=weights, observable=observable, neutral=model.mean, scale=scale, zoom=zoom
    )


def fit_rig(
    neutral: ArrayLike, deltas: ArrayLike, points: ArrayLike, *, noise: float | None = None, **options: object
) -> RigSolution:
    """As `solve_rig`, from 3D markers (F x N x 3, NaN for gaps) in any unit. `noise` is their error in that unit."""
    points = checked(points, ("frames", "markers", 3), "The markers", gaps=True)
    size = radius(points[observed(points).sum(1).argmax()]) if observed(points).any() else 0.0
    if not size > 0:
        raise FaceCapError("The take shows no markers. Check its frame range.")
    # Three orthographic cameras along the axes see each coordinate twice, which is all a 3D position is.
    unit = positive(noise or size / 400, "noise") * np.sqrt(2)
    matrices = [np.r_[np.roll(np.eye(3, 4), -axis, axis=0)[:2] / unit, [[0, 0, 0, 1]]] for axis in range(3)]
    views = [View(Camera(matrix), points @ matrix[:2, :3].T) for matrix in matrices]
    return solve_rig(neutral, deltas, views, noise=1.0, robust=False, **options)  # type: ignore[arg-type]


def observable_shapes(neutral: Array, deltas: Array, views: Sequence[View]) -> Array:
    """Which of the K shapes move a point that is tracked."""
    tracked = np.any([observed(view.points).any(0) for view in views], axis=0)
    if tracked.sum() < FEWEST_TRACKS:
        raise FaceCapError(
            f"A character needs at least {FEWEST_TRACKS} tracks, but has {tracked.sum()}. Track more points."
        )
    observable = np.linalg.norm(deltas[:, tracked], axis=-1).max(1) > LEAST_MOTION * radius(neutral)
    if not observable.any():
        raise FaceCapError("No shape key moves any tracked point. Track points on the parts of the face that move.")
    return observable


def checked_limits(limits: ArrayLike | None, held: ArrayLike | None, frames: int, shapes: int) -> Limits:
    lowest, highest = checked(np.tile([0, 1], (shapes, 1)) if limits is None else limits, (shapes, 2), "The limits").T
    if (lowest > highest).any():
        raise FaceCapError(f"The lower limit of shape {(lowest > highest).argmax()} is above its upper limit.")
    values = np.full((frames, shapes), np.nan) if held is None else np.array(held, float)
    if values.shape != (frames, shapes):
        raise FaceCapError(f"held must have the shape {frames} x {shapes}, not {values.shape}.")
    return Limits(lowest, highest, values.clip(lowest, highest))


def measured_scale(neutral: Array, views: Sequence[View], frame: int) -> float:
    """The actor's size over the character's, where cameras can measure it."""
    points = intersect([view.during(np.array([frame])) for view in views])[0]
    return float(fit_similarity(neutral, points)[0]) if observed(points).sum() >= 4 else 1.0


def _follow(
    model: Gaussian,
    views: Sequence[View],
    limits: Limits,
    noise: float,
    robust: bool,
    fps: float,
    strength: float,
    progress: Progress,
) -> Blend:
    """Window by window: find the slips with unbounded weights, then the weights within their limits."""
    frames = len(limits.held)
    dynamics = face_dynamics(len(model.basis), fps or 30)
    loose = replace(model, basis=SPREAD * model.basis)
    blend = Blend(frames)
    rotations, translations = find_poses(model.mean, views)
    for window in windows(frames, len(model.basis), overlapping=fps > 0):
        progress(window.start / frames)
        seen = [view.during(window) for view in views]
        start = State.at_rest(model, rotations[window], translations[window])
        screened = fit_robustly(loose, dynamics, seen, start, noise, free=True, reject=robust)
        state = replace(screened.fit.state, weights=SPREAD * screened.fit.state.weights)
        sound = seen_points(seen, [~mask / noise**2 for mask in screened.slips])
        fit = fit_shape_keys(model, sound, state, limits.during(window), fps=fps, strength=strength)
        variances = {"on_face": np.trace(fit.spread), "in_world": np.trace(fit.seen_spread)}
        blend.add(window, fit.state, weights=fit.state.weights, slips=np.stack(screened.slips, 1), **variances)
    progress(1)
    return blend
