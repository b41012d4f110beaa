"""What every way of animating a character shares: its options, and turning weights and poses into keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array, positive
from ...core.errors import FaceCapError, listing, suggestion
from ...core.geometry.rigid import nearest_rotation
from ...core.markers.splicing import fade_weights, join, join_rotations
from ...scene import settings
from ...scene.animation.actions import fcurves
from ...scene.animation.apparent import apparent_matrices, check_bone
from ...scene.animation.sampling import checked_span
from ...scene.character.arrays import Character
from ...scene.character.filmed_poses import store_poses, stored_poses
from ...scene.character.head import head_bone
from ...scene.character.key_sets import facial_keys
from ...scene.character.performance import (
    HeadMotion,
    HeadTurn,
    current_weights,
    hand_keyed,
    keyed_parts,
    solved_shapes,
    write_performance,
)
from ...scene.character.reading import shape_keys
from ...scene.meshes import mesh_of
from ...scene.references import Reference
from ..job import Outcome

HEADS = ("object", "turn", "bone", "none")


@dataclass(frozen=True)
class CharacterOptions:
    """The keyword options of `retarget` and `retarget_markers`.

    `keys` names the shape keys that take part, by default one facial set. `head` is one of `HEADS`. `neutral_frame`
    defaults to the first. With `frames` (first, last), only that range of the present action is replaced.
    """

    neutral_frame: int | None = None
    keys: Sequence[str] | None = None
    hold: bool = False
    head: str = "object"
    armature: Object | None = None
    bone: str = ""
    reduce: float = 0.0
    smooth: bool = True
    strength: float = 1.0
    frames: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Keying:
    """Where a solve goes: to `frames` of a character. It holds no bpy data, so it can wait for a solve.

    `ends` is set for a range: the frames just outside it, each replaced by the range's own end where the take stops.
    A head that `turns` is not placed where the camera saw it.
    """

    scene: Reference[Scene]
    character: Character
    frames: range
    ends: tuple[int, int] | None
    moves: bool
    armature: Reference[Object] | None
    bone: str
    reduce: float
    turns: bool = False


def saved_character(scene: Scene) -> Object:
    with settings.opened(scene) as saved:
        if saved.character.mesh is None:
            raise FaceCapError(f"Scene {scene.name!r} has no character. Choose a mesh with shape keys.")
        return saved.character.mesh


def choose_character(scene: Scene, obj: Object) -> None:
    """Make `obj` the scene's character, and forget what was set for another."""
    shape_keys(obj)
    with settings.opened(scene) as saved:
        chosen = saved.character
        if chosen.mesh not in (None, obj):
            for items in (chosen.pins, chosen.bindings, chosen.keys):
                items.clear()
        # Commands keep to the stored mode, where choosing in the panel would start with another.
        chosen.head, chosen.mesh = chosen.head, obj


def saved_options(scene: Scene, in_range: bool = False) -> dict[str, Any]:
    """The fields of `CharacterOptions`, as the panel has them."""
    obj = saved_character(scene)
    shapes, usual = shape_keys(obj), facial_keys(obj)
    with settings.opened(scene) as saved:
        chosen = saved.character
        switched = {key.name: key.use for key in chosen.keys}
        return {
            "keys": [shape.name for shape in shapes if switched.get(shape.name, shape.name in usual)],
            "head": chosen.head.lower(),
            "smooth": saved.solve.smooth,
            "strength": saved.solve.strength,
            "frames": (chosen.first, chosen.last) if in_range else None,
            "armature": None if chosen.head == "TURN" else chosen.armature,
        } | {name: getattr(chosen, name) for name in ("neutral_frame", "hold", "bone", "reduce")}


