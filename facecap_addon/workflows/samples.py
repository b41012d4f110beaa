"""Build a ready-to-solve sample in a scene of its own."""

from pathlib import Path

import bpy
from bpy.types import Scene

from ..core.markers.learning import learn_prior
from ..core.markers.prior import Prior
from ..core.progress import Progress, part, silent
from ..formats.files import PathLike
from ..sample import staging
from ..sample.shoot import FRAMES, TRACK_ERROR, Shoot, studio_shoot
from ..scene import settings
from ..scene.changes import transaction
from ..scene.clips import add_tracks
from .configured import adopt_prior
from .job import Job, Outcome

_PACKAGE = __name__.rsplit(".", 2)[0]


def load_sample(*, folder: PathLike | None = None, frames: int = FRAMES, progress: Progress = silent) -> Scene:
    """Add a sample scene and show it. Its footage is rendered into `folder`, or else into the add-on's own."""
    return plan_sample(folder, frames).result(progress)


def plan_sample(folder: PathLike | None = None, frames: int = FRAMES) -> Job[Scene]:
    footage = Path(folder or _own_folder()).absolute() / f"studio_{frames}"
    shoot = studio_shoot(frames)

    def prepare(progress: Progress) -> tuple[list[Path], Prior]:
        films = [
            shoot.film(name, footage, part(progress, 0.45 * i, 0.45 * (i + 1))) for i, name in enumerate(shoot.cameras)
        ]
        return films, learn_prior([shoot.calibration_take()], progress=part(progress, 0.9, 1))

    def write(prepared: tuple[list[Path], Prior]) -> Outcome[Scene]:
        with transaction():
            scene = _stage_studio(shoot, *prepared)
        if bpy.context.window:
            bpy.context.window.scene = scene
        return Outcome(scene, f"Made the scene {scene.name!r}. Press Solve.")

    return Job(prepare, write)


def _own_folder() -> str:
    """A lasting place among Blender's user files, so that footage is rendered once and saved files still find it."""
    if _PACKAGE.startswith("bl_ext."):
        return bpy.utils.extension_path_user(_PACKAGE, path="samples", create=True)
    return bpy.utils.user_resource("DATAFILES", path="facecap_samples", create=True)


def _stage_studio(shoot: Shoot, films: list[Path], prior: Prior) -> Scene:
    scene = staging.new_scene("FaceCap Sample", len(shoot.truth))
    face = staging.add_character(scene, "Actor", shoot.actor)
    face.location.x, face.hide_render = -0.3, True
    for name, vertex in shoot.actor.markers.items():
        face.vertex_groups.new(name=name).add([vertex], 1.0, "REPLACE")
    calibration = staging.add_marker_take(scene, "Calibration", shoot.actor, shoot.calibration())
    calibration.hide_viewport = calibration.hide_render = True
    adopt_prior(scene, prior, "Sample Prior")
    with settings.opened(scene) as saved:
        take = saved.learn.takes.add()
        take.kind, take.mesh = "MESH", calibration
        for (name, matrix), film in zip(shoot.cameras.items(), films, strict=True):
            shot = saved.shots.add()
            shot.clip, shot.camera = staging.add_shot(scene, name, film, matrix)
            add_tracks(shot.clip, shoot.tracks(name))
        saved.solve.head, saved.solve.last = "FREE", len(shoot.truth)
        saved.solve.mesh, saved.solve.noise = face, TRACK_ERROR
    return scene
