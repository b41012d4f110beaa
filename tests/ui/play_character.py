"""The character path, clicked through in a real window. Run by window_driver.py."""

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d

from facecap_addon.ui.character.picking import Picking


def main_region(window):
    return next(region for region in window.area.regions if region.type == "WINDOW")


def click_at(window, place):
    region = main_region(window)
    yield from window._move(region.x + round(place[0]), region.y + round(place[1]))
    yield from window.press("LEFTMOUSE")


def click_mesh(window, point):
    region = main_region(window)
    yield from click_at(window, location_3d_to_region_2d(region, region.data, point))


def play(window):
    report = window.report
    window.window.scene.facecap.path = "CHARACTER"
    yield from window.open_tab("VIEW_3D")
    report["sections"] = sorted(name.removeprefix("FACECAP_PT_view_") for name in window.drawn)
    yield from window.click("facecap.load_sample")
    yield from window.finish_job()
    character = window.window.scene.facecap.character
    vertices = character.mesh.data.vertices
    true = [(vertices[pin.vertex].co.copy(), pin.position[:]) for pin in character.pins]
    character.pins.clear()

    yield from window.click("facecap.pin_mesh")
    yield from click_at(window, (30, 200))
    report["after a miss"] = Picking.prompt
    for point, _ in true[:2]:
        yield from click_mesh(window, point)
    yield from window.screenshot("picking")
    yield from window.press("ESC")
    report["after Esc"] = [Picking.prompt, sum(pin.vertex >= 0 for pin in character.pins)]
    yield from window.click("facecap.pin_mesh")
    for point, _ in true[2:]:
        yield from click_mesh(window, point)
    pairs = list(zip(character.pins, true, strict=True))
    report["mesh misses"] = [(vertices[pin.vertex].co - point).length for pin, (point, _) in pairs]

    yield from window.click("facecap.pin_footage")
    report["pinned on"] = window.area.spaces.active.clip.name
    yield from window.screenshot("pinning")
    for _, position in true:
        yield from click_at(window, main_region(window).view2d.view_to_region(*position))
    report["footage misses"] = [np.abs(np.subtract(pin.position, position)).max() for pin, (_, position) in pairs]
    report["after pinning"] = window.area.type
    yield from window.click("facecap.bind")
    report["bind"] = yield from window.finish_job()
    yield from window.screenshot("bound")
    yield from window.open_tab("CLIP_EDITOR")
    yield from window.screenshot("footage")

    yield from window.open_tab("VIEW_3D")
    with bpy.context.temp_override(window=window.window, area=window.area):
        bpy.ops.facecap.attach_track("INVOKE_DEFAULT", index=3)
    yield from click_mesh(window, true[2][0])
    binding = character.bindings[3]
    point = np.array(binding.shares) @ [vertices[corner].co for corner in binding.corners]
    report["attached"] = [binding.manual, np.linalg.norm(point - true[2][0])]
    yield from window.click("facecap.retarget")
    report["solve"] = yield from window.finish_job()
    report["keyed"] = character.mesh.data.shape_keys.animation_data is not None
    report["pins shown"] = bpy.context.window_manager.facecap_show_binding
    window.window.scene.frame_current = 40
    yield from window.screenshot("solved")
    bpy.context.preferences.view.ui_scale = 0.6
    yield from window.expand_panels()
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("expanded")
