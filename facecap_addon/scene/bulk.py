"""Whole Blender collections to and from arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.arrays import Array


def read_all(items: Any, attribute: str, width: int = 1, dtype: DTypeLike = np.float32) -> Array:
    """An attribute of every item: items x `width`, or flat if `width` is 1."""
    values = np.empty(len(items) * width, dtype)
    items.foreach_get(attribute, values)
    return values if width == 1 else values.reshape(-1, width)


def write_all(items: Any, attribute: str, values: ArrayLike, dtype: DTypeLike = np.float32) -> None:
    """Set an attribute of every item. Blender copies fast only from its own number type."""
    items.foreach_set(attribute, np.ascontiguousarray(values, dtype).ravel())
