"""Bring takes onto one list of markers, those of the face, and refuse what no prior can be learned from."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, observed, positive
from ..errors import FaceCapError, listing, suggestion
from ..geometry.rigid import radius
from ..takes import MarkerTake
from .face_markers import FEWEST_MARKERS, foreign_markers
from .names import common_names, spelt_as

FEWEST_FRAMES, MOST_MARKERS = 20, 1000
MOST_LISTED = 60  # names for each reason


@dataclass(frozen=True, eq=False)
class Matched:
    """`takes` with a column for each of the `names`, their `rates` (0 if unknown), and `notes` on what was guessed.

    `anchors` are the columns to stabilise by: none for the most rigid, and None for takes in head space.
    """

    takes: list[Array]
    rates: list[float]
    names: tuple[str, ...]
    anchors: list[int] | None
    notes: list[str]


def match_takes(
    takes: Sequence[ArrayLike | MarkerTake],
    *,
    names: Sequence[str] | None = None,
    stabilize: bool | Sequence[str],
    fps: float | None = None,
    all_markers: bool,
) -> Matched:
    """The arguments are those of `learn_prior`."""
    if not takes:
        raise FaceCapError("There is no take to learn from. Add at least one.")
    picked = names is not None and any(isinstance(take, MarkerTake) for take in takes)
    arrays, labels, subjects = _columns(takes, names)
    anchors, notes = _anchors(stabilize, labels), []
    if subjects:
        notes.append(f"The takes' name prefixes differ ({listing(subjects)}); they are taken for one actor's.")
    _check_names_and_length(arrays, labels)
    if not (all_markers or picked) and (foreign := foreign_markers(arrays, labels, anchors)):
        kept = np.setdiff1d(np.arange(len(labels)), np.concatenate(list(foreign.values()))).tolist()
        lists = (f"{why}: {listing([labels[c] for c in columns], MOST_LISTED)}" for why, columns in foreign.items())
        notes.append(
            f"Left out {len(labels) - len(kept)} of {len(labels)} markers, as {'; '.join(lists)}. "
            "If they are the face's, learn from all markers."
        )
        arrays, labels = [take[:, kept] for take in arrays], tuple(labels[column] for column in kept)
        anchors = [kept.index(anchor) for anchor in anchors]
        _check_names_and_length(arrays, labels)
    _check_learnable(arrays, labels)
    rates = [take.fps if isinstance(take, MarkerTake) else positive(fps, "fps") if fps else 0.0 for take in takes]
    return Matched(arrays, rates, labels, None if stabilize is False else anchors, notes)


def _columns(
    takes: Sequence[ArrayLike | MarkerTake], names: Sequence[str] | None
) -> tuple[list[Array], tuple[str, ...], list[str]]:
    """The takes with one column for each name, those names, and the subjects that were taken for one."""
    named = [take for take in takes if isinstance(take, MarkerTake)]
    spellings, subjects = common_names([list(map(str, take.names)) for take in named])
    known = list(dict.fromkeys(name for own in spellings for name in own))
    labels = (known or None) if names is None else list(map(str, names))
    wanted, own_names = (
        [spelt_as(label, known) for label in labels or ()] if names is not None else known,
        iter(spellings),
    )
    arrays: list[Array] = []
    for number, take in enumerate(takes, 1):
        count: int | str = "markers" if labels is None else len(labels)
        points = _by_name(take.points, next(own_names), wanted, number) if isinstance(take, MarkerTake) else take
        arrays.append(checked(points, ("frames", count, 3), f"Take {number}", gaps=True))
        if labels is None:
            labels = [f"marker_{index:03}" for index in range(arrays[0].shape[1])]
    return arrays, tuple(labels or ()), subjects


def _by_name(points: Array, own: Sequence[str], wanted: Sequence[str], number: int) -> Array:
    """A take's `points` in the wanted order. Two columns of one name are pieces of one marker."""
    points = checked(points, ("frames", len(own), 3), f"Take {number}", gaps=True)
    ordered, places = np.full((len(points), len(wanted), 3), np.nan), {name: at for at, name in enumerate(wanted)}
    for column, name in reversed(list(enumerate(own))):
        if name in places:
            seen = observed(points[:, column])
            ordered[seen, places[name]] = points[seen, column]
    return ordered


def _anchors(stabilize: bool | Sequence[str], names: tuple[str, ...]) -> list[int]:
    """The columns of the markers that `stabilize` names, if it names any."""
    if isinstance(stabilize, bool):
        return []
    chosen = list(dict.fromkeys(spelt_as(str(name), names) for name in stabilize))
    if isinstance(stabilize, str) or len(chosen) < 3:
        raise FaceCapError("Stabilising the head takes three different markers.")
    for name in chosen:
        if name not in names:
            raise FaceCapError(f"The takes have no marker {name!r} to stabilise by.{suggestion(name, names)}")
    return [names.index(name) for name in chosen]


def _check_names_and_length(takes: list[Array], names: tuple[str, ...]) -> None:
    counts = Counter(unicodedata.normalize("NFC", name) for name in names)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise FaceCapError(f"Marker names must differ, but {listing(repeated)} is used twice.")
    if len(names) < FEWEST_MARKERS:
        raise _wrong_count(names)
    if (frames := sum(int((observed(take).sum(1) >= 3).sum()) for take in takes)) < FEWEST_FRAMES:
        raise FaceCapError(
            f"The takes are too short to learn from: {frames} frames show three or more markers, "
            f"and a prior needs at least {FEWEST_FRAMES}."
        )


def _wrong_count(names: tuple[str, ...]) -> FaceCapError:
    return FaceCapError(f"A prior needs {FEWEST_MARKERS} to {MOST_MARKERS} markers, but the takes have {len(names)}.")


def _check_learnable(takes: list[Array], names: tuple[str, ...]) -> None:
    if len(names) > MOST_MARKERS:
        raise _wrong_count(names)
    seen = [mask[mask.sum(1) >= 3] for mask in map(observed, takes)]
    if unseen := [name for name, ever in zip(names, np.concatenate(seen).any(0), strict=True) if not ever]:
        raise FaceCapError(f"No take shows the marker {listing(unseen)}. Leave it out, or add a take that has it.")
    sizes = [_size(take, mask) for take, mask in zip(takes, map(observed, takes), strict=True)]
    for number, (mask, size) in enumerate(zip(seen, sizes, strict=True), 1):
        others = [other.any(0) for other in seen if other is not mask]
        if not len(mask) or (others and (mask.any(0) & np.any(others, axis=0)).sum() < 3):
            raise FaceCapError(
                f"Take {number} shares fewer than three markers with the rest. Check its marker names and subjects."
            )
        if sizes[0] > 0 and not 0.2 < size / sizes[0] < 5:
            raise FaceCapError(
                f"The face in take {number} is {size / sizes[0]:.3g} times the size of take 1's. Check units."
            )


def _size(take: Array, seen: Array) -> float:
    return radius(take[seen.sum(1).argmax()]) if seen.any() else 0.0
