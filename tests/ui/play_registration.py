"""Landmarks clicked on a model and a scan, then registering, in a real window. Run by window_driver.py."""

from dataclasses import replace

import bpy
import numpy as np
from blender_tools import add_object
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler
from scan_scenes import add_scan, small_model, true_landmarks, write_landmarks

from facecap_addon.scene.meshes import new_mesh
from facecap_addon.scene.registration import landmark_vertices, landmarks_of, set_landmarks
from facecap_addon.ui.common.jobs import status
from facecap_addon.workflows.models.storage import adopt_model


def play(window):
    report, scene, model = window.report, window.window.scene, small_model()
    bpy.data.batch_remove(list(scene.objects))
    bpy.context.preferences.view.ui_scale = 0.8
    adopt_model(scene, replace(model, landmarks={}))
    scene.facecap.path, chosen = "SCANS", scene.facecap.scans.registration
    chosen.scan, chosen.template = add_scan(), add_object("Template", new_mesh("Template", model.mean, model.triangles))
    chosen.scan.location.x, chosen.template.location.x, chosen.flow, chosen.texture_size = 0.1, -0.1, False, 64
    set_landmarks(chosen.scan, {})
    view = window.area.spaces.active.region_3d
    view.view_rotation, view.view_perspective = Euler((np.pi / 2, 0, 0)).to_quaternion(), "ORTHO"
    view.view_location, view.view_distance = model.mean.mean(0), 0.4
    yield from window.expand_panels()
    yield from window.open_tab("VIEW_3D")
    chosen = scene.facecap.scans.registration
    region = next(region for region in window.area.regions if region.type == "WINDOW")

    def start(operator, **properties):
        with bpy.context.temp_override(window=window.window, area=window.area):
            operator("INVOKE_DEFAULT", **properties)

    def click(obj, points):
        for number, point in enumerate(points):
            if number == 4:
                yield from window.screenshot(obj.name)
            x, y = location_3d_to_region_2d(region, view, np.add(point, obj.location).tolist())
            yield from window._move(region.x + round(x), region.y + round(y))
            yield from window.press("LEFTMOUSE")

    start(bpy.ops.facecap.mark_template)
    yield from click(chosen.template, model.mean[list(model.landmarks.values())])
    start(bpy.ops.facecap.mark_scan)
    yield from click(chosen.scan, true_landmarks().values())
    report["on model"] = len(landmark_vertices(chosen.template))
    clicked = landmarks_of(chosen.scan)
    report["misses"] = [float(np.linalg.norm(point - clicked[name])) for name, point in true_landmarks().items()]
    start(bpy.ops.facecap.register_scan)
    report["scan"] = yield from window.finish_job()

    head = chosen.scan.data
    lines = [f"v {v.co.x} {v.co.y} {v.co.z}" for v in head.vertices]
    lines += ["f " + " ".join(str(index + 1) for index in face.vertices) for face in head.polygons]
    (window.folder / "a.obj").write_text("\n".join(lines) + "\n")
    write_landmarks(window.folder / "a.csv")
    start(bpy.ops.facecap.register_folder, directory=str(window.folder))
    report["in background"] = status.worker is not None
    report["folder job"] = yield from window.finish_job()
    report["objects"] = sorted(scene.objects.keys())
    yield from window.screenshot("done")
