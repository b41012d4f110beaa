"""The plain materials that results are shown with."""

from typing import Any

from bpy.types import Image, Material

from .versions import node_material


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
