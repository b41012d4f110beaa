"""The manual's picture of the finished job. Run by window_driver.py, in a window of 1400 x 800."""

import os
import sys
import tempfile
from pathlib import Path

import bpy


def play(window):
    sys.path.append(os.environ["FACECAP_TEST_WHEELS"])
    from play_animate import three_clicks

    from facecap_addon.sample.acting import film_acting
    from facecap_addon.sample.sketch import sketch
    from facecap_addon.workflows.samples.animation import add_other_face

    os.chdir(tempfile.mkdtemp())
    acted = sketch()
    film_acting("acting.mp4", acted.weights, acted.rotations, fps=acted.fps, size=(480, 640))
    scene = window.window.scene
    bpy.data.batch_remove([bpy.data.objects["Cube"]])
    character = add_other_face(scene)
    character.select_set(True)
    bpy.context.view_layer.objects.active = character
    space = window.area.spaces.active
    space.shading.color_type = "VERTEX"
    space.overlay.show_outline_selected = space.overlay.show_object_origins = space.overlay.show_cursor = False
    space.overlay.show_floor = space.overlay.show_axis_x = space.overlay.show_axis_y = False
    bpy.context.preferences.system.viewport_aa = "8"
    yield from three_clicks(window, str(Path("acting.mp4").resolve()))
    scene.frame_current = 86
    scene.facecap.performance.video = "//acting.mp4"
    yield from window.screenshot("animate")
