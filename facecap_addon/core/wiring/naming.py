"""Wire curves to the levers whose names say what they do."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..performance.arkit import CURVES, match_one_set, name_words, unsided
from .figure import Lever
from .vocabulary import STANDARDS

Amounts = dict[int, float]
"""The share of its reach that each lever goes, by its number."""
_SIDES = ("left", "right")
_DIRECTIONS = ("jaw", "mouth")  # their Left and Right are not sides of the face
_TRAILER = re.compile(r"(\.\d{3}|_div\d|_HD)+$")


def wire_by_name(levers: Sequence[Lever], meshes: Array) -> tuple[dict[str, Amounts], int]:
    """Each curve that names wire, and how many of those are ARKit's own. `meshes` (V) number the vertices' meshes.

    A curve takes one set's levers. Another set adds to it only in meshes that the first leaves still.
    """
    moved = [frozenset(np.unique(meshes[lever.motion.vertices]).tolist()) for lever in levers]
    names = [(number, _TRAILER.sub("", name)) for number, lever in enumerate(levers) for name in lever.names]
    names = _without_common_ending(names)
    arkit = list(_arkit_sets(names))
    wired: dict[str, Amounts] = {}
    for found in (*arkit, *(found for standard in STANDARDS for found in _standard_sets(standard, names))):
        for curve, amounts in found.items():
            taken = frozenset().union(*(moved[number] for number in wired.get(curve, ())))
            if all(taken.isdisjoint(moved[number]) for number in amounts):
                wired.setdefault(curve, {}).update(amounts)
    return wired, len({curve for found in arkit for curve in found})


def times(amounts: Amounts, factor: float) -> Amounts:
    """No lever goes past its reach."""
    return {number: min(factor * amount, 1.0) for number, amount in amounts.items()}


def side_of(curve: str) -> int | None:
    """0 for the face's left and 1 for its right; None for a curve of the whole face."""
    return None if unsided(curve) in (curve, *_DIRECTIONS) else int(curve.endswith("Right"))


def opposite(curve: str) -> str:
    """The curve that takes this one's place in a mirror."""
    return curve if curve == unsided(curve) else unsided(curve) + ("Left" if curve.endswith("Right") else "Right")


def _without_common_ending(names: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Exporters and artists append one mark to all of a mesh's names, as in "Smile_mesh"."""
    endings = Counter(found[0] for _, name in names if (found := re.search(r"[_. -][^\W_]+$", name)))
    for ending, count in endings.most_common(1):
        if count > max(0.6 * len(names), 4) and name_words(ending)[-1] not in _SIDES:
            return [(number, name.removesuffix(ending)) for number, name in names]
    return names


def _arkit_sets(names: list[tuple[int, str]]) -> Iterator[dict[str, Amounts]]:
    """The sets of ARKit names, the best first."""
    numbers = {name: number for number, name in reversed(names)}
    while matches := match_one_set(list(numbers), CURVES):
        found: dict[str, Amounts] = defaultdict(dict)
        for name, curve in matches.items():
            found[curve][numbers.pop(name)] = 1.0
        yield found


def _standard_sets(standard: dict[str, str], names: list[tuple[int, str]]) -> list[dict[str, Amounts]]:
    """One standard's curves, for each prefix under which its names appear, the commonest first."""
    wanted = {term.partition(":")[0] for text in standard.values() for term in re.split("[ +]", text)}
    known: dict[str, dict[str, dict[int | None, int]]] = defaultdict(lambda: defaultdict(dict))
    for number, name in names:
        side, spellings = _spellings(name)
        for prefix, spelling in spellings:
            if spelling in wanted:
                known[prefix][spelling].setdefault(side, number)
    counts = Counter({prefix: len(own) for prefix, own in known.items()})
    return [_standard_curves(standard, known[prefix]) for prefix, _ in counts.most_common()]


def _standard_curves(standard: dict[str, str], known: dict[str, dict[int | None, int]]) -> dict[str, Amounts]:
    wired = {}
    for curve in CURVES:
        for option in standard.get(curve if side_of(curve) is None else unsided(curve), "").split():
            terms = [term.partition(":") for term in option.split("+")]
            amounts = [_sided(known.get(name, {}), side_of(curve), float(gain or 1)) for name, _, gain in terms]
            if all(amounts):
                wired[curve] = {number: amount for own in amounts for number, amount in own.items()}
                break
    return wired


def _sided(levers: dict[int | None, int], side: int | None, gain: float) -> Amounts:
    """A curve of one side takes half of a lever for both, and a curve of the whole face takes both sides' levers."""
    if side in levers:
        return {levers[side]: gain}
    if side is None:
        return dict.fromkeys(levers.values(), gain)
    return {levers[None]: gain / 2} if None in levers else {}


def _spellings(name: str) -> tuple[int | None, list[tuple[str, str]]]:
    """The name's side, and each way to split the rest into a prefix and a name of the vocabulary."""
    words = name_words(name)
    side = next((_SIDES.index(word) for word in words if word in _SIDES), None)
    words = [word for word in words if word not in _SIDES]
    if "au" in words[:-1] and (unit := words[words.index("au") + 1]).isdecimal():
        return side, [("".join(words[: words.index("au")]), f"^au{int(unit)}")]
    splits = [("".join(words[:start]), "".join(words[start:])) for start in range(len(words))]
    return side, [("", "^" + "".join(words)), *splits]
