"""Actions and keys, written in bulk."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object
from mathutils import Matrix
from numpy.typing import ArrayLike

from ...core.arrays import Array, checked
from ...core.errors import FaceCapError
from .. import versions
from ..bulk import read_all, write_all
from ..names import check_shape_names

Keys = dict[str, Array]
"""Every field of a curve's keys, by Blender's name for it."""

LINEAR, _AUTO_CLAMPED = 1, 4  # Blender's numbers for these enum items
# Every field of a key but its position and handles, with the value that a new key gets.
_KEY_SETTINGS: dict[str, tuple[type, float]] = {
    "interpolation": (np.int32, LINEAR),
    "handle_left_type": (np.int32, _AUTO_CLAMPED),
    "handle_right_type": (np.int32, _AUTO_CLAMPED),
    "easing": (np.int32, 0),
    "type": (np.int32, 0),
    "back": (np.float32, 1.70158),
    "amplitude": (np.float32, 0.8),
    "period": (np.float32, 4.1),
    "select_control_point": (bool, True),
    "select_left_handle": (bool, True),
    "select_right_handle": (bool, True),
}


def new_action(owner_id: Any, name: str) -> Action:
    """A new, empty action that plays on the datablock."""
    action = bpy.data.actions.new(name)
    versions.assign_action(owner_id, action)
    return action


def fcurves(owner_id: Any) -> list[FCurve]:
    """The curves of the datablock's assigned action; none if it has no action."""
    return versions.assigned_curves(owner_id)


def key_path(shape_name: str) -> str:
    """The data path of a shape key's value, from the mesh's `shape_keys`."""
    return f'key_blocks["{bpy.utils.escape_identifier(shape_name)}"].value'


def ensure_curve(owner_id: Any, data_path: str, index: int, group: str | None) -> FCurve:
    """A curve of the datablock's action. The action and the curve are made if need be."""
    if owner_id.animation_data is None or owner_id.animation_data.action is None:
        new_action(owner_id, f"{owner_id.name}Action")
    holder = versions.curve_holder(owner_id)
    curve = holder.fcurves.find(data_path, index=index)
    if curve is None:
        curve = holder.fcurves.new(data_path, index=index)
        if group is not None:
            curve.group = holder.groups.get(group) or holder.groups.new(group)
    return curve


def write_curve(
    owner_id: Any, data_path: str, index: int, frames: ArrayLike, values: ArrayLike, group: str | None = None
) -> None:
    """Replace the keys from the first to the last of `frames` with linear ones; keep all others.

    The action and the curve are made if need be.
    """
    times = checked_frames(frames)
    places = np.column_stack([times, checked(values, (len(times),), f"The values for {data_path!r}")])
    curve = ensure_curve(owner_id, data_path, index, group)
    keys = curve.keyframe_points
    if len(keys):
        old, new = read_keys(curve), linear_keys(places)
        outside = (old["co"][:, 0] < new["co"][0, 0]) | (old["co"][:, 0] > new["co"][-1, 0])
        set_keys(curve, merged(old, outside, new))
    else:
        keys.add(len(places))
        write_all(keys, "co", places)
        write_all(keys, "interpolation", np.full(len(places), LINEAR), np.int32)
        curve.update()
    owner_id.animation_data.action.update_tag()
    owner_id.update_tag()


def key_pose(obj: Object, frames: ArrayLike, rotations: Array, translations: Array) -> None:
    """Key the object's own location and quaternion from frames x 3x3 and frames x 3."""
    times = checked_frames(frames)
    rotations = checked(rotations, (len(times), 3, 3), f"The rotations of {obj.name!r}")
    translations = checked(translations, (len(times), 3), f"The translations of {obj.name!r}")
    before = np.array([1.0, 0, 0, 0])
    for curve in fcurves(obj):
        if curve.data_path == "rotation_quaternion":
            before[curve.array_index] = curve.evaluate(times[0])
    quaternions = np.array([before, *(Matrix(rotation).to_quaternion()[:] for rotation in rotations.tolist())])
    # q and -q are one rotation, but a curve from one to the other spins the long way round.
    signs = np.cumprod(np.where((quaternions[1:] * quaternions[:-1]).sum(1) < 0, -1, 1))
    obj.rotation_mode = "QUATERNION"
    for path, columns in (("location", translations.T), ("rotation_quaternion", quaternions[1:].T * signs)):
        for index, values in enumerate(columns):
            write_curve(obj, path, index, times, values, "Object Transforms")


def key_shapes(obj: Object, names: Sequence[str], frames: ArrayLike, weights: Array) -> None:
    """Key the values of the named shape keys from frames x shapes."""
    times = checked_frames(frames)
    weights = checked(weights, (len(times), len(names)), f"The shape key weights of {obj.name!r}")
    shapes = getattr(obj.data, "shape_keys", None)
    known = shapes.key_blocks.keys() if shapes else []
    check_shape_names(obj.name, names, known)
    for name, values in zip(names, weights.T, strict=True):
        write_curve(shapes, key_path(name), 0, times, values)


def checked_frames(frames: ArrayLike) -> Array:
    times = checked(frames, ("frames",), "The frames to key")
    if not len(times) or (np.diff(times) <= 0).any():
        raise FaceCapError("The frames to key must be one or more, in rising order.")
    return times


def read_keys(curve: FCurve) -> Keys:
    keys = curve.keyframe_points
    places = {name: read_all(keys, name, 2) for name in ("co", "handle_left", "handle_right")}
    return places | {name: versions.key_field(keys, name, dtype) for name, (dtype, _) in _KEY_SETTINGS.items()}


def linear_keys(places: Array) -> Keys:
    """New keys at N x 2 frames and values."""
    places, reach = places.astype(np.float32), np.array([1 / 3, 0], np.float32)
    settings: Keys = {name: np.full(len(places), value, dtype) for name, (dtype, value) in _KEY_SETTINGS.items()}
    return {"co": places, "handle_left": places - reach, "handle_right": places + reach} | settings


def merged(old: Keys, kept: Array, new: Keys) -> Keys:
    """The `kept` ones of the old keys and all the new ones, in order of time."""
    order = np.argsort(np.concatenate([old["co"][kept, 0], new["co"][:, 0]]), kind="stable")
    return {name: np.concatenate([old[name][kept], new[name]])[order] for name in old}


def set_keys(curve: FCurve, fields: Keys) -> None:
    """Replace all of a curve's keys. `FCurve.update` is avoided: it would move the handles."""
    keys = curve.keyframe_points
    keys.clear()
    keys.add(len(fields["co"]))
    for name, values in fields.items():
        versions.set_key_field(keys, name, values)
