"""The jobs of the Animate section, as the scene's panel has them."""

from dataclasses import replace
from typing import Any

from bpy.types import Object, Scene

from ...core.errors import FaceCapError
from ...scene import settings
from ...scene.character.parts import find_parts
from ...scene.references import Reference
from ...scene.wiring.takes import find_take, find_takes
from ..job import Job, Outcome
from ..performance.from_settings import saved_capture_options
from .animating import ADJUSTMENTS, is_video, plan_adjusting, plan_animation


def plan_saved_animation(scene: Scene, character: Object | None, *, captured: bool = False) -> Job[Object]:
    """The panel's file, or its `captured` performance, on the character, or with none on the built-in head."""
    with settings.opened(scene) as saved:
        source = saved.performance.take if captured else saved.performance.video
        options = _adjustments(saved)
        at_playhead = saved.animation.placement == "PLAYHEAD"
    if not source:
        raise FaceCapError("Capture a video first." if captured else "Choose a video or a curve file first.")
    if is_video(source):
        options |= saved_capture_options(scene)
    ends = [take.end + 1 for take in find_takes(find_parts(scene, character)).values()] if character else []
    start = scene.frame_current if at_playhead else max(ends, default=None)
    job, stage = plan_animation(scene, character, source, start=start, fit_scene=True, **options), Reference(scene)

    def write(solved: Any) -> Outcome[Object]:
        outcome, scene = job.write(solved), stage.get()
        root = scene.objects[outcome.figures["character"]]
        choose_take(scene, root, outcome.value)
        scene.frame_set(outcome.figures["start"])
        return Outcome(root, outcome.summary, outcome.notes, outcome.figures)

    return replace(job, write=write)  # type: ignore[arg-type, return-value]


def plan_saved_adjusting(scene: Scene, character: Object, take: str) -> Job[str]:
    with settings.opened(scene) as saved:
        options = _adjustments(saved)
    return plan_adjusting(scene, character, take, **options)


def choose_take(scene: Scene, character: Object, name: str) -> None:
    """Show a take in the panel, with its adjustments and its performance."""
    take = find_take(find_parts(scene, character), name)
    with settings.opened(scene) as saved:
        saved.animation.take = name
        saved.performance.take = take.performance or saved.performance.take
        for option in ADJUSTMENTS:
            setattr(saved.animation, option, take.record["adjustments"][option])


def _adjustments(saved: Any) -> dict[str, Any]:
    return {name: getattr(saved.animation, name) for name in ADJUSTMENTS}
