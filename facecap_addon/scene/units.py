"""A scene's frames, rate and length unit."""

import bpy
from bpy.types import Scene

LAST_FRAME = 1_048_574  # Blender's


def current(scene: Scene | None) -> Scene:
    """The given scene, or else the active one."""
    found = scene or bpy.context.scene
    assert found is not None
    return found


def frame_range(scene: Scene) -> range:
    return range(scene.frame_start, scene.frame_end + 1)


def frame_rate(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def set_frame_rate(scene: Scene, fps: float) -> None:
    scene.render.fps = max(round(fps), 1)
    scene.render.fps_base = scene.render.fps / fps


def metres_per_unit(scene: Scene) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else scene.unit_settings.scale_length
