"""The array type, and checks and helpers for arrays that callers hand in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import FaceCapError

Array = NDArray[Any]


def checked(values: ArrayLike, shape: tuple[int | str, ...], what: str, *, gaps: bool = False) -> Array:
    """`values` as floats of `shape`, in which a word such as "frames" stands for any length.

    With `gaps`, a point that has any non-finite coordinate becomes NaN throughout.
    """
    wanted = " x ".join(map(str, shape))
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise FaceCapError(f"{what} must be an array of numbers, {wanted}.") from None
    if array.ndim != len(shape) or any(
        isinstance(size, int) and size != found for size, found in zip(shape, array.shape, strict=True)
    ):
        raise FaceCapError(f"{what} must have the shape {wanted}, not {array.shape}.")
    whole = np.isfinite(array).all(-1, keepdims=True)
    if whole.all():
        return array
    if not gaps:
        raise FaceCapError(f"{what} must not contain NaN or infinity.")
    return np.where(whole, array, np.nan)


def checked_marks(
    marks: Mapping[int, ArrayLike], vertices: int, axes: int, kind: str, owner: str
) -> tuple[Array, Array]:
    """The vertices (N) and places (N x `axes`) of pins or landmarks on a mesh that has that many `vertices`."""
    for vertex in marks:
        if not isinstance(vertex, int | np.integer) or not 0 <= vertex < vertices:
            raise FaceCapError(f"A {kind} is on vertex {vertex!r}, but the {owner}'s are 0 to {vertices - 1}.")
    return np.array(list(marks)), checked(np.array(list(marks.values()), object), (f"{kind}s", axes), f"The {kind}s")


def observed(points: Array) -> Array:
    """Which of the points (... x coordinates) are not gaps."""
    return np.isfinite(points[..., 0])


def transposed(matrices: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return matrices.swapaxes(-1, -2)


def chunks(count: int, size: int) -> list[slice]:
    """Slices of nearly equal length, none longer than `size`, that cover `count` items."""
    pieces = max(-(-count // max(size, 1)), 1)
    return [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def bridge_gaps(values: Array) -> Array:
    """F x ... `values` with NaN replaced by linear interpolation in time; a column of only NaN stays."""
    flat = values.reshape(len(values), -1).copy()
    frames = np.arange(len(flat))
    for column in flat.T:
        known = np.isfinite(column)
        if known.any() and not known.all():
            column[~known] = np.interp(frames[~known], frames[known], column[known])
    return flat.reshape(values.shape)


def positive(value: float, what: str) -> float:
    """`value`, if it is a finite number above zero."""
    if not isinstance(value, int | float | np.number) or not 0 < float(value) < np.inf:
        raise FaceCapError(f"{what} must be a number above zero, not {value!r}.")
    return float(value)


def spaced(items: Array, most: int) -> Array:
    """At most `most` of the items, evenly spread from the first to the last."""
    return items if len(items) <= most else items[np.linspace(0, len(items) - 1, most).round().astype(int)]


def ramp(values: Array, start: float | Array, end: float | Array) -> Array:
    """A smooth step from 0 at `start` to 1 at `end`, in either direction."""
    x = np.clip((values - start) / (end - start), 0, 1)
    return x * x * (3 - 2 * x)
