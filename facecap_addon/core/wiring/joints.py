"""Which bones are a figure's head and neck, from what turning each one does."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..geometry.rigid import fit_rigid, nearest_rotation, to_vectors
from ..performance.arkit import name_words
from .face import Face
from .figure import Motion
from .wiring import Joint

SWING = 0.1
"""Radians about each of its axes, by which a bone is tried."""
_SNAP = np.radians(30)
_WIDEST_NECK, _LONGEST_NECK, _TALLEST_BUST = 2.0, 4.0, 9.0  # in face sizes
_HEAD_NAMES = {"head", "頭", "kopf", "tête", "cabeza"}
_QUARTER_TURNS = [
    turn
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
    if np.linalg.det(turn := np.eye(3)[:, order] * signs) > 0
]

Bones = Mapping[str, tuple[Array, Array]]
"""Each bone's 4x4 matrix in the world, and its rest in its armature."""


def named_head(bones: Sequence[str]) -> str | None:
    """The bone with the shortest name that ends in a word for a head."""
    return min((name for name in bones if _HEAD_NAMES.intersection(name_words(name)[-1:])), key=len, default=None)


def find_joints(face: Face, swings: Mapping[str, Motion], bones: Bones) -> tuple[Joint | None, Joint | None]:
    """The head carries the whole skull and least else. The neck is the next above it, if it leaves the shoulders."""
    rest, local = face.figure.vertices, face.local(face.figure.vertices)
    skull = np.flatnonzero(face.skin & (local[:, 1] > -0.6) & (np.linalg.norm(local, axis=1) < 3))
    turns = {name: _turn_of(rest[skull], motion.at(skull)) for name, motion in swings.items()}
    carriers = sorted(
        (name for name in swings if turns[name] is not None), key=lambda name: _load(swings[name], rest, bones[name])
    )
    turning = [name for name in carriers if (turns[name] or 0) > 0.7]
    if not turning:
        return None, None
    head = named_head(turning) or turning[0]
    axes = upright(face.axes, [deformation(bones[head])])
    neck = next(
        (
            Joint(
                name, own_axes(bones[name][0], axes * face.size), carry=float(np.clip(turns[name] or 0, 0, 1).round(1))
            )
            for name in carriers
            if name != head
            and _is_neck(face, local, swings[name], swings[head], bones[name][0][:3, 3], bones[head][0][:3, 3])
        ),
        None,
    )
    return Joint(head, own_axes(bones[head][0], axes * face.size), _own_place(bones[head][0], face.eyes.mean(0))), neck


def loose_head(face: Face, matrix: Array) -> Joint | None:
    """For a figure with no bones whose root has this 4x4 `matrix`. None if that would turn a whole body."""
    if np.ptp(face.local(face.figure.vertices), axis=0).max() > _TALLEST_BUST:
        return None
    axes = upright(face.axes, [frame_of(matrix), np.eye(3)]) * face.size
    return Joint("", own_axes(matrix, axes), _own_place(matrix, face.eyes.mean(0)))


def upright(axes: Array, frames: Sequence[Array]) -> Array:
    """Characters are modelled square to their axes, and landmarks know a face's tilt only roughly."""
    square = [frame @ turn for frame in frames for turn in _QUARTER_TURNS]
    best = max(square, key=lambda one: np.trace(one.T @ axes))
    return best if np.linalg.norm(to_vectors(best.T @ axes)) < _SNAP else axes


def frame_of(matrix: Array) -> Array:
    """The rotation of a 4x4 matrix. A mirrored one counts as mirrored across its X."""
    return nearest_rotation(matrix[:3, :3] * (np.sign(np.linalg.det(matrix[:3, :3])), 1, 1))


def deformation(bone: tuple[Array, Array]) -> Array:
    """The rotation that carries a bone's skin from its armature's rest into the world."""
    return frame_of(bone[0] @ np.linalg.inv(bone[1]))


def own_axes(matrix: Array, axes: Array) -> Array:
    """Directions in the world, as columns, in the space of a 4x4 matrix."""
    return np.linalg.solve(matrix[:3, :3], axes)


def _own_place(matrix: Array, place: Array) -> tuple[float, ...]:
    return tuple(np.linalg.solve(matrix, np.r_[place, 1])[:3].tolist())


def _turn_of(points: Array, offsets: Array) -> float | None:
    """The share of a swing by which the points turn; None unless they all move, and as one piece."""
    travel = np.linalg.norm(offsets, axis=1)
    if len(points) < 4 or np.quantile(travel, 0.1) == 0:
        return None
    turn, shift = fit_rigid(points, points + offsets)
    misses = np.linalg.norm(points @ turn.T + shift - points - offsets, axis=1)
    return None if misses.mean() > 0.15 * travel.mean() else float(np.linalg.norm(to_vectors(turn)) / SWING / 3**0.5)


def _load(swing: Motion, rest: Array, bone: tuple[Array, Array]) -> float:
    """How many vertices a bone carries, counting each by how fully."""
    arms = np.linalg.norm(rest[swing.vertices] - bone[0][:3, 3], axis=1)
    return float((swing.lengths / (SWING * arms).clip(1e-30)).clip(0, 1).sum())


def _is_neck(face: Face, local: Array, swing: Motion, head: Motion, root: Array, head_root: Array) -> bool:
    below = face.local(head_root)[1] - face.local(root)[1]
    if not 0.05 < below < _LONGEST_NECK:
        return False
    arms = np.linalg.norm(face.figure.vertices[swing.vertices] - root, axis=1)
    own = swing.vertices[(swing.lengths > 0.7 * SWING * arms) & ~np.isin(swing.vertices, head.vertices)]
    lowest = local[:, 1].argmin()
    return bool(
        np.abs(local[own, 0]).max(initial=0) < _WIDEST_NECK
        and (lowest not in swing.vertices or lowest in head.vertices)
    )
