"""Bones as game formats hold them: each has a place, a turn and a scale in its parent's space, and no shear."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_SHEAR = 1e-3  # the cosine between two axes that still count as square
_TINY = 1e-12


def relative(parents: Array, children: Array) -> Array:
    """The 4x4 `children` in the space of their `parents`, whose scale may be zero."""
    flat = np.abs(np.linalg.det(parents)) < _TINY**2
    return (np.linalg.pinv(parents) if flat.any() else np.linalg.inv(parents)) @ children


def square_parent(poses: Array, bone: int, ancestors: Sequence[int]) -> int | None:
    """The nearest of a bone's ancestors in whose space it is never sheared. `poses` is frames x bones x 4x4.

    A bone that does not inherit a stretch is sheared in the space of the stretched one.
    """
    own = poses[:, bone].astype(float)
    return next((one for one in ancestors if _shear(relative(poses[:, one].astype(float), own)) < _SHEAR), None)


def decomposed(matrices: Array) -> tuple[Array, Array, Array]:
    """The places (F x 3), quaternions (F x 4, w first, without flips) and scales (F x 3) of F x 4x4 matrices."""
    from scipy.spatial.transform import Rotation

    axes = matrices[:, :3, :3]
    scales = np.linalg.norm(axes, axis=1) * np.where(np.linalg.det(axes) < 0, -1, 1)[:, None]
    solid = np.abs(np.linalg.det(axes)) > _TINY**2
    turns = np.tile(np.eye(3), (len(axes), 1, 1))
    turns[solid] = axes[solid] / scales[solid, None]
    quaternions = np.roll(Rotation.from_matrix(turns).as_quat(), 1, axis=1)
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(1) < 0, -1, 1)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    return matrices[:, :3, 3], quaternions, scales


def _shear(matrices: Array) -> float:
    axes = matrices[:, :3, :3] / np.linalg.norm(matrices[:, :3, :3], axis=1, keepdims=True).clip(_TINY)
    return float(np.abs(np.triu(axes.transpose(0, 2, 1) @ axes, 1)).max())
