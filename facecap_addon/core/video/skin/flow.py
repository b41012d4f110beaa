"""Track bare skin straight to a character's shape keys."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, bridge_gaps, positive
from ...character.binding import Rig
from ...character.solving import checked_limits
from ...character.weights import cancel_opposed, fit_shape_keys
from ...errors import FaceCapError
from ...fitting.start import bridged_poses
from ...fitting.state import State
from ...fitting.terms import Points
from ...fitting.windows import Blend, windows
from ...geometry.camera import Camera, View
from ...geometry.rigid import nearest_rotation
from ...progress import Progress, part, silent
from ...threads import single_threaded
from .lids import patch_trust, with_blinks
from .session import Footage, Pins, Session, start_session
from .tracker import TrackedFrame

TRACKING = 0.9  # the share of the work that comes before smoothing


@dataclass(frozen=True, eq=False)
class FlowSolution:
    """The character's `weights` (F x K) and the poses that carry it, `scale` times its size, into the world.

    `confidence` (F) is the share of the face found again on each frame. On `lost` frames (F) the values only
    bridge the gap. `observable` (K) tells the shapes that move any tracked skin; the others are zero.
    `neutral` (V x 3) is the character bent to the actor's pins, at that scale.
    """

    weights: Array
    rotations: Array
    translations: Array
    confidence: Array
    lost: Array
    observable: Array
    neutral: Array
    scale: float


@single_threaded
def capture_flow(
    rig: Rig,
    frames: Iterable[Array],
    camera: Camera,
    pins: Pins,
    *,
    limits: ArrayLike | None = None,
    smooth: bool = True,
    strength: float = 1.0,
    fps: float = 30.0,
    count: int | None = None,
    progress: Progress = silent,
) -> FlowSolution:
    """Track a stream of H x W x 3 uint8 frames, the first of which shows the face at rest with the `pins`.

    `limits` (K x 2) default to 0 and 1. `count`, the number of frames, lets `progress` tell how far it is.
    `strength` scales the smoothing, and `fps` is the frames' rate.
    """
    strength, fps = positive(strength, "strength"), positive(fps, "fps")
    session = start_session(rig, [Footage(lambda _: frames, camera, pins)], 0, limits)
    take = []
    for frame, tracked in session.follow(range(1 << 62), {}):
        progress(TRACKING * min(frame / count, 1) if count else 0)
        take.append(tracked)
    return _solution(session, range(len(take)), take, fps * smooth, strength, part(progress, TRACKING, 1))


def track_flow(
    rig: Rig,
    footage: Sequence[Footage],
    frames: range,
    *,
    neutral_frame: int | None = None,
    corrections: Mapping[int, Pins] | None = None,
    blinks: Array | None = None,
    limits: ArrayLike | None = None,
    smooth: bool = True,
    strength: float = 1.0,
    fps: float = 30.0,
    progress: Progress = silent,
) -> FlowSolution:
    """Track `frames` of one or more cameras, forwards and backwards from the neutral frame, by default the first.

    `corrections` gives further pins, in the first camera, on other frames. The stretch that leads up to
    such a frame is tracked from both its ends and cross-faded. A neutral frame outside `frames` only lends
    its look, and tracking then starts on the first corrected frame. `blinks` (F x K, NaN elsewhere) are values of
    the blink keys that were measured apart, around which the others are solved.
    """
    neutral = frames[0] if neutral_frame is None else neutral_frame
    corrections = {frame: pins for frame, pins in (corrections or {}).items() if frame in frames and frame != neutral}
    if neutral not in frames and not corrections:
        raise FaceCapError(f"Frames {frames[0]} to {frames[-1]} hold neither the neutral frame nor a corrected one.")
    strength, fps = positive(strength, "strength"), positive(fps, "fps")
    session = start_session(rig, footage, neutral, limits)
    done = 0

    def run(span: range) -> dict[int, TrackedFrame]:
        nonlocal done
        found = {}
        for frame, tracked in session.follow(span, corrections) if span else ():
            done += 1
            progress(TRACKING * min(done / (len(frames) * (1 + bool(corrections))), 1))
            found[frame] = tracked
        if len(found) < len(span):
            raise FaceCapError(f"The video ends before frame {span[len(found)]}. Shorten the frame range.")
        return found

    take = run(range(neutral, neutral + 1))
    start = neutral if neutral in frames else min(corrections)
    take |= run(range(start, start + (start != neutral)))
    for way, end in ((1, frames[-1]), (-1, frames[0])):
        keys = [start, *(frame for frame in range(start + way, end + way, way) if frame in corrections)]
        for near, far in pairwise([*keys, end]):
            session.tracker.resume(take[near].state)
            take |= run(range(near + way, far + way, way))
            if far in corrections and far != near:
                session.tracker.resume(take[far].state)
                for frame, tracked in run(range(far - way, near, -way)).items():
                    take[frame] = _faded(take[frame], tracked, (frame - near) / (far - near))
    in_order = [take[frame] for frame in frames]
    solution = _solution(session, frames, in_order, fps * smooth, strength, part(progress, TRACKING, 1), blinks)
    if blinks is None:
        return solution
    bounds = checked_limits(limits, None, 0, len(rig.deltas))
    weights = with_blinks(solution.weights, blinks, rig.deltas).clip(bounds.lowest, bounds.highest)
    observable = solution.observable | (np.isfinite(blinks).any(0) & (bounds.highest > bounds.lowest))
    return replace(solution, weights=weights * observable, observable=observable)


def _faded(first: TrackedFrame, second: TrackedFrame, share: float) -> TrackedFrame:
    if first.lost or second.lost:
        return second if first.lost else first

    def mixed(one: Array, other: Array) -> Array:
        return one + share * (other - one)

    state = State.plain(
        mixed(first.state.weights, second.state.weights),
        nearest_rotation(mixed(first.state.rotations, second.state.rotations)),
        mixed(first.state.translations, second.state.translations),
    )
    confidence = first.confidence + share * (second.confidence - first.confidence)
    precisions = mixed(first.precisions, second.precisions)
    return TrackedFrame(state, confidence, False, mixed(first.pixels, second.pixels), precisions)


def _solution(
    session: Session, frames: range, take: Sequence[TrackedFrame], fps: float, strength: float, progress: Progress,
    blinks: Array | None = None,
) -> FlowSolution:  # fmt: skip
    """At `fps` 0 nothing is smoothed."""
    lost = np.array([tracked.lost for tracked in take])
    state = _bridged(session, take, lost)
    held = np.full(state.weights.shape, np.nan) if blinks is None else blinks[:, session.observable]
    held = held.clip(session.limits.lowest, session.limits.highest)
    session = replace(session, limits=replace(session.limits, held=held))
    state = replace(state, weights=np.where(np.isnan(held), state.weights, held))
    if fps:
        state = _smoothed(session, frames, take, state, fps, strength, progress)
    weights = np.zeros((len(take), len(session.observable)))
    weights[:, session.observable] = cancel_opposed(state.weights, session.rig.deltas, session.limits)
    confidence = np.array([tracked.confidence for tracked in take])
    return FlowSolution(
        weights, state.rotations, state.translations, confidence, lost, session.observable, session.rig.vertices,
        session.scale,
    )  # fmt: skip


def _bridged(session: Session, take: Sequence[TrackedFrame], lost: Array) -> State:
    """The frames' own states, with straight lines across the lost ones."""
    weights = np.concatenate([tracked.state.weights for tracked in take])
    weights[lost] = np.nan
    found = [tracked.state for tracked in take if not tracked.lost]
    rotations = np.concatenate([state.rotations for state in found])
    translations = np.concatenate([state.translations for state in found])
    poses = bridged_poses(rotations, translations, ~lost, len(take), session.tracker.model.centre)
    return State.plain(bridge_gaps(weights), *poses)


def _smoothed(
    session: Session, frames: range, take: Sequence[TrackedFrame], state: State, fps: float, strength: float,
    progress: Progress,
) -> State:  # fmt: skip
    """Solve the patches' places again, as tracks that have a 2x2 precision each, under the character's priors."""
    model = session.tracker.model
    blend = Blend(len(take))
    for window in windows(len(take), len(model.basis), overlapping=True):
        progress(window.start / len(take))
        pixels = np.array([tracked.pixels for tracked in take[window]])
        precisions = np.array([tracked.precisions for tracked in take[window]], float)
        precisions *= patch_trust(session.limits.held[window], model.basis)[..., None, None]
        seen = []
        for footage, points in zip(session.footage, session.tracker.points, strict=True):
            camera = Camera(np.array([footage.matrix(frame) for frame in frames[window]]))
            seen.append(Points(View(camera, pixels[:, points]), precisions[:, points], points))
        fit = fit_shape_keys(
            model, seen, state.during(window), session.limits.during(window), fps=fps, strength=strength
        )
        blend.add(window, fit.state, weights=fit.state.weights)
    return State.plain(blend["weights"], *blend.poses())
