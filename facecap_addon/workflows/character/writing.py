"""Turn a solve's weights and poses into keys: on the character's own shape keys, or as a take."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing
from ...core.geometry.rigid import nearest_rotation
from ...core.markers.splicing import fade_weights, join, join_rotations
from ...core.performance.take import Performance
from ...scene.animation.apparent import apparent_matrices
from ...scene.animation.head_motion import write_head
from ...scene.changes import transaction
from ...scene.character.arrays import Character
from ...scene.character.filmed_poses import copy_poses, shape_action, store_poses, stored_poses
from ...scene.character.followers import find_followers
from ...scene.character.performance import (
    HeadMotion,
    HeadTurn,
    current_weights,
    solved_shapes,
    write_performance,
)
from ...scene.units import frame_rate
from ...scene.wiring.overrides import make_editable
from ...scene.wiring.takes import Take
from ..job import Outcome
from ..wiring.learning import editable_parts
from ..wiring.solved_takes import key_take, solved_take, take_weights
from .keying import Keying


def write_keys(
    keying: Keying, frames: range, weights: Array, observable: Array, rotations: Array, translations: Array,
    held: Array | None = None, only: Array | None = None, neutral: Array | None = None,
) -> Outcome[Object]:  # fmt: skip
    """Key the `observable` (K) columns of F x K `weights`, and poses that carry head space into the world.

    The solved `frames` cover those of `keying`, and its ends. Joining a range leaves `held` (F x K) values exact.
    With `only`, just those of its frames get keys. `neutral` is the rotation from which the head turns, by default the
    first.
    """
    scene, character = keying.scene.get(), keying.character
    meshes, armature = [mesh.get() for mesh in character.meshes], keying.armature.get() if keying.armature else None
    names = [name for name, seen in zip(character.names, observable, strict=True) if seen]
    keyed = np.array(keying.frames) if only is None else only
    rows = keyed - frames.start
    values, turns, places = weights[rows][:, observable], rotations[rows], translations[rows]
    neutral = rotations[0] if neutral is None else neutral
    take = solved_take(scene, meshes[0], keyed) if character.wiring and keying.ends else None
    if character.wiring and keying.ends and take is None:
        raise FaceCapError(f"The take of {character.name!r} was moved or deleted during the job. Start it again.")
    if keying.ends:
        ends = np.array(keying.ends) - frames.start
        fade = fade_weights(len(rows), (ends[0] < rows[0], ends[1] > rows[-1]))
        if take:
            old_values = take_weights(take, names).take(np.array(keying.ends) - take.start, 0, mode="clip")
        else:
            old_values = np.concatenate([current_weights(meshes[0], names, [end]) for end in keying.ends])
        values = join(values, weights[ends][:, observable], old_values, fade)
        values = values.clip(*character.limits[observable].T)
        if held is not None:
            values = np.where(np.isnan(held[rows][:, observable]), values, weights[rows][:, observable])
        old, holder = None, take.performance if take else shape_action(meshes[0])
        if keying.turns and (stored := stored_poses(holder, np.array(keying.ends))):
            old, neutral = stored[0], stored[1][0]
        elif keying.moves and not keying.turns:
            old = apparent_matrices(scene, meshes[0], np.array(keying.ends), None, "")
        if old is not None:
            old_turns = nearest_rotation(old[:, :3, :3] @ np.linalg.inv(character.stretch))
            # About the face, since the object's origin may be as far away as the feet.
            pivot = np.average(character.vertices, 0, np.abs(character.deltas).sum((0, 2)))
            centres = translations + rotations @ pivot
            turns = join_rotations(turns, rotations[ends], old_turns, fade)
            places = join(centres[rows], centres[ends], old[:, :3, 3] + old_turns @ pivot, fade) - turns @ pivot
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = turns @ character.stretch, places
    head = HeadTurn(neutral.T @ turns, armature, keying.bone) if keying.turns else HeadMotion(matrices)
    write = partial(_key_take, take=take) if character.wiring else _key_shapes
    holder, notes = write(keying, names, keyed, values, head if keying.moves else None)
    if keying.moves:
        store_poses(holder, keyed, matrices if keying.turns else None, neutral)
    outcome = _outcome(character, meshes, names, len(rows))
    return replace(outcome, notes=(*outcome.notes, *notes))


def _key_shapes(
    keying: Keying, names: list[str], frames: Array, values: Array, head: HeadMotion | HeadTurn | None
) -> tuple[Any, list[str]]:
    """Returns what holds the filmed poses, and notes."""
    scene, meshes = keying.scene.get(), [mesh.get() for mesh in keying.character.meshes]
    notes = write_performance(
        scene, meshes, names, frames, values, head=head, tolerance=keying.reduce, splice=keying.ends is not None,
        followers=find_followers(scene, meshes[0], names),
    )  # fmt: skip
    if earlier := [name for name in solved_shapes(meshes[0], frames) if name not in keying.character.names]:
        notes.append(
            f"Shape keys that took no part still play an earlier solve: {listing(earlier)}. Clear their keyframes."
        )
    return shape_action(meshes[0]), notes


def _key_take(
    keying: Keying, names: list[str], frames: Array, values: Array, head: HeadMotion | HeadTurn | None, *,
    take: Take | None,
) -> tuple[Any, list[str]]:  # fmt: skip
    """The same through the wiring: in a new take, or in a range of a `take`. Frames with no solve are bridged."""
    scene, character = keying.scene.get(), keying.character
    assert character.wiring is not None
    mesh, every = character.meshes[0].get(), np.arange(frames[0], frames[-1] + 1)
    start, parts = take.start if take else int(frames[0]), editable_parts(scene, mesh)
    weights = take_weights(take, character.names) if take else np.zeros((len(every), len(character.names)))
    for name, column in zip(names, values.T, strict=True):
        weights[every - start, character.names.index(name)] = np.interp(every, frames, column)
    performance, former = Performance(character.names, weights, frame_rate(scene)), take and take.performance
    with transaction() as change:
        text, notes = key_take(
            change, scene, parts, character.wiring, performance, "Solve", start, keying.reduce, solved=True, old=take
        )
        copy_poses(former, text)
        if head is not None:
            objects = list(dict.fromkeys([mesh, *parts.meshes, *parts.rigs]))
            make_editable(change, parts, objects)
            notes += write_head(change, scene, objects, frames.astype(float), head, splice=take is not None)
    return text, notes


def _outcome(character: Character, meshes: list[Object], names: list[str], frames: int) -> Outcome[Object]:
    untouched = {
        "unobservable": [name for name in character.names if name not in names],
        "muted": list(character.muted),
        "driven": list(character.driven),
    }
    reasons = ("that move no tracked point", "that are muted", "that have a driver")
    kind = "curves" if character.wiring else "shape keys"
    notes = tuple(
        f"{kind.capitalize()} {reason} stay untouched: {listing(keys, len(keys))}."
        for reason, keys in zip(reasons, untouched.values(), strict=True)
        if keys
    )
    figures = {"object": meshes[0].name, "meshes": [mesh.name for mesh in meshes], "frames": frames}
    summary = f"Solved {len(names)} {kind} of {meshes[0].name!r} on {frames} frames."
    return Outcome(meshes[0], summary, notes, figures | {"shape_keys": len(names)} | untouched)
