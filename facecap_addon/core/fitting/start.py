"""Find the head's pose on every frame with no hint."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array, bridge_gaps, observed, transposed
from ..errors import FaceCapError
from ..gaussian import Gaussian
from ..geometry.camera import View, intersect, linearize
from ..geometry.rigid import fit_rigid, nearest_rotation
from ..robust import cauchy
from .evidence import Sighting
from .paths import cheapest_path
from .solver import minimize
from .state import State
from .terms import Points, PoseDamping

FEWEST_POINTS = 4
_SLACK = 0.03  # in model sizes: how far expression moves a typical point from the rigid shape
_BEHIND = 10.0  # in nats, for a point that a pose puts behind the lens


def rays(matrices: Array, pixels: Array) -> tuple[Array, Array]:
    """A point on each pixel's ray (F x 2 under F x 3x4) and its unit direction, away from the camera."""
    planes = matrices[:, :2] - pixels[..., None] * matrices[:, 2:]
    directions = np.cross(planes[:, 0, :3], planes[:, 1, :3])
    if matrices[0, 2, :3].any():
        origins = -np.linalg.solve(matrices[..., :3], matrices[..., 3:])
    else:
        origins = -np.linalg.pinv(planes[..., :3]) @ planes[..., 3:]
    return origins[..., 0], directions / np.linalg.norm(directions, axis=1, keepdims=True)


def affine_poses(shape: Array, matrices: Array, points: Array, depth_sign: float = 1.0) -> tuple[Array, Array]:
    """Poses that carry N x 3 `shape` onto F x N x 2 `points`, in closed form under weak perspective.

    A nearly flat shape fits as well tilted the other way: `depth_sign` -1 gives that twin.
    """
    seen = observed(points)[..., None]
    centres, middles = (seen * shape).sum(1) / seen.sum(1), np.nanmean(points, axis=1)
    offsets, spread = seen * (shape - centres[:, None]), np.nan_to_num(points - middles[:, None])
    origins, ahead = rays(matrices, middles)
    # Pixels become lengths across the ray at unit distance, in which the face is only turned and scaled.
    across = np.linalg.pinv(linearize(matrices, (origins + ahead)[:, None])[1][:, 0])
    variances, axes = np.linalg.eigh(transposed(offsets) @ offsets)
    flat, ridge = axes[..., 0], 1e-4 * variances[:, 2, None, None] * np.eye(3) + 1e-300
    fitted = across @ transposed(np.linalg.solve(transposed(offsets) @ offsets + ridge, transposed(offsets) @ spread))
    fitted += (depth_sign - 1) * (fitted @ flat[..., None]) * flat[:, None]
    rotations = nearest_rotation(fitted)
    scales = (rotations * fitted).sum((1, 2)).clip(1e-12) / 2
    distances = 1 / scales if matrices[0, 2, :3].any() else np.zeros(len(scales))
    return rotations, origins + ahead * distances[:, None] - (rotations @ centres[..., None])[..., 0]


def fit_rigid_views(shape: Array, views: Sequence[View], rotations: Array, translations: Array) -> tuple[State, Array]:
    """Refine poses of a rigid shape, discounting points that do not fit, and return each frame's cost."""
    model = Gaussian.rigid(shape)
    state = State.plain(np.zeros((len(rotations), 0)), rotations, translations)

    def variances(sighting: Sighting, slack: float) -> Array:
        return (slack * _SLACK * model.size) ** 2 * sighting.squared_zoom + 1e-30

    def precisions(sighting: Sighting, slack: float) -> Array:
        expected = variances(sighting, slack)
        return sighting.usable * cauchy(sighting.squares / expected / 2) / expected

    for slack in (8, 4, 2, 1, 1, 1):
        terms = [Points(view, partial(precisions, slack=slack)) for view in views]
        fit = minimize(model, [*terms, PoseDamping()], state, free=True, steps=1)
        state = fit.state
    costs = np.zeros(len(rotations))
    for view, sighting in zip(views, fit.equations.sightings, strict=True):
        misfits = np.log1p(sighting.squares / variances(sighting, slack) / 2)
        costs += np.where(sighting.usable == observed(view.points), misfits, _BEHIND).sum(1)
    return state, costs


def find_poses(shape: Array, views: Sequence[View]) -> tuple[Array, Array]:
    """Rotations and translations of a roughly rigid shape. Frames with too few points follow their neighbours."""
    counts = np.array([observed(view.points).sum(1) for view in views])
    if counts.max() < FEWEST_POINTS:
        raise FaceCapError(
            f"No camera sees {FEWEST_POINTS} markers on any one frame, so the head cannot be found. Track more markers."
        )
    total = counts.shape[1]
    good = np.flatnonzero(counts.max(0) >= min(max(counts.max() // 3, 6), counts.max()))
    views = [view.during(good) for view in views]
    best = counts.argmax(0)[good]
    triangulated = intersect(views) if len(views) > 1 else np.full((len(good), *shape.shape), np.nan)
    measured = observed(triangulated).sum(1) >= max(counts.max() // 2, FEWEST_POINTS)
    fits = []
    for sign in (1, -1):
        rotations, translations = np.empty((len(good), 3, 3)), np.empty((len(good), 3))
        for number in np.unique(best):
            view = views[number]
            rows = best == number
            rotations[rows], translations[rows] = affine_poses(shape, view.matrices[rows], view.points[rows], sign)
        if sign > 0:  # the other start stays each camera's own, in case the cameras disagree
            rotations[measured], translations[measured] = fit_rigid(shape, triangulated[measured])
        fits.append(fit_rigid_views(shape, views, rotations, translations))
    rotations, translations = _steadiest(fits)
    return bridged_poses(rotations, translations, good, total, shape.mean(0))


def bridged_poses(
    rotations: Array, translations: Array, known: Array, frames: int, centre: Array
) -> tuple[Array, Array]:
    """Poses for all frames from those of the `known` ones. Between them the head's `centre` moves in a line."""
    turns = np.full((frames, 3, 3), np.nan)
    turns[known] = rotations
    centres = np.full((frames, 3), np.nan)
    centres[known] = rotations @ centre + translations
    turns = nearest_rotation(bridge_gaps(turns))
    return turns, bridge_gaps(centres) - turns @ centre


def _steadiest(fits: list[tuple[State, Array]]) -> tuple[Array, Array]:
    """One of the candidate poses for each frame: those that fit best without sudden turns (Viterbi)."""
    rotations = np.stack([state.rotations for state, _ in fits], 1)
    translations = np.stack([state.translations for state, _ in fits], 1)
    turns = 20 * ((rotations[1:, None] - rotations[:-1, :, None]) ** 2).sum((-1, -2))
    costs = np.stack([cost for _, cost in fits], 1)
    path = cheapest_path(costs[0], turns + costs[1:, None])
    frames = np.arange(len(path))
    return rotations[frames, path], translations[frames, path]
