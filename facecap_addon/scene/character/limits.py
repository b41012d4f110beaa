"""The largest character whose shape is read."""

from collections.abc import Sequence
from typing import Any

from bpy.types import Object

from ...core.errors import FaceCapError

MOST_VERTICES, MOST_KEYS, MOST_BONES, MOST_KEY_POINTS = 5_000_000, 5_000, 10_000, 200_000_000


def check_character_size(name: str, objects: Sequence[Object]) -> None:
    """Refuse meshes and armatures that are too much together. Only counts are read."""
    meshes: list[Any] = [obj.data for obj in objects if obj.type == "MESH"]
    rigs: list[Any] = [obj.data for obj in objects if obj.type == "ARMATURE"]
    sizes = [(len(mesh.vertices), len(mesh.shape_keys.key_blocks) - 1 if mesh.shape_keys else 0) for mesh in meshes]
    for count, most, what in (
        (sum(vertices for vertices, _ in sizes), MOST_VERTICES, "vertices"),
        (max((keys for _, keys in sizes), default=0), MOST_KEYS, "shape keys on one mesh"),
        (sum(len(rig.bones) for rig in rigs), MOST_BONES, "bones"),
        (sum(vertices * keys for vertices, keys in sizes), MOST_KEY_POINTS, "vertices times shape keys"),
    ):
        if count > most:
            raise FaceCapError(f"{name!r} has {count:,} {what}, over the limit of {most:,}. Use a lighter copy of it.")
