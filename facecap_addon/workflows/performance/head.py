"""The actor's own head in the scene, with a camera that lines it up with the footage."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.performance.take import Framing, Performance
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...formats.performance.take import checked_performance
from ...formats.video import Video, open_video
from ...scene import actor as staging
from ...scene.changes import transaction
from ...scene.references import Reference
from ...scene.units import current, frame_rate
from ..job import Job, Outcome, nothing_to_solve, with_progress
from .capture import footage_path
from .notes import overrun
from .texturing import check_texture_size, lift_from_video, trusted_rows
from .timing import sampled


def show_actor(
    performance: Performance, *, name: str = "Actor", texture_size: int = 1024, footage: PathLike | None = None,
    scene: Scene | None = None, progress: Progress = silent,
) -> Object:  # fmt: skip
    """Add a captured actor's textured head, keyed from the scene's first frame, and the camera that filmed it.

    `footage` is where the video is now, if it has moved.
    """
    job = plan_head(current(scene), performance, name=name, texture_size=texture_size, footage=footage)
    return job.result(progress)


def plan_head(
    scene: Scene, performance: Performance, *, name: str = "Actor", texture_size: int = 1024,
    footage: PathLike | None = None,
) -> Job[Object]:  # fmt: skip
    actor, framing = checked_performance(performance).actor, performance.framing
    if actor is None or framing is None:
        raise FaceCapError("This performance has only curves, and no actor. Choose one that was captured from a video.")
    if not isinstance(name, str) or not name:
        raise FaceCapError(f"The head's name must be text, and not empty, unlike {name!r:.60}.")
    check_texture_size(texture_size)
    video = _video(performance, framing, footage)
    lack = _why_untextured(performance, video)
    stage = Reference(scene)

    def write(texture: Array | None) -> Outcome[Object]:
        scene = stage.get()
        steps = np.arange(round((len(performance.weights) - 1) / performance.fps * frame_rate(scene)) + 1)
        frames = scene.frame_start + steps
        seconds = steps / frame_rate(scene)
        weights, poses = sampled(performance, seconds)
        notes = [lack] if lack else []
        with transaction():
            head = staging.add_head(scene, name, actor, texture)
            camera = staging.stage_head(scene, head, frames, weights, poses)
            if video:
                notes += staging.add_backdrop(camera, video.path, video.size, frames, seconds, performance.fps)
            staging.offer_camera(scene, camera, framing)
        figures: dict[str, Any] = {"object": head.name, "camera": camera.name, "textured": texture is not None}
        summary = f"Made {head.name!r} on frames {frames[0]} to {frames[-1]}. Look through {camera.name!r}."
        return Outcome(head, summary, (*notes, *overrun(scene, frames[-1])), figures)

    if lack:
        return Job(nothing_to_solve, write)
    return Job(with_progress(lift_from_video, replace(performance, pixels=None), video, texture_size), write)


def _video(performance: Performance, framing: Framing, footage: PathLike | None) -> Video | None:
    if footage is None and not Path(performance.footage or "").is_file():
        return None
    path = footage_path(footage or performance.footage or "")
    video = open_video(path, fps=performance.fps)
    if tuple(video.size) != tuple(framing.size):
        sizes = [" x ".join(map(str, size)) for size in (video.size, framing.size)]
        raise FaceCapError(f"{path} is {sizes[0]}, but the take was captured at {sizes[1]}. Choose its own video.")
    return video


def _why_untextured(performance: Performance, video: Video | None) -> str | None:
    if video is None:
        return (
            f"The head has no texture, and its camera no background: {performance.footage or 'the footage'} "
            "is missing. Put it back, or choose it where it is now."
        )
    if performance.actor and performance.actor.uv is None:
        return "The head has no texture, because its model has no UV map. Unwrap the model and capture again."
    if not trusted_rows(performance).any():
        return "The head has no texture, because the face is lost or unsure on every frame. Capture a clearer take."
    return None
