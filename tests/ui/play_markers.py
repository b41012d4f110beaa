"""The marker solve, clicked through in a real window. Run by window_driver.py."""

from dataclasses import replace

import bpy
import numpy as np
from blender_tools import played
from file_state import changes, file_state
from solve_steps import stuck

from facecap_addon.ui.common.jobs import status
from facecap_addon.workflows.markers import from_settings
from facecap_addon.workflows.verdict import store_verdict


def held(plan):
    """The same job, kept running until it is stopped, however fast the machine."""
    return lambda scene: replace(plan(scene), solve=stuck)


def stop_solve(window, stop):
    plan, before = from_settings.plan_saved_capture, file_state()
    from_settings.plan_saved_capture = held(plan)
    yield from window.click("facecap.solve")
    from_settings.plan_saved_capture = plan
    running = status.worker is not None and not bpy.ops.facecap.solve.poll()
    yield from window.screenshot("running")
    yield from stop
    messages = yield from window.finish_job()
    return {"was running": running, "messages": messages, "changed": changes(before)}


def label_and_undo(window):
    def names():
        return [track.name for track in bpy.data.movieclips["Left"].tracking.tracks]

    true = names()
    for track in bpy.data.movieclips["Left"].tracking.tracks:
        track.name = "Track"
    bpy.ops.ed.undo_push(message="Forget the names")
    unnamed, before = names(), file_state()
    yield from window.click("facecap.label_tracks")
    yield from window.finish_job()
    labelled = names()
    yield from window.screenshot("labelled")
    yield from window.press("Z", ctrl=True)
    return {"true": true, "unnamed": unnamed, "labelled": labelled, "undone": names(), "changed": changes(before)}


def visit_paths(window):
    """Show every answer to "What do you have?" in both editors."""
    saved = window.window.scene.facecap
    saved.character.bindings.add()  # Bound Tracks shows only once there are some.
    for editor in ("CLIP_EDITOR", "VIEW_3D"):
        yield from window.open_tab(editor)
        for path in saved.bl_rna.properties["path"].enum_items:
            saved.path = path.identifier
            yield from window.redraw()


def play(window):
    report = window.report
    window.window.scene.facecap.shown_path = "MARKERS"
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("empty")
    yield from window.click("facecap.load_sample")
    report["loaded"] = yield from window.finish_job()
    report["Esc"] = yield from stop_solve(window, window.press("ESC"))
    report["Stop"] = yield from stop_solve(window, window.click("facecap.stop", across=0.84))

    before = file_state()
    yield from window.click("facecap.solve")
    report["solved"] = yield from window.finish_job()
    yield from window.screenshot("view")
    yield from window.press("Z", ctrl=True)
    report["undone"] = {"changed": changes(before), "messages": status.messages}
    yield from window.press("Z", ctrl=True, shift=True)
    report["motion"] = float(np.ptp(played(bpy.data.objects["FaceCap"], range(1, 120, 20)), axis=0).max())

    yield from window.open_tab("CLIP_EDITOR")
    window.area.spaces.active.clip = bpy.data.movieclips["Left"]
    yield from window.screenshot("clip")
    saved = window.window.scene.facecap
    saved.learn.stabilize = "MARKERS"
    for kind in ("FILE", "EMPTIES"):
        saved.learn.takes.add().kind = kind
    bpy.context.preferences.view.ui_scale = 0.75  # so that Label Tracks stays on the screen
    yield from window.expand_panels()
    yield from window.open_tab("VIEW_3D")
    yield from window.screenshot("expanded")
    report["labels"] = yield from label_and_undo(window)
    window.window.scene.facecap.reconstruct.result = "Actor"
    store_verdict(bpy.data.objects["Actor"], {"Off by": "1 px"}, "Worst frames, px:", range(1, 9), np.arange(8.0))
    yield from visit_paths(window)
    # Those that need a take are clicked in play_animate.py.
    names = {panel.__name__ for panel in window.panels if not panel.__name__.endswith(("_takes", "_fix"))}
    report["never drawn"] = sorted(names - window.drawn)
