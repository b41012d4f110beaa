"""The review of a slipped track in a real window. Run by window_driver.py."""

import bpy
import numpy as np
from doors import make_newer
from reviews import SLIPPED, stage_slip, true_review
from shoots import HEAD, NAMES

import facecap_addon
from facecap_addon.sample import staging
from facecap_addon.workflows.review import store_review


def play(window):
    scene, manager = window.window.scene, bpy.context.window_manager
    bpy.data.batch_remove(list(bpy.data.objects))
    pairs = stage_slip(scene, window.folder)
    review = true_review(scene, pairs, sigma=np.linspace(1e-4, 1e-3, len(NAMES)))
    store_review(scene, staging.add_character(scene, "Actor", HEAD), review, merge=False)
    scene.camera, scene.facecap.path = pairs[0][1], "MARKERS"
    window.area.spaces.active.region_3d.view_perspective = "CAMERA"
    for panel in window.panels:  # leave room for the review
        if not panel.__name__.endswith(("_review", "_tracks")):
            panel.poll = classmethod(lambda cls, context: False)
    yield from window.expand_panels()
    manager.facecap_show_expected = manager.facecap_show_reprojection = True

    window.area.type = "CLIP_EDITOR"
    window.area.spaces.active.clip = pairs[0][0]
    yield from window.open_tab("CLIP_EDITOR")
    yield from window.click("facecap.jump_to_error", across=0.82)
    window.report |= {"frame": scene.frame_current, "clip": window.area.spaces.active.clip == pairs[1][0]}
    yield from window.screenshot("clip")
    region = next(region for region in window.area.regions if region.type == "WINDOW")
    x, y = review.shots[1].pixels[scene.frame_current - 101, SLIPPED] / review.shots[1].size
    x, y = region.view2d.view_to_region(x, 1 - y)
    window.report["slipped at"] = [region.x + x, region.y + y]
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("view")
    for kind in ("review", "settings"):  # The test fails on any traceback that a panel or an overlay prints.
        make_newer(kind)
        for editor in ("CLIP_EDITOR", "VIEW_3D"):
            window.area.type = editor
            yield from window.screenshot("newer")
    facecap_addon.unregister()
    yield from window.screenshot("unregistered")
