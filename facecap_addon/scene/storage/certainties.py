"""What subspace flow knew of each marker, kept on its clip.

A record belongs to whichever marker still lies where it was made. So it follows a renamed track, and a marker that
was moved or tracked again loses it.
"""

import numpy as np
from bpy.types import MovieClip

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ...core.takes import FlowTracks, Tracks

KEY, VERSION = "facecap_certainties", 1
_SAME = 0.01  # pixels
_COLUMNS = 9  # the clip's frame, x and y, the precision, and the pull


def store_certainties(clip: MovieClip, tracks: FlowTracks) -> None:
    """Add those of new tracks, whose `first_frame` is a scene frame, in place of any under the same names."""
    records = _records(clip)
    frames = np.arange(len(tracks.points)) + tracks.first_frame - clip.frame_start
    for column, name in enumerate(tracks.names):
        parts = tracks.points[:, column], tracks.precisions[:, column].reshape(-1, 4), tracks.pulls[:, column]
        records[name] = np.column_stack([frames, *parts])[observed(parts[0])]
    clip[KEY] = {"version": VERSION, "tracks": {name: rows.ravel().tolist() for name, rows in records.items()}}


def read_certainties(clip: MovieClip, tracks: Tracks) -> tuple[Array, Array] | None:
    """Precisions (F x N x 2x2) and pulls (F x N x 2) of the clip's `tracks`, still distorted. None if it has none.

    A marker without a record counts as a usual one that is equally sure in all directions.
    """
    found = np.full((*tracks.points.shape[:2], 6), np.nan)
    for whole in _records(clip).values():
        rows = whole[:, 0].astype(int) + clip.frame_start - tracks.first_frame
        inside = (rows >= 0) & (rows < len(found))
        rows, record = rows[inside], whole[inside]
        same, columns = np.nonzero(np.abs(tracks.points[rows] - record[:, None, 1:3]).max(-1) < _SAME)
        found[rows[same], columns] = record[same, 3:]
    known = observed(found)
    if not known.any():
        return None
    usual = np.median(found[known][:, [0, 3]].mean(1))
    found[~known] = usual, 0, 0, usual, 0, 0
    return found[..., :4].reshape(*known.shape, 2, 2), found[..., 4:]


def check_certainties(clip: MovieClip) -> None:
    """Refuse a clip whose records this version cannot read."""
    _records(clip)


def _records(clip: MovieClip) -> dict[str, Array]:
    if clip.get(KEY) is None:
        return {}
    try:
        if clip[KEY]["version"] == VERSION:
            return {name: np.array(rows, float).reshape(-1, _COLUMNS) for name, rows in clip[KEY]["tracks"].items()}
    except (AttributeError, KeyError, TypeError, ValueError):
        pass
    raise FaceCapError(
        f"The certainties on clip {clip.name!r} are damaged or from a newer FaceCap. "
        f"Update FaceCap, or delete the clip's custom property {KEY!r}."
    )
