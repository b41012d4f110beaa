"""What a user may do to a running job in a real window. Run by window_driver.py."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import bpy
from shoots import film, sample_prior, stage, take
from solve_steps import held

import facecap_addon
from facecap_addon.ui.common.jobs import status
from facecap_addon.workflows.markers import from_settings
from facecap_addon.workflows.samples import load_sample
from facecap_addon.workflows.video import tracks


def hold(module, name, release):
    """Make a plan's job wait at its first progress until the file `release` exists."""
    plan = getattr(module, name)

    def plan_held(*arguments):
        job = plan(*arguments)
        return replace(job, solve=partial(held, job.solve, release))

    setattr(module, name, plan_held)


def children():
    """The processes that Blender has started and not yet waited for."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It has ended meanwhile.
            if f"\nPPid:\t{os.getpid()}\n" in (process / "status").read_text():
                found.append(process.name)
    return found


def stage_markers(window):
    scene = window.window.scene
    from_settings.adopt_prior(scene, sample_prior())
    for pair in stage(scene, window.folder, film(take(4))):
        shot = scene.facecap.shots.add()
        shot.clip, shot.camera = pair
    scene.facecap.solve.head = "FIXED"


def stage_video(window):
    window.window.scene = load_sample(path="video", folder=window.folder, frames=8)


def undo(window, path):
    bpy.ops.ed.undo()


def delete(window, path):
    bpy.data.batch_remove([window.scene.facecap.shots[0].clip])


def open_file(window, path):
    bpy.ops.wm.open_mainfile(filepath=path)


def disable(window, path):
    facecap_addon.unregister()
    facecap_addon.register()


def fail_to_open(window, path):
    """Blender 4 announces a load before it knows that the file is readable, and running operators then live on."""
    for handler in bpy.app.handlers.load_pre:
        if handler.__module__.startswith("facecap_addon"):
            handler(path)
    bpy.ops.facecap.track_dots("INVOKE_DEFAULT")


def interrupt(operator, event, path, release):
    def window():
        return bpy.context.window_manager.windows[0]  # Opening a file replaces it.

    def in_window():
        return bpy.context.temp_override(window=window(), area=window().screen.areas[0])

    bpy.ops.wm.open_mainfile(filepath=path)
    yield
    release.unlink(missing_ok=True)
    with in_window():
        bpy.ops.ed.undo_push(message="Before")
        bpy.data.objects.new("Undone", None)
        bpy.ops.ed.undo_push(message="After")
        operator("INVOKE_DEFAULT")
    while not status.worker.share:
        yield
    running = {"children while running": children(), "threads": threading.active_count()}
    if event is open_file:
        event(window(), path)
    else:
        with in_window():
            event(window(), path)
    release.touch()
    yield
    while status.worker is not None:
        yield
    yield
    return running | {
        "message": " ".join(text for _, text in status.messages),
        "children": children(),
        "images": [image.name for image in bpy.data.images if image.name.startswith(".facecap")],
    }


def play(window):
    release = window.folder / "release"
    hold(from_settings, "plan_saved_capture", release)
    hold(tracks, "plan_dots", release)
    for area in window.window.screen.areas:
        area.type = "INFO"  # the quickest to draw
    for job, prepare in (("solve", stage_markers), ("track_dots", stage_video)):
        window.window = bpy.context.window_manager.windows[0]
        prepare(window)
        yield
        path = str(window.folder / f"{job}.blend")
        bpy.ops.wm.save_as_mainfile(filepath=path)
        for event in (undo, delete, open_file, disable):
            print(job, event.__name__, flush=True)
            window.report[f"{job} {event.__name__}"] = yield from interrupt(
                getattr(bpy.ops.facecap, job), event, path, release
            )
    window.report["after a damaged file"] = yield from interrupt(
        bpy.ops.facecap.track_dots, fail_to_open, path, release
    )
