"""Find the head's pose among points that have no labels, from many starts at once."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed
from ..fitting.frames import fit_frames
from ..fitting.start import FEWEST_POINTS, find_poses, rays
from ..fitting.state import State
from ..gaussian import Gaussian
from ..geometry.camera import Camera, View, project
from ..geometry.mesh import face_axes
from ..geometry.rigid import from_vectors, pose
from .frame import Attempt, Frame, descend, label_frame, polish
from .marginal import Guess, place

ROLLS, TILT = 18, np.radians(28)
# Each stage blurs the points by this much of the face's radius, then keeps so many of the poses.
STAGES = ((0.2, 200), (0.16, 200), (0.13, 80), (0.1, 80), (0.085, 32), (0.07, 32), (0.06, 24), (0.05, 24), (0.04, 24))
FINALISTS = 5


def middle_and_radius(points: Array) -> tuple[Array, float]:
    """Of N x 2 or N x 3 points, little moved by a few strays."""
    middle = np.median(points, axis=0)
    distances = np.linalg.norm(points - middle, axis=1)
    middle = points[distances <= 2 * np.median(distances)].mean(0)
    return middle, float(np.median(np.linalg.norm(points - middle, axis=1)))


def first_poses(shape: Array, matrix: Array, points: Array) -> tuple[Array, Array]:
    """The face over the points and about as large, at every roll, facing the camera or tilted six ways."""
    middle, size = middle_and_radius(points)
    (origin,), (ahead,) = rays(matrix[None], middle[None])
    side = np.linalg.svd(ahead[None])[2][1]
    facing = np.array([side, np.cross(-ahead, side), -ahead]).T
    around = np.arange(6) * np.pi / 3
    tilts = from_vectors(np.r_[[(0, 0, 0)], TILT * np.c_[np.cos(around), np.sin(around), 0 * around]])
    rolls = from_vectors(np.arange(ROLLS)[:, None] * (0, 0, 2 * np.pi / ROLLS))
    rotations = (facing @ rolls[:, None] @ tilts @ face_axes(shape)).reshape(-1, 3, 3)
    centred, distances = shape - shape.mean(0), np.zeros(len(rotations))
    if matrix[2, :3].any():
        far = 100 * np.abs(centred).max()
        pixels = project(matrix, pose(centred, rotations, origin + far * ahead))
        distances = far * np.array([middle_and_radius(one)[1] for one in pixels]) / max(size, 1e-9)
    return rotations, origin + distances[:, None] * ahead - rotations @ shape.mean(0)


def likely_poses(frame: Frame) -> list[Guess]:
    """The few distinct poses in which the mean face covers the points best, by soft assignment."""
    shape = frame.model.mean
    rigid = Gaussian.rigid(shape)
    state = State.at_rest(rigid, *first_poses(shape, frame.matrix, frame.points))
    for blur, kept in STAGES:
        pixels = np.nan_to_num(project(frame.matrix, pose(shape, state.rotations, state.translations)), nan=1e7)
        shares, scores = _soft_matches(frame, pixels, blur * frame.face)
        best = np.argsort(-scores)[:kept]
        weights = shares[best].sum(1) + 1e-9
        targets = (shares[best].swapaxes(1, 2) @ frame.points + 1e-9 * pixels[best]) / weights[..., None]
        views, precisions = [View(Camera(frame.matrix), targets)], [weights / frame.noise**2]
        state = fit_frames(rigid, views, state.during(best), precisions, free=True, steps=1).state
    guesses: list[Guess] = []
    for rotation, translation in zip(state.rotations, state.translations, strict=True):
        if all(np.linalg.norm(rotation - other.rotation) > 0.15 for other in guesses):
            guesses.append(Guess(shape, rotation, translation))
    return guesses[:FINALISTS]


def _soft_matches(frame: Frame, pixels: Array, blur: float) -> tuple[Array, Array]:
    """For H x N x 2 pixels: each point's share in each marker (H x M x N), and each pose's score."""
    points, places = (
        ((p - frame.points.mean(0)) / blur).clip(-1e4, 1e4).astype(np.float32) for p in (frame.points, pixels)
    )
    squares = (points**2).sum(1)[:, None] + (places**2).sum(2)[:, None] - 2 * points @ places.swapaxes(1, 2)
    shares = np.exp(-squares.clip(0, 60) / 2)
    rows = np.flatnonzero(frame.pinned >= 0)
    distances = squares[:, rows, frame.pinned[rows]].clip(0)
    shares[:, rows] = 0
    scores = np.log(shares.sum(2) + 0.05).sum(1) + np.log(shares.sum(1) + 0.05).sum(1) - 4 * np.log1p(distances).sum(1)
    for _ in range(3):  # Sinkhorn, with room for strays and for hidden markers
        shares /= np.maximum(shares.sum(1, keepdims=True), 1)
        shares /= shares.sum(2, keepdims=True) + 0.02
    shares[:, rows, frame.pinned[rows]] = 3
    return shares, scores


def pose_from_labels(frame: Frame, markers: Array) -> Guess | None:
    """The pose that already labelled points give, if there are enough of them."""
    placed = place(frame.points, markers, len(frame.model.mean))
    if observed(placed).sum() < FEWEST_POINTS + 2:
        return None
    (rotation,), (translation,) = find_poses(frame.model.mean, [View(Camera(frame.matrix), placed[None])])
    return Guess(frame.model.mean, rotation, translation)


def label_unposed(frame: Frame) -> Attempt:
    """Label a frame on which the head's pose is unknown."""
    pinned = pose_from_labels(frame, frame.pinned)
    guesses = [pinned] if pinned else likely_poses(frame)
    best = polish(frame, min((descend(frame, guess) for guess in guesses), key=lambda attempt: attempt.cost))
    again = label_frame(frame, replace(best.guess, shape=frame.model.mean), restarts=2)
    return min(best, again, key=lambda attempt: attempt.cost)
