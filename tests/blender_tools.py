"""Helpers for tests that use Blender."""

import os
import tempfile
from pathlib import Path

import bpy
import numpy as np

from facecap_addon.formats.png import write_png
from facecap_addon.scene.animation.actions import fcurves
from facecap_addon.scene.bulk import read_all
from facecap_addon.scene.changes import datablocks
from facecap_addon.scene.clips import clip_tracks


def empty_scene():
    """Start a new, empty file and return its scene."""
    bpy.ops.wm.read_homefile(use_empty=True)
    return bpy.context.scene


def add_object(name, data=None, collection=None):
    obj = bpy.data.objects.new(name, data)
    (collection or bpy.context.scene.collection).objects.link(obj)
    return obj


def blank_clip(folder, size=(640, 360), frames=1):
    """A clip of black images, kept in a new folder under `folder`."""
    first = Path(tempfile.mkdtemp(dir=folder), "blank_00001.png")
    write_png(first, np.zeros((size[1], size[0], 3), np.uint8))
    for frame in range(2, frames + 1):
        os.link(first, first.with_name(f"blank_{frame:05}.png"))
    clip = bpy.data.movieclips.load(str(first))
    clip.use_fake_user = True  # Blender does not save a clip that nothing uses
    return clip


def played(obj, frames=None):
    """World vertices as Blender shows them, frames x vertices x 3; an empty has one, its origin."""
    scene, shown = bpy.context.scene, []
    current = scene.frame_current
    for frame in range(scene.frame_start, scene.frame_end + 1) if frames is None else frames:
        scene.frame_set(frame)
        evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        local = read_all(evaluated.data.vertices, "co", 3) if obj.type == "MESH" else np.zeros((1, 3))
        world = np.array(evaluated.matrix_world, float)
        shown.append(local @ world[:3, :3].T + world[:3, 3])
    scene.frame_set(current)
    return np.array(shown)


def save_and_reopen(folder):
    """Save the file and open it again. Look every datablock up anew afterwards."""
    path = Path(folder, "reopened.blend")
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return path


def snapshot():
    """Plain data about every datablock; two snapshots are equal if the file did not change."""
    return {(type(block).__name__, block.name): _state(block) for block in datablocks()}


def _plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    return value.to_list() if hasattr(value, "to_list") else value


def _arrays(items, **widths):
    return [read_all(items, name, width).tobytes() for name, width in widths.items()]


def _state(block):
    state = {"properties": {key: _plain(value) for key, value in block.items() if value != {} and key != "cycles"}}
    if getattr(block, "animation_data", None) and block.animation_data.action:
        state["action"] = block.animation_data.action.name
        state["keys"] = [
            (curve.data_path, curve.array_index, _arrays(curve.keyframe_points, co=2, handle_left=2, handle_right=2))
            for curve in fcurves(block)
        ]
    match block:
        case bpy.types.Scene():
            state["frames"] = block.frame_current, block.frame_subframe, block.frame_start, block.frame_end
            state["render"] = block.render.fps, block.render.filepath, block.render.image_settings.file_format
            state["links"] = block.collection.objects.keys(), block.collection.children.keys(), _plain(block.camera)
        case bpy.types.Collection():
            state["links"] = block.objects.keys(), block.children.keys()
        case bpy.types.Object():
            state["pose"] = np.array(block.matrix_basis).tolist(), block.rotation_mode
            state["links"] = _plain(block.data), _plain(block.parent), block.hide_viewport
            state["parts"] = block.modifiers.keys(), block.constraints.keys(), block.vertex_groups.keys()
        case bpy.types.Mesh():
            state["shape"] = _arrays(block.vertices, co=3), len(block.polygons), _plain(block.shape_keys)
        case bpy.types.Key():
            state["shapes"] = [(shape.name, shape.value, _arrays(shape.data, co=3)) for shape in block.key_blocks]
        case bpy.types.Camera():
            state["lens"] = block.type, block.lens, block.shift_x, block.shift_y, len(block.background_images)
        case bpy.types.MovieClip():
            state["tracks"] = [
                (track.name, _arrays(track.markers, co=2), [(marker.frame, marker.mute) for marker in track.markers])
                for track in clip_tracks(block)
            ]
        case bpy.types.Text():
            state["body"] = block.as_string()
    return state
