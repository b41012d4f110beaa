"""The plain materials that results are shown with, and meshes that wear them."""

from typing import Any

import numpy as np
from bpy.types import Image, Material, Mesh

from ..core.arrays import Array
from ..core.geometry.triangles import nondegenerate
from .bulk import write_all
from .meshes import new_mesh, set_colors
from .pictures import packed_image
from .versions import node_material

SKIN = "Skin"  # the colour attribute of a face


def painted_mesh(
    name: str, vertices: Array, triangles: Array, uv: Array | None, texture: Array | None, colours: Array | None
) -> Mesh:
    """A smooth mesh with T x 3 x 2 `uv`, and a material of a uint8 `texture` or else of V x 3 `colours`."""
    mesh: Any = new_mesh(name, vertices, triangles)
    write_all(mesh.polygons, "use_smooth", np.ones(len(mesh.polygons)), bool)
    if uv is not None:
        kept = nondegenerate(triangles)  # as new_mesh does
        write_all(mesh.uv_layers.new(name="UVMap").data, "uv", uv[kept])
    if texture is not None:
        mesh.materials.append(image_material(name, packed_image(name, texture)))
    elif colours is not None:
        set_colors(mesh, SKIN, colours)
        mesh.materials.append(attribute_material(name, SKIN))
    return mesh


def attribute_material(name: str, attribute: str) -> Material:
    """A matt material coloured by a colour attribute."""
    material, source = _material(name, "ShaderNodeVertexColor")
    source.layer_name = attribute
    return material


def image_material(name: str, image: Image) -> Material:
    """A matt material coloured by an image, through the active UV map."""
    material, source = _material(name, "ShaderNodeTexImage")
    source.image, source.extension = image, "EXTEND"
    source.id_data.nodes.active = source  # the texture that Solid shading shows
    return material


def _material(name: str, source_type: str) -> tuple[Material, Any]:
    material = node_material(name)
    nodes = material.node_tree.nodes
    shader = next(node for node in nodes if node.type == "BSDF_PRINCIPLED")
    shader.inputs["Roughness"].default_value = 0.7
    source = nodes.new(source_type)
    source.location = shader.location.x - 300, shader.location.y
    material.node_tree.links.new(source.outputs["Color"], shader.inputs["Base Color"])
    return material, source
