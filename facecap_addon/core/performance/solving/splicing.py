"""Cut some frames out of a captured take, and put others in their place. The rest keeps its very numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array, ramp, transposed
from ...geometry.rigid import from_vectors, to_vectors
from ..corrections import BLEND
from ..take import Framing, Performance


@dataclass(frozen=True, eq=False)
class Stretch:
    """F frames of a captured take: `weights` of `CURVES`, the `framing`, and the mesh's `pixels`."""

    weights: Array
    framing: Framing
    pixels: Array

    @classmethod
    def of(cls, take: Performance, rows: range) -> "Stretch":
        assert take.framing is not None
        assert take.pixels is not None
        poses = {name: getattr(take.framing, name)[rows] for name in ("rotations", "translations")}
        return cls(take.weights[rows], replace(take.framing, **poses), take.pixels[rows])

    def metres_from(self, pixels: Array) -> Array:
        """F x 468: about how far the mesh's points are from these, on the face."""
        return np.linalg.norm(pixels - self.pixels, axis=-1) * self.framing.translations[:, 2:] / self.framing.focal


def end_shares(take: Performance, rows: range, whole: list[int]) -> Array:
    """How much of each row is new: less towards the ends that have neighbours, but all on the `whole` rows."""
    numbers, blend = np.array(rows), min(BLEND * take.fps, len(rows) // 2)
    shares = np.ones(len(rows))
    if rows.start > 0:
        shares *= ramp(numbers, rows.start - 1, min([rows.start + blend, *whole]))
    if rows.stop < len(take.weights):
        shares *= ramp(numbers, rows.stop, max([rows.stop - 1 - blend, *whole]))
    return shares


def spliced(take: Performance, rows: range, new: Stretch, shares: Array) -> Performance:
    """The take with these `shares` (F) of a `new` stretch on its `rows`."""
    assert take.framing is not None
    assert take.rotations is not None
    old = Stretch.of(take, rows)

    def mixed(whole: Any, values: Array) -> Array:
        return _with(whole, rows, whole[rows] + ((values - whole[rows]).T * shares).T)

    turns = from_vectors(shares[:, None] * to_vectors(new.framing.rotations @ transposed(old.framing.rotations)))
    in_camera = turns @ old.framing.rotations
    framing = replace(
        take.framing,
        rotations=_with(take.framing.rotations, rows, in_camera),
        translations=mixed(take.framing.translations, new.framing.translations),
    )
    # Straight ahead stays what it was for the whole take.
    rotations = _with(take.rotations, rows, take.rotations[rows] @ transposed(old.framing.rotations) @ in_camera)
    weights, pixels = mixed(take.weights, new.weights), mixed(take.pixels, new.pixels)
    return replace(take, weights=weights, rotations=rotations, pixels=pixels, framing=framing)


def restored(take: Performance, earlier: Performance, rows: range) -> Performance:
    """The take with these rows of an `earlier` state of it."""

    def taken(into: Any, source: Any, *names: str) -> Any:
        return replace(into, **{name: _with(getattr(into, name), rows, getattr(source, name)[rows]) for name in names})

    framing = taken(take.framing, earlier.framing, "rotations", "translations")
    return replace(taken(take, earlier, "weights", "rotations", "pixels", "lost", "confidence"), framing=framing)


def _with(whole: Array, rows: range, values: Array) -> Array:
    result = whole.copy()
    result[rows] = values
    return result
