"""The pixels of movies and image sequences, decoded by Blender one frame at a time."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

import bpy
import numpy as np
from bpy.types import Image, MovieClip

from ..core.arrays import Array, chunks
from ..core.errors import FaceCapError
from .clips import clip_path, clip_size

_MOST_CACHED = 1000  # frames; emptying Blender's cache also makes it reopen the movie and seek
_STRIP_PIXELS = 20_000  # converted at a time, which stay in the processor's cache
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


def read_video(path: str | os.PathLike[str]) -> Iterator[Array]:
    """H x W x 3 uint8 frames, top row first, of a movie, or of the image sequence that starts at a numbered file."""
    if not isinstance(path, str | os.PathLike):
        raise FaceCapError(f"A video's path is needed, not {type(path).__name__}.")
    file = Path(bpy.path.abspath(os.fspath(path))).absolute()
    if not file.is_file():
        raise FaceCapError(f"There is no video at {str(file)!r}. Choose a movie, or the first image of a sequence.")
    image = _load(file)
    movie, length = image.source == "MOVIE", image.frame_duration
    bpy.data.images.remove(image)
    if movie:
        return _movie_frames(file, range(1, length + 1))
    return map(_still, _sequence(file))


def clip_frames(clip: MovieClip, frames: Sequence[int]) -> Iterator[Array]:
    """What a clip shows on scene frames, in any order. Beyond its ends, a movie holds its first or last frame."""
    clip_size(clip)
    file = Path(clip_path(clip))
    steps = [_step(clip, frame) for frame in frames]
    if clip.source == "MOVIE":
        last = clip.frame_duration
        return _movie_frames(file, [min(max(step + 1, 1), last) for step in steps])
    return _still_frames([_numbered(file, step) for step in steps])


def frame_image(clip: MovieClip, frame: int) -> Image | None:
    """A new, packed image of a scene frame, at the footage's own bit depth; None where the clip has no footage."""
    file = Path(clip_path(clip))
    step = _step(clip, frame)
    if clip.source != "MOVIE":
        still = _numbered(file, step, clamped=False)
        if not still.is_file():
            return None
        image = bpy.data.images.load(str(still))
    elif 0 <= step < clip.frame_duration:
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
    """The file `step` frames after the first of a sequence, `clamped` at number 0. One without a number is a still."""
    match = _NUMBERED.fullmatch(first.stem)
    if not match:
        return first
    head, digits, tail = match.groups()
    number = max(int(digits) + step, 0) if clamped else int(digits) + step
    return first.with_name(f"{head}{number:0{len(digits)}}{tail}{first.suffix}")


def _sequence(first: Path) -> list[Path]:
    """The files of a sequence, up to its first gap."""
    files = [first]
    while (following := _numbered(first, len(files))) != first and following.is_file():
        files.append(following)
    return files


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


def _still_frames(files: list[Path]) -> Iterator[Array]:
    for file in dict.fromkeys(files):
        if not file.is_file():
            raise FaceCapError(f"The image sequence has no {str(file)!r}. Restore it, or choose other frames.")
    return map(_still, files)


def _still(file: Path) -> Array:
    image = _load(file)
    try:
        return _pixels(image, np.empty(image.size[0] * image.size[1] * image.channels, np.float32))
    finally:
        bpy.data.images.remove(image)


def _movie_frames(file: Path, numbers: Sequence[int]) -> Iterator[Array]:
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
    if image.is_float:  # held as linear light
        linear = np.nan_to_num(values).clip(0, 1)
        values = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055) + 0.5 / 255
    frame = np.empty((height, width, 3), np.uint8)
    for rows in chunks(height, _STRIP_PIXELS // width):
        strip = (values[rows] * np.float32(255.001)).astype(np.uint8)
        for channel in range(3):
            frame[rows, :, channel] = strip[..., channel % strip.shape[2]]
    return frame
