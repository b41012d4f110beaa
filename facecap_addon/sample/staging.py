"""The sample's parts as Blender objects."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import MovieClip, Object, Scene

from ..core.arrays import Array
from ..scene import cameras, meshes
from ..scene.animation import actions
from ..scene.bulk import write_all
from ..scene.materials import attribute_material
from ..scene.versions import tracking
from .head import Head
from .performance import Acting
from .shoot import FPS, SIZE


def new_scene(name: str, frames: int) -> Scene:
    scene = bpy.data.scenes.new(name)
    scene.frame_start, scene.frame_end, scene.render.fps = 1, frames, FPS
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    return scene


def add_object(scene: Scene, name: str, data: Any = None) -> Object:
    obj = bpy.data.objects.new(name, data)
    scene.collection.objects.link(obj)
    return obj


def add_character(scene: Scene, name: str, head: Head) -> Object:
    """The head as a coloured mesh with its shape keys."""
    mesh = meshes.new_mesh(name, head.vertices, head.triangles)
    write_all(mesh.polygons, "use_smooth", np.ones(len(head.triangles)), bool)
    meshes.set_colors(mesh, "Skin", head.colors)
    meshes.set_uv(mesh, head.uv)
    mesh.materials.append(attribute_material("Skin", "Skin"))
    obj = add_object(scene, name, mesh)
    meshes.add_shape_keys(obj, head.shape_names, head.deltas)
    return obj


def add_marker_take(scene: Scene, name: str, head: Head, performance: Acting) -> Object:
    """A performance as an animated mesh of the head's markers."""
    index, frames = list(head.markers.values()), range(1, len(performance.weights) + 1)
    obj = add_object(scene, name, meshes.new_mesh(name, head.vertices[index], []))
    meshes.name_markers(obj, list(head.markers))
    actions.key_shapes(
        obj, meshes.add_shape_keys(obj, head.shape_names, head.deltas[:, index]), frames, performance.weights
    )
    actions.key_pose(obj, frames, performance.rotations, performance.translations)
    return obj


def add_shot(scene: Scene, name: str, footage: Path, matrix: Array) -> tuple[MovieClip, Object]:
    """A clip, and the camera that filmed it."""
    clip = bpy.data.movieclips.load(str(footage))
    clip.name = name
    lens = bpy.data.cameras.new(name)
    lens.display_size, lens.clip_start = 0.08, 0.01
    camera = add_object(scene, name, lens)
    cameras.place_camera(camera, clip, matrix)
    cameras.show_clip(camera, clip)
    tracking(clip).camera.sensor_width = lens.sensor_width
    tracking(clip).camera.focal_length = lens.lens
    scene.camera, scene.active_clip = scene.camera or camera, scene.active_clip or clip
    return clip, camera
