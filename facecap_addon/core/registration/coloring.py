"""Fit the texture model and the scanner's colour transform to a scan's colours (Basso, section 4.3)."""

import numpy as np

from ..arrays import Array
from ..models.membrane import blend_in
from ..models.model import FaceModel

LUMA = np.array([0.3, 0.59, 0.11])
ROUNDS = 5
MISMATCH = 0.05  # how far a colour is off when the correspondence is, from 0 to 1
GAIN_DOUBT = 0.5  # of the gains and the contrast; it settles them where the face is of one colour


def fit_colors(model: FaceModel, seen: Array, trust: Array) -> Array | None:
    """The model's V x 3 colours that best explain those `seen`, each trusted from 0 to 1; None if it has none.

    The result is gains * (grey + contrast * (texture - grey)) + offsets, solved for one factor at a time.
    """
    if model.color_mean is None or model.color_basis is None or model.color_noise is None:
        return None
    mean, basis, noise = model.color_mean, model.color_basis, np.hypot(model.color_noise, MISMATCH)
    texture, contrast, weights, prior = mean, 1.0, (trust + 1e-9) / noise**2, GAIN_DOUBT**-2
    for _ in range(ROUNDS):
        grey = (texture @ LUMA)[:, None]
        toned = grey + contrast * (texture - grey)
        centre, seen_centre = np.average(toned, 0, weights), np.average(seen, 0, weights)
        # A ratio of spreads, since a regression would fade the features that are not yet aligned.
        gains = np.sqrt((weights @ (seen - seen_centre) ** 2 + prior) / (weights @ (toned - centre) ** 2 + prior))
        offsets = seen_centre - gains * centre
        tint, wanted = gains * (texture - grey), seen - offsets - gains * grey
        tint, wanted = tint - np.average(tint, 0, weights), wanted - np.average(wanted, 0, weights)
        contrast = ((weights @ (tint * wanted)).sum() + prior) / ((weights @ tint**2).sum() + prior)
        transform = (contrast * np.eye(3) + (1 - contrast) * LUMA[:, None]) * gains
        offsets = seen_centre - np.average(texture, 0, weights) @ transform
        roots = np.sqrt(weights)[:, None]
        slopes = (basis @ transform * roots).reshape(len(basis), mean.size)
        errors = ((seen - offsets - mean @ transform) * roots).ravel()
        texture = mean + np.tensordot(
            np.linalg.solve(slopes @ slopes.T + np.eye(len(basis)), slopes @ errors), basis, 1
        )
        fitted = texture @ transform + offsets
        weights = (trust + 1e-9) / (noise**2 + ((seen - fitted) ** 2).mean(1) / 4)
    return fitted.clip(0, 1)


def completed_colors(model: FaceModel, seen: Array, covered: Array) -> Array:
    """The V x 3 colours `seen` at the `covered` vertices, continued over the others along the model's."""
    guide = fit_colors(model, seen, covered * 1.0)
    if guide is None:
        guide = np.tile(np.median(seen[covered], 0), (len(seen), 1))
    return blend_in(np.where(covered[:, None], seen, np.nan), guide, model.edges).clip(0, 1)
