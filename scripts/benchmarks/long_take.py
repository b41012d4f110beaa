"""Read, solve and bake a long take: time must grow with its length alone, and memory stay bounded.

Only the cases import bpy, so that the process that starts them stays small.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import data
from .measuring import Figure, isolated, timed

SHORT, LONG = 1_000, 10_000


def build(path: str, frames: int) -> dict[str, float]:

    from facecap_addon import api as fc
    from facecap_addon.core.takes import Tracks
    from facecap_addon.formats.png import write_png
    from facecap_addon.sample.staging import add_shot
    from facecap_addon.scene.clips import add_tracks
    from facecap_addon.scene.files import save_copy
    from facecap_addon.workflows.blend_files import open_scene

    scene, prior, footage = open_scene(None), data.learned_prior(), Path(path).with_name("blank.png")
    scene.frame_start, scene.frame_end = 1, frames
    write_png(footage, np.zeros((*data.SIZE[::-1], 3), np.uint8))
    fc.store_prior(prior)
    for matrix, points in zip(data.CAMERAS, data.tracks(data.take(frames, seed=2), data.CAMERAS), strict=True):
        clip = add_shot(scene, "Shot", footage, matrix)[0]
        add_tracks(clip, Tracks(points, prior.names))
    save_copy(path)
    return {}


def capture(path: str) -> dict[str, float]:
    import bpy

    from facecap_addon import api as fc
    from facecap_addon.scene.files import open_blend

    open_blend(path)
    prior, shots = fc.load_prior("Prior"), [(clip, bpy.data.objects[clip.name]) for clip in bpy.data.movieclips]
    return {"seconds": timed(lambda: fc.capture(prior, shots, head="fixed", noise=data.NOISE))[1]}


def figures() -> Iterator[Figure]:
    runs = []
    for frames in (SHORT, LONG):
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "take.blend"))
            isolated(build, path, frames)
            runs.append(isolated(capture, path))
    short, long = runs
    times = f"{long['seconds']:.1f} against {short['seconds']:.2f} s"
    yield Figure(f"time of {LONG:,} frames over {SHORT:,}", long["seconds"] / short["seconds"], times, most=12)
    yield Figure(f"peak GB at {LONG:,} frames", long["peak_gb"], f"{short['peak_gb']:.2f} at {SHORT:,}", most=1.5)
