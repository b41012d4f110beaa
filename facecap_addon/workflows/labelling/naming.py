"""Label Tracks: name a clip's tracks after their markers, and split those that move to another."""

from dataclasses import dataclass
from functools import partial
from itertools import count, groupby
from typing import Any

from bpy.types import MovieClip, Object, Scene

from ...core.arrays import Array, observed, positive
from ...core.errors import FaceCapError, listing
from ...core.labelling.consensus import Piece
from ...core.labelling.take import Labelling
from ...core.markers.checks import check_head, check_prior
from ...core.markers.prior import Prior
from ...core.progress import Progress, silent
from ...scene.animation.sampling import read_poses
from ...scene.clips import clip_tracks
from ...scene.labelling import Label, rename_tracks, split_track, store_labels, stored_labels
from ...scene.names import fitted_name
from ...scene.units import current, frame_range
from ..job import Job, Outcome
from ..shot_arrays import Shot
from ..shots import ShotPairs, read_shots
from .matching import accepted, label_shots, mismatch_notes
from .reading import read_names


@dataclass(frozen=True)
class TrackLabel:
    """A track after labelling. `marker` is None for a stray or doubtful one; `split_at` is a scene frame."""

    clip: str
    track: str
    former: str
    marker: str | None
    confidence: float
    split_at: int | None


def label_tracks(
    prior: Prior,
    shots: ShotPairs,
    *,
    head: str,
    noise: float = 0.5,
    head_object: Object | None = None,
    scene: Scene | None = None,
    progress: Progress = silent,
) -> list[TrackLabel]:
    """Rename the tracks of (clip, camera object) pairs after the prior's markers. The user's own names hold."""
    return plan_labelling(current(scene), prior, shots, head, noise, head_object).result(progress)


def plan_labelling(
    scene: Scene, prior: Prior, pairs: ShotPairs, head: str, noise: float, head_object: Object | None
) -> Job[list[TrackLabel]]:
    check_prior(prior)
    check_head(head, head_object is not None)
    positive(noise, "noise")
    frames = frame_range(scene)
    shots = read_shots(scene, pairs, frames)
    if len({clip for clip, _ in pairs}) < len(pairs):
        raise FaceCapError("A clip is in two shots, and its tracks can have only one name each. Remove one shot.")
    for shot in shots:
        _editable_clip(shot)
    pins = [read_names(shot, prior.names).pinned for shot in shots]
    poses = None if head_object is None else read_poses(scene, head_object, frames)

    def write(labellings: list[Labelling]) -> Outcome[list[TrackLabel]]:
        clips = [_editable_clip(shot) for shot in shots]  # all checks come first: a split cannot be taken back
        labels, notes = [], []
        for shot, clip, pinned, labelling in zip(shots, clips, pins, labellings, strict=True):
            written = _write_labels(prior, shot, clip, pinned, labelling, frames)
            labels += written
            notes += [*shot.notes, *mismatch_notes(shot, labelling)]
            if left := [label.track for label in written if label.marker is None]:
                notes.append(f"Not labelled in {shot.title}, as strays or in doubt: {listing(left)}.")
        figures = {
            "labelled": sum(label.marker is not None for label in labels),
            "splits": sum(label.split_at is not None for label in labels),
            "likeness": [labelling.plausibility for labelling in labellings],
            "tracks": [vars(label) for label in labels],
        }
        title = f"Labelled {figures['labelled']} of {len(labels)} tracks"
        title += f", of which {figures['splits']} were split off others." if figures["splits"] else "."
        return Outcome(labels, "\n".join([title, *map(_row, labels)]), tuple(notes), figures)

    return Job(partial(label_shots, prior, shots, pins, head, noise, poses), write)


def _row(label: TrackLabel) -> str:
    split = "" if label.split_at is None else f" from frame {label.split_at}"
    outcome = "not labelled" if label.marker is None else repr(label.track)
    return f"{label.confidence:5.0%}  {label.clip!r}: {label.former!r}{split} -> {outcome}"


def _editable_clip(shot: Shot) -> MovieClip:
    clip = shot.clip.get()
    if clip.library:
        raise FaceCapError(f"Clip {clip.name!r} is linked from another file. Make it local to label its tracks.")
    if tuple(track.name for track in clip_tracks(clip)) != shot.names:
        raise FaceCapError(f"The tracks of {shot.title} changed while they were being labelled. Label them again.")
    return clip


def _parts(shot: Shot, pins: Array, labelling: Labelling) -> list[tuple[Piece, int]]:
    """The pieces that become tracks, each with its marker or -1. A track is cut only where that changes."""
    seen, parts = observed(shot.view.points), []
    for track, pieces in groupby(labelling.pieces, lambda piece: piece.track):
        every = list(pieces)
        live = [piece for piece in every if seen[piece.start : piece.stop, track].any()] or every[:1]
        runs = groupby(live, lambda piece: piece.marker if accepted(piece, pins) else -1)
        parts += [(next(run), marker) for marker, run in runs]
    return parts


def _write_labels(
    prior: Prior, shot: Shot, clip: MovieClip, pins: Array, labelling: Labelling, frames: range
) -> list[TrackLabel]:
    tracks, earlier, parts = clip_tracks(clip), stored_labels(clip), _parts(shot, pins, labelling)
    formers, wanted = [], []
    for piece, marker in parts:
        name = shot.names[piece.track]
        own = (name in earlier and earlier[name].former) or (name if pins[piece.track] < 0 else "Track")
        named_by_user = marker >= 0 and marker == pins[piece.track]
        formers.append(None if named_by_user else own)
        wanted.append(fitted_name(prior.names[marker]) if marker >= 0 else own)
    names = _distinct(wanted, [shot.names[piece.track] for piece, _ in parts])
    renamed: list[tuple[Any, str]] = []
    labels, record = [], {}
    for number, ((piece, marker), name) in enumerate(zip(parts, names, strict=True)):
        cut = frames[piece.start] if number and parts[number - 1][0].track == piece.track else None
        renamed.append((tracks[piece.track] if cut is None else split_track(clip, renamed[-1][0], cut), name))
        confidence = float(piece.confidence) if piece.marker >= 0 else 0.0
        record[name] = Label(confidence, bool(marker >= 0), formers[number])
        marker_name = prior.names[marker] if marker >= 0 else None
        labels.append(TrackLabel(clip.name, name, shot.names[piece.track], marker_name, confidence, cut))
    rename_tracks(renamed)
    store_labels(clip, record)
    return labels


def _distinct(wanted: list[str], present: list[str]) -> list[str]:
    """The wanted names, with Blender's suffixes on repeats. A track that has its name already keeps it."""
    names, taken = list(wanted), set()
    for index in sorted(range(len(wanted)), key=lambda index: wanted[index] != present[index]):
        if names[index] in taken:
            stem = wanted[index].encode()[:59].decode(errors="ignore")
            candidates = (f"{stem}.{number:03}" for number in count(1))
            names[index] = next(name for name in candidates if name not in taken and name not in wanted)
        taken.add(names[index])
    return names
