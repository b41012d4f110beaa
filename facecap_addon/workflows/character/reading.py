"""Read a character for a solve: by its own shape keys where those make a face, and otherwise by its wiring."""

from collections.abc import Sequence
from contextlib import suppress

from bpy.types import Object, Scene

from ...core.errors import FaceCapError
from ...core.performance.arkit import CURVES, match_curves
from ...scene.character.arrays import Character
from ...scene.character.key_sets import facial_keys, has_dead_jaw
from ...scene.character.parts import find_parts
from ...scene.character.performance import keyable_shapes, shapes_of
from ...scene.character.reading import read_character, shape_keys
from ...scene.character.wired import read_wired
from ..wiring.learning import current_wiring, editable_parts


def face_shapes(scene: Scene, obj: Object) -> list[str]:
    """The names of a face's shape keys. Only one with an armature may have none."""
    if not shapes_of(obj) and obj.name in scene.objects and find_parts(scene, obj).rigs:
        return []
    return [shape.name for shape in shape_keys(obj)]


def read_face(scene: Scene, obj: Object, keys: Sequence[str] | None, *, own_keys: bool = False) -> Character:
    """Free keys that make only a poor face yield to the wiring, unless they are chosen or the job needs `own_keys`."""
    known, usual = face_shapes(scene, obj), facial_keys(obj)
    wanted, keyable, shapes = usual if keys is None else keys, keyable_shapes(obj), shapes_of(obj)
    free = [name for name in wanted if name in keyable]
    driven = [name for name in wanted if name in shapes and name not in keyable and not shapes[name].mute]
    if not set(wanted) <= set(known):
        return read_character(scene, obj, keys)  # which refuses the unknown names
    if not known or (driven and not free):
        return _wired(scene, obj, [name for name in usual if name not in wanted])
    if not own_keys and set(wanted) == set(usual) and (len(driven) > len(free) or has_dead_jaw(obj)):
        with suppress(FaceCapError):
            return _wired(scene, obj, [])
    return read_character(scene, obj, keys)


def _wired(scene: Scene, obj: Object, left_out: list[str]) -> Character:
    parts = editable_parts(scene, obj)
    return read_wired(scene, obj, parts, current_wiring(scene, parts)[0], set(match_curves(left_out, CURVES).values()))
