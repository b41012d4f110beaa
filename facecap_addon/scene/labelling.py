"""Rename and split a clip's tracks, and remember which names FaceCap chose."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bpy.types import MovieClip

from . import versions
from .clips import clip_tracks
from .storage import records

_RECORD = "facecap_labels"
_MARKER_FIELDS = ("co", "pattern_corners", "search_min", "search_max", "is_keyed", "mute")
_TRACK_FIELDS = (
    "offset", "weight", "color", "use_custom_color", "motion_model", "pattern_match", "correlation_min", "margin",
    "frames_limit", "use_brute", "use_normalization", "use_red_channel", "use_green_channel", "use_blue_channel",
)  # fmt: skip


@dataclass(frozen=True)
class Label:
    """What labelling made of a track. `former` is its name before, or None if the user named it."""

    confidence: float
    accepted: bool
    former: str | None


def check_labels(clip: MovieClip) -> None:
    """Refuse newer or damaged labels, which `stored_labels` shows as none."""
    records.read(clip, _RECORD)


def stored_labels(clip: MovieClip) -> dict[str, Label]:
    """The last labelling, by track name. A track that the user has renamed since is not in it."""
    record = records.peek(clip, _RECORD)
    return {
        track.name: Label(**record[track.name]["label"])
        for track in clip_tracks(clip)
        if track.name in record and _passes(track, *record[track.name]["place"])
    }


def store_labels(clip: MovieClip, labels: Mapping[str, Label]) -> None:
    """Tracks hold no custom properties, so each is known again by its name and one of its markers."""
    record = {}
    for track in clip_tracks(clip):
        if track.name in labels:
            marker = next((marker for marker in track.markers if not marker.mute), track.markers[0])
            record[track.name] = {"label": asdict(labels[track.name]), "place": [marker.frame, *marker.co[:]]}
    records.write(clip, _RECORD, record)


def _passes(track: Any, frame: int, x: float, y: float) -> bool:
    marker = track.markers.find_frame(frame)
    return marker is not None and marker.co[:] == (x, y)


def split_track(clip: MovieClip, track: Any, frame: int) -> Any:
    """A new track with the markers from this scene frame on. The old track keeps them, muted."""
    cut = frame - clip.frame_start + 1
    owner = next(owner for owner in versions.tracking(clip).objects if track in list(owner.tracks))
    moved = [marker for marker in track.markers if marker.frame >= cut]
    new = owner.tracks.new(name="Track", frame=0)
    for name in _TRACK_FIELDS:
        setattr(new, name, getattr(track, name))
    # Blender holds the first marker through all earlier frames, so a muted one leads.
    new.markers[0].frame, new.markers[0].co, new.markers[0].mute = cut - 1, moved[0].co, True
    for marker in moved:
        copy = new.markers.insert_frame(max(marker.frame, 0))
        copy.frame = marker.frame  # a marker can be moved to a negative frame, but not made there
        for name in _MARKER_FIELDS:
            setattr(copy, name, getattr(marker, name))
        marker.mute = True
    return new


def rename_tracks(names: list[tuple[Any, str]]) -> None:
    """Give (track, name) pairs their names, which they may take from each other."""
    for number, (track, _) in enumerate(names):
        track.name = f"FaceCap is renaming {number}"
    for track, name in names:
        track.name = name
