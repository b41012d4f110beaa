"""Painted dots, or points of bare skin, become ordinary tracks. A clip's own tracks are never changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from bpy.types import Mask, MovieClip, MovieTrackingTrack, Scene

from ...core.arrays import Array, observed, positive
from ...core.errors import Cancelled, FaceCapError, stretches
from ...core.progress import Progress, part, silent
from ...core.takes import Tracks
from ...core.video.dots.paint import Color, checked_color
from ...core.video.dots.tracking import track_dots
from ...core.video.points.subspace import track_subspace
from ...scene import settings
from ...scene.changes import Reference
from ...scene.clips import add_tracks, clip_size, read_clip
from ...scene.units import current
from ..job import Feed, Job, Outcome
from .footage import filmed_frames, mask_pixels, streamed

NewTracks = list[MovieTrackingTrack]
_SAME_POINT = 2.0  # pixels within which a track already follows a point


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
    feed = Feed()
    find = dot_finder(feed, clips, [filmed_frames(scene, [clip]) for clip in clips], options)
    references = [Reference(clip) for clip in clips]
    return Job(find, lambda found: _write(references, found), feed)


def dot_finder(
    feed: Feed, clips: Sequence[MovieClip], spans: Sequence[range], options: DotOptions
) -> Callable[[Progress], list[Tracks]]:
    """The solve step that tracks each clip's dots on its frames. The mask is for the first clip."""
    color, radius = options.color, options.radius
    checked_color(color)
    if radius is not None:
        positive(radius, "The dots' radius")
    for clip in clips:
        _check_editable(clip)
    mask, named = mask_pixels(options.mask, clips[0]), [(clip.name, Reference(clip)) for clip in clips]

    def find(progress: Progress) -> list[Tracks]:
        found = []
        for number, ((name, clip), frames) in enumerate(zip(named, spans, strict=True)):
            try:
                tracks = track_dots(
                    streamed(feed, clip, frames), color=color, radius=radius, mask=None if number else mask,
                    progress=part(progress, number / len(named), (number + 1) / len(named)), count=len(frames),
                )  # fmt: skip
            except Cancelled:
                raise
            except FaceCapError as error:
                raise FaceCapError(f"Clip {name!r}: {error}") from None
            found.append(replace(tracks, first_frame=frames.start))
        return found

    return find


def plan_points(scene: Scene, clip: MovieClip, frame: int | None, mask: Mask | None) -> Job[NewTracks]:
    frames, start = filmed_frames(scene, [clip]), scene.frame_current if frame is None else frame
    _check_editable(clip)
    if start not in frames or len(frames) < 2:
        raise FaceCapError(
            f"Skin points cannot start on frame {start!r}: clip {clip.name!r} is tracked on frames {frames[0]} to "
            f"{frames[-1]}. Go to one of those, in a range of two or more."
        )
    old = read_clip(clip, frames).points
    placed = observed(old[frames.index(start)]) & (observed(old).sum(0) == 1)
    seeds, inside = old[frames.index(start), placed] if placed.any() else None, mask_pixels(mask, clip)
    # The longer way goes first, as points are picked by what moves.
    ways = sorted((range(start, frames.stop), range(start, frames.start - 1, -1)), key=len, reverse=True)
    feed, reference, share = Feed(), Reference(clip), len(ways[0]) / (len(frames) + 1)

    def follow(way: range, points: Array | None, progress: Progress) -> Tracks:
        return track_subspace(streamed(feed, reference, way), points, mask=inside, progress=progress, count=len(way))

    def solve(progress: Progress) -> list[Tracks]:
        tracks = follow(ways[0], seeds, part(progress, 0, share))
        points = tracks.points
        if len(ways[1]) > 1:
            points = np.concatenate([follow(ways[1], points[0], part(progress, share, 1)).points[:0:-1], points])
        return [Tracks(points[:: ways[0].step], tracks.names, frames.start)]

    return Job(solve, lambda found: _write([reference], found), feed)


def not_yet_tracked(found: Tracks, old: Tracks) -> Tracks:
    """Those of the `found` tracks that no `old` one follows on half their frames, under names that are free."""
    wanted = [
        2 * (np.linalg.norm(old.points - track[:, None], axis=-1) < _SAME_POINT).sum(0).max(initial=0)
        <= max(observed(track).sum(), 2)
        for track in found.points.swapaxes(0, 1)
    ]
    stem = found.names[0].rstrip("0123456789")
    free = (name for number in count(1) if (name := f"{stem}{number:03}") not in old.names)
    return Tracks(found.points[:, wanted], tuple(next(free) for _ in range(sum(wanted))), found.first_frame)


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
    names = [clip.name for clip in clips]
    summary = f"Added {len(added)} tracks to {', '.join(map(repr, names))}."
    return Outcome(added, summary, tuple(notes), {"clips": names, "tracks": len(added)})
