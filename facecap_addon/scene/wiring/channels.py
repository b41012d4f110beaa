"""A played performance as curves of a character's own channels."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.geometry.rigid import from_vectors, nearest_rotation, to_vectors
from ...core.wiring.playing import Played, control_offsets
from ...core.wiring.wiring import KEY, NECK_PIVOT, PROPERTY, Control, Joint, Wiring
from ..animation.rotations import continuous, rotation_field
from ..character.parts import Parts, lineage
from .controls import Socket, rotation_vector
from .stack import Address, get_value, owners_of, values_without_takes

NECK_SHARE = 0.3  # of the head's turn
_HEAD_RANGE = 0.2  # the radians of a turn that count as a weight of 1, for key reduction


@dataclass(frozen=True, eq=False)
class TakeCurve:
    """F `values` to key, the channel's value at `rest`, and how far it goes for a weight of 1 (`span`)."""

    values: Array
    rest: float
    span: float
    group: str | None = None


Curves = dict[Any, dict[Address, TakeCurve]]
"""By the datablock that they animate."""


class Keyer:
    """Gathers the curves of one take. Shape keys get their whole values, and all else what it adds to its rest."""

    def __init__(self, parts: Parts, sockets: dict[Control, list[Socket]], frame: float) -> None:
        self._parts, self._sockets = parts, sockets
        self._rests = {owner: values_without_takes(owner, frame) for owner in owners_of(parts)}
        self.curves: Curves = defaultdict(dict)

    def add_face(self, wiring: Wiring, played: Played) -> None:
        turns: dict[Any, dict[int, Array]] = defaultdict(dict)
        for control, (offset, span) in control_offsets(wiring, played).items():
            for socket in self._sockets.get(control, ()):
                if control.kind == "rotation" and rotation_field(socket.holder) != "rotation_euler":
                    rest = self._vector(socket.holder)[control.axis]
                    turns[socket.holder][control.axis] = (rest + offset).clip(*socket.limits) - rest
                else:
                    self._add_socket(socket, offset, span)
        for bone, own in turns.items():
            rest = self._vector(bone)
            vectors = np.column_stack(np.broadcast_arrays(*(own.get(axis, 0.0) for axis in range(3))))
            self._add_turn(bone, from_vectors(rest).T @ from_vectors(rest + vectors))

    def add_head(self, wiring: Wiring, played: Played) -> None:
        head, neck = wiring.head, wiring.neck
        if head is None or (played.turns is None and played.shifts is None):
            return
        turns = np.zeros_like(played.shifts) if played.turns is None else played.turns
        if not head.bone:
            self._add_objects(head, turns, played.shifts)
            return
        rigs: Any = self._parts.rigs
        bones = {bone.name: bone for rig in reversed(rigs) for bone in rig.pose.bones}
        joints = [(head, 1 - NECK_SHARE * neck.carry), (neck, NECK_SHARE)] if neck else [(head, 1.0)]
        for joint, share in joints if played.turns is not None else ():
            self._add_turn(bones[joint.bone], _own_turns(joint.axes, share * turns))
        movable = [
            joint
            for joint, _ in joints
            if all(Control("location", "", joint.bone, axis) in self._sockets for axis in range(3))
        ]
        if played.shifts is not None and movable:
            bone = bones[movable[-1].bone]
            self._add_shift(bone, played.shifts @ movable[-1].axes.T, movable[-1].axes)

    def _add_objects(self, head: Joint, turns: Array, shifts: Array | None) -> None:
        """The parts keep their places on the root, so how each lies to it is the same on any frame."""
        meshes = self._parts.meshes
        for obj in (mesh for mesh in meshes if not any(parent in meshes for parent in lineage(mesh)[1:])):
            to_own = np.linalg.inv(np.array(obj.matrix_world)) @ np.array(self._parts.root.matrix_world)
            scale = np.array(obj.scale)
            axes, pivot = to_own[:3, :3] @ head.axes, (to_own @ (*(head.centre + head.axes @ NECK_PIVOT), 1))[:3]
            own = _own_turns(scale[:, None] * axes, turns)
            self._add_turn(obj, own)
            swung = (pivot * scale - own @ (pivot * scale)) / scale
            self._add_shift(obj, swung if shifts is None else swung + shifts @ axes.T, axes)

    def _add_socket(self, socket: Socket, offset: Array, span: float) -> None:
        control = socket.control
        rest = self._rest(socket.owner, socket.path, control.axis)
        values = (rest + offset).clip(*socket.limits)
        if control.kind == "scale":
            values = values / (rest or 1)
        elif control.kind == PROPERTY:
            values = values - rest + socket.holder.id_properties_ui(control.name).as_dict()["default"]
        elif control.kind != KEY:
            values = values - rest
        self.curves[socket.owner][socket.path, control.axis] = TakeCurve(values, rest, span, control.bone or None)

    def _add_turn(self, holder: Any, turns: Array) -> None:
        """F x 3x3, in the space that the holder's rest leaves it in."""
        field, mode = rotation_field(holder), holder.rotation_mode
        if mode == "QUATERNION":
            vectors = to_vectors(turns)
            halves = np.linalg.norm(vectors, axis=1, keepdims=True) / 2
            values = np.c_[np.cos(halves), vectors * np.sinc(halves / np.pi) / 2]
        else:  # Blender combines these by adding their numbers
            rest = self._field(holder, field)
            values = continuous(from_vectors(self._vector(holder)) @ turns, mode, rest) - rest
        self._add_field(holder, field, values, _HEAD_RANGE)

    def _add_shift(self, holder: Any, shifts: Array, axes: Array) -> None:
        """F x 3 in the holder's own space, which its location lies outside of."""
        to_parent = from_vectors(self._vector(holder)) * self._field(holder, "scale")
        self._add_field(
            holder, "location", shifts @ to_parent.T, _HEAD_RANGE * float(np.linalg.norm(to_parent @ axes[:, 0]))
        )

    def _add_field(self, holder: Any, field: str, values: Array, span: float) -> None:
        owner, path = holder.id_data, holder.path_from_id(field)
        group = "Object Transforms" if holder == owner else holder.name
        for index, (column, rest) in enumerate(zip(values.T, self._field(holder, field), strict=True)):
            self.curves[owner][path, index] = TakeCurve(column, float(rest), span, group)

    def _rest(self, owner: Any, path: str, index: int) -> float:
        return self._rests[owner].get((path, index), get_value(owner, path, index))

    def _field(self, holder: Any, field: str) -> Array:
        path = holder.path_from_id(field)
        return np.array([self._rest(holder.id_data, path, index) for index in range(len(getattr(holder, field)))])

    def _vector(self, holder: Any) -> Array:
        """The holder's rotation at rest, as an axis times an angle."""
        return rotation_vector(self._field(holder, rotation_field(holder)), holder.rotation_mode)


def _own_turns(axes: Array, turns: Array) -> Array:
    """F x 3 turns in head axes, as F x 3x3 in the space that `axes` lead to, which may be mirrored."""
    handed = np.sign(np.linalg.det(axes))
    return from_vectors(turns @ nearest_rotation(handed * axes).T)
