"""A video alone becomes a performance."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import FaceCapError, suggestion
from ...core.performance.take import Performance
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...formats.video import open_video
from ..job import Job, Outcome, with_progress
from . import notes
from .refining import refinement_note
from .solving import FILM_WIDTH, Captured, CaptureSettings, capture_file

CAPTURE_OPTIONS = (*(field.name for field in fields(CaptureSettings)), "fps")


def capture_video(path: PathLike, *, progress: Progress = silent, **options: Any) -> Performance:
    """The curves and the head's turn of the face in a movie or an image sequence. The scene is left alone.

    The options are those of `CaptureSettings`, and the `fps` of an image sequence.
    """
    return plan_video_capture(path, **options).result(progress)


def plan_video_capture(path: PathLike, /, *, fps: float | None = None, **options: Any) -> Job[Performance]:
    for name in options:
        if name not in CAPTURE_OPTIONS:
            hint = suggestion(name, CAPTURE_OPTIONS)
            raise FaceCapError(f"A capture has no option {name!r}; it takes {', '.join(CAPTURE_OPTIONS)}.{hint}")
    chosen = CaptureSettings(**options)
    file = footage_path(path)
    video = open_video(file, fps=fps)

    def write(captured: Captured) -> Outcome[Performance]:
        performance = replace(captured.performance, footage=str(file))
        assert performance.framing is not None
        found = notes.figures(performance) | {
            "video": str(file),
            "people": captured.people,
            "lens": FILM_WIDTH * performance.framing.focal / max(performance.framing.size),
        }
        summary = f"Captured {found['frames']} frames of {file.name} at {performance.fps:.5g} a second."
        if captured.refined:
            summary += f" {refinement_note(captured.refined)}"
            found["refined"] = captured.refined.kept
        return Outcome(performance, summary, (*notes.crowd(performance, captured.people), *notes.doubts(found)), found)

    return Job(with_progress(capture_file, video, chosen), write)


def footage_path(path: PathLike) -> Path:
    """An absolute path, from one that may start with Blender's //."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise FaceCapError(f"A video's path is needed, not {path!r:.60}. Choose a movie or an image sequence.")
    return Path(bpy.path.abspath(os.fspath(path))).absolute()


def row_of(frame: int | None) -> int | None:
    """A performance's row, from the video's frame as Blender counts it."""
    if frame is not None and frame < 1:
        raise FaceCapError(f"The video has no frame {frame}. Its first frame is 1.")
    return None if frame is None else frame - 1
