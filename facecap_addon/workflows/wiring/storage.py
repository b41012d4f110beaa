"""A character's wiring, kept on its root."""

import hashlib
from collections.abc import Collection
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.wiring.wiring import Control, Wiring
from ...formats.wiring import wiring_from_record, wiring_to_record
from ...scene.changes import Transaction
from ...scene.character.parts import WIRING, Parts, find_parts
from ...scene.storage import records
from ...scene.wiring.overrides import make_editable


def stored_wiring(parts: Parts) -> Wiring | None:
    record = records.read(parts.root, WIRING)
    return wiring_from_record(record, f"The property {WIRING!r} of {parts.root.name!r}") if record else None


def shown_wiring(parts: Parts) -> Wiring | None:
    """For panels, which must not raise."""
    try:
        return stored_wiring(parts)
    except FaceCapError:
        return None


def face_place(scene: Scene, character: Object) -> tuple[Array, Array, float] | None:
    """Where a wired character's face now is: its middle, its axes (3x3) and how far its eyes are apart."""
    parts = find_parts(scene, character)
    wiring = stored_wiring(parts)
    if wiring is None or wiring.head is None:
        return None
    head = wiring.head
    rigs: Any = parts.rigs
    posed = [rig.matrix_world @ rig.pose.bones[head.bone].matrix for rig in rigs if head.bone in rig.pose.bones]
    matrix = np.array(posed[0] if posed else parts.root.matrix_world)
    left, up, _ = (matrix[:3, :3] @ head.axes).T
    size = float(np.linalg.norm(left))
    return matrix[:3] @ (*head.centre, 1) - 0.3 * up, np.c_[left, up, np.cross(left, up) / size] / size, size


def required_wiring(parts: Parts) -> Wiring:
    if wiring := stored_wiring(parts):
        return wiring
    raise FaceCapError(f"{parts.root.name!r} is not wired yet. Wire or animate it first.")


def store_wiring(change: Transaction, parts: Parts, wiring: Wiring) -> None:
    root = parts.root
    make_editable(change, parts, [root])
    change.keep_items(root, WIRING, f"{WIRING}_version")
    records.write(root, WIRING, wiring_to_record(wiring))


def signature(parts: Parts, controls: Collection[Control]) -> str:
    """Changes when a control or a mesh is added, removed or renamed."""
    return hashlib.sha256(repr((sorted(controls), len(parts.meshes))).encode(errors="replace")).hexdigest()[:16]
