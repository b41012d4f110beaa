"""Clips as a solve reads them."""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Mask, MovieClip, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...formats.files import PathLike
from ...scene import settings
from ...scene.animation.sampling import check_frames
from ...scene.clips import clip_size
from ...scene.references import Reference
from ...scene.units import frame_range
from ...scene.video import clip_frames, read_video

_CURVE_STEPS = 12


def decode(clip: Reference[MovieClip], frames: Sequence[int]) -> Generator[Array, None, None]:
    """A clip's pictures on scene frames: the source of a video job's `Feed`."""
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
    read_video(path)  # refuses a missing or unreadable file
    clip = bpy.data.movieclips.load(str(Path(path).absolute()))
    scene.render.resolution_x, scene.render.resolution_y = clip_size(clip)
    scene.active_clip, scene.frame_start, scene.frame_end = clip, 1, clip.frame_duration
    if clip.source == "MOVIE" and clip.fps >= 1:
        scene.render.fps, scene.render.fps_base = round(clip.fps), round(clip.fps) / clip.fps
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
