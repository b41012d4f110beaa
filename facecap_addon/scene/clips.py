"""Movie clips: their tracks and their lens."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import MovieClip, MovieTrackingTrack

from ..core.arrays import Array, checked, observed
from ..core.errors import FaceCapError
from ..core.geometry.lens import COEFFICIENTS, Lens
from ..core.takes import Tracks
from . import versions
from .animation.sampling import check_frames
from .bulk import read_all, write_all
from .names import fitted_name
from .units import LAST_FRAME


def clip_path(clip: MovieClip) -> str:
    """The absolute path of the footage."""
    return os.path.normpath(bpy.path.abspath(clip.filepath, library=clip.library))


def clip_size(clip: MovieClip) -> tuple[int, int]:
    """Width and height in pixels, of footage that is present and readable. After this its length is right too."""
    if not isinstance(clip, MovieClip):
        raise FaceCapError(f"A movie clip is needed, not {type(clip).__name__}. Open one in the Movie Clip Editor.")
    path = clip_path(clip)
    if not Path(path).is_file():
        raise FaceCapError(f"The footage of clip {clip.name!r} is missing: {path!r}. Use File > Find Missing Files.")
    if not refresh_clip(clip):
        raise FaceCapError(f"Blender cannot read the footage of clip {clip.name!r}: {path!r}. Replace or reload it.")
    return clip.size[0], clip.size[1]


def refresh_clip(clip: MovieClip) -> bool:
    """Reload a clip whose size or length is not its footage's. Returns whether the footage can be read.

    A .blend keeps both as they last were: 256 x 256 if the footage was missing, or those of a file since replaced.
    """
    file = Path(clip_path(clip))
    try:
        stamps = [(stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in (file.stat(), file.parent.stat())]
    except OSError:
        return False
    found = _measured(file, stamps[0], None if clip.source == "MOVIE" else stamps[1])
    if found and (clip.size[:], clip.frame_duration) != found:
        # Blender measures at the offset, which may lie beyond the footage.
        offset, clip.frame_offset = clip.frame_offset, 0
        try:
            with bpy.context.temp_override(edit_movieclip=clip):
                bpy.ops.clip.reload()
        finally:
            clip.frame_offset = offset
    return found is not None and clip.size[:] == found[0]


@lru_cache(maxsize=64)
def _measured(file: Path, *stamps: object) -> tuple[tuple[int, ...], int] | None:
    """Size and length as Blender now finds them. The `stamps` change with the file, or with a sequence's folder."""
    try:
        fresh = bpy.data.movieclips.load(str(file), check_existing=False)
    except RuntimeError:
        return None
    try:
        # Blender takes any file for a movie, but finds no rate in one that is none.
        readable = all(fresh.size[:]) and (fresh.source != "MOVIE" or fresh.fps)
        return (fresh.size[:], fresh.frame_duration) if readable else None
    finally:
        bpy.data.movieclips.remove(fresh)


def clip_tracks(clip: MovieClip) -> list[MovieTrackingTrack]:
    """The tracks of all the clip's tracking objects."""
    return [track for owner in versions.tracking(clip).objects for track in owner.tracks]


def read_lens(clip: MovieClip) -> Lens:
    """The distortion set in the clip's Lens panel."""
    size = clip_size(clip)
    camera = versions.tracking(clip).camera
    x, y = versions.principal_point(clip)
    model = camera.distortion_model
    coefficients = tuple(versions.distortion_coefficient(clip, name) for name in COEFFICIENTS[model])
    if camera.focal_length_pixels <= 0:
        raise FaceCapError(f"Clip {clip.name!r} has no focal length. Set it under Track > Camera > Lens.")
    return Lens(model, camera.focal_length_pixels, (x, size[1] - y), size, camera.pixel_aspect, coefficients)


