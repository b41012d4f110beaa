"""Learn a prior from 3D takes (Goldman et al., section 3)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, bridge_gaps, checked, observed, positive
from ..errors import FaceCapError, listing, suggestion
from ..geometry.rigid import radius
from ..linear import invert
from ..modes import mode_errors
from ..progress import Progress, part, silent
from ..takes import MarkerTake
from ..threads import single_threaded
from . import stabilize as stabilizing
from .conditioning import Recording, choose_mix, factor
from .dynamics import learn_dynamics
from .prior import Prior

FEWEST_FRAMES, FEWEST_MARKERS, MOST_MARKERS = 20, 4, 1000
GAP_ROUNDS = 6


@single_threaded
def learn_prior(
    takes: Sequence[ArrayLike | MarkerTake],
    *,
    names: Sequence[str] | None = None,
    stabilize: bool | Sequence[str] = True,
    modes: int | None = None,
    fps: float | None = None,
    progress: Progress = silent,
) -> Prior:
    """Learn an actor's prior from takes: F x N x 3 arrays in any one unit, or results of `read_markers`.

    Named takes are matched by name, and `names` then picks and orders the markers; for arrays it names
    the columns. NaN is a gap. `stabilize` is True to take the head's motion out by the most rigid
    markers, the names of three or more markers to use those, or False for takes already in head space.
    `modes` keeps a reduced basis of at most that many modes. `fps` is the rate of takes given as arrays.
    """
    takes = _listed(takes)
    arrays, names = match_takes(takes, names)
    rates = [take.fps if isinstance(take, MarkerTake) else positive(fps, "fps") if fps else 0.0 for take in takes]
    anchors = anchor_indices(stabilize, names)
    if modes is not None and modes < 1:
        raise FaceCapError(f"A reduced basis needs at least one mode, not {modes}.")
    usable = [observed(take).sum(1) >= 3 for take in arrays]
    points = np.concatenate(arrays)[np.concatenate(usable)]
    lengths = [int(mask.sum()) for mask in usable if mask.any()]
    if stabilize is not False:
        points = stabilizing.stabilize(points, anchors)[0]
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
    amounts, useful = choose_mix(recording, part(progress, 0 if seen.all() else 0.6, 0.95))
    shapes = origin + recording.offsets.reshape(points.shape)
    model = factor(recording, amounts, useful, modes)
    progress(1)
    rates = [rate for rate, mask in zip(rates, usable, strict=True) if mask.any()]
    slowest = min(filter(None, rates), default=0.0)
    steps = [rate / slowest if rate else 1.0 for rate in rates]
    shown, variograms = learn_dynamics(model, np.split(shapes, ends), steps)
    return Prior(
        model.mean,
        model.basis,
        model.noise,
        names=names,
        neutral=shapes[0],
        frames=len(shapes),
        mode_errors=mode_errors(shapes, seen),
        gauge=recording.gauge(),
        shown=shown,
        variograms=variograms,
        fps=slowest,
    )


def match_takes(
    takes: Sequence[ArrayLike | MarkerTake], names: Sequence[str] | None
) -> tuple[list[Array], tuple[str, ...]]:
    """The takes with one column for each name, after checking that a prior can be learned from them."""
    if not takes:
        raise FaceCapError("There is no take to learn from. Add at least one.")
    if names is None and any(isinstance(take, MarkerTake) for take in takes):
        names = list(dict.fromkeys(name for take in takes if isinstance(take, MarkerTake) for name in take.names))
    arrays: list[Array] = []
    for number, take in enumerate(takes, 1):
        count: int | str = "markers" if names is None else len(names)
        points = _by_name(take, names or ()) if isinstance(take, MarkerTake) else take
        arrays.append(checked(points, ("frames", count, 3), f"Take {number}", gaps=True))
        if names is None:
            names = [f"marker_{index:03}" for index in range(arrays[0].shape[1])]
    labels = tuple(map(str, names or ()))
    _check_learnable(arrays, labels)
    return arrays, labels


def anchor_indices(stabilize: bool | Sequence[str], names: tuple[str, ...]) -> list[int]:
    """The columns of the markers that `stabilize` names, if it names any."""
    if isinstance(stabilize, bool):
        return []
    if isinstance(stabilize, str) or len(set(stabilize)) < 3:
        raise FaceCapError("Stabilising the head takes three different markers.")
    for name in stabilize:
        if name not in names:
            raise FaceCapError(f"The takes have no marker {name!r} to stabilise by.{suggestion(name, names)}")
    return [names.index(name) for name in dict.fromkeys(stabilize)]


def _listed(takes: Any) -> Sequence[ArrayLike | MarkerTake]:
    return [takes] if isinstance(takes, MarkerTake) or (isinstance(takes, np.ndarray) and takes.ndim == 3) else takes


def _by_name(take: MarkerTake, names: Sequence[str]) -> Array:
    points = np.full((len(take.points), len(names), 3), np.nan)
    for column, name in enumerate(names):
        if name in take.names:
            points[:, column] = take.points[:, take.names.index(name)]
    return points


def _check_learnable(takes: list[Array], names: tuple[str, ...]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FaceCapError(f"Marker names must differ, but {listing(repeated)} is used twice.")
    if not FEWEST_MARKERS <= len(names) <= MOST_MARKERS:
        raise FaceCapError(
            f"A prior needs {FEWEST_MARKERS} to {MOST_MARKERS} markers, but the takes have {len(names)}."
        )
    seen = [mask[mask.sum(1) >= 3] for mask in map(observed, takes)]
    if (frames := sum(map(len, seen))) < FEWEST_FRAMES:
        raise FaceCapError(
            f"The takes are too short to learn from: {frames} frames show three or more markers, "
            f"and a prior needs at least {FEWEST_FRAMES}."
        )
    if unseen := [name for name, ever in zip(names, np.concatenate(seen).any(0), strict=True) if not ever]:
        raise FaceCapError(f"No take shows the marker {listing(unseen)}. Leave it out, or add a take that has it.")
    sizes = [_size(take, mask) for take, mask in zip(takes, map(observed, takes), strict=True)]
    for number, (mask, size) in enumerate(zip(seen, sizes, strict=True), 1):
        others = [other.any(0) for other in seen if other is not mask]
        if not len(mask) or (others and (mask.any(0) & np.any(others, axis=0)).sum() < 3):
            raise FaceCapError(f"Take {number} shares fewer than three markers with the rest. Check its marker names.")
        if sizes[0] > 0 and not 0.2 < size / sizes[0] < 5:
            raise FaceCapError(
                f"The face in take {number} is {size / sizes[0]:.3g} times the size of take 1's. Check units."
            )


def _size(take: Array, seen: Array) -> float:
    return radius(take[seen.sum(1).argmax()]) if seen.any() else 0.0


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
