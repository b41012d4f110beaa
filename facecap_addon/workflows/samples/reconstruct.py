"""The sample with only tracks: one clip of a turning head, and neither camera nor prior."""

from functools import partial
from pathlib import Path

import bpy
from bpy.types import Scene

from ...sample import staging
from ...sample.footage import camera_matrix
from ...sample.head import make_head
from ...sample.performance import perform
from ...sample.shoot import SIZE, Shoot
from ...scene import settings
from ...scene.clips import add_tracks
from ...scene.versions import tracking
from ..job import Job, Outcome

_FOCAL = 850  # pixels


def turning_shoot(frames: int) -> Shoot:
    head = make_head()
    return Shoot(head, perform(head, frames, seed=3, turn=2.5), {"Turn": camera_matrix(0, 0.7, _FOCAL, SIZE)})


def plan(folder: Path, frames: int) -> Job[Scene]:
    shoot = turning_shoot(frames)

    def write(film: Path) -> Outcome[Scene]:
        scene = staging.new_scene("FaceCap Tracks Sample", frames)
        clip = scene.active_clip = bpy.data.movieclips.load(str(film))
        clip.name, tracking(clip).camera.focal_length_pixels = "Turn", _FOCAL
        with settings.opened(scene) as saved:
            saved.path, saved.reconstruct.clip, saved.reconstruct.focal_known = "RECONSTRUCT", clip, True
        add_tracks(clip, shoot.tracks("Turn"))
        return Outcome(scene, f"Made the scene {scene.name!r}. Press Reconstruct.")

    return Job(partial(shoot.film, "Turn", folder / f"turn_{frames}"), write)
