"""Install the extension's zip, use it as an animator would, and write what happened as JSON.

Run by test_extension.py in a Blender of its own: use_extension.py ZIP C3D JOBS REPORT
"""

import importlib
import importlib.util
import io
import json
import os
import sys
import traceback
from contextlib import redirect_stderr
from pathlib import Path

import bpy
import numpy as np


def face_at(frame):
    bpy.context.scene.frame_set(frame)
    face = bpy.data.objects["FaceCap"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([vertex.co for vertex in face.data.vertices])


def use(archive, take, jobs):
    report = {"present before": [name for name in ("scipy", "c3d", "facecap_addon") if importlib.util.find_spec(name)]}
    bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)
    report["operators"] = [*bpy.ops.facecap.load_sample(), *bpy.ops.facecap.solve()]
    scene = bpy.context.scene
    shapes = np.array([face_at(int(frame)) for frame in np.linspace(scene.frame_start, scene.frame_end, 9)])
    report["motion"] = float(np.ptp(shapes, axis=0).max() / np.ptp(shapes[0], axis=0).max())
    report["keyed"] = bpy.data.objects["FaceCap"].data.shape_keys.animation_data.action is not None
    workflows = "bl_ext.user_default.facecap_addon.workflows"
    job = importlib.import_module(f"{workflows}.markers.from_settings").plan_saved_capture(scene)
    report["in child"] = importlib.import_module(f"{workflows}.job.worker").Worker("Solve", job).finish().summary
    report["names"] = importlib.import_module("bl_ext.user_default.facecap_addon.api").read_markers(take).names
    report["scipy"] = importlib.import_module("scipy.linalg._flapack").__file__  # Compiled for one Python.
    cli = importlib.import_module("bl_ext.user_default.facecap_addon.cli")
    with redirect_stderr(io.StringIO()) as log:
        report["batch"] = cli.run(["batch", jobs, "--verbose"])
    report["log"] = log.getvalue()
    return report


if __name__ == "__main__":
    status = 0
    try:
        Path(sys.argv[4]).write_text(json.dumps(use(*sys.argv[1:4])))
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stderr.flush()
    os._exit(status)
