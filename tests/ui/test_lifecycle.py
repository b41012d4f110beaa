"""Enabling, disabling and reloading the add-on."""

import gc
import subprocess
import sys
import threading
from pathlib import Path
from types import FunctionType

import bpy

import facecap_addon

RELOAD = """
import os, sys, bpy
for _ in range(2):
    import facecap_addon
    facecap_addon.register()
    assert bpy.ops.facecap.add_shot() == {"FINISHED"}
    facecap_addon.unregister()
    for name in [name for name in sys.modules if name.startswith("facecap_addon")]:
        del sys.modules[name]
print("left:", dir(bpy.ops.facecap), "scipy" in sys.modules, flush=True)
os._exit(0)
"""


def traces():
    """Blender cannot list its draw handlers, timers and commands, but each holds a reference to its function."""
    gc.collect()
    references = {
        (name, function.__name__): sys.getrefcount(function)
        for name, module in sys.modules.items()
        if name.startswith(("facecap_addon.ui", "facecap_addon.cli"))
        for function in vars(module).values()
        if isinstance(function, FunctionType) and function.__name__ != "_redraw"  # Blender never frees an `update`.
    }
    owners = (bpy.types.Scene, bpy.types.WindowManager)
    return references, [owner.bl_rna.properties.keys() for owner in owners], threading.enumerate()


def test_disabling_leaves_no_callback_property_or_thread(blank_scene):
    facecap_addon.register()  # imports every module
    facecap_addon.unregister()

    before = traces()
    facecap_addon.register()
    held = {name for name, count in traces()[0].items() if count > before[0][name]}
    facecap_addon.unregister()
    assert ("facecap_addon.ui.video.pins", "_draw") in held
    assert traces() == before


def test_reloading_works_and_does_not_load_scipy():
    root = Path(facecap_addon.__file__).parents[1]
    result = subprocess.run([sys.executable, "-c", RELOAD], cwd=root, capture_output=True, text=True, check=False)
    assert "left: [] False" in result.stdout, result.stdout + result.stderr
