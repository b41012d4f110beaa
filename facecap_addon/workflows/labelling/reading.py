"""Read which markers a clip's tracks are named after, and which of those names the user gave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, observed
from ...scene.labelling import check_labels, stored_labels
from ..shot_arrays import Shot
from ..shots import named_markers


@dataclass(frozen=True, eq=False)
class Names:
    """Each track's marker by its name, or -1: `found` for all, `pinned` for those alone that the user named."""

    found: Array
    pinned: Array


def read_names(shot: Shot, markers: Sequence[str]) -> Names:
    check_labels(shot.clip.get())
    found, stored = named_markers(shot, markers), stored_labels(shot.clip.get())
    guessed = [name in stored and stored[name].former is not None for name in shot.names]
    return Names(found, np.where(guessed, -1, found))


def trusted_names(shot: Shot, names: Names) -> Array:
    """All names, unless the user has put a track on a marker that an earlier labelling gave to another."""
    seen = observed(shot.view.points)
    for track in np.flatnonzero(names.pinned >= 0):
        rivals = (names.found == names.pinned[track]) & (names.pinned < 0)
        if seen[seen[:, track]][:, rivals].any():
            return names.pinned
    return names.found
