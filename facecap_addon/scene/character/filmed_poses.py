"""Where the camera saw a head that was keyed as turns only. It is kept with the face's keys."""

from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ..meshes import mesh_of

_POSES = "facecap_filmed_poses"
_WIDTH = 22  # the frame, the mesh's 3x4 matrix, and the 3x3 rotation of the take's neutral frame


def store_poses(holder: Any, frames: Array, matrices: Array | None, neutral: Array) -> None:
    """Replace what is kept from the first to the last of `frames` with F x 4x4 `matrices`, or with nothing."""
    rows = _rows(holder)
    rows = rows[(rows[:, 0] < frames[0]) | (rows[:, 0] > frames[-1])]
    if matrices is not None:
        rows = np.r_[rows, np.c_[frames, matrices[:, :3].reshape(-1, 12), np.tile(neutral.ravel(), (len(frames), 1))]]
    if holder and len(rows):
        holder[_POSES] = rows[rows[:, 0].argsort()].ravel().tolist()
    elif holder and _POSES in holder:
        del holder[_POSES]


def copy_poses(former: Any, holder: Any) -> None:
    if len(rows := _rows(former)):
        holder[_POSES] = rows.ravel().tolist()


def stored_poses(holder: Any, frames: Array) -> tuple[Array, Array] | None:
    """F x 4x4 matrices and F x 3x3 neutral rotations, from the nearest frames kept; None outside all of those."""
    rows = _rows(holder)
    if not len(rows) or frames.max() < rows[0, 0] or frames.min() > rows[-1, 0]:
        return None
    rows = rows[np.interp(frames, rows[:, 0], np.arange(len(rows))).round().astype(int)]
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3] = rows[:, 1:13].reshape(-1, 3, 4)
    return matrices, rows[:, 13:].reshape(-1, 3, 3)


def shape_action(obj: Object) -> Any:
    """The holder for a face that is keyed on its own shape keys; that of a take is its performance."""
    return getattr(getattr(mesh_of(obj).shape_keys, "animation_data", None), "action", None)


def _rows(holder: Any) -> Array:
    stored: Any = holder.get(_POSES) if holder else None
    values = np.array(stored.to_list() if hasattr(stored, "to_list") else [], float)
    return values.reshape(-1, _WIDTH) if values.size % _WIDTH == 0 else np.empty((0, _WIDTH))
