"""The character sample: the stock head, and one clip of another person with unnamed tracks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from bpy.types import Scene

from ...core.geometry.camera import project
from ...sample import staging
from ...sample.head import make_head
from ...sample.shoot import SIZE, TRACK_ERROR, Shoot, phone_shoot
from ...scene import settings
from ...scene.clips import add_tracks
from ...scene.settings.pins import DEFAULT_PINS
from ..job import Job, Outcome

_PINS = ("eye_outer.R", "eye_outer.L", "nose_tip", "mouth_corner.R", "mouth_corner.L", "chin")


def plan(folder: Path, frames: int) -> Job[Scene]:
    shoot = phone_shoot(frames)

    def write(film: Path) -> Outcome[Scene]:
        scene = stage_phone(shoot, film)
        return Outcome(scene, f"Made the scene {scene.name!r}. Press Bind Tracks, then Solve.")

    return Job(partial(shoot.film, "Phone", folder / f"phone_{frames}"), write)


def stage_phone(shoot: Shoot, film: Path) -> Scene:
    scene, tracks = stage_pinned("FaceCap Character Sample", shoot, film), shoot.tracks("Phone")
    with settings.opened(scene) as saved:
        add_tracks(saved.shots[0].clip, replace(tracks, names=("Track",) * len(tracks.names)))
    return scene


def stage_pinned(title: str, shoot: Shoot, film: Path) -> Scene:
    """A scene with the stock head, pinned to the footage."""
    head, matrix = make_head(), shoot.cameras["Phone"]
    scene = staging.new_scene(title, len(shoot.truth))
    with settings.opened(scene) as saved:
        saved.path, saved.solve.noise, saved.character.head = "CHARACTER", TRACK_ERROR, "OBJECT"
        saved.character.mesh, saved.character.last = staging.add_character(scene, "Character", head), scene.frame_end
        shot = saved.shots.add()
        shot.clip, shot.camera = staging.add_shot(scene, "Phone", film, matrix)
        pixels = project(matrix, shoot.performance.points(shoot.actor, [shoot.actor.pins[key] for key in _PINS])[0])
        for key, name, (x, y) in zip(_PINS, DEFAULT_PINS, pixels / SIZE, strict=True):
            pin = saved.character.pins.add()
            pin.name, pin.vertex = name, head.pins[key]
            pin.place((x, 1 - y), scene.frame_start)
    return scene
