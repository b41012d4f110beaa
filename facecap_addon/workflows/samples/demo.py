"""Build the sample, solve it, measure the result against the truth, and save a .blend and a picture."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.progress import Progress, part
from ...formats.files import PathLike, check_writable, make_folder, replacing
from ...formats.png import write_png
from ...sample import staging
from ...sample.shoot import studio_shoot
from ...scene.clips import clip_path
from ...scene.markers import read_take
from ...scene.pictures import read_picture, render_picture
from ...scene.units import frame_range
from ..blend_files import open_scene, save_blend
from ..job import Outcome
from ..markers.from_settings import plan_saved_capture
from . import plan_sample

_SHOWN = ("jawOpen", "mouthSmileLeft", "eyeBlinkLeft", "browInnerUp")


def run_demo(folder: PathLike, *, overwrite: bool, progress: Progress) -> Outcome[Path]:
    """This replaces the open file, so it is for the command line only."""
    folder = make_folder(folder)
    blend, picture = folder / "demo.blend", folder / "demo.png"
    for path in (blend, picture):
        check_writable(path, overwrite)
    empty = open_scene(None)
    scene = plan_sample(folder / "footage").run(part(progress, 0, 0.6)).value
    bpy.data.scenes.remove(empty)
    solved = plan_saved_capture(scene).run(part(progress, 0.6, 0.7))
    shoot = studio_shoot()
    errors = 1000 * np.linalg.norm(read_take(scene, solved.value, frame_range(scene)).points - shoot.truth, axis=-1)
    peaks = [int(shoot.performance.weights[:, shoot.actor.shape_names.index(name)].argmax()) + 1 for name in _SHOWN]
    _light(scene)
    sheet = _contact_sheet(scene, peaks, part(progress, 0.7, 1))
    with replacing(picture, overwrite=overwrite) as temporary:
        write_png(temporary, sheet)
        save_blend(blend, overwrite=overwrite)
    rms, worst = float(np.sqrt((errors**2).mean())), float(errors.max())
    summary = f"Error against the truth: {rms:.2f} mm RMS, {worst:.2f} mm at worst.\nWrote {blend} and {picture}."
    figures = solved.figures | {"rms_mm": rms, "worst_mm": worst, "blend": str(blend), "picture": str(picture)}
    return Outcome(blend, f"{solved.summary}\n{summary}", solved.notes, figures)


def _light(scene: Any) -> None:
    """Cycles needs no graphics driver, so the demo renders on any machine."""
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 24, False
    scene.view_settings.view_transform = "Standard"
    scene.world = bpy.data.worlds.new("Backdrop")
    scene.world.color = (0.14, 0.17, 0.22)
    for turn, strength in ((-0.5, 2.2), (0.9, 1.0)):
        sun: Any = bpy.data.lights.new("Sun", "SUN")
        sun.energy, sun.angle = strength, 0.5
        lamp = staging.add_object(scene, "Sun", sun)
        lamp.location.z, lamp.rotation_euler = 1, (1.15, 0, turn)


def _contact_sheet(scene: Any, frames: list[int], progress: Progress) -> Array:
    """Footage above, the solved face through the same camera below."""
    first = Path(clip_path(scene.active_clip))
    columns = []
    for done, frame in enumerate(frames):
        progress(done / len(frames))
        scene.frame_set(frame)
        pair = np.vstack(
            [read_picture(first.with_name(first.name.replace("0001", f"{frame:04}"))), render_picture(scene)]
        )
        margin = pair.shape[1] // 5
        columns.append(pair[:, margin:-margin])
    scene.frame_set(1)
    return np.hstack(columns)
