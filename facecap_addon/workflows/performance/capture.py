"""A video alone becomes a performance."""

from typing import Any

from ...core.performance.take import Performance
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...formats.video import open_video
from ..job import Job, Outcome, with_progress
from .solving import Captured, CaptureSettings, capture_file


def capture_video(path: PathLike, *, progress: Progress = silent, **options: Any) -> Performance:
    """The curves and the head's turn of the face in a movie or an image sequence. See `CaptureSettings`."""

    def write(captured: Captured) -> Outcome[Performance]:
        return Outcome(captured.performance, "")

    return Job(with_progress(capture_file, open_video(path), CaptureSettings(**options)), write).result(progress)
