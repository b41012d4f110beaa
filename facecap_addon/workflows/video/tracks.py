"""Painted dots, or points of bare skin, become ordinary tracks. A clip's own tracks are never changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Mask, MovieClip, MovieTrackingTrack, Scene

from ...core.arrays import observed, positive
from ...core.errors import FaceCapError, stretches
from ...core.progress import Progress, silent
from ...core.takes import FlowTracks, Tracks
from ...core.video.dots.paint import Color, checked_color
from ...scene import settings
from ...scene.clips import add_tracks, clip_size, read_clip
from ...scene.references import Reference
from ...scene.storage.certainties import check_certainties, store_certainties
from ...scene.units import current
from ..job import Job, Outcome
from .footage import clip_readers, filmed_frames, mask_pixels
from .readers import Reader
from .solving import DotSearch, find_dots, follow_points, not_yet_tracked

NewTracks = list[MovieTrackingTrack]


@dataclass(frozen=True)
class DotOptions:
    """`color` is "dark", "light" or RGB, and `radius` is in pixels; each is found if not given."""

    color: Color = None
    radius: float | None = None
    mask: Mask | None = None


def track_clip_dots(
    clip: MovieClip, *, scene: Scene | None = None, progress: Progress = silent, **options: Any
) -> NewTracks:
    """Add a track for each painted dot, over the scene's frame range. The options are those of `DotOptions`."""
    return plan_dots(current(scene), [clip], DotOptions(**options)).result(progress)


def track_skin_points(
    clip: MovieClip, *, frame: int | None = None, mask: Mask | None = None, scene: Scene | None = None,
    progress: Progress = silent,
) -> NewTracks:  # fmt: skip
    """Add tracks that follow bare skin both ways from a frame, by default the current one.

    They start at the tracks that have a marker on that frame only, or else at points picked inside the mask.
    """
    return plan_points(current(scene), clip, frame, mask).result(progress)


def saved_clips(scene: Scene) -> list[MovieClip]:
    """The clips of the scene's path."""
    with settings.opened(scene) as saved:
        clips = [saved.reconstruct.clip] if saved.path == "RECONSTRUCT" else [shot.clip for shot in saved.shots]
    if not any(clips):
        raise FaceCapError(f"Scene {scene.name!r} has no clip to track. Choose one.")
    return list(dict.fromkeys(filter(None, clips)))


def saved_dot_options(scene: Scene, **overrides: Any) -> DotOptions:
    with settings.opened(scene) as saved:
        video = saved.video
        color = {"AUTO": None, "DARK": "dark", "LIGHT": "light", "COLOR": video.color[:]}[video.shade]
        return replace(DotOptions(color, video.radius or None, video.mask), **overrides)


def plan_dots(scene: Scene, clips: Sequence[MovieClip], options: DotOptions) -> Job[NewTracks]:
    spans = [filmed_frames(scene, [clip]) for clip in clips]
    readers, feed = clip_readers(clips)
    search = dot_search(readers, clips, spans, options)
    return Job(partial(find_dots, search), partial(_write, [Reference(clip) for clip in clips]), feed)


def dot_search(
    readers: list[Reader], clips: Sequence[MovieClip], spans: Sequence[range], options: DotOptions
) -> DotSearch:
    """The checked input for tracking each clip's dots on its span of frames."""
    checked_color(options.color)
    if options.radius is not None:
        positive(options.radius, "The dots' radius")
    for clip in clips:
        _check_editable(clip)
    mask = mask_pixels(options.mask, clips[0])
    return DotSearch(readers, [clip.name for clip in clips], spans, options.color, options.radius, mask)


def plan_points(scene: Scene, clip: MovieClip, frame: int | None, mask: Mask | None) -> Job[NewTracks]:
    frames, start = filmed_frames(scene, [clip]), scene.frame_current if frame is None else frame
    _check_editable(clip)
    check_certainties(clip)
    if start not in frames or len(frames) < 2:
        raise FaceCapError(
            f"Skin points cannot start on frame {start!r}: clip {clip.name!r} is tracked on frames {frames[0]} to "
            f"{frames[-1]}. Go to one of those, in a range of two or more."
        )
    old = read_clip(clip, frames).points
    placed = observed(old[frames.index(start)]) & (observed(old).sum(0) == 1)
    seeds = old[frames.index(start), placed] if placed.any() else None
    (read,), feed = clip_readers([clip])
    solve = partial(follow_points, read, frames, start, seeds, mask_pixels(mask, clip))
    return Job(solve, partial(_write, [Reference(clip)]), feed)


def absence_notes(name: str, found: Tracks) -> list[str]:
    gone = np.flatnonzero(~observed(found.points).any(1)) + found.first_frame
    note = f"The face is hidden or outside clip {name!r} on frames {stretches(gone)}, so they have no markers."
    return [note] if len(gone) else []


def _check_editable(clip: MovieClip) -> None:
    clip_size(clip)
    if clip.library:
        raise FaceCapError(f"Clip {clip.name!r} is linked from another file. Make it local to add tracks.")


def _write(references: Sequence[Reference[MovieClip]], found: Sequence[Tracks]) -> Outcome[NewTracks]:
    clips, fresh, notes = [reference.get() for reference in references], [], []
    for clip, tracks in zip(clips, found, strict=True):
        old = read_clip(clip, range(tracks.first_frame, tracks.first_frame + len(tracks.points)))
        fresh.append(not_yet_tracked(tracks, old))
        notes += absence_notes(clip.name, tracks)
        if known := len(tracks.names) - len(fresh[-1].names):
            notes.append(f"{known} points of clip {clip.name!r} have tracks already. Delete those to track them anew.")
    added = [track for clip, new in zip(clips, fresh, strict=True) if new.names for track in add_tracks(clip, new)]
    for clip, new in zip(clips, fresh, strict=True):
        if isinstance(new, FlowTracks) and new.names:
            store_certainties(clip, new)
    names = [clip.name for clip in clips]
    summary = f"Added {len(added)} tracks to {', '.join(map(repr, names))}."
    return Outcome(added, summary, tuple(notes), {"clips": names, "tracks": len(added)})
