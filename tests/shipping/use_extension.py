"""Install the extension's zip, use it as an animator would, and write what happened as JSON.

Run by test_extension.py in a Blender of its own: use_extension.py ZIP C3D JOBS MOVIE REPORT
"""

import importlib
import importlib.util
import io
import json
import os
import sys
import traceback
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

import bpy
import numpy as np

PACKAGE = "bl_ext.user_default.facecap_addon"


def module(name):
    return importlib.import_module(f"{PACKAGE}.{name}")


def face_at(frame):
    bpy.context.scene.frame_set(frame)
    face = bpy.data.objects["FaceCap"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([vertex.co for vertex in face.data.vertices])


@contextmanager
def hidden(package):
    folder = Path(importlib.util.find_spec(package).origin).parent
    assert folder.is_relative_to(os.environ["BLENDER_USER_RESOURCES"])
    aside = folder.rename(folder.with_name("hidden"))
    yield
    aside.rename(folder)
    importlib.invalidate_caches()


def capture_here(movie):
    return module("api").capture_video(movie)


def capture_in_child(movie):
    jobs, solving = module("workflows.job"), module("workflows.performance.solving")
    video = module("formats.video").open_video(movie)
    solve = jobs.with_progress(solving.capture_file, video, solving.CaptureSettings())
    job = jobs.Job(solve, lambda captured: jobs.Outcome(captured.performance, ""))
    return module("workflows.job.worker").Worker("Capture", job).finish().value


def jaw_of(take):
    return take.weights[:, [name.lower() for name in take.names].index("jawopen")].tolist()


def refusal_of(capture, movie):
    try:
        capture(movie)
    except module("api").FaceCapError as error:
        return str(error)
    return "It captured."


def use(archive, take, jobs, movie):
    names = ("scipy", "c3d", "av", "ai_edge_litert", "facecap_addon")
    report = {"present before": [name for name in names if importlib.util.find_spec(name)]}
    bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)
    with hidden("ai_edge_litert"):  # As in the zip for Intel Macs.
        report |= use_markers(take, jobs)
        report["refusals"] = [refusal_of(capture, movie) for capture in (capture_here, capture_in_child)]
    report["litert loaded before capture"] = "ai_edge_litert" in sys.modules
    report["jaw"] = jaw_of(capture_here(movie))
    report["jaw in child"] = jaw_of(capture_in_child(movie))
    report["animate"] = module("cli").run(["animate", movie, "-o", "out.glb", "--preview", "out.mp4"])
    return report


def use_markers(take, jobs):
    report = {}
    report["operators"] = [*bpy.ops.facecap.load_sample(), *bpy.ops.facecap.solve()]
    scene = bpy.context.scene
    shapes = np.array([face_at(int(frame)) for frame in np.linspace(scene.frame_start, scene.frame_end, 9)])
    report["motion"] = float(np.ptp(shapes, axis=0).max() / np.ptp(shapes[0], axis=0).max())
    report["keyed"] = bpy.data.objects["FaceCap"].data.shape_keys.animation_data.action is not None
    job = module("workflows.markers.from_settings").plan_saved_capture(scene)
    report["in child"] = module("workflows.job.worker").Worker("Solve", job).finish().summary
    report["names"] = module("api").read_markers(take).names
    report["scipy"] = importlib.import_module("scipy.linalg._flapack").__file__  # Compiled for one Python.
    cli = module("cli")
    with redirect_stderr(io.StringIO()) as log:
        report["batch"] = cli.run(["batch", jobs, "--verbose"])
    report["log"] = log.getvalue()
    return report


if __name__ == "__main__":
    status = 0
    try:
        Path(sys.argv[5]).write_text(json.dumps(use(*sys.argv[1:5])))
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stderr.flush()
    os._exit(status)
