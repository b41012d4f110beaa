"""Footage as Blender plays it: at a steady rate, with its stored pixels, and in Blender's colours."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.video.numbering import numbered
from .colours import ACCURATE, BILINEAR, FULL_CHROMA, POINT, Orientation, converted, displayable, without_siting
from .decoding import Frame, load_av, opened, read_still
from .seeking import frames_at

Frames = Generator[Array, None, None]

_STAMPED = ("mov", "matroska", "mpegts")  # containers that store when a reordered frame is shown


@dataclass(frozen=True)
class MoviePlayback:
    """A movie of `length` frames at `rate`. Whether it is `turned` by its flag, and whether its colours are
    `smoothed` between their samples, depends on the version of Blender.
    """

    path: Path
    rate: float
    length: int
    turned: bool
    smoothed: bool

    def frames(self, steps: Sequence[int]) -> Frames:
        """H x W x 3 uint8, so many frames after the first. Beyond its ends, a movie holds its first or last frame."""
        positions = [min(max(step, 0), self.length - 1) for step in steps]
        flags = FULL_CHROMA | (BILINEAR if self.smoothed else POINT | ACCURATE)
        with closing(frames_at(self.path, self.rate, positions)) as decoded:
            for frame in decoded:
                colours = _colours(without_siting(frame), flags, deep=not self.smoothed)
                yield np.ascontiguousarray(Orientation.turned(frame.rotation * self.turned).upright(colours))


@dataclass(frozen=True)
class SequencePlayback:
    """The image sequence that starts at `path`."""

    path: Path

    def frames(self, steps: Sequence[int]) -> Frames:
        """H x W x 3 uint8, so many frames after the first."""
        files = [self.path.with_stem(numbered(self.path.stem, step)) for step in steps]
        for file in dict.fromkeys(files):
            if not file.is_file():
                raise FaceCapError(f"The image sequence has no {str(file)!r}. Restore it, or choose other frames.")
        return (np.ascontiguousarray(_still_colours(read_still(file))) for file in files)


Playback = MoviePlayback | SequencePlayback


def steady_rate(path: Path) -> float | None:
    """The rate at which FFmpeg, and so Blender, would play a movie; None if its frames' times are only guessed."""
    with opened(path) as stream:
        if stream.codec_context.has_b_frames and not stream.container.format.name.startswith(_STAMPED):
            return None
        return float(stream.guessed_rate or 0) or None


def _still_colours(frame: Frame) -> Array:
    flags = BILINEAR | ACCURATE | FULL_CHROMA  # the nearest that swscale comes to the JPEG library
    return _colours(displayable(frame), flags, deep=True)


def _colours(frame: Frame, flags: int, *, deep: bool) -> Array:
    """With `deep`, more than 8 bits are rounded off after the conversion, and not dithered during it."""
    size = frame.width, frame.height
    try:
        if deep and frame.format.components[0].bits > 8:
            fine = converted(frame, "rgb48le", flags, size).to_ndarray()
            return ((fine + np.float32(128.5)) * np.float32(1 / 257)).astype(np.uint8)
        return converted(frame, "rgb24", flags, size).to_ndarray()
    except load_av().FFmpegError as error:
        raise FaceCapError(f"Frames in {frame.format.name} cannot be shown ({error}). Convert the video.") from None
