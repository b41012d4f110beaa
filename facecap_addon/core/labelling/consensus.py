"""One labelling for a take, from what each of some frames says."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Array
from ..fitting.paths import cheapest_path
from .frame import assign
from .motion import motion_costs

SWITCH = 24.0  # in nats, for a track to move to another marker
INDEPENDENT_FRAMES = 4  # frames of one track repeat each other's errors; together they count as at most so many


@dataclass(frozen=True)
class Piece:
    """The frames `start` to `stop` (excluded) of a track, and its marker there, -1 for none."""

    track: int
    start: int
    stop: int
    marker: int
    confidence: float


@dataclass(frozen=True, eq=False)
class Opinion:
    """A frame's live `tracks` (L), and how much more each `costs` as each marker than as a stray (L x N).

    `means` (2 x N) and `covariances` (2 x 2 x N) are where the other markers' tracks put each marker.
    """

    tracks: Array
    costs: Array
    means: Array
    covariances: Array


def agree(opinions: Mapping[int, Opinion], pinned: Array, points: Array) -> list[Piece]:
    """Cut each of the F x M x 2 tracks where it changes marker, and give the pieces markers, no two on one at once."""
    spans, seen_on, costs = [], [], []
    for track, (times, rows) in _by_track(opinions, len(pinned)).items():
        cuts = _cuts(rows)
        # A name holds for the piece that fits it best; the others have left that marker.
        fits = [piece[:, pinned[track]].clip(None, 0).sum() for piece in np.split(rows, cuts)]
        ends = [0, *times[cuts], len(points)]
        for number, (part, piece) in enumerate(zip(np.split(times, cuts), np.split(rows, cuts), strict=True)):
            spans.append(
                (track, int(ends[number]), int(ends[number + 1]), pinned[track] if number == np.argmin(fits) else -1)
            )
            seen_on.append(part)
            means = np.stack([opinions[frame].means for frame in part], 1)
            covariances = np.stack([opinions[frame].covariances for frame in part], 2)
            motion = motion_costs(points[part, track].T, means, covariances)
            costs.append((piece.clip(None, 3).mean(0) + motion) * min(len(piece), INDEPENDENT_FRAMES))
    if not spans:
        return []
    table, held = np.array(costs), np.array([span[3] for span in spans])
    markers = _share_out(table, seen_on, held)
    chances = softmax(-np.c_[table, np.zeros(len(table))], axis=1)[np.arange(len(table)), markers]
    return [
        Piece(*span[:3], int(marker), 1.0 if span[3] >= 0 else float(chance))
        for span, marker, chance in zip(spans, markers, chances, strict=True)
    ]


def _by_track(opinions: Mapping[int, Opinion], tracks: int) -> dict[int, tuple[Array, Array]]:
    """For each track with any opinion: those frames in order, and its costs on them."""
    found: list[list[tuple[int, Array]]] = [[] for _ in range(tracks)]
    for frame in sorted(opinions):
        for track, row in zip(opinions[frame].tracks, opinions[frame].costs, strict=True):
            found[track].append((frame, row))
    return {
        track: (np.array([f for f, _ in rows]), np.array([r for _, r in rows]))
        for track, rows in enumerate(found)
        if rows
    }


def _cuts(costs: Array) -> Array:
    """The rows of one track's costs (frames x N) at which another marker takes over."""
    candidates = np.unique(costs.argmin(1)[costs.min(1) < 0])
    if len(candidates) < 2:
        return np.zeros(0, int)
    own = costs[:, candidates].clip(None, 3)
    return np.flatnonzero(np.diff(cheapest_path(own[0], own[1:, None] + SWITCH * (1 - np.eye(len(candidates)))))) + 1


def _share_out(costs: Array, seen_on: list[Array], pinned: Array) -> Array:
    """Pieces that are seen together compete in a linear assignment; then the surest claims are granted first."""
    live: dict[int, list[int]] = {}
    for piece, frames in enumerate(seen_on):
        for frame in frames:
            live.setdefault(frame, []).append(piece)
    votes = np.zeros(costs.shape)
    for pieces in map(np.array, live.values()):
        chosen = assign(costs[pieces], pinned[pieces])
        votes[pieces[chosen >= 0], chosen[chosen >= 0]] += 1
    votes /= np.array([len(frames) for frames in seen_on])[:, None]
    markers = pinned.copy()
    taken: dict[int, set[int]] = {marker: set() for marker in range(costs.shape[1])}
    for piece in np.flatnonzero(pinned >= 0):
        taken[pinned[piece]].update(seen_on[piece])
    claims = np.argwhere(votes > 0)
    for piece, marker in claims[np.argsort((votes * costs)[votes > 0], kind="stable")]:
        # A tracker that resumes often overlaps its old track by a little.
        if markers[piece] < 0 and len(taken[marker].intersection(seen_on[piece])) <= len(seen_on[piece]) // 4:
            markers[piece] = marker
            taken[marker].update(seen_on[piece])
    return markers


def markers_on(pieces: list[Piece], frame: int, tracks: int) -> Array:
    """Each track's marker on one frame."""
    markers = np.full(tracks, -1)
    for piece in pieces:
        if piece.start <= frame < piece.stop:
            markers[piece.track] = piece.marker
    return markers
