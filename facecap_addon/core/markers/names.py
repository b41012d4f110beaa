"""Which names are one marker. Capture tools put the subject's name first, as in "Anna:chin", and it may change."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

_UNLABELLED = re.compile(r"(\*|unlabell?ed|unnamed|unidentified|u_)[\W_]*\d*", re.IGNORECASE)


class Name(NamedTuple):
    """A name's two parts, in one Unicode form. The `subject` ends in its separator, and may be empty."""

    subject: str
    own: str


def split(name: str) -> Name:
    subject, colon, own = unicodedata.normalize("NFC", name).rpartition(":")
    return Name(subject + colon, own)


def unlabelled(name: str) -> bool:
    """Whether this is a slot that a capture tool fills with any point that it cannot name."""
    return bool(_UNLABELLED.fullmatch(split(name).own))


def common_names(takes: Sequence[Sequence[str]]) -> tuple[list[list[str]], list[str]]:
    """Each take's names as the first take with that marker spells them, and the subjects that were taken for one.

    Subjects that have a name in common within a take are different, and nothing that could be either is matched.
    """
    parts = [_parts(names) for names in takes]
    rivals = {pair for names in parts for owners in _subjects(names).values() for pair in permutations(owners, 2)}
    spelling: dict[str, str] = {}
    known: dict[str, list[tuple[str, str]]] = defaultdict(list)  # the subjects and spellings of each own name
    joined: list[str] = []
    for names, take in zip(takes, parts, strict=True):
        fresh = [(name, part) for name, part in zip(names, take, strict=True) if "".join(part) not in spelling]
        present = {spelling.get("".join(part)) for part in take}
        claims = Counter(part.own for _, part in fresh)
        for name, part in fresh:
            options = [
                (subject, spelt)
                for subject, spelt in known[part.own]
                if spelt not in present and (subject, part.subject) not in rivals
            ]
            if len(options) == 1 == claims[part.own] and not unlabelled(name):
                joined += [options[0][0], part.subject]
                spelling["".join(part)] = options[0][1]
            else:
                spelling["".join(part)] = name
        for name, part in fresh:
            if spelling["".join(part)] == name:
                known[part.own].append((part.subject, name))
    return [[spelling["".join(part)] for part in take] for take in parts], list(dict.fromkeys(joined))


def spelt_as(name: str, known: Sequence[str]) -> str:
    """The one known name that differs from `name` only in its subject or Unicode form; failing that, `name`."""
    if name in known:
        return name
    wanted, parts = split(name), _parts(known)
    same = [other for other in known if split(other) == wanted]
    same = same or [other for other, part in zip(known, parts, strict=True) if part.own == wanted.own]
    return same[0] if len(same) == 1 else name


def other_subjects(names: Sequence[str]) -> set[str]:
    """The subjects that repeat most of their markers' names from a larger or earlier one: second faces."""
    owned: dict[str, set[str]] = defaultdict(set)
    for subject, own in map(split, names):
        owned[subject].add(own)
    main = max(owned, key=lambda subject: len(owned[subject]))
    return {other for other, own in owned.items() if other != main and len(own & owned[main]) > max(len(own) / 2, 2)}


def _subjects(names: Sequence[Name]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for subject, own in names:
        found[own].add(subject)
    return found


def _parts(names: Sequence[str]) -> list[Name]:
    """As `split`. Some tools join the subject with an underscore, which shows when most names begin alike."""
    parts = [split(name) for name in names]
    labelled = [own for (_, own), name in zip(parts, names, strict=True) if not unlabelled(name)]
    # A bare number is no name: marker_007 need not be point_007.
    starts = Counter(own[: end.end()] for own in labelled for end in re.finditer(r"_(?=\d*\D)", own))
    shared = max((start for start, count in starts.items() if count > 2 * len(labelled) / 3), key=len, default="")
    if any(subject for subject, _ in parts):
        return parts
    return [Name(shared, own[len(shared) :]) if own.startswith(shared) else Name("", own) for _, own in parts]
