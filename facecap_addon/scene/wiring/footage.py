"""A take's video on the scene's timeline: which of its frames shows when, and a clip that keeps in step."""

from dataclasses import dataclass
from math import floor
from pathlib import Path
from typing import Any

import bpy
from bpy.types import MovieClip, Scene

from ...core.errors import FaceCapError
from ..clips import clip_path, refresh_clip
from ..storage import texts
from ..units import frame_rate
from .takes import Take

_FOLLOWS = "facecap_follows"


@dataclass(frozen=True)
class Timing:
    """A performance of `rows` at `fps` plays from frame `start`, at a `pace` of so many rows a frame."""

    start: int
    pace: float
    rows: int
    fps: float

    def row(self, frame: float) -> int:
        """It lies outside the performance if the frame lies outside the take."""
        row = floor((frame - self.start) * self.pace + 0.5)
        return min(row, self.rows - 1) if (frame - self.start) * self.pace < self.rows else row

    def frame(self, row: int) -> int:
        return self.start + min(round(row / self.pace), max(round(self.rows / self.pace) - 1, 0))

    def frames(self, first: int, last: int) -> str:
        """Of two rows, for a label."""
        return "-".join(map(str, dict.fromkeys([self.frame(first), self.frame(last)])))


def timing_of(scene: Scene, take: Take) -> Timing | None:
    """None if the take's performance was deleted."""
    found = texts.summary(take.performance) if take.performance else {}
    if not found.keys() >= {"frames", "fps"}:
        return None
    pace = found["fps"] / frame_rate(scene)
    if abs(found["frames"] / pace - take.record["frames"]) > 1:  # The scene's rate has changed since it was keyed.
        pace = found["frames"] / take.record["frames"]
    return Timing(take.start, pace, found["frames"], found["fps"])


def is_following(clip: MovieClip | None) -> bool:
    """Whether it is a clip of `following_clip`, and not the user's own, whose timing is theirs."""
    return clip is not None and clip.get(_FOLLOWS) is not None and not clip.library


def following_clip(path: Path, timing: Timing) -> MovieClip:
    """The clip of this video that FaceCap times, made if need be. Nothing is written that is right already."""
    clips: Any = bpy.data.movieclips
    clip = next((clip for clip in clips if is_following(clip) and Path(clip_path(clip)) == path), None)
    if clip is None:
        try:
            clip = clips.load(str(path), check_existing=False)
        except RuntimeError:
            raise FaceCapError(f"Blender cannot show {path.name}. Convert it to H.264.") from None
        clip[_FOLLOWS] = ""
    refresh_clip(clip)
    # Blender steps one picture a frame, whatever the footage's rate. So simple an expression needs no Python.
    step = timing.pace * (clip.fps / timing.fps if clip.source == "MOVIE" else 1)
    offset = f"floor((frame - {timing.start}) * {step:.9f} + 0.5) - (frame - {timing.start})"
    if clip[_FOLLOWS] != offset or clip.frame_start != timing.start:
        clip[_FOLLOWS] = offset
        clip.driver_remove("frame_offset")
        clip.frame_start, clip.frame_offset = timing.start, 0
        if abs(step - 1) * timing.rows > 0.01:
            clip.driver_add("frame_offset").driver.expression = offset
    return clip
