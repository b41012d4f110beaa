"""From the default scene and a movie to a playing character, and on from there. Run by window_driver.py."""

import os
import sys
from contextlib import suppress

import bpy
import numpy as np

from facecap_addon.ui.common.jobs import status
from facecap_addon.ui.wiring import mesh, watching
from facecap_addon.ui.wiring.framing import main_region

ops = bpy.ops.facecap


def play(window):
    sys.path.append(os.environ["FACECAP_TEST_WHEELS"])
    from figures import avatar

    rig, meshes = avatar()
    for obj in bpy.data.objects:  # As an importer leaves them.
        obj.select_set(obj == rig or obj.parent == rig)
    yield from three_clicks(window, os.environ["FACECAP_TEST_MOVIE"])
    yield from played(window, meshes["Face"])
    yield from moved_and_corrected(window, meshes["Face"])
    yield from other_sections(window, meshes["Face"])


def three_clicks(window, movie):
    report = window.report
    tab = yield from window.open_tab("VIEW_3D")  # Only to learn where the tab is.
    yield from window.click_at(tab[0], window.sidebar.y + window.sidebar.height - 20)
    window.drawn.clear()
    yield from window.redraw()
    assert not window.drawn
    window.clicks = 0
    yield from window.click_at(*tab)
    field = yield from window.click("buttons.file_browse", across=0.87)
    yield from window.browse(movie)
    report["button"] = yield from window.click("facecap.animate", below=field[1])
    worker, stages = status.worker, []
    while status.worker:
        stages.append(worker.stage)
        yield
    report["stages"] = list(dict.fromkeys(filter(None, [*stages, worker.stage])))
    report["animated"] = yield from window.finish_job()
    yield from window.wait(lambda: not watching._waiting)
    report["clicks"] = window.clicks


def played(window, face):
    from bpy_extras.view3d_utils import location_3d_to_region_2d

    report, screen, scene = window.report, window.window.screen, window.window.scene
    yield from window.press("SPACE")
    report["playing"] = screen.is_animation_playing
    yield from window.wait(lambda: face.data.shape_keys.key_blocks["jawOpen"].value > 0.3, seconds=30)
    yield from window.press("SPACE")
    scene.frame_current = 13
    yield from window.screenshot("animated")
    region = main_region(window.area)
    corners = [location_3d_to_region_2d(region, region.data, corner) for corner in face.bound_box]
    places = np.array(corners) / (region.width, region.height)
    report["face"] = [places.min(0).tolist(), places.max(0).tolist()]
    # The list of takes comes after the message, so all of that shows if this does.
    takes = yield from window.find("facecap.choose_take", below=report["button"][1])
    report["heights"] = [window.window.height, takes[1]]
    yield from window.click_at(*report["button"])
    yield from window.press("ESC")
    report["stopped"] = [(yield from window.finish_job()), len(bpy.data.texts)]


def moved_and_corrected(window, face):
    report, scene = window.report, window.window.scene
    (area,) = watching.video_areas(window.window.screen)
    region = main_region(area)
    report["video"] = [region.x, region.y, region.width, region.height]
    # The movie is plain green on its 7th and 8th frames, and the scene now has twice its rate.
    scene.render.fps = 24
    ops.adjust_take()
    for owner in (face.parent, face.data.shape_keys, bpy.data.objects["Teeth"].data.shape_keys):
        owner.animation_data.nla_tracks["acted"].strips[0].frame_start_ui += 30  # As in the NLA Editor.
    scene.frame_end = 60
    for frame in (37, 43):
        scene.frame_set(frame)
        yield from window.wait(lambda: area.spaces.active.clip.frame_start == 31)
        yield from window.screenshot(f"frame_{frame}")

    scene.frame_current = 35
    yield from window.redraw()
    with bpy.context.temp_override(window=window.window, area=area, region=region):
        shown = mesh.shown_mesh(bpy.context)
    lip = shown.to_region(region, shown.pixels[17]) + np.array([region.x, region.y])
    yield from window.drag(lip - (120, 150), lip - (120, 120))
    report["missed"] = ops.correct_take.poll()
    yield from window.drag(lip, lip - (0, 25))
    jaw = face.data.shape_keys.key_blocks["jawOpen"]
    report["jaw"] = [jaw.value]
    yield from window.click("facecap.correct_take", below=report["heights"][1])
    report["corrected"] = yield from window.finish_job()
    report["jaw"].append(jaw.value)
    yield from window.screenshot("corrected")

    area.type = "OUTLINER"
    with suppress(RuntimeError), bpy.context.temp_override(window=window.window):
        ops.show_video()
    report["no room"] = [text for _, text in status.messages]
    area.type = "CLIP_EDITOR"
    area.spaces.active.clip = None
    areas = len(window.window.screen.areas)
    yield from window.click("facecap.show_video", below=report["heights"][1] + 150)
    yield from window.wait(lambda: not watching._waiting)
    report["back"] = [watching.video_areas(window.window.screen) == [area], len(window.window.screen.areas) - areas]
    report["room"] = main_region(area).width / area.width


def other_sections(window, face):
    report, scene = window.report, window.window.scene
    yield from window.show_alone("wiring")
    slider = yield from window.find("eyeBlinkLeft", across=0.2)
    yield from window.drag(slider, (slider[0] + 250, slider[1]))
    report["tried"] = face.data.shape_keys.key_blocks["eyeBlinkLeft"].value
    yield from window.screenshot("wiring")
    scene.facecap.performance.texture_size = 256
    bpy.data.batch_remove(list(bpy.data.objects))
    yield from window.show_alone("capture")
    yield from window.click("facecap.show_actor")
    report["shown"] = yield from window.finish_job()
    window.area.spaces.active.region_3d.view_perspective = "CAMERA"
    for frame in (7, 13):
        scene.frame_set(frame)
        yield from window.screenshot(f"head_{frame}")
