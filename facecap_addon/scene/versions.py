"""Every difference between the Blender versions that FaceCap runs on."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, ImageFormatSettings, MovieClip, ShapeKey

from ..core.arrays import Array
from .bulk import read_all, write_all

_HANDLE_TYPES = ("FREE", "AUTO", "VECTOR", "ALIGNED", "AUTO_CLAMPED")
_SLOTTED_ACTIONS = bpy.app.version >= (4, 4)
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
"""The options of a path property that may start with "//"."""
TURNS_MOVIES = bpy.app.version >= (4, 4)
"""Whether a movie's rotation flag is applied."""
SMOOTHS_CHROMA = bpy.app.version < (4, 4)
"""Whether a movie's colours are interpolated between their samples, and held in 8 bits."""


def assign_action(owner: Any, action: Action, like: Any = None) -> None:
    """Make `action` play on `owner`, if given as it does on `like`. From 4.4 that takes a slot."""
    animation = owner.animation_data or owner.animation_data_create()
    animation.action = action
    if _SLOTTED_ACTIONS and like is not None:
        animation.action_slot = like.animation_data.action_slot
    elif _SLOTTED_ACTIONS and animation.action_slot is None:
        animation.action_slot = action.slots.new(owner.id_type, owner.name)


def assigned_curves(owner: Any) -> list[FCurve]:
    """The curves that the assigned action plays on `owner`."""
    animation = owner.animation_data
    if animation is None or animation.action is None:
        return []
    if not _SLOTTED_ACTIONS:
        return list(animation.action.fcurves)
    if animation.action_slot is None:
        return []
    bags = (strip.channelbag(animation.action_slot) for layer in animation.action.layers for strip in layer.strips)
    return [curve for bag in bags if bag for curve in bag.fcurves]


def curve_holder(owner: Any) -> Any:
    """What has the `fcurves` and `groups` of the action assigned to `owner`; made if need be."""
    animation = owner.animation_data
    action = animation.action
    if not _SLOTTED_ACTIONS:
        return action
    if animation.action_slot is None:
        assign_action(owner, action)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return strip.channelbag(animation.action_slot, ensure=True)


def curves_in(action: Action, owner: Any) -> tuple[Any, int | None]:
    """What has the `fcurves` and `groups` of an action that is for `owner` alone, and its slot; made if need be."""
    if not _SLOTTED_ACTIONS:
        if hasattr(owner, "id_type"):  # Blender 3.4 sets it once the action plays.
            action.id_root = owner.id_type
        return action, None
    slot = action.slots[0] if action.slots else action.slots.new(owner.id_type, owner.name)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip: Any = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return strip.channelbag(slot, ensure=True), slot.handle


def strip_curves(strip: Any) -> list[FCurve]:
    """The curves that an NLA strip plays."""
    if not _SLOTTED_ACTIONS:
        return list(strip.action.fcurves)
    slot = strip.action_slot
    bags = (own.channelbag(slot) for layer in strip.action.layers for own in layer.strips) if slot else ()
    return [curve for bag in bags if bag for curve in bag.fcurves]


def assign_slot(strip: Any, slot: int | None) -> None:
    """Make an NLA strip play the slot of its action that has this handle."""
    if _SLOTTED_ACTIONS:
        strip.action_slot = next((one for one in strip.action.slots if one.handle == slot), None)


def sequencer_strips(scene: Any) -> Any:
    """The top strips of a scene that has a sequencer."""
    editor = scene.sequence_editor
    return editor.strips if hasattr(editor, "strips") else editor.sequences


def shift_strip(strip: Any, frames: int) -> None:
    """Move a strip of the sequencer in time."""
    name = "content_start" if hasattr(strip, "content_start") else "frame_start"
    setattr(strip, name, getattr(strip, name) + frames)


def key_field(keys: Any, name: str, dtype: type) -> Array:
    """One field of every key. Blender 3.4 cannot copy handle types in bulk."""
    if bpy.app.version < (4, 0) and name.startswith("handle"):
        return np.array([_HANDLE_TYPES.index(getattr(key, name)) for key in keys], dtype)
    return read_all(keys, name, dtype=dtype)


def set_key_field(keys: Any, name: str, values: Array) -> None:
    """Set a field that `key_field` reads, or a position."""
    if bpy.app.version < (4, 0) and name.endswith("_type"):
        for key, value in zip(keys, values, strict=True):
            setattr(key, name, _HANDLE_TYPES[value])
    else:
        write_all(keys, name, values, values.dtype)


def shape_points(shape: ShapeKey) -> Any:
    """The fastest collection that has a shape key's `co`."""
    return shape.points if hasattr(shape, "points") else shape.data


def positions(mesh: Any) -> Array:
    """A mesh's V x 3 vertices, by the fastest way."""
    attribute = mesh.attributes.get("position")
    return read_all(attribute.data, "vector", 3) if attribute else read_all(mesh.vertices, "co", 3)


def tracking(clip: MovieClip) -> Any:
    """The clip's tracking data, whose fields vary by version."""
    return clip.tracking


def principal_point(clip: MovieClip) -> tuple[float, float]:
    """The optical centre in pixels from the bottom-left corner."""
    camera = tracking(clip).camera
    if not hasattr(camera, "principal_point"):
        return camera.principal[0], camera.principal[1]
    (x, y), (width, height) = camera.principal_point, clip.size
    return (1 + x) * width / 2, (1 + y) * height / 2


def distortion_coefficient(clip: MovieClip, name: str) -> float:
    """A coefficient of the clip's lens model. Nuke's p1 and p2 exist from 5.1."""
    camera = tracking(clip).camera
    prefix = "" if camera.distortion_model == "POLYNOMIAL" else f"{camera.distortion_model.lower()}_"
    return getattr(camera, prefix + name, 0.0)


def identity(block: ID) -> object:
    """A value that tells a datablock from all others, through renames and undo."""
    return block.session_uid if hasattr(block, "session_uid") else (bpy.data.filepath, block.as_pointer())


def png_settings(settings: ImageFormatSettings) -> dict[str, str]:
    """The values to set, in order, for PNG output. From 5.0 the media type comes first."""
    return ({"media_type": "IMAGE"} if hasattr(settings, "media_type") else {}) | {"file_format": "PNG"}


def add_command(name: str, run: Callable[[list[str]], int]) -> Callable[[], None]:
    """Offer `blender -c name` where Blender can, and return the function that withdraws it."""
    utils: Any = bpy.utils
    if not hasattr(utils, "register_cli_command"):
        return lambda: None
    handle = utils.register_cli_command(name, run)
    return lambda: utils.unregister_cli_command(handle)


def node_material(name: str) -> Any:
    """A new material with its default nodes, which before 5.0 have to be asked for."""
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    return material


def flat_colour_shader() -> str:
    """The name of the built-in shader that takes a 3D position and a colour for each vertex."""
    return "FLAT_COLOR" if bpy.app.version >= (4, 0) else "3D_FLAT_COLOR"


def slot_of(owner: Any) -> int | None:
    """The handle of the slot that plays on `owner`, which is the same in a copy of the action."""
    slot = owner.animation_data.action_slot if _SLOTTED_ACTIONS else None
    return slot.handle if slot else None


def switch_action(owner: Any, action: Action, slot: int | None) -> None:
    """Make `action` play on `owner` through the slot that `slot_of` gave."""
    owner.animation_data.action = action
    if _SLOTTED_ACTIONS:
        owner.animation_data.action_slot = next((one for one in action.slots if one.handle == slot), None)
