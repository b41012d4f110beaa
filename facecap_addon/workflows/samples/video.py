"""The video sample: the stock head, and one take of another person, filmed with painted dots and without."""

from pathlib import Path

import bpy
from bpy.types import Scene

from ...core.progress import Progress, part
from ...formats.files import make_folder, replacing
from ...sample.footage import render_frames
from ...sample.shoot import SIZE, Shoot, phone_shoot
from ...scene import settings
from ...scene.files import write_png
from ..job import Job, Outcome
from .character import stage_pinned


def plan(folder: Path, frames: int) -> Job[Scene]:
    shoot, footage = phone_shoot(frames), folder / f"phone_{frames}"

    def film(progress: Progress) -> tuple[Path, Path]:
        return shoot.film("Phone", footage, part(progress, 0, 0.5)), _film_bare(shoot, footage, part(progress, 0.5, 1))

    def write(films: tuple[Path, Path]) -> Outcome[Scene]:
        scene = stage_pinned("FaceCap Video Sample", shoot, films[0])
        bare = bpy.data.movieclips.load(str(films[1]))
        bare.name, bare.use_fake_user = "Bare Skin", True
        with settings.opened(scene) as saved:
            saved.path, saved.shots[0].clip.name = "VIDEO", "Painted Dots"
        steps = f"Press Track and Solve, or choose the clip {bare.name!r} and press Track Skin."
        return Outcome(scene, f"Made the scene {scene.name!r}. {steps}")

    return Job(film, write)


def _film_bare(shoot: Shoot, folder: Path, progress: Progress) -> Path:
    paths = [folder / f"bare_{frame:04}.png" for frame in range(1, len(shoot.truth) + 1)]
    if not all(path.is_file() for path in paths):
        make_folder(folder)
        pictures = render_frames(shoot.actor, shoot.performance, shoot.cameras["Phone"], SIZE, dots=False)
        for done, (path, picture) in enumerate(zip(paths, pictures, strict=True)):
            progress(done / len(paths))
            if not path.is_file():
                with replacing(path, overwrite=True) as temporary:
                    write_png(temporary, picture)
    return paths[0]
