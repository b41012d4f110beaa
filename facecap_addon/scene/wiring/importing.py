"""Bring a character's game file into an empty scene, and find the characters of a file."""

import json
import math
import struct
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene
from mathutils import Matrix

from ...core.errors import FaceCapError
from ..character.parts import WIRING, Parts, find_parts
from .choosing import is_detailed


def import_character(scene: Scene, path: Path, fps: float) -> None:
    """A .glb, .gltf, .vrm or .fbx. If it has a glTF animation, the scene gets the whole rate nearest to `fps`."""
    render = scene.render
    timing = render.fps, render.fps_base, scene.frame_start, scene.frame_end
    render.fps = max(round(fps), 1)  # the glTF importer gets other rates wrong
    try:
        if path.suffix.lower() == ".fbx":
            bpy.ops.import_scene.fbx(filepath=str(path))
        else:
            bpy.ops.import_scene.gltf(filepath=str(path), loglevel=40)
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location")]
        cause = lines[-1].removeprefix("Error: ").rstrip(".")
        raise FaceCapError(f"Cannot read {path.name}: {cause}. Export it again.") from error
    if bpy.data.actions:
        scene.frame_end = scene.frame_start  # it grows to the take
    else:
        render.fps, render.fps_base, scene.frame_start, scene.frame_end = timing
    if path.suffix.lower() == ".vrm" and _is_vrm_0(path):
        for obj in scene.objects:
            if obj.parent is None:
                obj.matrix_basis = Matrix.Rotation(math.pi, 4, "Z") @ obj.matrix_basis
    scene.view_layers[0].update()


def characters_in(scene: Scene) -> list[Parts]:
    """Those with controls, or if there are none, the meshes that could be a face."""
    objects: Any = scene.objects
    widgets = {bone.custom_shape for obj in objects if obj.pose for bone in obj.pose.bones}
    found: list[Parts] = []
    for obj in objects:
        if obj.type == "MESH" and obj not in widgets and not any(obj in parts.meshes for parts in found):
            found.append(find_parts(scene, obj))
    return [parts for parts in found if _has_controls(parts)] or [parts for parts in found if is_detailed(parts)]


def _has_controls(parts: Any) -> bool:
    return bool(parts.rigs) or WIRING in parts.root or any(mesh.data.shape_keys for mesh in parts.meshes)


def _is_vrm_0(path: Path) -> bool:
    """That version faces away from glTF's front. The file has been imported, so it is sound."""
    with path.open("rb") as file:
        head = file.read(20)
        if not head.startswith(b"glTF"):
            return False
        return "VRM" in json.loads(file.read(struct.unpack_from("<I", head, 12)[0])).get("extensions", {})
