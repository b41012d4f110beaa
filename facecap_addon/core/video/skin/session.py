"""Set flexible flow up: the footage, and the character aligned with it by the pins."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, observed
from ...character.binding import Rig, align, checked_pins
from ...character.solving import LEAST_MOTION, checked_limits, measured_scale
from ...errors import FaceCapError
from ...fitting.limits import Limits
from ...fitting.state import State
from ...gaussian import Gaussian
from ...geometry.anchors import Anchors
from ...geometry.camera import Camera, View, intersect
from ...geometry.images import checked_frames
from ...geometry.lens import Lens
from ...geometry.rigid import compose, fit_rigid
from .gradients import SkinView
from .patches import lay_patches
from .tracker import Pinned, TrackedFrame, Tracker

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


@dataclass
class Session:
    """A character aligned with the cameras on the neutral frame, and what has been tracked since."""

    rig: Rig
    footage: Sequence[Footage]
    tracker: Tracker
    observable: Array
    limits: Limits
    scale: float

    def follow(self, frames: range, corrections: Mapping[int, Pins]) -> Iterator[tuple[int, TrackedFrame]]:
        """Track on from the tracker's state: each frame's number, and what was found on it."""
        for frame, *pictures in zip(frames, *(checked_frames(one.read(frames)) for one in self.footage), strict=False):
            pinned = self._pinned(corrections[frame]) if frame in corrections else None
            yield frame, self.tracker.step(pictures, [one.matrix(frame) for one in self.footage], pinned)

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
    shared = vertices
    measured = None
    if len(footage) > 1:
        shared = np.array([vertex for vertex in vertices if all(vertex in one.pins for one in footage)])
        if len(shared) < 4:
            raise FaceCapError(
                "Several cameras need four pins that are set in all of them, to measure the actor's size."
            )
        pinned = (one.pinhole(checked_pins(rig, {v: one.pins[v] for v in shared})[1]) for one in footage)
        views = [View(Camera(one.matrix(neutral_frame)), seen[None]) for one, seen in zip(footage, pinned, strict=True)]
        scale = measured_scale(rig.vertices[shared], views, 0)
        measured = intersect(views)[0]
    sized = Rig(scale * rig.vertices, rig.triangles, scale * rig.deltas)
    aligned = align(sized, footage[0].matrix(neutral_frame), Anchors.at_vertices(vertices), footage[0].pinhole(pixels))
    rotation, translation = aligned.rotation, aligned.translation
    if measured is not None and observed(measured).sum() >= 4:
        rotation, translation = fit_rigid(aligned.vertices[shared], measured)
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
    skins = [
        SkinView(bent, replace(patches, deltas=patches.deltas[observable]), one.lens.distort if one.lens else None)
        for patches, one in zip(layouts, footage, strict=True)
    ]
    bounds = Limits(bounds.lowest[observable], bounds.highest[observable], np.full((1, observable.sum()), np.nan))
    state = State.plain(np.clip(0, bounds.lowest, bounds.highest)[None], rotation[None], translation[None])
    return Session(bent, footage, Tracker(skins, state, bounds), observable, bounds, scale)
