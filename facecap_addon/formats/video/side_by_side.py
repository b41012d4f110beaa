"""Write pictures as an H.264 movie, beside a video and with its sound."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from . import Video
from .decoding import load_av, opened
from .sound import sound_delay

_SAMPLE_RATE = 48_000


def write_side_by_side(path: Path, pictures: Iterable[Array], side: int, fps: float, video: Video | None) -> None:
    """Square `pictures` of an even `side`, at the right of what the video shows at the same time."""
    av = load_av()
    width = 2 * max(round(side * video.size[0] / video.size[1] / 2), 1) if video else 0
    try:
        with av.open(f"file:{path}", "w", format="mp4", options={"movflags": "faststart"}) as movie, ExitStack() as end:
            rate, options = Fraction(fps).limit_denominator(1001), {"crf": "20", "preset": "veryfast"}
            stream = movie.add_stream("libx264", rate=rate, width=width + side, height=side, options=options)
            delay = sound_delay(video.path) if video and not video.is_sequence else None
            sound = None if video is None or delay is None else _Sound(movie, end, video.path, delay)
            filmed = end.enter_context(closing(_steadily(video, fps, (width, side)))) if video else None
            for number, picture in enumerate(pictures):
                whole = np.hstack([next(filmed), picture]) if filmed else picture
                movie.mux(stream.encode(av.VideoFrame.from_ndarray(whole, "rgb24")))
                if sound:
                    sound.copy_until((number + 1) / fps)
            for own in movie.streams:
                movie.mux(own.encode())
    except av.FFmpegError as error:
        raise FaceCapError(f"Cannot write the preview: {error.strerror}. Check the disk.") from error


def _steadily(video: Video, fps: float, size: tuple[int, int]) -> Generator[Array, None, None]:
    """The picture nearest to each frame's time, and after the end the last."""
    with closing(video.pictures()) as pictures:
        time, picture = next(pictures)
        following, number = next(pictures, None), 0
        while True:
            while following and (time + following[0]) / 2 < number / fps:
                (time, picture), following = following, next(pictures, None)
            shrink = max(video.size[1] // size[1], 1)
            right, bottom = (length - length % (2 * shrink) for length in video.size)
            frame = load_av().VideoFrame.from_ndarray(picture.region((0, 0, right, bottom), shrink), "rgba")
            yield frame.reformat(*size, "rgb24").to_ndarray()
            number += 1


class _Sound:
    """A movie's first sound, as AAC, from the time of its first picture."""

    def __init__(self, movie: Any, end: ExitStack, path: Path, delay: float) -> None:
        self._movie, self._stream = movie, movie.add_stream("aac", rate=_SAMPLE_RATE, layout="stereo")
        self._blocks = _samples(end.enter_context(opened(path)).container)
        lead = round(delay * _SAMPLE_RATE)
        self._waiting, self._skipped, self._written = np.zeros((2, max(lead, 0)), np.float32), max(-lead, 0), 0

    def copy_until(self, seconds: float) -> None:
        stop = self._skipped + round(seconds * _SAMPLE_RATE) - self._written
        while self._waiting.shape[1] < stop and (block := next(self._blocks, None)) is not None:
            self._waiting = np.hstack([self._waiting, block])
        samples, self._waiting, self._skipped = self._waiting[:, self._skipped : stop], self._waiting[:, stop:], 0
        if samples.size:
            frame = load_av().AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", "stereo")
            frame.sample_rate, frame.pts = _SAMPLE_RATE, self._written
            self._movie.mux(self._stream.encode(frame))
            self._written += samples.shape[1]


def _samples(container: Any) -> Iterator[Array]:
    """Blocks of 2 x N, as far as the sound can be decoded."""
    av = load_av()
    resampler = av.AudioResampler("fltp", "stereo", _SAMPLE_RATE)
    with suppress(av.FFmpegError, ValueError):
        for frame in container.decode(audio=0):
            yield from (block.to_ndarray() for block in resampler.resample(frame))
