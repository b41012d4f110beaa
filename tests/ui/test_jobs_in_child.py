"""The sidebar's real jobs in a real child process.

The bpy module has no window, so its operators run their jobs to the end. These tests hand those jobs to a `Worker`.
"""

import os
import signal
import sys
import threading
from dataclasses import replace
from functools import partial

import bpy
import numpy as np
import pytest
from acted_takes import FPS, pictures
from blender_tools import add_object
from file_state import file_state
from scan_scenes import add_scan, small_model, write_landmarks
from solve_steps import held

from facecap_addon import ui
from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.takes import Tracks
from facecap_addon.sample.acting import write_movie
from facecap_addon.sample.shoot import phone_shoot
from facecap_addon.scene.clips import add_tracks
from facecap_addon.ui.common.jobs import JobAction, status
from facecap_addon.workflows.job import Job, Outcome
from facecap_addon.workflows.job.worker import Worker
from facecap_addon.workflows.markers.from_settings import plan_saved_capture
from facecap_addon.workflows.models.storage import adopt_model
from facecap_addon.workflows.samples import load_sample
from facecap_addon.workflows.video.setup import saved_setup
from facecap_addon.workflows.video.skin import plan_skin

ops = bpy.ops.facecap


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, np.ndarray | float) and np.asarray(one).dtype.kind == "f":
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)
    elif isinstance(one, dict):
        assert_same(list(one.items()), list(other.items()))
    elif isinstance(one, list | tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif hasattr(one, "__dict__"):
        assert_same(vars(one), vars(other))
    else:
        np.testing.assert_array_equal(one, other)


@pytest.fixture
def compared(monkeypatch):
    """Makes every job solve both in a child and here, and write what the child found. Lists those jobs."""
    run, jobs = Job.run, []

    def run_twice(job, progress=None):
        unwritten = replace(job, write=lambda solved: Outcome(solved, ""))
        solved = Worker("Test", unwritten).finish().value
        assert_same(solved, run(unwritten).value)
        jobs.append(job)
        return job.write(solved)

    monkeypatch.setattr(Job, "run", run_twice)
    return jobs


# Each scenario sets the scene up for one operator after another, and yields its name and any arguments.


def markers(folder):
    saved = load_sample(folder=folder, frames=40).facecap
    yield from ("solve", "update_prior", "calibrate")
    saved.solve.first, saved.solve.last = 5, 9
    yield "solve_range"
    for track in saved.shots[0].clip.tracking.tracks[:3]:
        track.name = "Track"
    yield "label_tracks"
    saved.character.mesh = bpy.data.objects["Actor"]
    saved.character.take_kind, saved.character.take_mesh = "MESH", bpy.data.objects["FaceCap"]
    yield from ("fit_markers", "learn_prior")


def character(folder):
    saved = load_sample(path="character", folder=folder, frames=10).facecap
    yield from ("bind", "retarget")
    saved.character.first, saved.character.last = 3, 6
    yield "retarget_range"
    ops.export_curves(filepath=str(folder / "take.csv"))
    yield "import_curves", {"filepath": str(folder / "take.csv")}


def reconstruction(folder):
    load_sample(path="reconstruct", folder=folder, frames=30)
    yield from ("reconstruct", "flip_depth")


def video(folder):
    scene = load_sample(path="video", folder=folder, frames=6)
    saved = scene.facecap
    saved.video.texture_size = 128
    yield from ("track_dots", "solve_dots", "lift_texture")
    clip = saved.shots[0].clip = bpy.data.movieclips["Bare Skin"]
    yield from ("track_skin_points", "track_skin", "refine_model")
    scene.frame_current = 3
    for pin in saved.character.pins:
        place = saved.video.places.add()
        place.clip, place.frame, place.vertex, place.position = clip, 3, pin.vertex, pin.position
    yield "refine_stretch"


def models(folder):
    scene = load_sample(path="scans", folder=folder, frames=1)
    use = scene.facecap.scans.use
    yield from ("build_model", "random_face")
    use.donor = bpy.context.active_object
    use.gallery = use.expressions = bpy.data.collections.new("Faces")
    use.gallery.objects.link(use.donor)
    yield from ("remove_expression", "transfer_expression", "caricature", "match_face")
    yield from ("keys_from_scans", "keys_from_model")
    shoot = phone_shoot(1)
    use.photo = bpy.data.movieclips.load(str(shoot.film("Phone", folder, lambda share: None)))
    pins = shoot.performance.points(shoot.actor, list(shoot.actor.pins.values()))
    add_tracks(use.photo, Tracks(project(shoot.cameras["Phone"], pins), tuple(shoot.actor.pins), 1))
    yield "fit_photo"


def registration(folder):
    adopt_model(bpy.context.scene, small_model())
    chosen = bpy.context.scene.facecap.scans.registration
    chosen.texture_size, chosen.flow = 64, False
    chosen.collection = bpy.data.collections.new("Scans")
    bpy.context.scene.collection.children.link(chosen.collection)
    chosen.scan = add_scan(collection=chosen.collection)
    bpy.ops.wm.ply_export(filepath=str(folder / "scan.ply"))
    write_landmarks(folder / "scan.csv")
    yield "register_scan"
    yield "register_folder", {"directory": str(folder)}
    chosen.grow = True
    add_object("Empty", bpy.data.meshes.new("Empty"), chosen.collection)
    yield "register_collection"
    yield "character_from_scan"


def performance(folder):
    chosen = bpy.context.scene.facecap.performance
    chosen.video = str(folder / "acted.mp4")
    chosen.texture_size = 64
    write_movie(chosen.video, pictures()[:4], FPS)
    yield from ("capture_video", "show_actor", "animate", "animate_captured")
    # So far off that the stretch is watched again.
    ops.move_point(point="nose tip", pixel=(60, 130))
    yield "correct_take"


def sample(folder):
    yield "load_sample"


OPERATORS = {
    markers: "solve update_prior calibrate solve_range label_tracks fit_markers learn_prior",
    character: "bind retarget retarget_range import_curves",
    reconstruction: "reconstruct flip_depth",
    video: "track_dots solve_dots lift_texture track_skin_points track_skin refine_model refine_stretch",
    models: "build_model random_face remove_expression transfer_expression caricature match_face keys_from_scans "
    "keys_from_model fit_photo",
    registration: "register_scan register_folder register_collection character_from_scan",
    performance: "capture_video show_actor animate animate_captured correct_take",
    sample: "load_sample",
}


def test_every_job_has_a_scenario():
    jobs = {cls.bl_idname.removeprefix("facecap.") for cls in ui._CLASSES if issubclass(cls, JobAction)}
    assert jobs == {name for names in OPERATORS.values() for name in names.split()}


SLOW = (models, registration, video, reconstruction)


@pytest.mark.parametrize(
    "scenario", [pytest.param(each, marks=pytest.mark.one_blender if each in SLOW else ()) for each in OPERATORS]
)
def test_the_child_finds_what_a_blocking_call_does(addon, compared, tmp_path, scenario):
    called = []
    for step in scenario(tmp_path):
        name, arguments = (step, {}) if isinstance(step, str) else step
        compared.clear()
        assert getattr(ops, name)(**arguments) == {"FINISHED"}, status.messages
        assert len(compared) == 1, name
        called.append(name)
    assert called == OPERATORS[scenario].split()


def test_other_operators_may_run_under_an_override_throughout_a_job(addon, tmp_path):
    """With the solve on a thread, this crashes Blender."""
    scene = load_sample(path="video", folder=tmp_path, frames=36)
    empty = add_object("Empty")
    chosen = {
        "active_object": empty,
        "object": empty,
        "selected_objects": [empty],
        "selected_editable_objects": [empty],
    }
    threads = threading.enumerate()
    calls = 0
    job, release = plan_skin(saved_setup(scene)), tmp_path / "release"
    worker = Worker("Skin", replace(job, solve=partial(held, job.solve, release)))
    while not worker.done:
        worker.serve()
        if calls > 100:
            release.touch()
        # The operator works for a while and then reads the overridden objects, which is when a thread is fatal.
        for _ in range(20):
            with bpy.context.temp_override(window=bpy.context.window, scene=scene, **chosen):
                bpy.ops.mesh.primitive_uv_sphere_add()
            bpy.data.batch_remove([bpy.data.objects["Sphere"], bpy.data.meshes["Sphere"]])
        calls += 20 * (0 < worker.share < 1)
        assert threading.enumerate() == threads
    assert worker.finish().value.data.shape_keys.animation_data.action
    assert calls > 100


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.parametrize("path", ["markers", "video"])
def test_a_killed_child_gives_a_message_and_an_unchanged_scene(addon, tmp_path, path):
    scene = load_sample(path=path, folder=tmp_path, frames=12)
    job = plan_saved_capture(scene) if path == "markers" else plan_skin(saved_setup(scene))
    before = file_state()
    worker = Worker("Solve", replace(job, solve=partial(held, job.solve, tmp_path / "never")))
    while not (worker.share or worker.done):
        worker.serve()
    os.kill(worker.pid, signal.SIGKILL)
    with pytest.raises(FaceCapError, match=r"The process of Solve was killed or crashed \(signal 9\)"):
        worker.finish()
    assert file_state() == before
