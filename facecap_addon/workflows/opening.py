"""Open footage as the next shot of a scene's job."""

from contextlib import suppress
from pathlib import Path

import bpy
from bpy.types import MovieClip, Scene

from ..core.errors import FaceCapError
from ..formats.files import PathLike
from ..scene import settings
from ..scene.changes import transaction
from ..scene.wiring.timeline import fit_range, is_untouched, set_rate
from .job import Outcome


def open_shot(scene: Scene, path: PathLike) -> Outcome[MovieClip]:
    """The first clip sets the frame range, and the rate of an untouched scene. It fills a shot that has no clip."""
    if not Path(path).is_file():
        raise FaceCapError(f"There is no file {str(path)!r}. Choose a movie, or the first image of a sequence.")
    with transaction() as change, settings.opened(scene) as saved:
        clip = _loaded(str(path))
        alone, notes = saved.shown_path == "RECONSTRUCT", []
        summary = f"Opened {clip.name!r}."
        if alone or not any(shot.clip for shot in saved.shots):
            if is_untouched(scene) and clip.source == "MOVIE":
                set_rate(change, scene, clip.fps)
            fit_range(scene, clip.frame_start, clip.frame_start + clip.frame_duration - 1, exactly=True)
            summary += f" The scene runs from frame {scene.frame_start} to {scene.frame_end}."
        scene.active_clip = scene.active_clip or clip
        if alone:
            saved.reconstruct.clip = clip
        else:
            shot = next((shot for shot in saved.shots if shot.clip is None), None) or saved.shots.add()
            shot.clip = clip
            if shot.camera is None and scene.camera not in [other.camera for other in saved.shots]:
                shot.camera = scene.camera
            if shot.camera is None:
                notes.append("Choose the camera that filmed it.")
    return Outcome(clip, summary, tuple(notes))


def _loaded(path: str) -> MovieClip:
    """Blender takes any file for a movie, but finds no rate in one that is none."""
    with suppress(RuntimeError):
        clip = bpy.data.movieclips.load(path)
        if all(clip.size[:]) and (clip.source != "MOVIE" or clip.fps):
            return clip
    raise FaceCapError(f"Blender cannot read {path!r} as footage. Choose a movie or an image.")
