"""The demo of the commonest job: a video, with no set-up, animates another face."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.models.head import Z_UP
from ...core.performance.arkit import CURVES
from ...core.performance.take import Performance
from ...core.progress import Progress, part
from ...formats.files import PathLike, check_writable, make_folder
from ...formats.models.head import head_model
from ...formats.video import open_video
from ...sample import judging, staging
from ...sample.acting import film_acting
from ...sample.gif import write_gif
from ...sample.sketch import BLINKS, sketch
from ...scene.animation.sampling import playback
from ...scene.materials import painted_mesh
from ...scene.meshes import add_shape_keys
from ...scene.units import frame_range
from ...scene.wiring.export.recording import world_vertices
from ..blend_files import open_scene, save_blend
from ..job import Outcome
from ..wiring.animating import plan_animation
from ..wiring.preview import SIDE, write_preview

_PERSON = 11  # the seed of the character's identity
_EYES = ("eyeBlinkLeft", "eyeBlinkRight")
_REPORT = """Error of the animated mesh against what was acted:
  face    {face_mm:.2f} mm RMS over the skin that moves (a still face: {still_face_mm:.2f} mm)
  head    {head_degrees:.1f} degrees RMS (a still head: {still_head_degrees:.1f})
  blinks  {blinks_closed} of {blinks} closed"""


def run_animation_demo(
    folder: PathLike, clip: PathLike | None, *, overwrite: bool, progress: Progress
) -> Outcome[Path]:
    """Without a `clip` the built-in head is filmed, and the result is measured against what it acted.

    This replaces the open file, so it is for the command line only.
    """
    own = None if clip is None else open_video(clip).path
    folder = make_folder(folder).absolute()
    blend, preview, gif, video = (folder / name for name in ("demo.blend", "demo.mp4", "demo.gif", "acting.mp4"))
    written = [blend, preview] if own else [blend, preview, gif, video]
    if own and preview.exists() and preview.samefile(own):
        raise FaceCapError(f"{own} is where the demo writes its own movie. Choose another clip, or another folder.")
    for path in written:
        check_writable(path, overwrite)
    acted = sketch()
    if not own:
        assert acted.rotations is not None
        film_acting(video, acted.weights, acted.rotations, fps=acted.fps, size=(SIDE, SIDE), overwrite=overwrite)
    scene = open_scene(None)
    character = add_other_face(scene)
    animated = plan_animation(scene, character, own or video, fit_scene=True).run(part(progress, 0.2, 0.7))
    write_preview(scene, character, animated.value, preview, overwrite=overwrite, progress=part(progress, 0.7, 1))
    lines, figures = [animated.summary], animated.figures | {"blend": str(blend), "preview": str(preview)}
    if not own:
        write_gif(gif, preview, overwrite=overwrite)
        errors = measure(scene, character, acted, [round(moment * acted.fps) for moment in BLINKS])
        lines, figures = [*lines, _REPORT.format(**errors)], figures | errors | {"picture": str(gif)}
    _show_face()
    save_blend(blend, overwrite=overwrite)
    lines.append(f"Wrote {', '.join(path.name for path in written)} in {folder}.")
    return Outcome(blend, "\n".join(lines), animated.notes, figures)


def add_other_face(scene: Scene) -> Object:
    """A person of the built-in model who is not the average one, with the 52 shape keys."""
    model = head_model()
    assert model.color_mean is not None
    blue = model.color_mean[:, ::-1]  # so that nobody takes it for the actor
    mesh = painted_mesh("Character", _other_face(), model.triangles, model.uv, None, blue)
    character = staging.add_object(scene, "Character", mesh)
    add_shape_keys(character, CURVES, model.shapes)
    return character


def measure(scene: Scene, character: Object, acted: Performance, blinks: list[int]) -> dict[str, float]:
    """The mesh as Blender plays it, against the same face under what was `acted`. `blinks` are rows of that."""
    model, skin = head_model(), _skin()
    with playback(scene, [character], geometry=True) as at:
        played = np.array([world_vertices(character, at(frame))[skin] for frame in frame_range(scene)])
    shapes = model.shapes[:, skin]
    turns, motion = judging.head_and_face(played, _other_face()[skin], ~shapes.any((0, 2)))
    error, still = judging.face_errors(motion, np.tensordot(acted.weights, shapes, 1))
    assert acted.rotations is not None
    truth = Z_UP @ acted.rotations @ Z_UP.T
    return {
        "face_mm": error,
        "still_face_mm": still,
        "head_degrees": judging.turn_error(turns, truth),
        "still_head_degrees": judging.turn_error(np.eye(3), truth),
        "blinks_closed": judging.closed_blinks(motion, [shapes[CURVES.index(eye)] for eye in _EYES], blinks),
        "blinks": len(blinks),
    }


def _other_face() -> Array:
    model = head_model()
    return model.face(np.random.default_rng(_PERSON).normal(0, 0.9, len(model.identity)))


def _skin() -> Array:
    """A mask without eyeballs, teeth and tongue, whose many hidden vertices would outweigh what is seen."""
    first, second = head_model().edges.T
    count = len(head_model().mean)
    links = sparse.coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    pieces = connected_components(links, directed=False)[1]
    return pieces == np.bincount(pieces).argmax()


def _show_face() -> None:
    """The file opens on the face, which is a speck in Blender's first view."""
    screens: Any = bpy.data.screens
    for space in (space for screen in screens for area in screen.areas for space in area.spaces):
        if space.type == "VIEW_3D":
            view = space.region_3d
            view.view_location, view.view_distance, view.view_rotation = (0, 0, 0.03), 0.6, (0.5**0.5, 0.5**0.5, 0, 0)
            space.shading.color_type = "VERTEX"
