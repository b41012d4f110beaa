"""A mesh with its modifiers applied to each of its shape keys, which Blender's exporters cannot do."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Array
from ... import versions
from ...bulk import write_all

# The others follow the pose or other objects, or multiply the file's size.
_APPLIED = {"ARRAY", "BEVEL", "EDGE_SPLIT", "MASK", "MIRROR", "SOLIDIFY", "TRIANGULATE", "WEIGHTED_NORMAL", "WELD"}
_WIDEST = 10  # a shape key's slider


def plain_copy(stage: Any, obj: Any, into: Array) -> tuple[Any, list[str]]:
    """A new object in the `stage`, with its vertices taken through the 4x4 `into`, and the modifiers that it lacks."""
    source = obj.copy()
    source.data = obj.data.copy()
    keys = source.data.shape_keys
    for block in filter(None, (source, source.data, keys)):
        block.animation_data_clear()
    source.hide_viewport = source.show_only_shape_key = False
    stage.collection.objects.link(source)
    wanted = [modifier for modifier in source.modifiers if modifier.show_viewport and modifier.type != "ARMATURE"]
    for modifier in source.modifiers:
        modifier.show_viewport &= modifier.type in _APPLIED
    shapes = keys.key_blocks[1:] if keys else []
    for shape in shapes:
        shape.slider_min, shape.slider_max, shape.value = -_WIDEST, _WIDEST, 0
    copy = _evaluated_copy(stage, source, shapes, into)
    if copy is None:
        for modifier in source.modifiers:
            modifier.show_viewport = False
        copy = _evaluated_copy(stage, source, shapes, into)
    lacking = [modifier.name for modifier in wanted if not modifier.show_viewport]
    bpy.data.batch_remove([source, source.data])
    return copy, lacking


def _evaluated_copy(stage: Any, source: Any, shapes: list[Any], into: Array) -> Any:
    """None if a shape key changes the number of vertices, as one does that pulls a mirrored seam apart."""
    layer = stage.view_layers[0]
    layer.update()
    graph = layer.depsgraph
    mesh = bpy.data.meshes.new_from_object(source.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph)
    before = versions.positions(mesh)
    mesh.transform(Matrix(into.tolist()))
    rest = versions.positions(mesh)
    if np.linalg.det(into) < 0:
        mesh.flip_normals()
    for number, slot in enumerate(source.material_slots[: len(mesh.materials)]):
        mesh.materials[number] = slot.material
    copy = bpy.data.objects.new(".FaceCap double", mesh)
    if shapes:
        copy.shape_key_add(name=source.data.shape_keys.key_blocks[0].name, from_mix=False)
    for shape in shapes:
        shape.value = 1
        layer.update()
        vertices = versions.positions(source.evaluated_get(graph).data)
        shape.value = 0
        if len(vertices) != len(mesh.vertices):
            bpy.data.batch_remove([copy, mesh])
            return None
        made = copy.shape_key_add(name=shape.name, from_mix=False)
        made.slider_min, made.slider_max, made.value = -_WIDEST, _WIDEST, 0
        write_all(versions.shape_points(made), "co", rest + (vertices - before) @ into[:3, :3].T)
    stage.collection.objects.link(copy)
    return copy
