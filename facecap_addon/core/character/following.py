"""Which keys of teeth and lashes belong to which of the face's, when they are not called the same."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, spaced

_NEAR = 0.3  # of the face's width: how far from its skin a part of it lies
_UNLIKE = 0.5  # of a part's motion, by which that of the skin beside it may differ
_SAMPLED = 300


def by_name(own: Sequence[str], leading: Sequence[str]) -> dict[str, str]:
    """The leader of each key that has its name, but for what all of a mesh's names start with."""
    leaders = dict(zip(_stems(leading), leading, strict=True))
    return {name: leaders[stem] for name, stem in zip(own, _stems(own), strict=True) if stem in leaders}


def by_motion(points: Array, motions: Array, face: Array, expressions: Array) -> dict[int, int]:
    """For those of a part's `motions` (K x N x 3) that go with the skin beside them, the number of that expression.

    An expression (of E x V x 3) leads only the key that is most like it.
    """
    reach = np.abs(expressions).max((0, 2))
    width = np.ptp(face[reach >= 0.1 * reach.max()], axis=0).max()
    distances, nearest = KDTree(face).query(points)
    found: dict[int, tuple[float, int]] = {}
    for key, motion in enumerate(motions):
        lengths = np.linalg.norm(motion, axis=1)
        moved = spaced(np.flatnonzero(lengths > 0.3 * lengths.max()), _SAMPLED)
        if len(moved) and np.quantile(distances[moved], 0.9) < _NEAR * width:
            misses = (
                np.linalg.norm(expressions[:, nearest[moved]] - motion[moved], axis=2).sum(1) / lengths[moved].sum()
            )
            leader = int(misses.argmin())
            if misses[leader] < found.get(leader, (_UNLIKE, 0))[0]:
                found[leader] = misses[leader], key
    return {key: leader for leader, (_, key) in found.items()}


def _stems(names: Sequence[str]) -> list[str]:
    """Without a namespace, and without the words that most of the names start with."""
    names = [name.partition(".")[2] if re.match(r"[^.]+\.[^\W\d]\w{2}", name) else name for name in names]
    starts = Counter(name[: cut.end()] for name in names for cut in re.finditer("[_. ]", name))
    common = max((start for start, count in starts.items() if count > max(len(names) / 2, 1)), key=len, default="")
    return [name.removeprefix(common).casefold() for name in names]
