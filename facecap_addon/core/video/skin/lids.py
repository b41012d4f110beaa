"""Blinks that were measured apart. Patches cannot follow a lid, which covers the eye within a frame or two."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...performance.arkit import match_curves

ON_LID = 0.15  # of a blink's largest motion: a patch that it moves further is on the lid
BLIND = 0.25  # the closure from which the patches on a lid are not believed at all
OF_LIDS = 0.4  # the cosine to a blink from which a shape is one of the same lids
_SIDES = {"eyeBlinkLeft": 0, "eyeBlinkRight": 1, "blinkLeft": 0, "blinkRight": 1}


def blink_keys(names: Sequence[str]) -> dict[int, list[int]]:
    """For each shape key that blinks, its eyes: 0 is the left. One for both eyes counts only if none has a side."""
    sided = {names.index(name): [_SIDES[curve]] for name, curve in match_curves(names, list(_SIDES)).items()}
    return sided or {names.index(name): [0, 1] for name in match_curves(names, ["eyeBlink", "blink"])}


def blink_values(names: Sequence[str], closures: Array) -> Array:
    """F x K: the blink keys' values for the F x 2 closures of the left and right eye, and NaN for the other keys."""
    values = np.full((len(closures), len(names)), np.nan)
    for key, sides in blink_keys(names).items():
        values[:, key] = closures[:, sides].min(1)
    return values


def patch_trust(blinks: Array, basis: Array) -> Array:
    """F x N, from 1 to 0 for patches on a lid that is closing. The shapes move the patches by `basis` (K x N x 3)."""
    motion = np.linalg.norm(basis, axis=-1)
    on_lid = motion > ON_LID * motion.max(1, keepdims=True)
    return (1 - np.nan_to_num(blinks) @ on_lid / BLIND).clip(0, 1) ** 2


def with_blinks(weights: Array, blinks: Array, deltas: Array) -> Array:
    """F x K weights with the `blinks` that are not NaN. A lid's other shapes fade as it shuts, so none fights it."""
    weights = weights.copy()
    flat = deltas.reshape(len(deltas), -1)
    lengths = np.linalg.norm(flat, axis=1)
    for key in np.flatnonzero(np.isfinite(blinks).any(0)):
        of_lid = np.abs(flat @ flat[key]) > OF_LIDS * lengths * lengths[key]
        weights[:, of_lid] *= 1 - np.nan_to_num(blinks[:, [key]])
    return np.where(np.isnan(blinks), weights, blinks)
