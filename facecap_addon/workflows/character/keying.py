"""What every way of animating a character shares: its options, and where its keys are to go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array, positive
from ...core.errors import FaceCapError, listing, suggestion
from ...scene import settings
from ...scene.animation.actions import fcurves
from ...scene.animation.apparent import check_bone
from ...scene.animation.sampling import checked_span
from ...scene.character.arrays import Character
from ...scene.character.filmed_poses import shape_action
from ...scene.character.head import head_bone
from ...scene.character.key_sets import facial_keys
from ...scene.character.performance import (
    hand_keyed,
    keyed_parts,
)
from ...scene.meshes import mesh_of
from ...scene.references import Reference
from ..wiring.solved_takes import solved_take
from .reading import face_shapes, read_face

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
    face_shapes(scene, obj)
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
    shapes, usual = face_shapes(scene, obj), facial_keys(obj)
    with settings.opened(scene) as saved:
        chosen = saved.character
        switched = {key.name: key.use for key in chosen.keys}
        return {
            "keys": [name for name in shapes if switched.get(name, name in usual)],
            "head": chosen.head.lower(),
            "smooth": saved.solve.smooth,
            "strength": saved.solve.strength,
            "frames": (chosen.first, chosen.last) if in_range else None,
            "armature": None if chosen.head == "TURN" else chosen.armature,
        } | {name: getattr(chosen, name) for name in ("neutral_frame", "hold", "bone", "reduce")}


def read_solvable(scene: Scene, obj: Object, options: CharacterOptions, *, own_keys: bool = False) -> Character:
    """The character for a solve with these options. Hold, and a range in an action, prefer its own keys."""
    in_action = options.frames is not None and bool(shape_action(obj))
    return read_face(scene, obj, options.keys, own_keys=own_keys or options.hold or in_action)


def read_keying(scene: Scene, character: Character, options: CharacterOptions, take: range) -> Keying:
    """Check, before any solving, that the frames of a `take` can be written as the options ask."""
    positive(options.strength, "strength")
    if options.reduce:
        positive(options.reduce, "reduce")
    if options.head not in HEADS:
        raise FaceCapError(f"head must be one of {listing(HEADS)}, not {options.head!r}.")
    if options.hold and character.wiring:
        raise FaceCapError(
            f"{character.name!r} is keyed through its rig's controls, so its hand keys cannot be held. "
            "Turn Hold Hand Keys off; Solve Range keeps the keys that you set in a take."
        )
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
    if not (
        solved_take(scene, meshes[0], (first, last)) if character.wiring else fcurves(mesh_of(meshes[0]).shape_keys)
    ):
        raise FaceCapError(f"{character.name!r} has no animation to put a range into. Solve the whole take first.")
    return replace(keying, frames=range(first, last + 1), ends=(max(first - 1, take[0]), min(last + 1, take[-1])))


def held_values(character: Character, options: CharacterOptions, frames: range) -> Array:
    """F x K: the values keyed by hand, if they are to be held, and NaN elsewhere."""
    if options.hold:
        return hand_keyed(character.meshes[0].get(), character.names, frames)
    return np.full((len(frames), len(character.names)), np.nan)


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
