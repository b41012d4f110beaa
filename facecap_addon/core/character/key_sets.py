"""Which of a mesh's shape keys are one set of expressions, among other sets and the body's sliders."""

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..performance.arkit import CURVES, match_one_set

FEWEST_ARKIT = 20  # curves; fewer are a few familiar names in a set of the character's own
FEWEST_OTHERS = 10  # keys, for a face to do without its visemes
OFF_FACE = 6.0  # times as far from the face's middle as a typical key moves the mesh
_VISEME = re.compile(r"viseme|^(vrc\.)?v_", re.IGNORECASE)
_BODY = re.compile(r"body", re.IGNORECASE)


def arkit_set(names: Sequence[str]) -> list[str]:
    """One key for each ARKit curve, or none if the mesh has no such set."""
    matches = match_one_set(names, CURVES)
    return list(matches) if len(set(matches.values())) >= FEWEST_ARKIT else []


def own_set(names: Sequence[str], vertices: Array, motions: Array) -> list[str]:
    """The facial keys of a mesh with no ARKit set. `motions` (K x V) are how far each key moves each vertex."""
    kept = [name for name, near in zip(names, _near_face(vertices, motions), strict=True) if near]
    kept = [name for name in kept if not _BODY.search(name)] or kept
    known = set(kept)
    kept = [name for name in kept if not any(name[cut.end() :] in known for cut in re.finditer("[_. ]", name))]
    silent = [name for name in kept if not _VISEME.search(name)]
    return silent if len(silent) >= FEWEST_OTHERS else kept


def _near_face(vertices: Array, motions: Array) -> Array:
    """Most keys are taken to be the face's. One that moves nothing here may move the teeth, so it stays."""
    totals = motions.sum(1)
    if not totals.any():
        return np.ones(len(motions), bool)
    shares = motions / np.where(totals > 0, totals, 1)[:, None]
    middle = np.median((shares @ vertices)[totals > 0], axis=0)
    distances = shares @ np.linalg.norm(vertices - middle, axis=1)
    # With very few keys, there is no typical one.
    return (distances <= OFF_FACE * np.median(distances[totals > 0])) | (len(motions) < FEWEST_OTHERS)
