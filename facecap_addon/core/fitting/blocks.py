"""Arithmetic on stacks of 2x2 and 3x3 matrices, whose two axes come first: rows x columns x ...

In that layout numpy works along long rows, which is far faster than looping over tiny matrices.
"""

import numpy as np

from ..arrays import Array


def product(left: Array, right: Array) -> Array:
    return np.einsum("ij...,jk...->ik...", left, right)


def apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ij...,j...->i...", matrices, vectors)


def sandwich(outer: Array, inner: Array) -> Array:
    """outer @ inner @ outer.T"""
    return product(product(outer, inner), outer.swapaxes(0, 1))


def plus_identity(matrices: Array, amount: Array | float = 1.0) -> Array:
    total = matrices.copy()
    for axis in range(len(total)):
        total[axis, axis] += amount
    return total


def determinant(matrices: Array) -> Array:
    """Of 2x2 matrices."""
    return matrices[0, 0] * matrices[1, 1] - matrices[0, 1] * matrices[1, 0]


def inverse(matrices: Array) -> Array:
    """Of symmetric 2x2 or 3x3 matrices."""
    if len(matrices) == 2:
        (a, b), (_, d) = matrices
        return np.array([[d, -b], [-b, a]]) / (a * d - b * b)
    (a, b, c), (_, d, e), (_, _, f) = matrices
    xx, xy, xz, yz = d * f - e * e, c * e - b * f, b * e - c * d, b * c - a * e
    return np.array([[xx, xy, xz], [xy, a * f - c * c, yz], [xz, yz, a * d - b * b]]) / (a * xx + b * xy + c * xz)


def squared_length(precisions: Array, vectors: Array) -> Array:
    """vector.T @ precision @ vector"""
    return (apply(precisions, vectors) * vectors).sum(0)


def student_cost(offsets: Array, covariances: Array, tails: float) -> Array:
    """The negative log-density of a 2D Student's t with `tails` degrees of freedom."""
    squares = squared_length(inverse(covariances), offsets)
    return np.log(4 * np.pi**2 * determinant(covariances)) / 2 + (tails / 2 + 1) * np.log1p(squares / tails)
