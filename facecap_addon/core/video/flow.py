"""Track bare skin straight to a character's shape keys."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import savgol_filter

from ..arrays import Array, bridge_gaps, checked
from ..errors import FaceCapError
from ..fitting.state import State
from ..gaussian import Gaussian
from ..geometry.anchors import Anchors
from ..geometry.camera import Camera, View, intersect
from ..geometry.images import checked_frames
from ..geometry.lens import Lens
from ..geometry.rigid import compose, fit_rigid, nearest_rotation
from ..progress import Progress, silent
from ..rig.binding import Rig, align, checked_pins
from ..rig.solving import LEAST_MOTION, checked_limits, measured_scale
from ..rig.weights import Limits, cancel_opposed
from .patches import lay_patches
from .tracker import Pinned, Tracker
from .witness import Witness

Pins = Mapping[int, ArrayLike]
"""Vertices of the character, and the pixels at which the footage shows them."""


@dataclass(frozen=True, eq=False)
class Footage:
    """One camera's video. `read` gives the frames of a range of numbers, which may run backwards.

    `pins` are on the neutral frame. A `lens` describes the footage's distortion.
    """

    read: Callable[[range], Iterable[Array]]
    camera: Camera
    pins: Pins
    lens: Lens | None = None

    def matrix(self, frame: int) -> Array:
        if self.camera.matrix.ndim == 3 and frame >= len(self.camera.matrix):
            raise FaceCapError(f"The camera has {len(self.camera.matrix)} matrices, but the video has more frames.")
        return self.camera.matrix[frame] if self.camera.matrix.ndim == 3 else self.camera.matrix

    def pinhole(self, pixels: Array) -> Array:
        return self.lens.undistort(pixels) if self.lens else pixels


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


@dataclass
class Session:
    """A character aligned with the cameras on the neutral frame, and what has been tracked since."""

    rig: Rig
    footage: Sequence[Footage]
    tracker: Tracker
    observable: Array
    limits: Limits
    scale: float

    def follow(self, frames: range, corrections: Mapping[int, Pins]) -> Iterator[tuple[int, State, float, bool]]:
        """Track on from the tracker's state: each frame's number, state and confidence, and whether it is lost."""
        for frame, *pictures in zip(frames, *(checked_frames(one.read(frames)) for one in self.footage), strict=False):
            pinned = self._pinned(corrections[frame]) if frame in corrections else None
            confidence = self.tracker.step(pictures, [one.matrix(frame) for one in self.footage], pinned)
            yield frame, self.tracker.state, confidence, self.tracker.lost

    def _pinned(self, pins: Pins) -> Pinned:
        vertices, pixels = checked_pins(self.rig, pins)
        return Pinned(
            Gaussian(self.rig.vertices[vertices], self.rig.deltas[:, vertices], 0.0), self.footage[0].pinhole(pixels)
        )


def start_session(rig: Rig, footage: Sequence[Footage], neutral_frame: int, limits: ArrayLike | None) -> Session:
    """Align the character by the pins, and lay each camera's patches on it."""
    if not isinstance(rig, Rig) or not all(isinstance(one.camera, Camera) for one in footage):
        raise FaceCapError(
            "Tracking needs a Rig and a Camera. Wrap the arrays: Rig(vertices, triangles, deltas), Camera(matrix)."
        )
    bounds = checked_limits(limits, None, 0, len(rig.deltas))
    vertices, pixels = checked_pins(rig, footage[0].pins)
    scale = 1.0
    if len(footage) > 1:
        shared = [vertex for vertex in vertices if all(vertex in one.pins for one in footage)]
        if len(shared) < 4:
            raise FaceCapError(
                "Several cameras need four pins that are set in all of them, to measure the actor's size."
            )
        views = [
            View(
                Camera(one.matrix(neutral_frame)),
                one.pinhole(checked([one.pins[v] for v in shared], ("pins", 2), "The pins"))[None],
            )
            for one in footage
        ]
        scale = measured_scale(rig.vertices[shared], views, 0)
    sized = Rig(scale * rig.vertices, rig.triangles, scale * rig.deltas)
    aligned = align(sized, footage[0].matrix(neutral_frame), Anchors.at_vertices(vertices), footage[0].pinhole(pixels))
    rotation, translation = (
        fit_rigid(aligned.vertices[shared], intersect(views)[0])
        if len(footage) > 1
        else (aligned.rotation, aligned.translation)
    )
    bent = Rig(aligned.vertices, rig.triangles, sized.deltas)
    layouts = [
        lay_patches(bent, compose(one.matrix(neutral_frame), rotation, translation), bent.vertices[vertices])
        for one in footage
    ]
    moves = np.max([np.linalg.norm(one.model(0).basis, axis=-1).max(1) / one.model(0).size for one in layouts], axis=0)
    observable = (moves > LEAST_MOTION) & (bounds.highest > bounds.lowest)
    if not observable.any():
        raise FaceCapError("No shape key moves the skin that the camera sees. Check the pins and the character.")
    bent = Rig(bent.vertices, bent.triangles, bent.deltas[observable])
    witnesses = [
        Witness(bent, replace(patches, deltas=patches.deltas[observable]), one.lens.distort if one.lens else None)
        for patches, one in zip(layouts, footage, strict=True)
    ]
    bounds = Limits(bounds.lowest[observable], bounds.highest[observable], np.full((1, observable.sum()), np.nan))
    detail = np.zeros((1, sum(len(patches.used) for patches in layouts), 3))
    state = State(np.clip(0, bounds.lowest, bounds.highest)[None], detail, rotation[None], translation[None])
    return Session(
        bent, footage, Tracker(witnesses, state, np.c_[bounds.lowest, bounds.highest]), observable, bounds, scale
    )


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
    for frame, *found in session.follow(range(1 << 62), {}):
        progress(min(frame / count, 1) if count else 0)
        rows.append(_row(*found))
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
        for frame, state, *rest in session.follow(span, corrections) if span else ():
            done += 1
            progress(min(done / (len(frames) * (1 + bool(corrections))), 1))
            found[frame], states[frame] = _row(state, *rest), state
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
