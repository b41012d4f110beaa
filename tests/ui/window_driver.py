"""Drive the sidebar of a real Blender window with simulated mouse and keys.

Blender runs this file, with `-- SCENARIO.py FOLDER`. The scenario's `play(window)` is a generator: each `yield` lets
Blender handle events and redraw. What it puts in `window.report` is written to FOLDER/report.json.
"""

import json
import os
import runpy
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

import bpy

sys.path.extend(map(str, Path(__file__).parents[:3]))
import facecap_addon
from facecap_addon import ui
from facecap_addon.ui.common.jobs import status


class Window:
    """The methods that act are generators: call them with `yield from`."""

    def __init__(self, folder):
        self.folder, self.report = folder, {"errors": []}
        self.window = bpy.context.window_manager.windows[0]
        self.area = next(area for area in self.window.screen.areas if area.type == "VIEW_3D")
        self.panels = [cls for cls in ui._CLASSES if issubclass(cls, bpy.types.Panel)]
        self.drawn = set()
        self.clicks = 0
        self._mouse = {"x": 0, "y": 0}
        for panel in self.panels:
            panel.draw = self._watched(panel.__name__, panel.draw)
        facecap_addon.register()

    @property
    def sidebar(self):
        return next(region for region in self.area.regions if region.type == "UI")

    def open_tab(self, editor):
        """Show an editor, and click down its tabs until FaceCap's panels draw. Returns where the last click was."""
        self.area.type = editor
        self.area.spaces.active.show_region_ui = True
        yield from self._settle()
        wanted = {panel.__name__ for panel in self.panels if panel.bl_space_type == editor}
        self.drawn -= wanted
        self.area.tag_redraw()
        yield from self._settle()
        for y in self._heights(30):
            if self.drawn & wanted:
                return self._mouse["x"], self._mouse["y"]
            yield from self._move(self.sidebar.x + self.sidebar.width - 10, y)
            yield from self.press("LEFTMOUSE")
        raise LookupError(f"{editor} has no FaceCap tab")

    def click(self, operator, across=0.5, below=None):
        place = yield from self.find(operator, across, below)
        yield from self.press("LEFTMOUSE")
        return place

    def find(self, name, across=0.5, below=None):
        """Move down the sidebar, `across` its width, until Blender says that this operator or property is there."""
        yield from self._settle()
        for y in (y for y in self._heights(18) if below is None or y < below):
            yield from self._move(self.sidebar.x + int(across * (self.sidebar.width - 20)), y)
            if "." in name:
                there = self._hovered().startswith(f"bpy.ops.{name}(")
            else:
                there = self._hovered("copy_data_path_button").endswith(name)
            if there:
                return self._mouse["x"], y
        raise LookupError(f"The sidebar shows no button for {name}")

    def click_at(self, x, y):
        yield from self._move(x, y)
        yield from self.press("LEFTMOUSE")

    def drag(self, start, end):
        yield from self._move(*map(round, start))
        self.window.event_simulate("LEFTMOUSE", "PRESS", **self._mouse)
        yield
        for share in (0.3, 0.6, 1):
            yield from self._move(*(round(one + share * (other - one)) for one, other in zip(start, end, strict=True)))
        self.window.event_simulate("LEFTMOUSE", "RELEASE", **self._mouse)
        yield from self._settle()

    def press(self, key, **modifiers):
        self.clicks += key == "LEFTMOUSE"
        for value in ("PRESS", "RELEASE"):
            self.window.event_simulate(key, value, **self._mouse, **modifiers)
            yield
        yield from self._settle()

    def wait(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("The window never came to the awaited state")
            yield

    def finish_job(self):
        """Wait for the running job, and return its messages."""
        yield from self.wait(lambda: status.worker is None)
        yield from self._settle()
        return [text for _, text in status.messages]

    def expand_panels(self):
        """Register the add-on again with no panel closed."""
        facecap_addon.unregister()
        for panel in self.panels:
            panel.bl_options, panel.bl_idname = set(), f"{panel.__name__}_open"  # Blender remembers a panel by name.
            if hasattr(panel, "bl_parent_id"):
                panel.bl_parent_id = panel.bl_parent_id.removesuffix("_open") + "_open"
        facecap_addon.register()
        yield from self.redraw()

    def show_alone(self, *names):
        """Register the add-on again with only these sections of the 3D View, open."""
        facecap_addon.unregister()
        for panel in self.panels:
            if not hasattr(panel, "bl_parent_id"):
                wanted = panel.__name__.removeprefix("FACECAP_PT_view_") in names
                panel.poll = classmethod((lambda cls, context: True) if wanted else (lambda cls, context: False))
        facecap_addon.register()
        yield from self.expand_panels()

    def browse(self, path):
        """Choose a file in the browser that a click has opened, in a window of its own."""
        windows = bpy.context.window_manager.windows
        yield from self.wait(lambda: len(windows) > 1 and windows[-1].screen.areas[0].spaces.active.params)
        area = windows[-1].screen.areas[0]
        params = area.spaces.active.params
        params.directory, params.filename = os.fsencode(Path(path).parent), Path(path).name
        yield from self._settle()
        with bpy.context.temp_override(window=windows[-1], area=area):
            bpy.ops.file.execute()
        yield from self.wait(lambda: len(windows) == 1)
        yield from self._settle()

    def redraw(self):
        self.area.tag_redraw()
        yield from self._settle()

    def screenshot(self, name):
        yield from self._move(self.area.x + self.area.width // 2, self.area.y + 20)
        yield from self.redraw()
        with bpy.context.temp_override(window=self.window):
            bpy.ops.screen.screenshot(filepath=str(self.folder / f"{name}.png"))

    def _heights(self, step):
        return range(self.sidebar.y + self.sidebar.height - 10, self.sidebar.y, -step)

    def _move(self, x, y):
        self._mouse = {"x": x, "y": y}
        for _ in range(2):  # The first move only leaves the last button.
            self.window.event_simulate("MOUSEMOVE", "NOTHING", **self._mouse)
        yield

    def _settle(self):
        for _ in range(4):
            yield

    def _hovered(self, copy="copy_python_command_button"):
        manager = bpy.context.window_manager
        manager.clipboard = ""
        with bpy.context.temp_override(window=self.window, area=self.area, region=self.sidebar), suppress(RuntimeError):
            getattr(bpy.ops.ui, copy)()
        return manager.clipboard

    def _watched(self, name, draw):
        def watched(panel, context):
            self.drawn.add(name)
            try:
                draw(panel, context)
            except Exception:
                self.report["errors"].append(traceback.format_exc())

        return watched


def main(scenario, folder):
    view = bpy.context.preferences.view
    view.show_splash = view.show_tooltips = False
    view.smooth_view = 0
    bpy.context.preferences.system.viewport_aa = "OFF"
    bpy.context.preferences.system.use_region_overlap = False  # Otherwise the sidebar slides in slowly.
    window = Window(Path(folder))
    steps = runpy.run_path(scenario)["play"](window)

    def step():
        try:
            next(steps)
            return 0.01
        except StopIteration:
            pass
        except Exception:
            window.report["errors"].append(traceback.format_exc())
        Path(folder, "report.json").write_text(json.dumps(window.report))
        sys.stdout.flush()
        os._exit(0)

    bpy.app.timers.register(step, first_interval=0.5, persistent=True)


if __name__ == "__main__":
    main(*sys.argv[sys.argv.index("--") + 1 :])
