"""Rigid starts for EM, which cannot leave a start whose depth is mirrored on some frames."""

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array, transposed
from ..geometry.rigid import nearest_rotation
from .factors import Factors, complete_rotations
from .rigid import rigid_under, row_products

DOME_DEPTH = 0.3  # RMS, in radii of the image: that of a usual face
STEADY_SCALE = 0.3  # the weight of a constant scale, against that of rows that are a rotation's


def of_higher_rank(points: Array, rigid: Factors, rank: int, zooming: bool) -> Factors:
    """Rotations from `rank` dimensions of F x N x 2 tracks, and the shape that suits them.

    Where a deformation is larger than the depth, it takes the depth's place among the first three. The rotations are
    then still a combination of more: the first column-triple of Brand's appendix B, under equations 4 to 6.
    The scale is held near a constant or, if `zooming`, near the size of each frame's image.
    """
    filled = rigid.filled(points)
    shifts = filled.mean(1)
    centred = filled - shifts[:, None]
    sizes = np.linalg.norm(centred, axis=(1, 2)).clip(1e-9) if zooming else np.ones(len(points))
    rows = transposed(centred / sizes[:, None, None]).reshape(-1, points.shape[1])
    motion = np.linalg.svd(rows, full_matrices=False)[0][:, :rank] * np.sqrt(len(rows))
    x, y = motion[::2], motion[1::2]
    xx, yy, xy = row_products(x, y)
    forms = np.concatenate([xx - yy, 2 * xy, STEADY_SCALE * (xx + yy)]) / 2
    target = np.r_[np.zeros(2 * len(x)), np.full(len(x), 2 * STEADY_SCALE)]
    size = motion.shape[1]
    linear = np.linalg.lstsq(forms.reshape(len(forms), -1), target, rcond=1e-3)[0].reshape(size, size)
    values, axes = np.linalg.eigh(linear)
    triple = least_squares(
        lambda g: (forms @ g.reshape(-1, 3)).reshape(len(forms), -1) @ g - target,
        (axes * np.sqrt(values.clip(1e-4)))[:, -3:].ravel(),
        lambda g: 2 * (forms @ g.reshape(-1, 3)).reshape(len(forms), -1),
        max_nfev=40,
    ).x.reshape(-1, 3)
    rotations, scales = complete_rotations((motion @ triple).reshape(-1, 2, 3))
    return rigid_under(rotations, scales * sizes, shifts, points)


def dome(images: Array) -> Factors:
    """The average of F x N x 2 `images` without gaps, bulged like a face."""
    flat = (images - images.mean(1, keepdims=True)) @ (1, 1j)
    outline = np.linalg.svd(flat, full_matrices=False)[2][0] * np.sqrt(flat.shape[1])
    depth = np.abs(outline) ** 2
    depth = DOME_DEPTH * (depth - depth.mean()) / depth.std().clip(1e-9)
    return _posed(np.c_[outline.real, outline.imag, depth], images)


def from_guess(guess: Array, images: Array) -> Factors:
    """A rough N x 3 shape posed onto F x N x 2 `images` without gaps, with z as its average line of sight."""
    rough = _posed(guess, images)
    shape = rough.shapes[0] @ nearest_rotation(rough.rotations.mean(0)).T
    return _posed(shape, images)


def _posed(shape: Array, images: Array) -> Factors:
    """An N x 3 shape in the poses that carry it onto F x N x 2 `images` without gaps."""
    shape, middles = shape - shape.mean(0), images.mean(1)
    rotations, scales = complete_rotations(transposed(np.linalg.pinv(shape) @ (images - middles[:, None])))
    shapes = np.broadcast_to(shape * scales.mean(), (len(images), *shape.shape))
    return Factors(shapes, rotations, scales / scales.mean(), middles)
