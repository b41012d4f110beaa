"""The jobs of a capture, as the scene's panel has them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bpy.types import Object, Scene, Text

from ...core.errors import FaceCapError
from ...core.performance.take import Actor, Performance
from ...scene import settings
from ...scene.references import Reference
from ...scene.units import frame_rate
from ..job import Job, Outcome
from ..models.storage import load_model
from .capture import footage_path, plan_video_capture, row_of
from .head import plan_head
from .solving import Captured
from .storage import adopt_performance, load_performance, saved_performance


def plan_saved_video(scene: Scene) -> Job[Performance]:
    """Capture the panel's video, and keep the take in the file."""
    with settings.opened(scene) as saved:
        video = saved.performance.video
    job = plan_video_capture(video, **saved_capture_options(scene))
    stage = Reference(scene)

    def write(captured: Captured) -> Outcome[Performance]:
        outcome = job.write(captured)
        adopt_performance(stage.get(), outcome.value)
        return outcome

    return replace(job, write=write)


def saved_capture_options(scene: Scene) -> dict[str, Any]:
    with settings.opened(scene) as saved:
        chosen = saved.performance
        return {
            "face": chosen.face or None,
            "relaxed_frame": row_of(chosen.relaxed_frame or None),
            "lens": chosen.lens or None,
            "strength": chosen.strength,
            "refine": chosen.refine,
            "fps": chosen.fps or frame_rate(scene),
            "actor": _actor_of(chosen.actor) if chosen.actor else None,
            "model": load_model(chosen.model) if chosen.model and not chosen.actor else None,
        }


def plan_saved_head(scene: Scene) -> Job[Object]:
    """The head of the panel's take. If its footage has moved, the panel's video of the same name stands in."""
    performance = saved_performance(scene)
    with settings.opened(scene) as saved:
        video = saved.performance.video and footage_path(saved.performance.video)
        size = saved.performance.texture_size
    former = Path(performance.footage or "")
    moved = video and video.name == former.name and video.is_file() and not former.is_file()
    return plan_head(scene, performance, texture_size=size, footage=video if moved else None)


def _actor_of(take: Text) -> Actor:
    actor = load_performance(take).actor
    if actor is None:
        raise FaceCapError(f"The take {take.name!r} has no actor. Choose one that was captured from a video.")
    return actor
