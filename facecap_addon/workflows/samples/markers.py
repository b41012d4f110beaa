"""The marker sample: a prior, and two cameras with named tracks."""

from functools import partial
from pathlib import Path

from bpy.types import Scene

from ...core.markers.prior import Prior
from ...sample import staging
from ...sample.preparing import prepare_studio
from ...sample.shoot import TRACK_ERROR, Shoot, studio_shoot
from ...scene import settings
from ...scene.clips import add_tracks
from ..job import Job, Outcome
from ..markers.from_settings import adopt_prior


def plan(folder: Path, frames: int) -> Job[Scene]:
    footage, shoot = folder / f"studio_{frames}", studio_shoot(frames)

    def write(prepared: tuple[list[Path], Prior]) -> Outcome[Scene]:
        scene = _stage_studio(shoot, *prepared)
        return Outcome(scene, f"Made the scene {scene.name!r}. Press Solve.")

    return Job(partial(prepare_studio, shoot, footage), write)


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
