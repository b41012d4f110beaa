"""Weights that discount what does not fit. `squares` are squared errors over the variance of sound ones."""

from .arrays import Array


def cauchy(squares: Array) -> Array:
    """From 1 for no error, through a half at 1, towards 0."""
    return 1 / (1 + squares)


def student(squares: Array, tails: float, dimensions: int) -> Array:
    """The factor on a Gaussian's precision that makes it a Student's t with `tails` degrees of freedom."""
    return (tails + dimensions) / (tails + squares)
