"""Fit every frame while leaving out the observations that have slipped."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..gaussian import Gaussian
from ..geometry.camera import View
from . import blocks
from .evidence import Precision, Sighting, sight
from .frames import fit_frames, onto_rays, settled
from .held_out import HeldOut, held_out_places, held_out_steps, typical
from .motion import Dynamics
from .slips import LARGEST_NOVELTY, find_slips
from .solver import Fit, assembled
from .state import State
from .terms import seen_points

ROUNDS = 3
CONFIRMING = 16.0  # in variances: rays that miss each other by less than this agree
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Screened:
    """A frame-by-frame `fit` without the `slips` (F x N for each view).

    `misfit` is the factor by which the errors of predicting observations exceed what the model expects.
    """

    fit: Fit
    slips: list[Array]
    misfit: float


def face_radius(model: Gaussian, sighting: Sighting) -> float:
    """The model's size in the view's pixels."""
    scales = np.sqrt(sighting.squared_zoom[sighting.usable])
    return model.size * float(np.median(scales)) if scales.size else 1.0


def fit_robustly(
    model: Gaussian,
    dynamics: Dynamics,
    views: Sequence[View],
    state: State,
    noise: float,
    *,
    free: bool,
    reject: bool = True,
) -> Screened:
    """As `fit_frames`, for tracks whose error is `noise` pixels but for slips."""
    precisions: Sequence[Precision] = [noise**-2] * len(views)
    if free:
        fit = fit_frames(model, views, state, precisions, free=True, steps=3)
    else:
        fit = fit_frames(model, views, onto_rays(model, views, state, precisions), precisions, free=False, steps=1)
        if not settled(fit, views):
            fit = fit_frames(model, views, fit.state, precisions, free=False, steps=2)
    places = held_out_places(fit, noise)
    faces = [face_radius(model, sighting) for sighting in fit.equations.sightings]
    slips = [np.zeros_like(place.usable) for place in places]
    if reject and any(map(_suspicious, places, faces)):
        steps = held_out_steps(fit, views, dynamics, noise)
        for _ in range(ROUNDS):
            before = slips
            slips = _unconfirmed(list(map(find_slips, places, steps, faces)), fit, views, noise)
            if np.array_equal(before, slips):
                break
            precisions = [~mask / noise**2 for mask in slips]
            fit = fit_frames(model, views, fit.state, precisions, free=free, steps=1)
            places = held_out_places(fit, noise)
    if not settled(fit, views):
        fit = fit_frames(model, views, fit.state, precisions, free=free)
    _log.debug("Fitted %d frames one by one, without %d slips", len(state.weights), np.sum(slips))
    kept = np.array([place.usable & ~mask for place, mask in zip(places, slips, strict=True)])
    return Screened(fit, slips, float(np.sqrt(typical(np.array([place.squares() for place in places]), kept, None)[0])))


def _suspicious(places: HeldOut, face: float) -> bool:
    """Whether anything is far enough off, or jumps far enough, that it could be a slip."""
    jumps = (np.diff(places.offsets, axis=1) ** 2).sum(0) * (places.usable[1:] & places.usable[:-1])
    return bool(max((places.offsets**2).sum(0).max(), 4 * jumps.max(initial=0)) > (LARGEST_NOVELTY * face) ** 2)


def _unconfirmed(slips: list[Array], fit: Fit, views: Sequence[View], noise: float) -> list[Array]:
    """The slips, less the runs on which two cameras agree: there the marker really went where the model would not."""
    shared = np.sum(slips, axis=0) >= 2
    if not shared.any():
        return slips
    model = fit.system.model
    slipped = seen_points(views, [mask / noise**2 for mask in slips])
    evidence = assembled(model, slipped, fit.state, free=False).evidence
    moves = blocks.apply(blocks.inverse(blocks.plus_identity(evidence.information, model.size**-2)), evidence.pull)
    moved = fit.state.shapes(model) + np.moveaxis(moves, 0, -1)
    misses: Any = sum(mask * sight(view, fit.state, moved).squares for view, mask in zip(views, slips, strict=True))
    runs, count = ndimage.label(np.any(slips, axis=0), [[0, 1, 0]] * 3)
    votes = np.bincount(runs[shared], np.where(misses[shared] < CONFIRMING * noise**2, 1, -1), count + 1)
    return [mask & (votes[runs] <= 0) for mask in slips]
