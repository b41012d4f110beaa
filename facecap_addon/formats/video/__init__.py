"""Movies and image sequences, decoded as a stream."""

import os
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...core.arrays import positive
from ...core.errors import FaceCapError, FaceCapWarning
from ...core.video.limits import MOST_FRAMES, check_length, check_size, is_too_long
from ...core.video.pictures import Picture
from ..files import PathLike
from .colours import FramePicture, Orientation
from .decoding import Frame, Stream, first_frame, frames, is_still, opened, packets, read_still, sequence_files

USUAL_FPS = 30.0
_SURVEYED = 300  # packets, from which a movie's length and rate are judged
_MISSING = 0.05  # the share of its stated frames that a movie may lack without a warning

Pictures = Generator[tuple[float, Picture], None, None]


@dataclass(frozen=True)
class Video:
    """A readable clip of about `count` upright frames of this `size`, at `fps` on average."""

    path: Path
    size: tuple[int, int]
    fps: float
    count: int
    orientation: Orientation = Orientation()  # noqa: RUF009 - it is frozen
    is_sequence: bool = False

    def pictures(self) -> Pictures:
        """Every frame in order, with its time in seconds from the first."""
        return self._stills() if self.is_sequence else self._movie()

    def _stills(self) -> Pictures:
        for number, file in enumerate(sequence_files(self.path)):
            frame = read_still(file)
            if not number:
                size = frame.width, frame.height
            if (frame.width, frame.height) != size:
                raise FaceCapError(f"{file} is not the size of the sequence's first image. Export them all alike.")
            yield number / self.fps, FramePicture(frame, self.size, self.orientation)

    def _movie(self) -> Pictures:
        with opened(self.path) as stream:
            seconds = -1 / self.fps
            origin = None
            for frame in frames(stream):
                # Where the stamps are missing or jump back, as at a join of two recordings, time goes on steadily.
                if frame.pts is None or origin is None or frame.pts * stream.time_base - origin <= seconds:
                    seconds += 1 / self.fps
                    origin = None if frame.pts is None else frame.pts * stream.time_base - seconds
                else:
                    seconds = frame.pts * stream.time_base - origin
                yield seconds, FramePicture(frame, self.size, self.orientation)
            stated = float((stream.duration or 0) * stream.time_base)
        if seconds + max(2 / self.fps, 0.5) < (1 - _MISSING) * stated:
            note = f"{self.path.name} is cut short or damaged: only {seconds:.1f} of its {stated:.1f} seconds play."
            warnings.warn(note, FaceCapWarning, stacklevel=1)


def open_video(path: PathLike, *, fps: float | None = None) -> Video:
    """A movie, or the image sequence that starts at a numbered file. `fps` is the rate of one that states none."""
    if not isinstance(path, str | os.PathLike):
        raise FaceCapError(f"A video's path is needed, not {type(path).__name__}.")
    fps = None if fps is None else positive(fps, "fps")
    file = Path(path).absolute()
    with opened(file) as stream:
        stream.codec_context.thread_type = "SLICE"  # threads for several frames would only delay the first
        frame = first_frame(stream, file)
        orientation = Orientation.of(frame)
        size = orientation.swapped(_square_size(stream, frame))
        check_size(str(file), *size)
        if is_still(stream):
            return Video(file, size, fps or USUAL_FPS, len(sequence_files(file)), orientation, is_sequence=True)
    with opened(file) as stream:
        count, rate = _survey(stream)
        unstamped = float(stream.codec_context.framerate or USUAL_FPS)
    check_length(str(file), count)
    return Video(file, size, rate or fps or unstamped, count, orientation)


def _square_size(stream: Stream, frame: Frame) -> tuple[int, int]:
    """The stored size, with the width at which the pixels are square."""
    return max(round(frame.width * (stream.sample_aspect_ratio or 1)), 1), frame.height


def _survey(stream: Stream) -> tuple[int, float | None]:
    """About how many frames a movie has, and their mean rate, unless they have no times."""
    container = stream.container
    stated = float(stream.average_rate or stream.guessed_rate or 0)
    # The stated rate goes by the times of decoding, which in a short movie may be far from those of showing.
    if stream.frames > _SURVEYED and stream.duration and stated and "mov" in container.format.name:
        # A trimmed movie keeps frames that it does not show.
        return max(min(stream.frames, round(stream.duration * stream.time_base * stated)), 1), stated
    shown = (packet for packet in packets(stream) if not packet.is_discard)
    seen = [packet.pts for packet in islice(shown, _SURVEYED)]
    stamps = [pts for pts in seen if pts is not None]
    span = float((max(stamps) - min(stamps)) * stream.time_base) if stamps else 0
    rate = (len(stamps) - 1) / span if span else None
    if stamps and (rate is None or abs(rate - stated) * span < 0.5):
        rate = stated  # exact, whereas the stamps are rounded
    # Joined recordings may state a length of many hours, so only a count refuses a movie.
    stated_count = round((container.duration or 0) / 1e6 * (rate or 0))
    if len(seen) == _SURVEYED and stated_count and not is_too_long(stated_count):
        return max(stated_count, _SURVEYED), rate
    return len(seen) + sum(1 for _ in islice(shown, MOST_FRAMES)), rate
