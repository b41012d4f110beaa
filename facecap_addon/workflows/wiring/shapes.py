"""Give a character that has no controls the 52 shape keys."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing
from ...core.geometry.rigid import fit_similarity
from ...core.performance.arkit import CURVES, match_curves
from ...core.threads import single_threaded
from ...core.wiring.face import Face
from ...core.wiring.figure import Motion
from ...core.wiring.joints import frame_of
from ...core.wiring.shapes import face_shapes, lips_can_part
from ...core.wiring.wiring import Wiring
from ...scene.changes import Transaction, transaction
from ...scene.character.parts import find_parts
from ...scene.meshes import add_shape_keys, mesh_arrays, mesh_of
from ...scene.references import Reference
from ...scene.units import current
from ...scene.wiring.controls import key_blocks
from ...scene.wiring.puppet import puppet_of
from ..job import Job, Outcome, nothing_to_solve
from .example import built_in_example, face_finder
from .learning import ASK_FOR_PINS, Pins, editable_parts, local_pins, world_pins
from .storage import store_wiring, stored_wiring


def add_face_shapes(character: Object, *, pins: Pins | None = None, scene: Scene | None = None) -> list[str]:
    """Add the ARKit shape keys that the character lacks, carried over from the built-in head. Returns their names."""
    return plan_shapes(current(scene), character, pins=pins).result()


def plan_shapes(scene: Scene, character: Object, *, pins: Pins | None = None) -> Job[list[str]]:
    parts = editable_parts(scene, character)
    present = set(
        match_curves([shape.name for keys in key_blocks(parts) for shape in keys.key_blocks], CURVES).values()
    )
    if present >= set(CURVES):
        raise FaceCapError(f"{parts.root.name!r} has all 52 shapes already. Animate it.")
    wiring = stored_wiring(parts) or Wiring({}, {})
    with puppet_of(scene, parts) as puppet:
        figure, root = puppet.figure, puppet.matrices[parts.root]
    own = wiring.pins if pins is None else local_pins(pins, root)
    face = single_threaded(face_finder().locate)(figure, [], [], frame_of(root), world_pins(own, root))
    if face is None:
        raise FaceCapError(f"The face of {parts.root.name!r} was not found. {ASK_FOR_PINS}")
    motions = dict(zip(CURVES, single_threaded(lambda: list(face_shapes(face, built_in_example())))(), strict=True))
    wanted = {curve: motion for curve, motion in motions.items() if curve not in present}
    stage, holder, meshes = Reference(scene), Reference(parts.root), [Reference(mesh) for mesh in parts.meshes]

    def write(_: None) -> Outcome[list[str]]:
        with transaction() as change:
            shaped = [
                mesh.get().name for number, mesh in enumerate(meshes) if _add(change, mesh.get(), number, face, wanted)
            ]
            if own:
                store_wiring(change, find_parts(stage.get(), holder.get()), replace(wiring, pins=own, signature=""))
        notes = (
            []
            if lips_can_part(face)
            else ["Its lips are joined, so they stretch and cannot part. Cut them apart first."]
        )
        if not face.eyeballs.any():
            notes.append("It has no eyeballs apart from its skin, so its eyes cannot turn.")
        return Outcome(
            list(wanted),
            f"Added {len(wanted)} shape keys to {listing(shaped)}.",
            tuple(notes),
            {"shape_keys": len(wanted), "meshes": shaped},
        )

    return Job(nothing_to_solve, write)


def _add(change: Transaction, obj: Any, number: int, face: Face, motions: dict[str, Motion]) -> bool:
    own = np.flatnonzero(face.figure.meshes == number)
    offsets = {curve: moved for curve, motion in motions.items() if (moved := motion.at(own)).any()}
    if not offsets:
        return False
    if face.skin[own].any():  # an empty key, for what the character has no part for, is there to be sculpted
        offsets = {curve: offsets.get(curve, np.zeros((len(own), 3))) for curve in motions}
    mesh, rest = mesh_of(obj), mesh_arrays(obj)[0]
    if mesh.library or mesh.override_library:
        raise FaceCapError(f"The mesh of {obj.name!r} is linked, and cannot get shape keys. Add them in its own file.")
    if mesh.shape_keys and not mesh.shape_keys.use_relative:
        raise FaceCapError(f"The shape keys of {obj.name!r} are absolute. Turn on Relative in its Shape Keys panel.")
    if len(rest) != len(own) or mesh.users - mesh.use_fake_user > 1:
        raise FaceCapError(
            f"{obj.name!r} shares its mesh, or has a Mirror or Mask modifier. Make it single and apply those."
        )
    moved = np.any([shape.any(1) for shape in offsets.values()], axis=0)
    to_own = _to_own_space(face.figure.vertices[own][moved], rest[moved])
    if mesh.shape_keys:
        count = len(mesh.shape_keys.key_blocks)
        change.on_failure(lambda: [obj.shape_key_remove(shape) for shape in mesh.shape_keys.key_blocks[count:]])
    add_shape_keys(obj, list(offsets), np.array(list(offsets.values()), np.float32) @ to_own)
    return True


def _to_own_space(seen: Array, own: Array) -> Array:
    """The 3x3 matrix that takes offsets in the world back through the object's and its bones' transforms."""
    scale, turn, _ = fit_similarity(seen, own)
    seen, own = seen - seen.mean(0), own - own.mean(0)
    # A flat part shows nothing of its third axis, which then goes as the other two.
    slack = 1e-4 * (seen**2).sum() * np.eye(3)
    return np.linalg.solve(seen.T @ seen + slack, seen.T @ own + slack @ (scale * turn.T))
