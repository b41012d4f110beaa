"""Probabilistic PCA of a few examples with many vertices, through the examples' Gram matrix (Basso, chapter 2)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks, observed
from ..gaussian import Gaussian, principal_axes
from ..progress import Progress, silent

FOLDS = 10
TOLERANCE = 1.02  # modes are dropped while the cross-validated error stays within this factor of its least
EM_STEPS = 12
_BLOCK = 4096  # vertices handled at a time in double precision
_NEGLIGIBLE = 1e-10  # of the largest variance: the rounding of single-precision examples


def gram_matrix(examples: Array) -> Array:
    """The P x P inner products of P x V x 3 examples about their mean."""
    gram = np.zeros((len(examples), len(examples)))
    for block in chunks(examples.shape[1], _BLOCK):
        flat = examples[:, block].reshape(len(examples), -1).astype(float)
        flat -= flat.mean(0)
        gram += flat @ flat.T
    return gram


def held_out_errors(gram: Array, folds: int = FOLDS) -> Array:
    """The mean squared distance of an unseen example from the span of the first 0, 1, ... P - 1 modes."""
    count = len(gram)
    errors = np.zeros(count)
    folds = min(folds, count)
    for fold in range(folds):
        unseen = np.arange(count) % folds == fold
        centring = np.eye(count) - ~unseen / (~unseen).sum()
        centred = centring @ gram @ centring.T
        squares, axes = principal_axes(centred[~unseen][:, ~unseen])
        real = squares > _NEGLIGIBLE * squares[0]
        gains = np.zeros(count)
        gains[1 : real.sum() + 1] = ((axes[real] @ centred[~unseen][:, unseen]) ** 2).sum(1) / squares[real]
        errors += centred.diagonal()[unseen].sum() - gains.cumsum()
    return errors.clip(0) / count


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The principal `variances` of P x V x 3 `examples`, and the `mixes` of examples (rows) that give their modes."""

    examples: Array
    gram: Array
    variances: Array
    mixes: Array

    @classmethod
    def of(cls, examples: Array) -> "Spectrum":
        gram = gram_matrix(examples)
        squares, mixes = principal_axes(gram)
        real = squares > _NEGLIGIBLE * squares[0]
        return cls(examples, gram, squares[real] / len(examples), mixes[real])

    @property
    def noises(self) -> Array:
        """The deviation of a coordinate that is left by keeping 0, 1, ... all modes (equation 2.5)."""
        discarded = np.r_[self.variances[::-1].cumsum()[::-1], 0]
        return np.sqrt(discarded / (self.examples[0].size - np.arange(len(discarded))).clip(1))

    def useful_count(self) -> int:
        """The fewest modes that describe unseen examples about as well as all do."""
        if len(self.examples) < FOLDS:  # too few to tell, and too few to spare any
            return len(self.variances)
        errors = held_out_errors(self.gram, 2 * FOLDS)
        good = errors <= TOLERANCE**2 * errors[-1] + _NEGLIGIBLE * errors[0]
        return min(int(good.argmax()), len(self.variances))

    def gaussian(self, count: int, noise: float) -> Gaussian:
        """The first `count` modes, less the variance that `noise` explains (equation 2.5)."""
        variances = self.variances[:count]
        variances = variances[variances > noise**2]
        mixes = self.mixes[: len(variances)] * np.sqrt((1 - noise**2 / variances) / len(self.examples))[:, None]
        mean = self.examples.mean(0, dtype=float)
        basis = np.empty((len(mixes), *mean.shape))
        for block in chunks(len(mean), _BLOCK):
            # Single precision is what a file keeps, so a saved model equals the one that was built.
            basis[:, block] = np.tensordot(mixes, self.examples[:, block] - mean[block], 1).astype(np.float32)
        return Gaussian(mean, basis, noise)


def predict_missing(examples: Array, progress: Progress = silent) -> Array:
    """Each of P x V x 3 examples with NaN vertices as the others predict it, at all vertices (section 2.2).

    This is EM with the roles turned round: a coordinate's P values are one draw from a Gaussian whose
    P x P covariance is the Gram matrix. Every vertex must be in at least one example.
    """
    missing, count = ~observed(examples), len(examples)
    filled = np.where(missing[..., None], np.nanmean(examples, 0), examples)
    patterns, group = np.unique(missing.T, axis=0, return_inverse=True)
    members = np.split(np.argsort(group.ravel(), kind="stable"), np.bincount(group.ravel()).cumsum()[:-1])
    centring, doubt = np.eye(count) - 1 / count, np.zeros((count, count))
    for step in range(EM_STEPS):
        progress(step / EM_STEPS)
        gram = gram_matrix(filled) + centring @ doubt @ centring
        scale = np.trace(gram) / count or 1.0
        precision = centring @ np.linalg.inv(gram / scale + 1e-6 * np.eye(count) + 1 / count) @ centring
        doubt[:] = 0
        for pattern, vertices in zip(patterns, members, strict=True):
            if pattern.any():
                covariance = np.linalg.inv(precision[np.ix_(pattern, pattern)])
                change = np.tensordot(covariance @ precision[pattern], filled[:, vertices], 1)
                filled[np.ix_(pattern, vertices)] -= change
                doubt[np.ix_(pattern, pattern)] += covariance * scale * len(vertices) / examples.shape[1]
    for block in chunks(examples.shape[1], _BLOCK):
        filled[:, block] -= np.tensordot(precision / precision.diagonal()[:, None], filled[:, block], 1)
    return filled
