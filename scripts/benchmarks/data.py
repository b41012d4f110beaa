"""A densely marked actor, made from the sample head."""

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.markers.learning import learn_prior
from facecap_addon.core.markers.prior import Prior
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform

MARKERS, SIZE, NOISE = 127, (1920, 1080), 0.5
CAMERAS = [camera_matrix(yaw, 0.7, 2500, SIZE) for yaw in (22, -22)]
HIDDEN, GAP_FRAMES = 0.1, 10
JITTER = 1e-4  # metres of error in the calibration take


def spread_vertices() -> list[int]:
    """Vertices of the face, each as far as can be from those before it."""
    head = make_head()
    face = np.flatnonzero(head.vertices[:, 1] <= head.vertices[list(head.markers.values()), 1].max())
    chosen, distances = [head.markers["nose_tip"]], np.full(len(face), np.inf)
    while len(chosen) < MARKERS:
        distances = np.minimum(distances, np.linalg.norm(head.vertices[face] - head.vertices[chosen[-1]], axis=1))
        chosen.append(int(face[distances.argmax()]))
    return chosen


def take(frames: int, seed: int, turn: float = 0) -> Array:
    """The markers, frames x markers x 3. At `turn` 0 the head is still."""
    return perform(make_head(), frames, seed, turn=turn).points(make_head(), spread_vertices())


def calibration() -> Array:
    points = take(1500, seed=1)
    return points + np.random.default_rng(1).normal(0, JITTER, points.shape)


def learned_prior() -> Prior:
    return learn_prior([calibration()], stabilize=False)


def tracks(points: Array, cameras: list[Array]) -> list[Array]:
    """What each camera sees: noisy pixels, with gaps that start and end on any frame."""
    rng, markers, seen = np.random.default_rng(2), points.shape[1], []
    for camera in cameras:
        pixels = project(camera, points) + rng.normal(0, NOISE, (*points.shape[:2], 2))
        stretch = (np.arange(len(points))[:, None] + rng.integers(GAP_FRAMES, size=markers)) // GAP_FRAMES
        pixels[np.take_along_axis(rng.random((stretch.max() + 1, markers)) < HIDDEN, stretch, 0)] = np.nan
        seen.append(pixels)
    return seen
