"""Bring another tool's 2D tracks into a clip, and save a clip's tracks as CSV."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from bpy.types import MovieClip, MovieTrackingTrack

from ..core.arrays import observed
from ..core.errors import FaceCapError, listing
from ..core.takes import CONFIDENCE, Tracks
from ..formats.files import PathLike, check_writable
from ..formats.tracks.files import TrackFiles, TrackOptions, read_track_files, write_tracks
from ..formats.tracks.rows import check_extent, distinct
from ..scene.bulk import read_all
from ..scene.clips import add_tracks, clip_size, clip_tracks, read_clip
from ..scene.references import Reference
from .job import Job, Outcome, nothing_to_solve
from .notes import noted


def import_tracks(
    path: TrackFiles,
    clip: MovieClip,
    *,
    offset: int = 0,
    confidence: float = CONFIDENCE,
    camera: str | int | None = None,
    y_axis: str | None = None,
) -> list[MovieTrackingTrack]:
    """Add the tracks of a file, a folder or a list of files to a clip, `offset` frames later. No track is replaced."""
    return plan_track_import(path, clip, offset=offset, confidence=confidence, camera=camera, y_axis=y_axis).result()


def export_tracks(path: PathLike, clip: MovieClip, *, overwrite: bool = False) -> Tracks:
    """Write all of a clip's tracks as CSV, on the footage's frames."""
    return plan_track_export(path, clip, overwrite=overwrite).result()


def plan_track_import(
    path: TrackFiles, clip: MovieClip, *, offset: int = 0, **reading: Any
) -> Job[list[MovieTrackingTrack]]:
    """`reading` has the options of `read_tracks`, but for the size."""
    size, target = clip_size(clip), Reference(clip)
    if not isinstance(offset, Integral):
        raise FaceCapError(f"The offset must be a whole number of frames, not {offset!r}.")
    notes: list[str] = []
    with noted(notes):
        tracks = read_track_files(path, TrackOptions(size, footage=clip.name, **reading))

    def write(_: None) -> Outcome[list[MovieTrackingTrack]]:
        clip, seen = target.get(), observed(tracks.points)
        if not seen.any():
            raise FaceCapError("Every point of the tracks is missing or unsure; lower the confidence, or track again.")
        first = tracks.first_frame + offset
        last = first + len(seen) - 1
        if abs(first) > 1_000_000:
            raise FaceCapError(f"The tracks would start on frame {first}, beyond Blender's range; give an offset.")
        # Blender would take a name in another Unicode form for a free one.
        taken = [track.name for track in clip_tracks(clip)]
        names = distinct([*taken, *tracks.names])[len(taken) :]
        added = add_tracks(clip, Tracks(tracks.points, names, first + _scene_shift(clip)))
        if renamed := [track.name for track, name in zip(added, tracks.names, strict=True) if track.name != name]:
            notes.append(f"Names that were taken or too long became {listing(renamed)}.")
        places = tracks.points[seen]
        if (outside := ((places < 0) | (places > size)).any(axis=1).mean()) > 0.1:
            notes.append(f"{outside:.0%} of the points lie outside the picture. Were they tracked at another size?")
        if first < 1 or first > clip.frame_duration:
            notes.append(f"The tracks start on frame {first}, off the footage. An offset of {1 - first} makes that 1.")
        summary = f"Added {len(added)} tracks to {clip.name!r}, on frames {first} to {last}."
        return Outcome(added, summary, tuple(notes), {"tracks": len(added), "first_frame": first, "last_frame": last})

    return Job(nothing_to_solve, write)


def plan_track_export(path: PathLike, clip: MovieClip, *, overwrite: bool = False) -> Job[Tracks]:
    clip_size(clip)
    check_writable(path, overwrite)
    markers = [track.markers for track in clip_tracks(clip)]
    used = [read_all(each, "frame", dtype=np.int32)[~read_all(each, "mute", dtype=bool)] for each in markers]
    if not any(map(len, used)):
        raise FaceCapError(f"Clip {clip.name!r} has no tracked point. Track or import some first.")
    frames = np.concatenate(used) + (clip.frame_start - 1)
    span = range(int(frames.min()), int(frames.max()) + 1)
    check_extent(f"Clip {clip.name!r}", len(span), len(markers))
    tracks = replace(read_clip(clip, span), first_frame=span.start - _scene_shift(clip))

    def write(_: None) -> Outcome[Tracks]:
        write_tracks(path, tracks, overwrite=overwrite)
        summary = f"Wrote {len(markers)} tracks over {len(span)} frames to {path}."
        return Outcome(tracks, summary, figures={"tracks": len(markers), "frames": len(span), "output": str(path)})

    return Job(nothing_to_solve, write)


def _scene_shift(clip: MovieClip) -> int:
    """What to add to a frame of the footage for the scene frame that shows it."""
    return clip.frame_start - 1 - clip.frame_offset
