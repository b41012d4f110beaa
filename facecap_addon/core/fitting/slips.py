"""Find the stretches in which a tracker has slipped off its marker.

A single frame says little when markers are few, so each track's whole run is judged, as a hidden
Markov chain. A slip jumps away, stays away and jumps back, or drifts further than a face can move;
a true movement that the model did not expect builds up gradually and stays small.
"""

import numpy as np

from ..arrays import Array
from . import blocks
from .held_out import HeldOut, typical
from .paths import cheapest_path

TAILS = 6
SLIP_SIZE = 0.2  # in face radii; slips of any size are found, but this one is the most expected
LEAST_SLIP = 0.005  # in face radii
LARGEST_NOVELTY = 0.08  # in face radii; a smaller offset is a slip only if it jumps
BEGIN, END = 0.002, 0.1  # chances a frame
HOP, STAY = 4.0, 0.05  # in nats: for a slipped track to jump again, and to stay off for another frame
BRIDGED = 4  # after a gap of more frames than this, a track starts afresh


def find_slips(places: HeldOut, steps: HeldOut, face: float) -> Array:
    """Which observations (F x N) are slips. `face` is the face's radius in pixels."""
    usable = places.usable
    frames = np.arange(len(usable))[:, None]
    last = np.roll(np.maximum.accumulate(np.where(usable, frames, -BRIDGED - 2)), 1, axis=0)
    linked = (frames - last <= BRIDGED + 1) & (frames > 0)
    away = cost_of_being_off(places, face)
    jump = np.zeros_like(away)
    jump[1:] = _cost_of_slipping(steps, face) * steps.usable
    # An offset that is much the same as on the frame before is little further evidence.
    changes = np.diff(places.offsets, axis=1) ** 2
    sizes = typical((places.offsets[:, 1:] ** 2).sum(0), steps.usable, 0)
    news = (typical(changes.sum(0), steps.usable, 0) / (2 * sizes + 1e-30)).clip(0.25, 1)
    following = np.array(
        [
            [np.zeros_like(away), jump + away - np.log(BEGIN)],
            [jump - (1 - news) * away - np.log(END), np.minimum(jump + HOP, 0) + news * away + STAY],
        ]
    )
    fresh = np.array([np.zeros_like(away), away - np.log(BEGIN / END)])
    hidden = np.array([[0, np.inf], [np.inf, 0]])[..., None, None]
    costs = np.where(usable, np.where(linked, following, fresh), hidden)
    return (cheapest_path(fresh[:, 0] * usable[0], np.moveaxis(costs, 2, 0)[1:]) == 1) & usable


def cost_of_being_off(places: HeldOut, face: float) -> Array:
    """How much less likely (in nats, F x N) each position is as a slip than as its marker."""
    return np.maximum(_cost_of_slipping(places, face), 1 - (places.offsets**2).sum(0) / (LARGEST_NOVELTY * face) ** 2)


def _cost_of_slipping(held_out: HeldOut, face: float) -> Array:
    """The log of the offsets' density under the model over that under a slip."""
    squares, usable = held_out.squares(), held_out.usable
    scale = typical(squares, usable, None).clip(0.1)
    scale = scale * typical(squares / scale, usable, 1).clip(1)
    scale = scale * typical(squares / scale, usable, 0).clip(0.5, 3)
    spread = blocks.plus_identity(held_out.covariances * scale, (LEAST_SLIP * face) ** 2)
    anywhere = blocks.plus_identity(spread, (SLIP_SIZE * face) ** 2)
    return blocks.student_cost(held_out.offsets, anywhere, 2) - blocks.student_cost(held_out.offsets, spread, TAILS)
