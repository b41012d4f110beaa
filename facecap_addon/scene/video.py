"""The pixels of movies and image sequences, decoded by Blender one frame at a time."""

import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import bpy
import numpy as np
from bpy.types import Image, MovieClip

from ..core.arrays import Array, chunks
from ..core.errors import FaceCapError
from ..core.geometry.images import srgb_bytes
from ..core.video.limits import check_length, check_size
from ..core.video.numbering import numbered
from .clips import clip_path, clip_size, refresh_clip

_MOST_CACHED = 1000  # frames; emptying Blender's cache also makes it reopen the movie and seek
_STRIP_PIXELS = 20_000  # converted at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Source:
    """Footage that Blender can read: a movie of `length` frames at `rate`, or else, with no length, a sequence."""

    path: Path
    length: int | None = None
    rate: float = 0.0

    def frames(self, steps: Sequence[int]) -> Generator[Array, None, None]:
        """H x W x 3 uint8, so many frames after the first. Beyond its ends, a movie holds its first or last frame."""
        if self.length is None:
            return _still_frames([_numbered(self.path, step) for step in steps])
        return _movie_frames(self.path, [min(max(step + 1, 1), self.length) for step in steps])


def file_source(path: str | os.PathLike[str]) -> Source:
    """Of a movie, or of the image sequence that starts at a numbered file. The path may start with "//"."""
    if not isinstance(path, str | os.PathLike):
        raise FaceCapError(f"A video's path is needed, not {type(path).__name__}.")
    file = Path(bpy.path.abspath(os.fspath(path))).absolute()
    if not file.is_file():
        raise FaceCapError(f"There is no video at {str(file)!r}. Choose a movie, or the first image of a sequence.")
    image = _load(file)
    is_movie = image.source == "MOVIE"
    length, size = image.frame_duration, image.size[:]
    bpy.data.images.remove(image)
    check_size(str(file), *size)
    check_length(str(file), length)
    if not is_movie:
        return Source(file)
    clip = bpy.data.movieclips.load(str(file), check_existing=False)  # an image does not tell its rate
    rate = clip.fps
    bpy.data.movieclips.remove(clip)
    return Source(file, length, rate)


def clip_source(clip: MovieClip) -> Source:
    check_size(f"Clip {clip.name!r}", *clip_size(clip))
    check_length(f"Clip {clip.name!r}", clip.frame_duration)
    file = Path(clip_path(clip))
    return Source(file, clip.frame_duration, clip.fps) if clip.source == "MOVIE" else Source(file)


def clip_frames(clip: MovieClip, frames: Sequence[int]) -> Generator[Array, None, None]:
    """What a clip shows on scene frames, in any order."""
    return clip_source(clip).frames([_step(clip, frame) for frame in frames])


def frame_image(clip: MovieClip, frame: int) -> Image | None:
    """A new, packed image of a scene frame, at the footage's own bit depth; None where the clip has no footage."""
    file = Path(clip_path(clip))
    step = _step(clip, frame)
    if clip.source != "MOVIE":
        still = _numbered(file, step, clamped=False)
        if not still.is_file():
            return None
        image = bpy.data.images.load(str(still))
    elif refresh_clip(clip) and 0 <= step < clip.frame_duration:
        image = _movie_image(file, step + 1)
    else:
        return None
    image.pack()
    return image


def _movie_image(file: Path, number: int) -> Image:
    movie: Any = _load(file)
    try:
        width, height = movie.size
        _select_frame(movie, (width, height), number)
        pixels = np.empty(len(movie.pixels), np.float32)
        movie.pixels.foreach_get(pixels)
        image: Any = bpy.data.images.new("Texture", width, height, float_buffer=movie.is_float)
        image.pixels.foreach_set(pixels)
        return image
    finally:
        bpy.data.images.remove(movie)


def _select_frame(movie: Image, size: tuple[int, int], number: int) -> None:
    try:
        movie.scale(*size, frame=number)  # the only call that selects a movie's frame
    except RuntimeError:
        raise FaceCapError(f"Blender cannot read frame {number} of {movie.filepath!r}. Convert it again.") from None


def _step(clip: MovieClip, frame: int) -> int:
    """How many frames into its footage a clip is on a scene frame."""
    return int(frame) - clip.frame_start + clip.frame_offset


def _numbered(first: Path, step: int, *, clamped: bool = True) -> Path:
    return first.with_stem(numbered(first.stem, step, clamped=clamped))


def _load(file: Path) -> Image:
    """A hidden, readable image, for the caller to remove."""
    advice = f"Blender cannot read {str(file)!r} as a movie or an image. Convert it to H.264 or PNG."
    try:
        image = bpy.data.images.load(str(file), check_existing=False)
    except RuntimeError:
        raise FaceCapError(advice) from None
    image.name = f".facecap {uuid4().hex}"
    if not all(image.size):
        bpy.data.images.remove(image)
        raise FaceCapError(advice)
    return image


def _still_frames(files: list[Path]) -> Generator[Array, None, None]:
    for file in dict.fromkeys(files):
        if not file.is_file():
            raise FaceCapError(f"The image sequence has no {str(file)!r}. Restore it, or choose other frames.")
    return (_still(file) for file in files)


def _still(file: Path) -> Array:
    image = _load(file)
    try:
        return _pixels(image, np.empty(image.size[0] * image.size[1] * image.channels, np.float32))
    finally:
        bpy.data.images.remove(image)


def _movie_frames(file: Path, numbers: Sequence[int]) -> Generator[Array, None, None]:
    """Frames counted from 1. The image is looked up by name each time, as undo or a loaded file may have taken it."""
    name, buffer, cached = "", np.empty(0, np.float32), set[int]()
    try:
        for number in numbers:
            image = bpy.data.images.get(name) or _load(file)
            if image.name != name:
                name, (width, height) = image.name, image.size
                buffer = np.empty(4 * width * height, np.float32)
            if number in cached or len(cached) >= _MOST_CACHED:
                image.buffers_free()
                cached.clear()
            _select_frame(image, (width, height), number)
            frame = _pixels(image, buffer)
            # Blender keeps every frame it has decoded. Freeing them in batches fragments the heap without bound.
            image.scale(1, 1, frame=number)
            cached.add(number)
            yield frame
    finally:
        if left := bpy.data.images.get(name):
            bpy.data.images.remove(left)


def _pixels(image: Image, buffer: Array) -> Array:
    width, height = image.size
    image.pixels.foreach_get(buffer)  # type: ignore[attr-defined]
    values = buffer.reshape(height, width, -1)[::-1]
    frame = np.empty((height, width, 3), np.uint8)
    for rows in chunks(height, _STRIP_PIXELS // width):
        # Floats are held as linear light.
        strip = srgb_bytes(values[rows]) if image.is_float else (values[rows] * np.float32(255.001)).astype(np.uint8)
        for channel in range(3):
            frame[rows, :, channel] = strip[..., channel % strip.shape[2]]
    return frame
