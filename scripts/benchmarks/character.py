"""Bind and solve the sample character from one camera: read, solve and write, as the buttons do."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .measuring import Figure, isolated, timed

SHORT, LONG = 1_000, 4_000


def retarget(frames: int) -> dict[str, float]:
    import bpy

    import facecap_addon
    from facecap_addon.formats.png import write_png
    from facecap_addon.sample.shoot import SIZE, phone_shoot
    from facecap_addon.workflows.samples.character import stage_phone

    facecap_addon.register()
    with tempfile.TemporaryDirectory() as folder:
        footage = Path(folder, "blank.png")
        write_png(footage, np.zeros((*SIZE[::-1], 3), np.uint8))
        blender: Any = bpy  # the type stubs know only Blender's own operators
        blender.context.window.scene = stage_phone(phone_shoot(frames), footage)
        operators = blender.ops.facecap
        return {"bind": timed(operators.bind)[1], "solve": timed(operators.retarget)[1]}


def figures() -> Iterator[Figure]:
    short, long = isolated(retarget, SHORT), isolated(retarget, LONG)
    times = f"{long['solve']:.1f} against {short['solve']:.1f} s"
    yield Figure("frames a second", SHORT / short["solve"], f"binding takes {short['bind']:.1f} s", least=100)
    yield Figure(f"time of {LONG:,} frames over {SHORT:,}", long["solve"] / short["solve"], times, most=4.8)
    yield Figure(f"peak GB at {LONG:,} frames", long["peak_gb"], f"{short['peak_gb']:.2f} at {SHORT:,}", most=1.5)
