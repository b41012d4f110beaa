"""The model's panels and Fill Selected in a real window. Run by window_driver.py."""

import bpy
import numpy as np

from facecap_addon.scene.bulk import write_all
from facecap_addon.scene.meshes import mesh_arrays
from facecap_addon.workflows.models.meshes import key_offsets
from facecap_addon.workflows.samples import load_sample


def play(window):
    report = window.report
    scene = window.window.scene = load_sample(path="scans", folder=window.folder)
    bpy.context.preferences.view.ui_scale = 0.55
    yield from window.open_tab("VIEW_3D")

    def run(operator, **options):
        with bpy.context.temp_override(window=window.window, area=window.area):
            operator("INVOKE_DEFAULT", True, **options)

    obj = window.window.view_layer.objects.active = scene.facecap.scans.use.face
    before, keys = mesh_arrays(obj)[0], np.array(list(key_offsets(obj).values()))
    for items in (obj.data.polygons, obj.data.edges):
        write_all(items, "select", np.zeros(len(items)), bool)
    write_all(obj.data.vertices, "select", np.linalg.norm(before - before[before[:, 1].argmin()], axis=1) < 0.02, bool)
    scene.facecap.scans.use.method = "laplace"
    run(bpy.ops.ed.undo_push)
    for name, steps in (("undone", [bpy.ops.ed.undo]), ("filled", [])):
        run(bpy.ops.object.editmode_toggle)
        run(bpy.ops.facecap.fill_selected)
        for step in steps:
            with bpy.context.temp_override(window=window.window, area=window.area):
                step()
        run(bpy.ops.object.editmode_toggle)
        obj = bpy.data.objects["Model"]
        moved = np.array(list(key_offsets(obj).values())) - keys
        report[name] = [float(np.abs(mesh_arrays(obj)[0] - before).max()), float(np.abs(moved).max())]
    run(bpy.ops.facecap.random_face)
    report["messages"] = yield from window.finish_job()
    report["made"] = "Random Face 0" in bpy.data.objects
    yield from window.expand_panels()
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("expanded")
