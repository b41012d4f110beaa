"""Learn a prior from 3D takes (Goldman et al., section 3)."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, bridge_gaps, observed
from ..errors import FaceCapError, FaceCapWarning
from ..geometry.rigid import radius
from ..linear import invert
from ..modes import mode_errors
from ..progress import Progress, part, silent
from ..takes import MarkerTake
from ..threads import single_threaded
from . import stabilize as stabilizing
from .conditioning import Recording, choose_mix, factor, inferred_mix
from .dynamics import learn_dynamics
from .matching import Matched, match_takes
from .prior import Prior

GAP_ROUNDS = 6


@single_threaded
def learn_prior(
    takes: Sequence[ArrayLike | MarkerTake],
    *,
    names: Sequence[str] | None = None,
    stabilize: bool | Sequence[str] = True,
    modes: int | None = None,
    fps: float | None = None,
    all_markers: bool = False,
    progress: Progress = silent,
) -> Prior:
    """Learn an actor's prior from takes: F x N x 3 arrays in any one unit, or results of `read_markers`.

    Named takes are matched by name, and `names` then picks and orders the markers; for arrays it names
    the columns. NaN is a gap. `stabilize` is True to take the head's motion out by the most rigid
    markers, the names of three or more markers to use those, or False for takes already in head space.
    `modes` keeps a reduced basis of at most that many modes. `fps` is the rate of takes given as arrays.
    Markers that are not the face's are left out with a warning, unless they are picked or `all_markers` is set.
    """
    matched = match_takes(_listed(takes), names=names, stabilize=stabilize, fps=fps, all_markers=all_markers)
    for note in matched.notes:
        warnings.warn(note, FaceCapWarning, stacklevel=3)
    return learn_matched(matched, modes, progress)


def learn_matched(matched: Matched, modes: int | None, progress: Progress, *, inferred: bool = False) -> Prior:
    """`inferred` says that the takes were not measured, but reconstructed."""
    if modes is not None and modes < 1:
        raise FaceCapError(f"A reduced basis needs at least one mode, not {modes}.")
    arrays = matched.takes
    usable = [observed(take).sum(1) >= 3 for take in arrays]
    points = np.concatenate(arrays)[np.concatenate(usable)]
    lengths = [int(mask.sum()) for mask in usable if mask.any()]
    if matched.anchors is not None:
        points = stabilizing.stabilize(points, matched.anchors)[0]
    origin, seen = np.nanmean(points, axis=0), observed(points)
    if not np.nanmax(np.abs(points - origin)) > 1e-6 * radius(origin) > 0:
        raise FaceCapError("The markers do not move against each other. Use a take in which the face performs.")
    ends = np.cumsum(lengths)[:-1]
    filled = np.nan_to_num(np.concatenate([bridge_gaps(take) for take in np.split(points - origin, ends)]))
    recording = Recording(origin, filled.reshape(len(points), -1), np.repeat(np.arange(len(lengths)), lengths))
    if not seen.all():
        amounts = choose_mix(recording, part(progress, 0, 0.3))[0]
        for done in range(GAP_ROUNDS):
            progress(0.3 + 0.3 * done / GAP_ROUNDS)
            recording = _infer_gaps(recording, seen, amounts)
    choosing = part(progress, 0 if seen.all() else 0.6, 0.95)
    amounts, useful = inferred_mix(recording) if inferred else choose_mix(recording, choosing)
    shapes = origin + recording.offsets.reshape(points.shape)
    model = factor(recording, amounts, useful, modes)
    progress(1)
    rates = [rate for rate, mask in zip(matched.rates, usable, strict=True) if mask.any()]
    slowest = min(filter(None, rates), default=0.0)
    steps = [rate / slowest if rate else 1.0 for rate in rates]
    shown, variograms = learn_dynamics(model, np.split(shapes, ends), steps)
    return Prior(
        model.mean,
        model.basis,
        model.noise,
        names=matched.names,
        neutral=shapes[0],
        frames=len(shapes),
        mode_errors=mode_errors(shapes, seen),
        gauge=recording.gauge(),
        shown=shown,
        variograms=variograms,
        fps=slowest,
    )


def _listed(takes: Any) -> Sequence[ArrayLike | MarkerTake]:
    return [takes] if isinstance(takes, MarkerTake) or (isinstance(takes, np.ndarray) and takes.ndim == 3) else takes


def _infer_gaps(recording: Recording, seen: Array, amounts: Array) -> Recording:
    """One E-step: the recording with its gaps at their conditional means."""
    # Held-out data inflate the covariance; fed back through the gaps, that would grow every round.
    precision = invert(recording.covariance(amounts / max(amounts.sum(), 1)))
    filled, doubt = recording.offsets.copy(), np.zeros_like(precision)
    patterns, pattern_of = np.unique(seen, axis=0, return_inverse=True)
    order, counts = np.argsort(pattern_of.ravel(), kind="stable"), np.bincount(pattern_of.ravel())
    pulls = (filled - filled.mean(0)) @ precision
    for pattern, frames in zip(patterns, np.split(order, np.cumsum(counts)[:-1]), strict=True):
        if len(hidden := np.flatnonzero(np.repeat(~pattern, 3))):
            block = np.ix_(hidden, hidden)
            covariance = invert(precision[block])
            filled[np.ix_(frames, hidden)] -= pulls[np.ix_(frames, hidden)] @ covariance
            doubt[block] += len(frames) * covariance
    return replace(recording, offsets=filled, doubt=doubt / len(filled))
