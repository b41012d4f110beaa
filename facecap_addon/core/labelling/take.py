"""Label a take: find the face on one frame, follow it through others, and let them all vote."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..arrays import Array, observed, positive, spaced
from ..errors import FaceCapError
from ..fitting.held_out import HeldOut
from ..geometry.camera import View, project
from ..geometry.rigid import compose
from ..markers.checks import check_head, check_placement, check_prior, check_views, known_poses
from ..markers.prior import Prior
from ..progress import Progress, part, silent
from ..threads import single_threaded
from . import paper
from .consensus import Opinion, Piece, agree, markers_on
from .frame import Attempt, Frame, anneal, label_frame, polish, rivals
from .marginal import Guess, Projected
from .search import label_unposed, middle_and_radius, pose_from_labels

SAMPLED_FRAMES, FRAMES_A_TRACK = 32, 3
FEWEST_TRACKS = 6  # with which a free head can be found
RESTARTS, MOST_SEARCHES, REFINEMENTS = 8, 6, 5
CONVINCING = 1.0  # the evidence, in nats a point, from which a labelling is taken to be of this face


@dataclass(frozen=True, eq=False)
class Labelling:
    """Each track's marker (M, -1 for none), and the `confidence` in that, from 0 to 1.

    A track that moves to another marker has several `pieces`; `markers` then gives that of the one seen
    longest. `plausibility`, from 0 to 1, is how surely the tracks are of this face at all.
    """

    markers: Array
    confidence: Array
    pieces: tuple[Piece, ...]
    plausibility: float

    @property
    def likeness(self) -> float:
        """The `plausibility`, under the name that it was released with."""
        return self.plausibility


@single_threaded
def label(
    prior: Prior,
    view: View,
    *,
    head: str,
    noise: float = 0.5,
    pinned: Mapping[int, int] | None = None,
    poses: tuple[Array, Array] | None = None,
    method: str = "anneal",
    progress: Progress = silent,
) -> Labelling:
    """Find which marker each of a view's tracks is. `head`, `noise` and `poses` are as for `solve`.

    `pinned` maps tracks to markers that are known. `method` "paper" is linear assignment and swaps
    alone, and "linear" stops before the swaps; both need a fixed head.
    """
    check_prior(prior)
    check_views([view], None)
    if method not in ("anneal", "paper", "linear"):
        raise FaceCapError(f"method must be 'anneal', 'paper' or 'linear', not {method!r}.")
    free = check_head(head, poses is not None)
    if free and method != "anneal":
        raise FaceCapError(f"The method {method!r} needs a fixed head.")
    take = _Take(prior, view, None if free else known_poses(len(view.points), poses), noise, pinned or {})
    if method == "anneal":
        take.follow(part(progress, 0, 0.6))
        pieces = agree(take.opinions, take.pinned, view.points)
        for done in range(REFINEMENTS if len(view.points) > 1 else 0):
            progress(0.6 + 0.4 * done / REFINEMENTS)
            added = take.reconsider(pieces)
            before, pieces = pieces, agree(take.opinions, take.pinned, view.points)
            if not added and [replace(p, confidence=0) for p in before] == [replace(p, confidence=0) for p in pieces]:
                break
    else:
        pieces = take.as_published(swaps=method == "paper")
    progress(1)
    return take.labelling(pieces)


class _Take:
    """The frames looked at so far, each with its labelling and its opinion of the tracks."""

    def __init__(
        self, prior: Prior, view: View, poses: tuple[Array, Array] | None, noise: float, pinned: Mapping[int, int]
    ) -> None:
        self.prior, self.view, self.poses, self.noise = prior, view, poses, positive(noise, "noise")
        self.seen = observed(view.points)
        self.pinned = np.full(self.seen.shape[1], -1)
        for track, marker in pinned.items():
            if not (0 <= track < len(self.pinned) and 0 <= marker < len(prior.mean)):
                raise FaceCapError(f"Cannot pin track {track} to marker {marker}: there is no such track or marker.")
            self.pinned[track] = marker
        self.usable = self.seen.sum(1) >= (1 if poses else FEWEST_TRACKS)
        if not self.usable.any():
            raise FaceCapError(f"No frame has {FEWEST_TRACKS} tracks, so the head cannot be found. Track more markers.")
        if poses is not None:
            check_placement(prior, view, *poses, "the view", labelled=False)
        self.found: dict[int, tuple[Array, Guess, float]] = {}  # all tracks' markers, the guess and the noise
        self.opinions: dict[int, Opinion] = {}
        self.evidence: dict[int, float] = {}

    def sample(self) -> Array:
        """Frames spread over the take, and more until every track is on a few."""
        chosen = set(spaced(np.flatnonzero(self.usable), SAMPLED_FRAMES))
        for track in np.argsort(self.seen.sum(0)):
            frames = np.flatnonzero(self.seen[:, track] & self.usable)
            if self.seen[list(chosen), track].sum() < min(FRAMES_A_TRACK, len(frames)):
                chosen.update(spaced(frames, FRAMES_A_TRACK))
        return np.array(sorted(chosen))

    def frame(self, index: int, *, pins: bool = True) -> Frame:
        points, matrix = self.view.points[index, self.seen[index]], self.view.matrices[index]
        outline = points
        if self.poses is not None:
            outline = project(compose(matrix, self.poses[0][index], self.poses[1][index]), self.prior.mean)
            outline = outline[observed(outline)] if observed(outline).any() else points
        face = max(middle_and_radius(outline)[1], 4 * self.noise)
        pinned = self.pinned[self.seen[index]] if pins else np.full(len(points), -1)
        return Frame(self.prior, matrix, points, pinned, face, self.noise, self.poses is None)

    def known_guess(self, index: int) -> Guess | None:
        return self.poses and Guess(self.prior.mean, self.poses[0][index], self.poses[1][index])

    def record(self, index: int, frame: Frame, attempt: Attempt) -> None:
        markers = np.full(len(self.pinned), -1)
        markers[self.seen[index]] = attempt.markers
        self.found[index] = markers, attempt.guess, attempt.noise
        marginal, tracks = attempt.marginal, np.flatnonzero(self.seen[index])
        costs = frame.costs(marginal).astype(np.float32)
        self.opinions[index] = Opinion(tracks, costs, marginal.means, marginal.covariances)
        self.evidence[index] = frame.evidence(attempt)

    def search(self, index: int) -> None:
        """Label a frame from nothing, and keep that if it beats what the frame had."""
        frame, guess = self.frame(index), self.known_guess(index)
        attempt = label_frame(frame, guess, RESTARTS) if guess else label_unposed(frame)
        if rivals(frame, attempt):  # a familiar expression is judged more sharply by the takes alone
            attempt = min(attempt, polish(replace(frame, model=self.prior.narrowed()), attempt), key=lambda a: a.cost)
        if frame.evidence(attempt) > self.evidence.get(index, -np.inf):
            self.record(index, frame, attempt)

    def carry(self, source: int, index: int) -> None:
        """Label a frame starting from the labels of another. Names are not forced here: a named track may stray."""
        frame, (markers, guess, noise) = self.frame(index, pins=False), self.found[source]
        markers = markers[self.seen[index]]
        guess = self.known_guess(index) or pose_from_labels(frame, markers) or guess
        attempt = anneal(frame, markers, guess, max(noise, 0.03 * frame.face))
        if frame.evidence(attempt) > self.evidence.get(index, -np.inf):
            self.record(index, frame, attempt)

    def follow(self, progress: Progress) -> None:
        """Search the fullest frame and spread from it both ways; search again where that does not convince."""
        frames = self.sample()
        searched: list[int] = []
        for _ in range(MOST_SEARCHES):
            bar = max(CONVINCING, 0.5 * max(self.evidence.values(), default=0))
            doubtful = [f for f in frames if self.evidence.get(f, -np.inf) < bar and f not in searched]
            if not doubtful:
                break
            apart = [min((abs(f - s) for s in searched), default=0) / len(self.seen) for f in doubtful]
            seed = doubtful[int(np.argmax(self.seen[doubtful].sum(1) * (1 + np.minimum(apart, 0.1))))]
            searched.append(seed)
            self.search(seed)
            for way in (frames[frames > seed], frames[frames < seed][::-1]):
                source = seed
                for index in way:
                    progress(len(self.found) / len(frames) * len(searched) / (len(searched) + 1))
                    if index in self.found and (self.evidence[index] >= bar or self.evidence[source] < bar):
                        break
                    self.carry(source, index)
                    if self.evidence[index] > self.evidence[seed] / 2 or abs(index - source) > len(self.seen) / 8:
                        source = index

    def reconsider(self, pieces: list[Piece]) -> bool:
        """Judge every frame again under the agreed labels, and add frames around each cut; True if any were."""
        known, added = np.array(sorted(self.found)), False
        for start in {piece.start for piece in pieces if piece.start}:
            between = np.arange(known[known < start].max() + 1, start)
            for index in spaced(between[self.usable[between]], 12):
                self.carry(start, index)
                added = True
        for index in known:
            frame, (_, guess, noise) = self.frame(index), self.found[index]
            markers = markers_on(pieces, index, len(self.pinned))[self.seen[index]]
            attempt = frame.attempt(markers, guess, noise**2)
            marginal = attempt.marginal
            offsets = np.nan_to_num(marginal.placed.T - marginal.means)
            trust = HeldOut(offsets[:, None], marginal.covariances[:, :, None], marginal.seen[None]).softened(noise)[0]
            self.record(index, frame, frame.attempt(markers, attempt.guess, 1 / trust))
        return added

    def as_published(self, *, swaps: bool) -> list[Piece]:
        frames = self.sample()
        guesses = [guess for guess in map(self.known_guess, frames) if guess]
        projected = [
            Projected(self.prior, self.view.matrices[f], g, free=False) for f, g in zip(frames, guesses, strict=True)
        ]
        markers = paper.assign_linearly(projected, self.view.points[frames], self.pinned, self.noise)
        if swaps:
            markers = paper.swap_until_settled(projected, self.view.points[frames], markers, self.pinned, self.noise)
        for index, guess in zip(frames, guesses, strict=True):
            frame = self.frame(index)
            self.record(index, frame, frame.attempt(markers[self.seen[index]], guess, self.noise**2))
        agreed = {
            (piece.track, piece.marker): piece.confidence
            for piece in agree(self.opinions, self.pinned, self.view.points)
        }
        return [Piece(track, 0, len(self.seen), int(m), agreed.get((track, m), 0.0)) for track, m in enumerate(markers)]

    def labelling(self, pieces: list[Piece]) -> Labelling:
        plausibility = float(expit(8 * (np.median(list(self.evidence.values())) - CONVINCING / 2)))
        pieces = [
            piece
            if piece.marker == self.pinned[piece.track] >= 0
            else replace(piece, confidence=piece.confidence * plausibility)
            for piece in pieces
        ]
        judged = {piece.track for piece in pieces}
        pieces += [
            Piece(track, 0, len(self.seen), int(marker), float(marker >= 0))
            for track, marker in enumerate(self.pinned)
            if track not in judged
        ]
        markers, confidence = np.full(len(self.pinned), -1), np.zeros(len(self.pinned))
        for piece in sorted(pieces, key=lambda piece: self.seen[piece.start : piece.stop, piece.track].sum()):
            markers[piece.track], confidence[piece.track] = piece.marker, piece.confidence
        return Labelling(
            markers, confidence, tuple(sorted(pieces, key=lambda piece: (piece.track, piece.start))), plausibility
        )
