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
from ...scene.animation.head_motion import apparent_matrices
from ...scene.animation.sampling import checked_span
from ...scene.character.arrays import Character
from ...scene.character.performance import HeadMotion, current_weights, hand_keyed, write_performance
from ...scene.character.reading import shape_keys
from ...scene.meshes import mesh_of
from ...scene.references import Reference
from ..job import Outcome

HEADS = ("object", "bone", "none")


@dataclass(frozen=True)
class CharacterOptions:
    """The keyword options of `retarget` and `retarget_markers`.

    `keys` names the shape keys that take part, by default all. `head` is one of `HEADS`. `neutral_frame`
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
    """

    scene: Reference[Scene]
    character: Character
    frames: range
    ends: tuple[int, int] | None
    moves: bool
    armature: Reference[Object] | None
    bone: str
    reduce: float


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
        chosen.mesh = obj


def saved_options(scene: Scene, in_range: bool = False) -> dict[str, Any]:
    """The fields of `CharacterOptions`, as the panel has them."""
    shapes = shape_keys(saved_character(scene))
    with settings.opened(scene) as saved:
        chosen = saved.character
        left_out = {key.name for key in chosen.keys if not key.use}
        return {
            "keys": [shape.name for shape in shapes if shape.name not in left_out],
            "head": chosen.head.lower(),
            "smooth": saved.solve.smooth,
            "strength": saved.solve.strength,
            "frames": (chosen.first, chosen.last) if in_range else None,
        } | {name: getattr(chosen, name) for name in ("neutral_frame", "hold", "armature", "bone", "reduce")}


def read_keying(scene: Scene, character: Character, options: CharacterOptions, take: range) -> Keying:
    """Check, before any solving, that the frames of a `take` can be written as the options ask."""
    positive(options.strength, "strength")
    if options.reduce:
        positive(options.reduce, "reduce")
    if options.head not in HEADS:
        raise FaceCapError(f"head must be one of {listing(HEADS)}, not {options.head!r}.")
    armature = Reference(_head_armature(options)) if options.head == "bone" else None
    moves = options.head != "none"
    keying = Keying(Reference(scene), character, take, None, moves, armature, options.bone, options.reduce)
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
    held: Array | None = None, only: Array | None = None,
) -> Outcome[Object]:  # fmt: skip
    """Key the `observable` (K) columns of F x K `weights`, and poses that carry head space into the world.

    The solved `frames` cover those of `keying`, and its ends. Joining a range leaves `held` (F x K) values exact.
    With `only`, just those of its frames get keys.
    """
    scene, character = keying.scene.get(), keying.character
    meshes, armature = [mesh.get() for mesh in character.meshes], keying.armature.get() if keying.armature else None
    names = [name for name, seen in zip(character.names, observable, strict=True) if seen]
    keyed = np.array(keying.frames) if only is None else only
    rows = keyed - frames.start
    values, turns, places = weights[rows][:, observable], rotations[rows], translations[rows]
    if keying.ends:
        ends = np.array(keying.ends) - frames.start
        fade = fade_weights(len(rows), (ends[0] < rows[0], ends[1] > rows[-1]))
        old_values = np.concatenate([current_weights(meshes[0], names, [end]) for end in keying.ends])
        values = join(values, weights[ends][:, observable], old_values, fade)
        values = values.clip(*character.limits[observable].T)
        if held is not None:
            values = np.where(np.isnan(held[rows][:, observable]), values, weights[rows][:, observable])
        if keying.moves:
            old = apparent_matrices(scene, meshes[0], np.array(keying.ends), armature, keying.bone)
            old_turns = nearest_rotation(old[:, :3, :3] @ np.linalg.inv(character.stretch))
            # About the face, since the object's origin may be as far away as the feet.
            pivot = np.average(character.vertices, 0, np.abs(character.deltas).sum((0, 2)))
            centres = translations + rotations @ pivot
            turns = join_rotations(turns, rotations[ends], old_turns, fade)
            places = join(centres[rows], centres[ends], old[:, :3, 3] + old_turns @ pivot, fade) - turns @ pivot
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = turns @ character.stretch, places
    head = HeadMotion(matrices, armature, keying.bone) if keying.moves else None
    splice = keying.ends is not None
    write_performance(scene, meshes, names, keyed, values, head=head, tolerance=keying.reduce, splice=splice)
    outcome = _outcome(character, meshes, names, len(rows))
    if head is None or not head.turns_only:
        return outcome
    note = (
        f"The bone {head.bone!r} is connected to its parent, so only its rotation is keyed. "
        "For the head's travel too, turn off Connected under its Relations."
    )
    return replace(outcome, notes=(note, *outcome.notes))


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


def _head_armature(options: CharacterOptions) -> Object:
    armature: Any = options.armature
    if not isinstance(armature, Object) or armature.type != "ARMATURE":
        raise FaceCapError("The head's motion is to go to a bone, but there is no armature. Choose one.")
    bones = getattr(armature.data, "bones", {}).keys()
    if options.bone not in bones:
        raise FaceCapError(
            f"Armature {armature.name!r} has no bone {options.bone!r}. Choose the head bone."
            + suggestion(options.bone, bones)
        )
    return armature
