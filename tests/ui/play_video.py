"""The video path in a real window, with frames decoded by the modal timer. Run by window_driver.py."""

import bpy

from facecap_addon.ui.common.jobs import status
from facecap_addon.workflows.samples import load_sample


def play(window):
    report = window.report
    scene = window.window.scene = load_sample(path="video", folder=window.folder, frames=48)
    bpy.context.preferences.view.ui_scale = 0.8
    window.area.type = "CLIP_EDITOR"
    window.area.spaces.active.clip = scene.active_clip
    yield from window.open_tab("CLIP_EDITOR")

    def start(operator):
        with bpy.context.temp_override(window=window.window, area=window.area):
            operator("INVOKE_DEFAULT")

    start(bpy.ops.facecap.solve_dots)
    yield from window.press("ESC")
    yield from window.finish_job()
    report["after Esc"] = len(scene.active_clip.tracking.tracks)
    start(bpy.ops.facecap.track_skin)
    yield from window.wait(lambda: status.worker is None or status.worker.share)
    yield from window.screenshot("running")
    report["running"] = status.worker is not None
    report["skin"] = yield from window.finish_job()
    report["keyed"] = scene.facecap.character.mesh.data.shape_keys.animation_data is not None

    scene.frame_current = 6
    start(bpy.ops.facecap.correct_pins)
    region = next(region for region in window.area.regions if region.type == "WINDOW")
    x, y = region.view2d.view_to_region(0.5, 0.5)
    yield from window._move(region.x + x, region.y + y)
    yield from window.press("LEFTMOUSE")
    yield from window.press("ESC")
    report["corrected"] = scene.facecap.video.corrected(scene.active_clip)
    yield from window.expand_panels()
    yield from window.open_tab("CLIP_EDITOR")
    yield from window.screenshot("expanded")
