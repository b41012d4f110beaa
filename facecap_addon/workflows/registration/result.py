"""A registered scan becomes an object."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Matrix

from ...core.arrays import Array
from ...core.geometry.rigid import radius
from ...core.geometry.triangles import nondegenerate
from ...core.models.model import FaceModel
from ...scene.bulk import read_all, write_all
from ...scene.materials import attribute_material, image_material
from ...scene.meshes import new_mesh, set_colors
from ...scene.pictures import packed_image
from ...scene.storage.results import owned, replacing_result
from .solving import Registered

DISTANCE, FLIPPED = "Distance", "Flipped"
FAR = 0.03  # in face sizes, about 2 mm: the distance that shows red
_ROLE, _MADE = "registered", "facecap_registered"
_RAMP, _FILLED = np.array([[0.1, 0.7, 0.2], [1, 0.9, 0.1], [0.9, 0.1, 0.1]]), (0.2, 0.4, 1)


def is_result(obj: Any) -> bool:
    return _MADE in obj.data


def write_result(scene: Scene, name: str, model: FaceModel, found: Registered) -> Object:
    """Make the result of this name, or give the last one new data."""
    old: Any = owned(scene, name).get(_ROLE)
    materials = [material for material in old.data.materials if material and _MADE in material] if old else []
    with replacing_result(scene, name) as drafts:
        mesh: Any = new_mesh(name, found.vertices, model.triangles)
        mesh[_MADE] = True
        kept = nondegenerate(model.triangles)
        flipped = np.isin(np.flatnonzero(kept), found.flipped)
        assert model.uv is not None
        write_all(mesh.uv_layers.new(name="UVMap").data, "uv", model.uv[kept])
        write_all(mesh.polygons, "use_smooth", np.ones(len(flipped)), bool)
        _mark(mesh, flipped, model.triangles[kept])
        set_colors(mesh, DISTANCE, _distance_colors(found))
        textured = found.texture is not None
        material = (
            image_material(name, _packed(name, found.texture)) if textured else attribute_material(name, DISTANCE)
        )
        material[_MADE] = True
        mesh.materials.append(material)
        drafts.add(_ROLE, name, mesh)
    _remove_unused(materials)
    for block in (material, *_images(material)):
        block.name = mesh.name
    obj = drafts.objects[_ROLE]
    obj.matrix_world = Matrix(found.matrix.tolist())
    return obj


def _mark(mesh: Any, flipped: Array, triangles: Array) -> None:
    """Keep the flipped triangles as an attribute, and leave them alone selected for Edit Mode."""
    write_all(mesh.attributes.new(FLIPPED, "BOOLEAN", "FACE").data, "value", flipped, bool)
    corners = np.isin(np.arange(len(mesh.vertices)), triangles[flipped])
    write_all(mesh.vertices, "select", corners, bool)
    write_all(mesh.edges, "select", corners[read_all(mesh.edges, "vertices", 2, np.int32)].all(1), bool)
    write_all(mesh.polygons, "select", flipped, bool)


def _distance_colors(found: Registered) -> Array:
    shares = found.distances / (FAR * radius(found.vertices))
    colors = np.column_stack([np.interp(shares, (0, 0.5, 1), channel) for channel in _RAMP.T])
    return np.where(found.covered[:, None], colors, _FILLED)


def _packed(name: str, texture: Any) -> Any:
    image = packed_image(name, texture)
    image[_MADE] = True
    return image


def _images(material: Any) -> list[Any]:
    images = {getattr(node, "image", None) for node in material.node_tree.nodes}
    return [image for image in images if image and _MADE in image]


def _remove_unused(materials: list[Any]) -> None:
    unused = [material for material in materials if not material.users]
    images = {image for material in unused for image in _images(material)}
    for material in unused:
        bpy.data.materials.remove(material)
    bpy.data.batch_remove([image for image in images if not image.users])
