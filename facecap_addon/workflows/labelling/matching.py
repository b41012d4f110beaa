"""Find each track's marker: by its name where it has one, and otherwise by labelling."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import Cancelled, FaceCapError, listing
from ...core.geometry.camera import View, by_marker
from ...core.labelling.consensus import Piece
from ...core.labelling.take import Labelling, label
from ...core.markers.prior import Prior
from ...core.progress import Progress, part
from ..shot_arrays import Shot

SURE = 0.5  # the confidence, in one label or in the whole face, below which a label is in doubt


def needs_labels(shot: Shot, found: Array, count: int) -> bool:
    """Whether on some frame an unnamed track could be one of the `count` markers that has no track there."""
    unnamed = observed(shot.view.points)[:, found < 0].any(1)
    return bool(unnamed.any() and not observed(by_marker(shot.view, found, count).points)[unnamed].all())


def label_shot(
    prior: Prior,
    shot: Shot,
    pins: Array,
    head: str,
    noise: float,
    poses: tuple[Array, Array] | None,
    progress: Progress,
) -> Labelling:
    pinned = {track: int(marker) for track, marker in enumerate(pins) if marker >= 0}
    try:
        return label(prior, shot.view, head=head, noise=noise, pinned=pinned, poses=poses, progress=progress)
    except Cancelled:
        raise
    except FaceCapError as error:
        raise FaceCapError(f"Cannot label the tracks of {shot.title}: {error}") from error


def accepted(piece: Piece, pins: Array, least: float = SURE) -> bool:
    return piece.marker >= 0 and bool(piece.marker == pins[piece.track] or piece.confidence >= least)


def mismatch_notes(shot: Shot, labelling: Labelling) -> list[str]:
    if labelling.plausibility >= SURE:
        return []
    note = (
        f"The tracks of {shot.title} do not look like this face (plausibility {labelling.plausibility:.0%}), so "
        "their labels cannot be trusted. Check the prior, the camera and the Head setting, or name a few tracks."
    )
    return [note]


def labelled_view(shot: Shot, labelling: Labelling, pins: Array, count: int) -> tuple[View, list[str]]:
    """The view with a column for each of `count` markers, and warnings about it.

    Doubt about the whole face is a warning; a track that is doubtful even if this is the face is left out.
    """
    pieces = [piece for piece in labelling.pieces if accepted(piece, pins, SURE * labelling.plausibility)]
    points = np.full((len(shot.view.points), len(pieces), 2), np.nan)
    for column, piece in enumerate(pieces):
        points[piece.start : piece.stop, column] = shot.view.points[piece.start : piece.stop, piece.track]
    notes = mismatch_notes(shot, labelling)
    doubtful = sorted({piece.track for piece in labelling.pieces if piece.marker >= 0 and piece not in pieces})
    if doubtful:
        names = listing(shot.names[track] for track in doubtful)
        notes.append(f"The labels of {names} in {shot.title} are in doubt; left out. Name those tracks to use them.")
    if not pieces:
        notes.append(f"No track of {shot.title} could be labelled, so it is left out.")
    return by_marker(replace(shot.view, points=points), np.array([piece.marker for piece in pieces]), count), notes


def label_shots(
    prior: Prior, shots: list[Shot], pins: list[Array], head: str, noise: float, poses: tuple[Array, Array] | None,
    progress: Progress,
) -> list[Labelling]:  # fmt: skip
    return [
        label_shot(prior, shot, pins[i], head, noise, poses, part(progress, i / len(shots), (i + 1) / len(shots)))
        for i, shot in enumerate(shots)
    ]
