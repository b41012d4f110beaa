"""A character's colours, as far as a plain picture needs them."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.geometry.images import srgb_bytes
from ...core.geometry.shading import CLAY
from ...core.wiring.figure import Paint
from ..bulk import read_all

_MOST_TEXELS = 1024  # along a side


def read_paint(shown: list[Any]) -> Paint:
    """Of evaluated objects whose triangles are calculated: base colour images, vertex colours, or plain colours."""
    textures: list[Array | None] = []
    pictures: dict[Any, Array | None] = {}
    colours, materials, uv = [], [], []
    for obj in shown:
        mesh = obj.data
        own = [slot.material for slot in obj.material_slots] or [None]
        slots = read_all(mesh.loop_triangles, "material_index", dtype=np.int32).clip(0, len(own) - 1)
        materials.append(len(textures) + slots)
        painted = _vertex_colours(mesh)
        colours.append(np.tile(CLAY, (len(mesh.vertices), 1)) if painted is None else painted)
        loops = read_all(mesh.loop_triangles, "loops", 3, np.int32)
        layer = next((layer for layer in mesh.uv_layers if layer.active_render), None)
        uv.append(read_all(layer.data, "uv", 2)[loops] if layer else np.zeros((len(loops), 3, 2), np.float32))
        for material in own:
            image = _colour_image(material) if layer else None
            if image and image not in pictures:
                pictures[image] = _texels(image)
            texture = pictures.get(image)
            textures.append(_plain(material) if texture is None and painted is None and len(own) > 1 else texture)
    return Paint(np.concatenate(colours), np.concatenate(materials), np.concatenate(uv), textures)


def _vertex_colours(mesh: Any) -> Array | None:
    layer = mesh.color_attributes.active_color
    if layer is None or not len(layer.data):
        return None
    values = srgb_bytes(read_all(layer.data, "color", 4)[:, :3]) / 255
    if layer.domain == "POINT":
        return values if np.ptp(values, axis=0).any() else None
    colours = np.tile(CLAY, (len(mesh.vertices), 1))
    colours[read_all(mesh.loops, "vertex_index", dtype=np.int32)] = values
    return colours if np.ptp(values, axis=0).any() else None


def _colour_image(material: Any) -> Any:
    """The first colour image upstream of the material's output, by way of colour inputs before others."""
    tree = material and material.node_tree
    waiting = [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL"] if tree else []
    for node in waiting:
        if node.type == "TEX_IMAGE" and node.image and not node.image.colorspace_settings.is_data:
            return node.image.original
        inputs = sorted(node.inputs, key=lambda socket: socket.type != "RGBA")
        waiting += [link.from_node for socket in inputs for link in socket.links if link.from_node not in waiting]
    return None


def _texels(image: Any) -> Array | None:
    """None if its file is missing. An image that was not loaded is let go again."""
    loaded = image.has_data
    width, height = image.size
    if not width or image.channels != 4:
        return None
    values = np.empty((height, width, 4), np.float32)
    image.pixels.foreach_get(values.ravel())
    step = -(-max(width, height) // _MOST_TEXELS)
    values = values[::step, ::step].copy()
    if image.is_float:
        values[..., :3] = srgb_bytes(values[..., :3]) / 255
    if not loaded:
        image.buffers_free()
    return values.astype(np.float16)


def _plain(material: Any) -> Array | None:
    if material is None:
        return None
    shaders = [node for node in getattr(material.node_tree, "nodes", ()) if node.type == "BSDF_PRINCIPLED"]
    colour = shaders[0].inputs["Base Color"].default_value if shaders else material.diffuse_color
    return np.r_[srgb_bytes(np.array(colour[:3])) / 255, 1].reshape(1, 1, 4)