def write_lens(clip: MovieClip, lens: Lens) -> None:
    """Set the clip's Lens panel to a Brown lens of the clip's size."""
    (x, y), (width, height) = lens.centre, lens.size
    fields: dict[str, Any] = {"distortion_model": lens.model, "pixel_aspect": lens.pixel_aspect}
    fields |= {"focal_length_pixels": lens.focal, "principal": (x, height - y)}
    fields |= {"principal_point": (2 * x / width - 1, 1 - 2 * y / height)}
    fields |= {f"brown_{name}": value for name, value in zip(COEFFICIENTS["BROWN"], lens.coefficients, strict=True)}
    if not (0 <= x <= width and 0 <= y <= height):
        raise FaceCapError(f"Clip {clip.name!r} cannot have its optical centre outside the image. Calibrate again.")
    set_lens_fields(clip, {name: fields[name] for name in lens_fields(clip)})


def lens_fields(clip: MovieClip) -> dict[str, Any]:
    """What `write_lens` changes, under the names that this Blender has for it."""
    camera = versions.tracking(clip).camera
    names = ["distortion_model", "pixel_aspect", "focal_length_pixels", *(f"brown_{k}" for k in COEFFICIENTS["BROWN"])]
    centre = "principal_point" if hasattr(camera, "principal_point") else "principal"
    return {name: getattr(camera, name) for name in names} | {centre: getattr(camera, centre)[:]}


def set_lens_fields(clip: MovieClip, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        setattr(versions.tracking(clip).camera, name, value)


def read_clip(clip: MovieClip, frames: range) -> Tracks:
    """The clip's tracks on scene frames, still distorted, in the order of `clip_tracks`."""
    width, height = clip_size(clip)
    check_frames(frames)
    tracks = clip_tracks(clip)
    points = np.full((len(frames), len(tracks), 2), np.nan)
    for column, track in enumerate(tracks):
        # Markers count from the clip's start. Its frame offset moves only the footage.
        scene_frames = read_all(track.markers, "frame", dtype=np.int32) + (clip.frame_start - 1)
        rows, between = np.divmod(scene_frames - frames.start, frames.step)
        used = (rows >= 0) & (rows < len(frames)) & (between == 0) & ~read_all(track.markers, "mute", dtype=bool)
        places = read_all(track.markers, "co", 2)[used] + np.array(track.offset)
        points[rows[used], column] = places * (width, -height) + (0, height)
    return Tracks(points, tuple(track.name for track in tracks), frames[0])


def add_tracks(clip: MovieClip, tracks: Tracks) -> list[MovieTrackingTrack]:
    """Add tracks whose `first_frame` is a scene frame. A name that is taken gets a suffix.

    Blender cannot remove a track from a script, so call this last in a job.
    """
    width, height = clip_size(clip)
    points = checked(tracks.points, ("frames", len(tracks.names), 2), "The tracks' points", gaps=True)
    if clip.library:
        raise FaceCapError(f"Clip {clip.name!r} is linked from another file. Make it local to add tracks.")
    places = (points - (0, height)) / (width, -height)
    first = int(tracks.first_frame) - clip.frame_start + 1
    if first + len(points) > LAST_FRAME:
        raise FaceCapError(f"The tracks run past frame {LAST_FRAME}, Blender's last. Start them earlier.")
    return [_add_track(clip, name, places[:, column], first) for column, name in enumerate(tracks.names)]


def _add_track(clip: MovieClip, name: str, places: Array, first: int) -> MovieTrackingTrack:
    seen = np.flatnonzero(observed(places))
    # Blender holds a marker until the next one, so a muted marker closes each end of a run.
    rows = np.unique(np.concatenate([seen - 1, seen, seen + 1])) if len(seen) else np.zeros(1, int)
    frames = (rows + first).tolist()
    track = versions.tracking(clip).tracks.new(name=fitted_name(name), frame=max(frames[0], 0))
    track.markers[0].frame = frames[0]
    insert = track.markers.insert_frame
    for frame in frames[1:]:
        if frame >= 0:
            insert(frame)
        else:
            insert(0).frame = frame  # a marker can be moved to a negative frame, but not made there
    if len(seen):
        nearest = seen[np.minimum(np.searchsorted(seen, rows - 1), len(seen) - 1)]
        write_all(track.markers, "co", places[np.where(np.isin(rows, seen), rows, nearest)])
    write_all(track.markers, "mute", ~np.isin(rows, seen), bool)
    return track
