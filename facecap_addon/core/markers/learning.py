"""Learn a prior from 3D takes (Goldman et al., section 3)."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, bridge_gaps, checked, observed
from ..errors import FaceCapError, listing, suggestion
from ..gaussian import truncate
from ..geometry.rigid import radius
from ..modes import mode_errors
from ..progress import Progress, part, silent
from ..takes import MarkerTake
from . import stabilize as stabilizing
from .conditioning import Moments, choose_mix, ingredients, mix, pooled
from .prior import Prior

FEWEST_FRAMES, FEWEST_MARKERS, MOST_MARKERS = 20, 4, 1000
FOLDS = 5
GAP_ROUNDS = 6


def learn_prior(
    takes: Sequence[ArrayLike | MarkerTake],
    *,
    names: Sequence[str] | None = None,
    stabilize: bool | Sequence[str] = True,
    modes: int | None = None,
    progress: Progress = silent,
) -> Prior:
    """Learn an actor's prior from takes: F x N x 3 arrays in any one unit, or results of `read_markers`.

    Named takes are matched by name, and `names` then picks and orders the markers; for arrays it names
    the columns. NaN is a gap. `stabilize` is True to take the head's motion out by the most rigid
    markers, the names of three or more markers to use those, or False for takes already in head space.
    `modes` keeps a reduced basis of at most that many modes.
    """
    arrays, names = match_takes(takes, names)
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
    fold_of = np.concatenate([np.arange(length) * FOLDS // length for length in lengths])
    if len(np.unique(fold_of)) < FOLDS:
        fold_of = np.arange(len(points)) * FOLDS // len(points)
    offsets = points - origin
    filled = np.nan_to_num(np.concatenate([bridge_gaps(take) for take in np.split(offsets, np.cumsum(lengths)[:-1])]))
    filled = filled.reshape(len(points), -1)
    folds = [_moments(filled[fold_of == fold]) for fold in range(FOLDS)]
    if not seen.all():
        amounts = choose_mix(folds, origin, part(progress, 0, 0.3))[0]
        for done in range(GAP_ROUNDS):
            progress(0.3 + 0.3 * done / GAP_ROUNDS)
            folds = _infer_gaps(filled, seen, fold_of, pooled(folds), amounts, origin)
    amounts, useful = choose_mix(folds, origin, part(progress, 0 if seen.all() else 0.6, 0.95))
    moments = pooled(folds)
    covariance = mix(amounts, ingredients(moments, origin), origin)
    model = truncate(origin + moments.mean.reshape(-1, 3), covariance, min(useful, modes or useful))
    shapes = origin + filled.reshape(points.shape)
    progress(1)
    return Prior(model.mean, model.basis, model.noise, names, shapes[0], len(shapes), mode_errors(shapes, seen))


def match_takes(
    takes: Sequence[ArrayLike | MarkerTake], names: Sequence[str] | None
) -> tuple[list[Array], tuple[str, ...]]:
    """The takes with one column for each name, after checking that a prior can be learned from them."""
    if isinstance(takes, MarkerTake) or (isinstance(takes, np.ndarray) and takes.ndim == 3):
        takes = [takes]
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


def _moments(offsets: Array, doubt: Array | float = 0.0) -> Moments:
    return Moments(len(offsets), offsets.sum(0), offsets.T @ offsets + doubt)


def _infer_gaps(
    filled: Array, seen: Array, fold_of: Array, moments: Moments, amounts: Array, shape: Array
) -> list[Moments]:
    """One E-step: set the gaps of `filled` (F x 3N) to their conditional means, and return each fold's moments."""
    # Held-out data inflate the sample covariance; fed back through the gaps, that would grow every round.
    precision = np.linalg.inv(mix(amounts / amounts[0], ingredients(moments, shape), shape))
    doubt = np.zeros((FOLDS, *precision.shape))
    patterns, pattern_of = np.unique(seen, axis=0, return_inverse=True)
    order = np.argsort(pattern_of.ravel(), kind="stable")
    pulls = (filled - moments.mean) @ precision
    for pattern, frames in zip(patterns, np.split(order, np.cumsum(np.bincount(pattern_of.ravel()))[:-1]), strict=True):
        hidden = np.flatnonzero(np.repeat(~pattern, 3))
        block = np.ix_(hidden, hidden)
        covariance = np.linalg.inv(precision[block])
        filled[np.ix_(frames, hidden)] -= pulls[np.ix_(frames, hidden)] @ covariance
        for fold, count in Counter(fold_of[frames]).items():
            doubt[fold][block] += count * covariance
    return [_moments(filled[fold_of == fold], doubt[fold]) for fold in range(FOLDS)]
