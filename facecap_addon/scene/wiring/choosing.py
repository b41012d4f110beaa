"""The character that the user means."""

from typing import Any

from bpy.types import Object, Scene

from ...core.errors import FaceCapError, listing
from ..character.parts import WIRING, Parts, find_parts

_FEWEST_VERTICES = 200  # of a face. Blender's default cube is selected in every new file


def chosen_character(scene: Scene, selected: list[Object]) -> Parts | None:
    """The first of the `selected` objects' that may be one, or else the scene's only one. None if there is none."""
    for obj in selected:
        if _is_rigged(obj) or obj.instance_collection or (obj.type == "EMPTY" and obj.children):
            return find_parts(scene, obj)
        if obj.type == "MESH" and _has_a_face(parts := find_parts(scene, obj)):
            return parts
    found: list[Parts] = []
    for obj in scene.objects:
        if obj.type == "MESH" and _is_rigged(obj) and not any(obj in parts.meshes for parts in found):
            found.append(find_parts(scene, obj))
            if len(found) > 1:
                raise FaceCapError(f"Select a character, such as {listing(parts.root.name for parts in found)}.")
    return found[0] if found else None


def is_detailed(parts: Any) -> bool:
    """Whether a mesh of it has enough vertices for a face."""
    return any(len(mesh.data.vertices) >= _FEWEST_VERTICES for mesh in parts.meshes)


def _is_rigged(obj: Any) -> bool:
    skinned = any(modifier.type == "ARMATURE" and modifier.object for modifier in obj.modifiers)
    return obj.type == "ARMATURE" or WIRING in obj or (obj.type == "MESH" and bool(skinned or obj.data.shape_keys))


def _has_a_face(parts: Parts) -> bool:
    return bool(parts.rigs) or any(map(_is_rigged, parts.meshes)) or is_detailed(parts)
