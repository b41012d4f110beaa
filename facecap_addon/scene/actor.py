"""A captured actor as plain Blender data: a head that faces -Y about the origin, and the camera before it."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..core.arrays import Array
from ..core.geometry.lens import Lens
from ..core.models.head import Z_UP
from ..core.performance.arkit import CURVES
from ..core.performance.take import Actor, Framing
from .animation.actions import key_pose, write_curve
from .cameras import add_camera, look_through, show_clip
from .character.performance import write_performance
from .materials import painted_mesh
from .meshes import add_shape_keys
from .names import fitted_name
from .units import metres_per_unit

_FROM_CAMERA = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # x right, y down and z ahead, for a lens that faces +Y


def add_head(scene: Scene, name: str, actor: Actor, texture: Array | None) -> Object:
    """The actor's mesh with its 52 shape keys. Without a `texture` it has the model's colours."""
    placing = Z_UP.T / metres_per_unit(scene)
    mesh = painted_mesh(fitted_name(name), actor.vertices @ placing, actor.triangles, actor.uv, texture, actor.colours)
    head = bpy.data.objects.new(fitted_name(name), mesh)
    scene.collection.objects.link(head)
    add_shape_keys(head, CURVES, actor.shapes @ placing)
    return head


def stage_head(scene: Scene, head: Object, frames: Array, weights: Array, framing: Framing) -> Object:
    """Key F x 52 `weights` and the head's motion on F frames. Returns a new camera, which sees it as `framing` does."""
    metres = metres_per_unit(scene)
    middle = np.median(framing.translations, axis=0)
    write_performance(scene, [head], CURVES, frames, weights, head=None)
    places = (framing.translations - middle) @ _FROM_CAMERA.T / metres
    key_pose(head, frames, _FROM_CAMERA @ framing.rotations @ Z_UP.T, places)
    matrix = framing.camera.matrix[:, :3] @ np.c_[_FROM_CAMERA.T, middle / metres]
    return add_camera(scene, f"{head.name} Camera", _lens(framing), matrix)


def add_backdrop(
    camera: Object, path: Path, size: tuple[int, int], frames: Array, seconds: Array, fps: float
) -> list[str]:
    """Show footage behind the camera's view, at its F `seconds` on the F frames. Returns what is amiss.

    `fps` is the rate of an image sequence.
    """
    try:
        clip: Any = bpy.data.movieclips.load(str(path), check_existing=False)
    except RuntimeError:
        return [f"The camera has no background: Blender cannot read {path.name}. Convert it to H.264."]
    if tuple(clip.size) != tuple(size):
        bpy.data.movieclips.remove(clip)
        return [f"The camera has no background: this Blender shows {path.name} turned or stretched. Convert it."]
    clip.frame_start = int(frames[0])
    # Blender steps one picture a frame, whatever the footage's rate.
    offsets = np.round(seconds * (clip.fps if clip.source == "MOVIE" else fps)) - (frames - frames[0])
    if offsets.any():
        write_curve(clip, "frame_offset", 0, frames, offsets)
    show_clip(camera, clip)
    return []


def offer_camera(scene: Scene, camera: Object, framing: Framing) -> None:
    """Make it the camera of a scene that has none. In any other, fit the footage inside the scene's own picture."""
    if scene.camera is None:
        look_through(scene, camera, _lens(framing))
        return
    render = scene.render
    data: Any = camera.data
    width, height = framing.size
    if width * render.resolution_y * render.pixel_aspect_y < height * render.resolution_x * render.pixel_aspect_x:
        data.sensor_fit = "VERTICAL"
        data.sensor_height = data.sensor_width * height / max(width, height)
    else:
        data.sensor_fit = "HORIZONTAL"
        data.sensor_width *= width / max(width, height)


def _lens(framing: Framing) -> Lens:
    width, height = framing.size
    return Lens("POLYNOMIAL", framing.focal, (width / 2, height / 2), framing.size)
