"""A character's controls: which it has, and where each is in Blender's data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Quaternion

from ...core.arrays import Array
from ...core.wiring.wiring import KEY, PROPERTY, TRANSFORMS, Control
from ..animation.rotations import ROTATION_FIELDS, rotation_field
from ..character.parts import Parts, drivers_of

_MECHANISM = ("MCH", "ORG", "DEF", "VIS")
_LIMITS = {"location": "LIMIT_LOCATION", "rotation": "LIMIT_ROTATION", "scale": "LIMIT_SCALE"}


@dataclass(frozen=True)
class Socket:
    """A control on one `holder`: a shape key, a pose bone, or a datablock with a custom property."""

    control: Control
    holder: Any

    @property
    def owner(self) -> Any:
        """The datablock that animates it."""
        return self.holder.id_data

    @property
    def path(self) -> str:
        kind, holder = self.control.kind, self.holder
        if kind == PROPERTY:
            return ("" if holder == self.owner else holder.path_from_id()) + _subscript(self.control.name)
        return holder.path_from_id(rotation_field(holder) if kind == "rotation" else "value" if kind == KEY else kind)

    @property
    def value(self) -> float:
        """A rotation that is not Euler's counts as a vector: its axis times its angle."""
        control, holder = self.control, self.holder
        if control.kind in (KEY, PROPERTY):
            return float(holder.value if control.kind == KEY else holder[control.name])
        return float((_turn(holder) if control.kind == "rotation" else getattr(holder, control.kind))[control.axis])

    def set(self, value: float) -> None:
        control, holder = self.control, self.holder
        if control.kind == KEY:
            holder.value = value
        elif control.kind == PROPERTY:
            holder[control.name] = float(value)
            self.owner.update_tag()
        elif control.kind != "rotation" or holder.rotation_mode not in ROTATION_FIELDS:
            getattr(holder, "rotation_euler" if control.kind == "rotation" else control.kind)[control.axis] = value
        else:
            vector = _turn(holder).tolist()
            vector[control.axis] = value
            axis, angle = Quaternion(vector).to_axis_angle()
            spelt = Quaternion(vector) if holder.rotation_mode == "QUATERNION" else (angle, *axis[:])
            setattr(holder, rotation_field(holder), spelt)

    @property
    def limits(self) -> tuple[float, float]:
        """Its slider's ends, or those of a Limit constraint in the bone's own space."""
        control, holder = self.control, self.holder
        if control.kind == KEY:
            return holder.slider_min, holder.slider_max
        if control.kind == PROPERTY:
            ends = holder.id_properties_ui(control.name).as_dict()
            return tuple(end if abs(end) < 1e4 else end * math.inf for end in (ends["min"], ends["max"]))
        ends, axis = [-math.inf, math.inf], "xyz"[control.axis]
        for limit in holder.constraints:
            if (
                limit.type == _LIMITS[control.kind]
                and limit.owner_space == "LOCAL"
                and limit.enabled
                and limit.influence
            ):
                for number, end in enumerate(("min", "max")):
                    if getattr(limit, f"use_limit_{axis}" if control.kind == "rotation" else f"use_{end}_{axis}"):
                        ends[number] = getattr(limit, f"{end}_{axis}")
        return ends[0], ends[1]


def rotation_vector(numbers: Any, mode: Any) -> Array:
    """The axis times the angle of a rotation that is spelt in this mode."""
    if mode == "QUATERNION":
        turn: Any = Quaternion(numbers).normalized()
    else:
        turn = Quaternion(numbers[1:], numbers[0]) if mode == "AXIS_ANGLE" else Euler(numbers, mode).to_quaternion()
    return np.array(turn.to_exponential_map())


def find_sockets(parts: Parts) -> dict[Control, list[Socket]]:
    """Every control that an animator could key: not locked, muted or driven, and no part of a rig's mechanism."""
    curves = [curve for obj in (*parts.rigs, *parts.meshes) for curve in drivers_of(obj)]
    driven = {(curve.id_data, curve.data_path, curve.array_index) for curve in curves}
    read = "".join(target.data_path for curve in curves for one in curve.driver.variables for target in one.targets)
    sockets: dict[Control, list[Socket]] = {}
    for socket in (*_shape_keys(parts), *_properties(parts, read), *_channels(parts)):
        whole = socket.control.kind == "rotation" and socket.holder.rotation_mode in ROTATION_FIELDS
        if not any(
            (socket.owner, socket.path, index) in driven for index in (range(4) if whole else [socket.control.axis])
        ):
            sockets.setdefault(socket.control, []).append(socket)
    return sockets


def key_blocks(parts: Parts) -> list[Any]:
    """The datablocks of the meshes' relative shape keys."""
    meshes: Any = parts.meshes
    return [keys for keys in dict.fromkeys(mesh.data.shape_keys for mesh in meshes) if keys and keys.use_relative]


def _shape_keys(parts: Parts) -> Iterator[Socket]:
    for keys in key_blocks(parts):
        yield from (Socket(Control(KEY, shape.name), shape) for shape in keys.key_blocks[1:] if not shape.mute)


def _properties(parts: Parts, read: str) -> Iterator[Socket]:
    """The numbers that some driver reads."""
    objects: Any = (*parts.rigs, *parts.meshes)
    holders = [("", block) for block in dict.fromkeys(block for obj in objects for block in (obj, obj.data))]
    holders += [(bone.name, bone) for rig in objects if rig.pose for bone in rig.pose.bones]
    for bone, holder in holders:
        for name, value in holder.items():
            if isinstance(value, float) and _subscript(name) in read:
                yield Socket(Control(PROPERTY, name, bone), holder)


def _channels(parts: Parts) -> Iterator[Socket]:
    rigs: Any = parts.rigs
    bones = {bone.name: bone for rig in reversed(rigs) for bone in rig.pose.bones if _is_handle(bone)}
    for name, bone in bones.items():
        for kind in TRANSFORMS:
            if kind != "location" or not bone.bone.use_connect:
                locks = getattr(bone, f"lock_{kind}")
                yield from (Socket(Control(kind, "", name, axis), bone) for axis in range(3) if not locks[axis])


def _is_handle(bone: Any) -> bool:
    """A bone with a widget is meant for the animator. One that follows another, or is named as mechanism, is not."""
    follows = any(getattr(constraint, "target", None) and constraint.enabled for constraint in bone.constraints)
    hidden_away = bone.name[:3] in _MECHANISM and bone.name[3:4] in "-_" and bone.id_data.data.get("rig_id")
    return not hidden_away and bool(bone.custom_shape or not follows)


def _subscript(name: str) -> str:
    return f'["{bpy.utils.escape_identifier(name)}"]'


def _turn(holder: Any) -> Array:
    numbers = np.array(getattr(holder, rotation_field(holder)))
    return rotation_vector(numbers, holder.rotation_mode) if holder.rotation_mode in ROTATION_FIELDS else numbers
