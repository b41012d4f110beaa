"""Triangles as rows of three vertex indices. Enabling the add-on loads this, so unlike `mesh` it needs no scipy."""

import numpy as np

from ..arrays import Array


def nondegenerate(triangles: Array) -> Array:
    """Which of T x 3 triangles have three different vertices."""
    return (triangles != np.roll(triangles, 1, axis=1)).all(1)
