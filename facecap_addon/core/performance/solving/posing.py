"""A first pose of the head on each frame, near enough for one linearisation."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...fitting.solver import Term, minimize
from ...fitting.state import State
from ...fitting.terms import Points, PoseDamping
from ...gaussian import Gaussian
from ...geometry.camera import Camera
from ...geometry.rigid import fit_similarity, from_vectors
from ..watching.observations import Observations
from .layout import SOLVED, Layout


def near_state(model: Gaussian, terms: list[Term], guesses: Array, poses: tuple[Array, Array]) -> State:
    """A state near enough to be linearised at once: the `guesses` at the curves, in the poses that suit them."""
    weights = np.zeros((len(guesses), len(model.basis)))
    weights[:, : len(SOLVED)] = guesses
    posed = State(weights[:, :0], model.shapes(weights) - model.mean, *poses)
    seen = [term for term in terms if isinstance(term, Points)]
    posed = minimize(Gaussian.rigid(model.mean), [*seen, PoseDamping()], posed, free=True, steps=1).state
    return replace(posed, weights=weights, detail=np.zeros_like(posed.detail))


def first_poses(layout: Layout, rest: Array, seen: Observations, camera: Camera) -> tuple[Array, Array]:
    """From the landmarks' own depth, which is that of a view along the ray to the face. All frames must show it."""
    points = seen.points[:, layout.landmarks].astype(float)
    zooms, rotations, _ = fit_similarity(rest, points)
    focal = camera.matrix[0, 0]
    rays = np.c_[(points[..., :2].mean(1) - camera.matrix[:2, 2]) / focal, np.ones(len(points))]
    rotations = towards(rays) @ rotations
    return rotations, rays * (focal / zooms)[:, None] - rotations @ rest.mean(0)


def towards(rays: Array) -> Array:
    """The least turns that carry the lens's axis onto ... x 3 rays."""
    axes = np.cross([0, 0, 1], rays)
    sines = np.linalg.norm(axes, axis=-1, keepdims=True)
    return from_vectors(axes / sines.clip(1e-12) * np.arctan2(sines, rays[..., 2:]))