def read_keying(scene: Scene, character: Character, options: CharacterOptions, take: range) -> Keying:
    """Check, before any solving, that the frames of a `take` can be written as the options ask."""
    positive(options.strength, "strength")
    if options.reduce:
        positive(options.reduce, "reduce")
    if options.head not in HEADS:
        raise FaceCapError(f"head must be one of {listing(HEADS)}, not {options.head!r}.")
    moves, turns = options.head != "none", options.head in ("turn", "bone")
    meshes = [mesh.get() for mesh in character.meshes]
    keyed_parts(scene, meshes, moving=moves)  # refuses a linked character
    armature, bone = _head_bone(meshes[0], options) if turns else (None, "")
    check_bone(meshes[0], armature, bone)
    rig = Reference(armature) if armature else None
    keying = Keying(Reference(scene), character, take, None, moves, rig, bone, options.reduce, turns)
    if options.frames is None:
        return keying
    first, last = checked_span(options.frames)
    if not take[0] <= first <= last <= take[-1]:
        raise FaceCapError(f"Frames {first} to {last} are not a range within {take[0]} to {take[-1]}. Change them.")
    if not fcurves(mesh_of(character.meshes[0].get()).shape_keys):
        raise FaceCapError(f"{character.name!r} has no animation to put a range into. Solve the whole take first.")
    return replace(keying, frames=range(first, last + 1), ends=(max(first - 1, take[0]), min(last + 1, take[-1])))


def held_values(character: Character, options: CharacterOptions, frames: range) -> Array:
    """F x K: the values keyed by hand, if they are to be held, and NaN elsewhere."""
    if options.hold:
        return hand_keyed(character.meshes[0].get(), character.names, frames)
    return np.full((len(frames), len(character.names)), np.nan)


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
    if keying.ends:
        ends = np.array(keying.ends) - frames.start
        fade = fade_weights(len(rows), (ends[0] < rows[0], ends[1] > rows[-1]))
        old_values = np.concatenate([current_weights(meshes[0], names, [end]) for end in keying.ends])
        values = join(values, weights[ends][:, observable], old_values, fade)
        values = values.clip(*character.limits[observable].T)
        if held is not None:
            values = np.where(np.isnan(held[rows][:, observable]), values, weights[rows][:, observable])
        old = None
        if keying.turns and (stored := stored_poses(meshes[0], np.array(keying.ends))):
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
    write_performance(
        scene, meshes, names, keyed, values, head=head if keying.moves else None, tolerance=keying.reduce,
        splice=keying.ends is not None,
    )  # fmt: skip
    if keying.moves:
        store_poses(meshes[0], keyed, matrices if keying.turns else None, neutral)
    outcome = _outcome(character, meshes, names, len(rows))
    if earlier := [name for name in solved_shapes(meshes[0], keyed) if name not in character.names]:
        note = f"Shape keys that took no part still play an earlier solve: {listing(earlier)}. Clear their keyframes."
        return replace(outcome, notes=(*outcome.notes, note))
    return outcome


def _outcome(character: Character, meshes: list[Object], names: list[str], frames: int) -> Outcome[Object]:
    untouched = {
        "unobservable": [name for name in character.names if name not in names],
        "muted": list(character.muted),
        "driven": list(character.driven),
    }
    reasons = ("that move no tracked point", "that are muted", "that have a driver")
    notes = tuple(
        f"Shape keys {reason} stay untouched: {listing(keys, len(keys))}."
        for reason, keys in zip(reasons, untouched.values(), strict=True)
        if keys
    )
    figures = {"object": meshes[0].name, "meshes": [mesh.name for mesh in meshes], "frames": frames}
    summary = f"Solved {len(names)} shape keys of {meshes[0].name!r} on {frames} frames."
    return Outcome(meshes[0], summary, notes, figures | {"shape_keys": len(names)} | untouched)


def _head_bone(mesh: Object, options: CharacterOptions) -> tuple[Object | None, str]:
    armature: Any = options.armature
    if options.head == "turn":
        found = head_bone(mesh)
        if armature is None or (armature == found[0] and not options.bone):
            return found
    if not isinstance(armature, Object) or armature.type != "ARMATURE":
        raise FaceCapError("The head's motion is to go to a bone, but there is no armature. Choose one.")
    bones = getattr(armature.data, "bones", {}).keys()
    if options.bone not in bones:
        raise FaceCapError(
            f"Armature {armature.name!r} has no bone {options.bone!r}. Choose the head bone."
            + suggestion(options.bone, bones)
        )
    return armature, options.bone
