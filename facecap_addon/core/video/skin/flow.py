"""Track bare skin straight to a character's shape keys."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import savgol_filter

from ...arrays import Array, bridge_gaps
from ...character.binding import Rig
from ...character.weights import cancel_opposed
from ...errors import FaceCapError
from ...fitting.state import State
from ...geometry.camera import Camera
from ...geometry.rigid import nearest_rotation
from ...progress import Progress, silent
from ...threads import single_threaded
from .session import Footage, Pins, Session, start_session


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
    count: int | None = None,
    progress: Progress = silent,
) -> FlowSolution:
    """Track a stream of H x W x 3 uint8 frames, the first of which shows the face at rest with the `pins`.

    `limits` (K x 2) default to 0 and 1. `count`, the number of frames, lets `progress` tell how far it is.
    """
    session = start_session(rig, [Footage(lambda _: frames, camera, pins)], 0, limits)
    rows = []
    for frame, state, confidence, lost in session.follow(range(1 << 62), {}):
        progress(min(frame / count, 1) if count else 0)
        rows.append(_row(state, confidence, lost))
    return _solution(session, np.array(rows), smooth)


def track_flow(
    rig: Rig,
    footage: Sequence[Footage],
    frames: range,
    *,
    neutral_frame: int | None = None,
    corrections: Mapping[int, Pins] | None = None,
    limits: ArrayLike | None = None,
    smooth: bool = True,
    progress: Progress = silent,
) -> FlowSolution:
    """Track `frames` of one or more cameras, forwards and backwards from the neutral frame, by default the first.

    `corrections` gives further pins, in the first camera, on other frames. The stretch that leads up to
    such a frame is tracked from both its ends and cross-faded. A neutral frame outside `frames` only lends
    its look, and tracking then starts on the first corrected frame.
    """
    neutral = frames[0] if neutral_frame is None else neutral_frame
    corrections = {frame: pins for frame, pins in (corrections or {}).items() if frame in frames and frame != neutral}
    if neutral not in frames and not corrections:
        raise FaceCapError(f"Frames {frames[0]} to {frames[-1]} hold neither the neutral frame nor a corrected one.")
    session = start_session(rig, footage, neutral, limits)
    rows: dict[int, Array] = {}
    states, done = {}, 0

    def run(span: range) -> dict[int, Array]:
        nonlocal done
        found = {}
        for frame, state, confidence, lost in session.follow(span, corrections) if span else ():
            done += 1
            progress(min(done / (len(frames) * (1 + bool(corrections))), 1))
            found[frame], states[frame] = _row(state, confidence, lost), state
        if len(found) < len(span):
            raise FaceCapError(f"The video ends before frame {span[len(found)]}. Shorten the frame range.")
        return found

    rows |= run(range(neutral, neutral + 1))
    start = neutral if neutral in frames else min(corrections)
    rows |= run(range(start, start + (start != neutral)))
    for way, end in ((1, frames[-1]), (-1, frames[0])):
        keys = [start, *(frame for frame in range(start + way, end + way, way) if frame in corrections)]
        for near, far in pairwise([*keys, end]):
            session.tracker.resume(states[near])
            rows |= run(range(near + way, far + way, way))
            if far in corrections and far != near:
                session.tracker.resume(states[far])
                for frame, row in run(range(far - way, near, -way)).items():
                    rows[frame] = _faded(rows[frame], row, (frame - near) / (far - near))
    return _solution(session, np.array([rows[frame] for frame in frames]), smooth)


def _row(state: State, confidence: float, lost: bool) -> Array:
    """The confidence, then the weights, rotation and translation, which are NaN if the face is lost."""
    values = np.r_[state.weights[0], state.rotations.ravel(), state.translations[0]]
    return np.r_[confidence, np.full_like(values, np.nan) if lost else values]


def _faded(first: Array, second: Array, share: float) -> Array:
    if np.isnan(first).any() or np.isnan(second).any():
        return second if np.isnan(first).any() else first
    return first + share * (second - first)


def _solution(session: Session, rows: Array, smooth: bool) -> FlowSolution:
    values = bridge_gaps(rows[:, 1:])
    if smooth and len(values) >= 5:
        # Symmetric, so without lag, and exact for a cubic, so that a blink keeps its depth.
        values = savgol_filter(values, 5, 3, axis=0)
    weights = np.zeros((len(rows), len(session.observable)))
    limits = replace(session.limits, held=np.broadcast_to(session.limits.held, values[:, :-12].shape))
    weights[:, session.observable] = cancel_opposed(
        values[:, :-12].clip(limits.lowest, limits.highest), session.rig.deltas, limits
    )
    rotations = nearest_rotation(values[:, -12:-3].reshape(-1, 3, 3))
    return FlowSolution(
        weights,
        rotations,
        values[:, -3:],
        rows[:, 0],
        np.isnan(rows[:, 1]),
        session.observable,
        session.rig.vertices,
        session.scale,
    )
