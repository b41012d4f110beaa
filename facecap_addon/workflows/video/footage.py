"""Clips as a solve reads them."""

import logging
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from math import isclose
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Mask, MovieClip, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...formats.files import PathLike
from ...formats.video.decoding import sequence_files
from ...formats.video.playback import MoviePlayback, Playback, SequencePlayback, steady_rate
from ...scene import settings, versions
from ...scene.animation.sampling import check_frames
from ...scene.clips import clip_size
from ...scene.references import Reference
from ...scene.units import frame_range, set_frame_rate
from ...scene.video import Source, clip_frames, clip_source, file_source
from ..job.feed import Feed
from .readers import Reader, ask_blender, play

_CURVE_STEPS = 12
# Mean differences from Blender's frame, in levels of 255. Decoders of JPEG round differently, which no tracker minds.
_IDENTICAL, _ALIKE = 0.05, 1.0
_log = logging.getLogger(__name__)


def read_video(path: PathLike) -> Iterator[Array]:
    """H x W x 3 uint8 frames, top row first, of a movie, or of the image sequence that starts at a numbered file."""
    source = file_source(path)
    count = len(sequence_files(source.path)) if source.length is None else source.length
    return (_playback(source, _IDENTICAL) or source).frames(range(count))


def clip_readers(clips: Sequence[MovieClip]) -> tuple[list[Reader], Feed | None]:
    """A reader for each clip, and the job's feed if Blender has to decode any of them."""
    feed = Feed(_decode)
    playbacks = [_playback(clip_source(clip), _ALIKE) for clip in clips]
    readers: list[Reader] = [
        partial(play, playback, clip_range(clip).start) if playback else partial(ask_blender, feed, Reference(clip))
        for clip, playback in zip(clips, playbacks, strict=True)
    ]
    return readers, None if all(playbacks) else feed


def _playback(source: Source, tolerance: float) -> Playback | None:
    """How to decode footage without Blender, if that gives Blender's own rate and first frame."""
    playback: Playback = SequencePlayback(source.path)
    try:
        if source.length is not None:
            rate = steady_rate(source.path)
            if rate is None or not isclose(rate, source.rate, rel_tol=1e-5):
                raise FaceCapError("The times of its frames are in doubt.")
            playback = MoviePlayback(source.path, rate, source.length, versions.TURNS_MOVIES, versions.SMOOTHS_CHROMA)
        (ours,) = playback.frames([0])
        (shown,) = source.frames([0])
        if ours.shape != shown.shape or np.abs(ours.astype(np.int16) - shown).mean() > tolerance:
            raise FaceCapError("Blender shows it differently.")
    except FaceCapError as error:
        _log.info("Blender decodes %s. %s", source.path.name, error)
        return None
    return playback


def _decode(clip: Reference[MovieClip], frames: Sequence[int]) -> Generator[Array, None, None]:
    for picture in clip_frames(clip.get(), frames):
        clip.get()  # a deleted clip ends the job now, not after the whole take
        yield picture


def filmed_frames(scene: Scene, clips: Sequence[MovieClip]) -> range:
    """The scene's frames that all the clips have footage for."""
    frames = frame_range(scene)
    check_frames(frames)
    for clip in clips:
        own = clip_range(clip)
        if own.start >= frames.stop or own.stop <= frames.start:
            raise FaceCapError(
                f"Clip {clip.name!r} has no footage on frames {frames[0]} to {frames[-1]}. "
                "Check the scene's frame range and the clip's Start Frame."
            )
        frames = range(max(frames.start, own.start), min(frames.stop, own.stop))
    return frames


def clip_range(clip: MovieClip) -> range:
    clip_size(clip)
    first = clip.frame_start - clip.frame_offset
    return range(first, first + clip.frame_duration)


def adopt_video(scene: Scene, path: PathLike) -> MovieClip:
    """Open a movie or image sequence as the clip to reconstruct, and give the scene its length, size and rate."""
    file_source(path)  # refuses a missing or unreadable file
    clip = bpy.data.movieclips.load(str(Path(path).absolute()))
    scene.render.resolution_x, scene.render.resolution_y = clip_size(clip)
    scene.active_clip, scene.frame_start, scene.frame_end = clip, 1, clip.frame_duration
    if clip.source == "MOVIE" and clip.fps >= 1:
        set_frame_rate(scene, clip.fps)
    with settings.opened(scene) as saved:
        saved.path, saved.reconstruct.clip = "RECONSTRUCT", clip
    return clip


def mask_pixels(mask: Mask | None, clip: MovieClip) -> Array | None:
    """Height x width: which of the clip's pixels are inside the mask's splines. A spline within another is a hole."""
    if mask is None:
        return None
    if not isinstance(mask, Mask):
        raise FaceCapError(f"A mask is needed, not {type(mask).__name__}. Draw one in the Movie Clip Editor.")
    width, height = clip_size(clip)
    inside = np.zeros((height, width), bool)
    for layer in (layer for layer in mask.layers if not layer.hide_render):
        filled = np.full_like(inside, layer.invert)
        for spline in (spline for spline in layer.splines if len(spline.points) > 2):
            # A mask's unit square covers the clip's longer side, and is centred on the other.
            outline = (_outline(spline) - 0.5) * max(width, height) * (1, -1) + (width / 2, height / 2)
            filled ^= _filled(outline, width, height)
        inside = inside & ~filled if "SUBTRACT" in layer.blend else inside | filled
    if not inside.any():
        raise FaceCapError(f"Mask {mask.name!r} covers none of clip {clip.name!r}. Draw it around the face.")
    return inside


def _outline(spline: Any) -> Array:
    left, knots, right = np.array([[p.handle_left, p.co, p.handle_right] for p in spline.points]).swapaxes(0, 1)
    t = np.linspace(0, 1, _CURVE_STEPS, endpoint=False)
    bernstein = np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    controls = np.array([knots, right, np.roll(left, -1, 0), np.roll(knots, -1, 0)])
    return np.einsum("ks,kpc->psc", bernstein, controls).reshape(-1, 2)


def _filled(outline: Array, width: int, height: int) -> Array:
    """The pixels with an odd number of a polygon's edges to their left."""
    start, end, centres = outline, np.roll(outline, -1, 0), np.arange(height) + 0.5
    rows, edges = np.nonzero((start[:, 1] <= centres[:, None]) != (end[:, 1] <= centres[:, None]))
    start, step = start[edges], (end - start)[edges]
    columns = start[:, 0] + (centres[rows] - start[:, 1]) * step[:, 0] / step[:, 1]
    crossings = np.zeros((height, width + 1), int)
    np.add.at(crossings, (rows, columns.round().clip(0, width).astype(int)), 1)
    return crossings.cumsum(1)[:, :width] % 2 == 1
