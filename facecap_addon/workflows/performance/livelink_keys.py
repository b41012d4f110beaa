"""Key a Live Link Face take: on the shape keys that are named like its curves, or else through the wiring."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError, suggestion
from ...core.models.head import Z_UP
from ...core.performance.arkit import CURVES, SHAPES, match_curves, match_one_set
from ...core.performance.take import Performance
from ...core.wiring.wiring import Wiring
from ...formats.performance.angles import eye_rotations
from ...scene.animation.head_motion import write_head
from ...scene.changes import transaction
from ...scene.character.eyes import eye_turns
from ...scene.character.followers import find_followers
from ...scene.character.key_sets import has_dead_jaw
from ...scene.character.parts import Parts
from ...scene.character.performance import HeadTurn, keyable_shapes, shapes_of, write_performance
from ...scene.character.reading import siblings
from ...scene.units import frame_rate
from ..wiring.learning import Unwirable, current_wiring, editable_parts
from ..wiring.solved_takes import key_take


def needed_wiring(scene: Scene, mesh: Object, curves: Sequence[str]) -> tuple[Parts, Wiring, list[str]] | None:
    """The character's wiring with its notes, if its free keys of known names do not make a face."""
    meshes = face_meshes(scene, mesh)
    free = sum(len(match_one_set(list(keyable_shapes(part)), curves)) for part in meshes)
    playing = [[name for name, shape in shapes_of(part).items() if not shape.mute] for part in meshes]
    if free and 2 * free >= sum(len(match_one_set(own, curves)) for own in playing) and not has_dead_jaw(mesh):
        return None
    try:
        parts = editable_parts(scene, mesh)
        return parts, *current_wiring(scene, parts)
    except FaceCapError as error:
        if free or (shapes_of(mesh) and not isinstance(error, Unwirable)):
            return None
        raise


def key_named(
    scene: Scene, mesh: Object, chosen: dict[str, str], curves: dict[str, Array], frames: Array, head: HeadTurn | None,
    tolerance: float,
) -> tuple[dict[str, str], set[str], list[str]]:  # fmt: skip
    """Returns each keyed shape key's curve, the curves that were used, and notes."""
    meshes = face_meshes(scene, mesh)
    own = _matches(meshes, list(curves), chosen)
    matches = {shape: curve for part in meshes for shape, curve in own[part].items()}
    weights, names = np.column_stack([curves[curve] for curve in matches.values()]), list(matches)
    found = find_followers(scene, mesh, list(own[mesh]), [part for part in meshes if own[part]])
    followers = {part: {key: lead for key, lead in keys.items() if key not in chosen} for part, keys in found.items()}
    own |= {part: {key: matches[lead] for key, lead in keys.items()} for part, keys in followers.items()}
    looks = {shape: curve for shape, curve in match_curves(SHAPES, list(curves)).items() if "Look" in shape}
    eyes = []
    if any(curves[curve].any() for curve in looks.values()):
        turns = eye_rotations(np.column_stack([curves[looks[one]] if one in looks else 0.0 * frames for one in SHAPES]))
        looking = {part: [key for key in keys if keys[key] in looks.values()] for part, keys in own.items()}
        eyes = eye_turns(scene, mesh, turns, looking)
    notes = write_performance(
        scene, meshes, names, frames, weights, head=head, tolerance=tolerance, only=own, followers=followers, eyes=eyes
    )
    matches = {shape: curve for keys in own.values() for shape, curve in keys.items()}
    return matches, {*matches.values(), *(looks.values() if eyes else ())}, notes


def key_wired(
    scene: Scene, mesh: Object, parts: Parts, wiring: Wiring, notes: list[str], title: str, curves: dict[str, Array],
    frames: Array, head: HeadTurn | None, tolerance: float,
) -> tuple[dict[str, str], set[str], list[str]]:  # fmt: skip
    """The same through the wiring. The take turns the head too, unless the user has chosen a bone."""
    wired = {curve: name for curve, name in match_curves(CURVES, list(curves)).items() if wiring.mixes.get(curve)}
    if not wired:
        raise FaceCapError(f"No control of {mesh.name!r} makes a curve of the file. Map its keys to curves.")
    if not 0 <= tolerance < np.inf:
        raise FaceCapError(f"The tolerance must be zero or more, not {tolerance!r}.")
    rotations = Z_UP.T @ head.turns @ Z_UP if head and not head.armature else None
    performance = Performance(list(curves), np.column_stack(list(curves.values())), frame_rate(scene), rotations)
    with transaction() as change:
        _, more = key_take(change, scene, parts, wiring, performance, title, int(frames[0]), tolerance, solved=False)
        if head and head.armature:
            objects = list(dict.fromkeys([mesh, *parts.meshes, *parts.rigs]))
            more += write_head(change, scene, objects, frames.astype(float), head, splice=False)
    return control_curves(wiring, wired), set(wired.values()), [*notes, *more]


def face_meshes(scene: Scene, mesh: Object) -> list[Object]:
    return [mesh, *(siblings(scene, mesh) if shapes_of(mesh) else ())]


def control_curves(wiring: Wiring, names: dict[str, str]) -> dict[str, str]:
    """By the label of each control of some wired curves, the name of the one that moves it furthest."""
    uses = [
        (gain, control.label, name) for curve, name in names.items() for control, gain in wiring.mixes[curve].items()
    ]
    return {label: name for _, label, name in sorted(uses, key=lambda use: (abs(use[0]), use[0]))}


def _matches(meshes: list[Object], curves: Sequence[str], chosen: dict[str, str]) -> dict[Object, dict[str, str]]:
    """For each mesh, the curves of its shape keys."""
    matches = {mesh: match_one_set(list(keyable_shapes(mesh)), curves, chosen) for mesh in meshes}
    for mesh, own in matches.items():
        for shape in keyable_shapes(mesh):
            if chosen.get(shape) and shape not in own:
                hint = suggestion(chosen[shape], curves)
                raise FaceCapError(f"The file has no curve {chosen[shape]!r} for {shape!r}; change the mapping.{hint}")
    if not any(matches.values()):
        name = meshes[0].name
        raise FaceCapError(f"No shape key of {name!r} is named like a curve of the file. Map its keys to curves.")
    return matches
