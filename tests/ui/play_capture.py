"""Capture a video and make the actor's head, in a real window. Run by window_driver.py."""

import os
import sys

import bpy


def play(window):
    sys.path.append(os.environ["FACECAP_TEST_WHEELS"])
    report = window.report
    scene = window.window.scene
    bpy.data.batch_remove(list(bpy.data.objects))
    scene.facecap.path = "VIDEO"
    scene.facecap.performance.video = os.environ["FACECAP_TEST_MOVIE"]
    scene.facecap.performance.texture_size = 256
    yield from window.open_tab("VIEW_3D")
    yield from window.click("facecap.capture_video")
    yield from window.press("ESC")
    report["stopped"] = [(yield from window.finish_job()), len(bpy.data.texts)]
    yield from window.click("facecap.capture_video")
    report["captured"] = yield from window.finish_job()
    yield from window.screenshot("captured")
    yield from window.click("facecap.show_actor")
    report["shown"] = yield from window.finish_job()
    space = window.area.spaces.active
    space.region_3d.view_perspective = "CAMERA"
    space.shading.color_type = "TEXTURE"
    scene.frame_set(25)
    yield from window.screenshot("head")
    # The scene has twice the movie's rate, and the movie is plain green on its 7th and 8th frames.
    for frame in (7, 13):
        scene.frame_set(frame)
        yield from window.screenshot(f"frame_{frame}")
    yield from window.expand_panels()
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("options")
