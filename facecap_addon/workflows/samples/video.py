"""The video sample: the stock head, and one take of another person, filmed with painted dots and without."""

from functools import partial
from pathlib import Path

import bpy
from bpy.types import Scene

from ...sample.preparing import film_dotted_and_bare
from ...sample.shoot import phone_shoot
from ...scene import settings
from ..job import Job, Outcome
from .character import stage_pinned


def plan(folder: Path, frames: int) -> Job[Scene]:
    shoot, footage = phone_shoot(frames), folder / f"phone_{frames}"

    def write(films: tuple[Path, Path]) -> Outcome[Scene]:
        scene = stage_pinned("FaceCap Video Sample", shoot, films[0])
        bare = bpy.data.movieclips.load(str(films[1]))
        bare.name, bare.use_fake_user = "Bare Skin", True
        with settings.opened(scene) as saved:
            saved.path, saved.shots[0].clip.name = "VIDEO", "Painted Dots"
        steps = f"Press Track and Solve, or choose the clip {bare.name!r} and press Track Skin."
        return Outcome(scene, f"Made the scene {scene.name!r}. {steps}")

    return Job(partial(film_dotted_and_bare, shoot, footage), write)
