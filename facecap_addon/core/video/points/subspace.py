"""Subspace flow: points followed through a clip without a model, under a rank constraint (Brand, section 6).

The x and the y of all points on any frame lie close to one subspace of low rank. It is grown frame by frame, and
guides the search in the next; at the end the whole clip's gradients are reduced in rank together.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, checked, transposed
from ...errors import FaceCapError, listing
from ...geometry.images import brightness, checked_frames
from ...progress import Progress, silent
from ...reconstruct.gradients import Gradients
from ...takes import FlowTracks
from .patches import Comparison, Templates, log_pyramid, moving_middle, pick_points

_RANK = 15  # 3K: a mean and four modes
_PREVIEW = 8  # frames held to see what moves
_SMOOTH_MODES = 40
# Lengths, as shares of the points' radius.
_REACH = 0.5  # over which skin moves alike
_NOVELTY = 0.03  # smooth motion not seen before
_STRAY = 0.005  # a point's own motion outside the subspace
_STEP = 0.1  # the whole face's motion in one step of the search
_FEWEST_SEEN = 0.3


def track_subspace(
    frames: Iterable[Array],
    points: Array | None = None,
    *,
    mask: Array | None = None,
    rank: int | None = None,
    progress: Progress = silent,
    count: int | None = None,
) -> FlowTracks:
    """Follow N x 2 `points` of the first frame through H x W x 3 uint8 frames; NaN where covered or outside.

    Without `points`, they are picked on texture inside the H x W `mask`, or else in the moving middle of the
    picture. `rank` is that of the centred tracks, 3 for a rigid head. `count`, the number of frames, is for progress.
    """
    rank = _RANK if rank is None else rank
    if not isinstance(rank, int | np.integer) or rank < 3:
        raise FaceCapError(f"The rank must be a whole number of 3 or more, not {rank!r}.")
    stream = checked_frames(frames)
    preview = list(islice(stream, _PREVIEW))
    start = _starting_points(preview, points, mask)
    tracker = _Tracker(preview[0], start, rank)
    fits = []
    for number, frame in enumerate(chain(preview, stream)):
        fits.append(tracker.follow(frame))
        progress(0.95 * min((number + 1) / count, 1) if count else 0)

    moves = np.array([fit.moves for fit in fits])
    seen = np.array([fit.seen for fit in fits])
    certainties, pulls = np.array([fit.certainty for fit in fits]), np.array([fit.pull for fit in fits])
    evidence = Gradients.around(
        np.broadcast_to(start, moves.shape), *_loosened(tracker.space.stray, certainties, pulls)
    )
    points, shown = start + moves, seen.any(1)
    if shown.any():
        points[shown] = reduce_rank(
            Gradients(evidence.certainties[shown], evidence.variations[shown]), points[shown], rank
        )
    # What the rank leaves out is each point's own.
    points += tracker.space.stray**2 * evidence.pulls(points)
    points[0], seen[0] = start, True
    progress(1)
    names = tuple(f"skin_{number + 1:03}" for number in range(len(start)))
    return FlowTracks(
        np.where(seen[..., None], points, np.nan), names, precisions=evidence.certainties, pulls=evidence.pulls(points)
    )


def reduce_rank(gradients: Gradients, points: Array, rank: int) -> Array:
    """The F x N x 2 positions of `rank` 3K that the gradients ask for, from rough `points`: equations 14 to 16.

    Each round takes the certainty-warped SVD of rank 3DK (14), reduces its unwarped result to 3K (15), and restores
    the translations (16). The frames are gone by then, so the gradients are sampled again to first order.
    """
    points = points.copy()
    for positions, translations in gradients.reductions(points, rank):
        middles = positions.mean(1, keepdims=True)
        rows = transposed(positions - middles).reshape(-1, points.shape[1])
        shape = np.linalg.eigh(rows.T @ rows)[1][:, -rank:]
        points[:] = shape @ shape.T @ (positions - middles) + middles + translations[:, None]
    return points


def _starting_points(preview: list[Array], points: Array | None, mask: Array | None) -> Array:
    first = preview[0]
    height, width = first.shape[:2]
    if min(height, width) < 32:
        raise FaceCapError(f"Frames of {width} x {height} are too small to track. Use 32 pixels a side or more.")
    if points is None:
        if mask is None:
            mask = moving_middle(first, np.abs(brightness(preview[-1]) - brightness(first)))
        if np.shape(mask) != (height, width):
            raise FaceCapError(f"The mask must have the frames' shape, {(height, width)}, not {np.shape(mask)}.")
        return pick_points(first, np.asarray(mask, bool))
    points = checked(points, ("points", 2), "The points to follow")
    if len(np.unique(points, axis=0)) < 4:
        raise FaceCapError("Subspace flow needs 4 or more different points. Add some, or let them be picked.")
    outside = np.flatnonzero(~_inside(points, first))
    if len(outside):
        raise FaceCapError(f"Points {listing(outside)} are outside the first frame. Move or remove them.")
    return points


def _inside(points: Array, image: Array) -> Array:
    return ((points >= 0) & (points <= image.shape[1::-1])).all(1)


def _loosened(stray: float, certainty: Array, pull: Array) -> tuple[Array, Array]:
    """X (... x 2x2) and y (... x 2) about a subspace, from which each point may `stray` by so many pixels."""
    share = np.linalg.inv(np.eye(2) + stray**2 * certainty)
    certainty = share @ certainty
    return (certainty + transposed(certainty)) / 2, (share @ pull[..., None])[..., 0]


def _solve(basis: Array, stray: float, certainty: Array, pull: Array) -> Array:
    """The most likely N x 2 moves of one frame in a known subspace, given X (N x 2x2) and y = X @ moves (N x 2).

    The moves are `basis` (N x R) times unit normal coefficients (R x 2), plus `stray` pixels of each point's own.
    """
    certainty, pull = _loosened(stray, certainty, pull)
    normal = np.block([[basis.T * certainty[:, a, b] @ basis for b in range(2)] for a in range(2)])
    coefficients = np.linalg.solve(normal + np.eye(len(normal)), (pull.T @ basis).ravel())
    moves = basis @ coefficients.reshape(2, -1).T
    return moves + stray**2 * (pull - (certainty @ moves[..., None])[..., 0])


class _Subspace:
    """Bases (N x R, scaled by their spread in pixels) for the moves of points from where they started."""

    def __init__(self, start: Array, rank: int) -> None:
        centred = start - start.mean(0)
        self.radius = float(np.sqrt((centred**2).sum(1).mean()))
        self.stray = _STRAY * self.radius
        self._affine = np.column_stack([np.full(len(start), self.radius), centred / 3])
        self._unfit = np.linalg.pinv(self._affine)
        distances = cdist(start, start) / (_REACH * self.radius)
        values, vectors = np.linalg.eigh((1 + 1.7 * distances) * np.exp(-1.7 * distances))
        self._smooth = (vectors * np.sqrt(values.clip(0)))[:, -_SMOOTH_MODES:] * _NOVELTY * self.radius
        # The starting x and y take up two of the rank.
        self._modes = rank - 2
        self._history, self._rows = np.zeros((len(start), 0)), 0

        # Each point's 2x2 warp is a weighted affine fit to its neighbours' moves.
        near = np.exp(-(distances**2) / 2) + 1e-3
        near /= near.sum(1, keepdims=True)
        around = centred - (near @ centred)[:, None]
        weighted = transposed(around * near[..., None])
        self._slopes = np.linalg.solve(weighted @ around + np.eye(2), weighted)

    def warps(self, moves: Array) -> Array:
        return np.eye(2) + transposed(self._slopes @ moves)

    def learn(self, moves: Array) -> None:
        """One step of an incremental SVD."""
        self._history, self._rows = self._leading(np.hstack([self._history, moves])), self._rows + 2

    def growing(self, step: bool) -> Array:
        """The subspace so far and room to grow: for one `step` of a search, or for the whole move."""
        flexing = np.hstack([self._history / np.sqrt(max(self._rows, 1)), self._smooth])
        return np.hstack([_STEP * self._affine, flexing / 3] if step else [10 * self._affine, flexing])

    def _leading(self, columns: Array) -> Array:
        vectors, values, _ = np.linalg.svd(columns - self._affine @ (self._unfit @ columns), full_matrices=False)
        return (vectors * values)[:, : self._modes]


@dataclass(frozen=True, eq=False)
class _Fit:
    """One frame's moves, its evidence about them (as `_solve` takes it), which points show, and their error."""

    moves: Array
    certainty: Array
    pull: Array
    seen: Array
    error: float


class _Tracker:
    """Always compares with the first frame, so that errors do not add up."""

    def __init__(self, first: Array, start: Array, rank: int) -> None:
        self.space = _Subspace(start, rank)
        self._levels = int(np.clip(np.log2(min(self.space.radius, min(first.shape[:2]) / 4) / 4) + 1, 2, 6))
        self._patches = Templates(log_pyramid(first, self._levels), start)
        self._start = start
        self._moves = np.zeros_like(start)
        self._noise = 0.0

    def follow(self, frame: Array) -> _Fit:
        images = log_pyramid(frame, self._levels)
        fit = self._search(images, self._moves)
        if fit.seen.mean() < 2 * _FEWEST_SEEN:
            # A face that was lost tends to come back to where it began.
            fit = max(fit, self._search(images, np.zeros_like(self._moves)), key=lambda found: found.seen.sum())
        if fit.seen.mean() < _FEWEST_SEEN:
            return _Fit(self._moves, 0 * fit.certainty, 0 * fit.pull, np.zeros_like(fit.seen), fit.error)
        self._moves = fit.moves
        self._noise += 0.3 * (fit.error - self._noise)
        self.space.learn(fit.moves)
        return fit

    def _search(self, images: list[Array], moves: Array) -> _Fit:
        basis = self.space.growing(step=True)
        for level in range(self._levels - 1, 0, -1):
            for _ in range(3):
                found, trust = self._compare(images, level, moves)
                step = _solve(basis, 0, found.certainty * trust[:, None, None], found.pull * trust[:, None])
                moves = moves + step
                if np.abs(step).mean() < 0.05 * 2**level:
                    break
        basis = self.space.growing(step=False)
        for _ in range(4):
            found, trust = self._compare(images, 0, moves)
            certainty = found.certainty * trust[:, None, None]
            pull = found.pull * trust[:, None] + (certainty @ moves[..., None])[..., 0]
            moves, before = _solve(basis, self.space.stray, certainty, pull), moves
            if np.abs(moves - before).mean() < 0.03:
                break
        # A patch that is unlike its first self is covered, unless noise alone would explain that.
        unlike = (found.error > 0.7 * found.contrast) & (found.error > 3 * self._noise) & (self._noise > 0)
        seen = (trust > 0) & ~unlike & _inside(self._start + moves, images[0])
        # Flat patches agree with anything, so some of the face must be recognised outright.
        seen &= (found.error < 0.5 * found.contrast).mean() > _FEWEST_SEEN / 2
        error = float(np.median(found.error[seen])) if seen.any() else self._noise
        return _Fit(moves, certainty * seen[:, None, None], pull * seen[:, None], seen, error)

    def _compare(self, images: list[Array], level: int, moves: Array) -> tuple[Comparison, Array]:
        """The evidence, and how far to trust each patch, from 0 to 1."""
        points = self._start + moves
        found = self._patches.compare(images, level, points, self.space.warps(moves))
        usable = _inside(points, images[0]) & (np.abs(found.offset - np.median(found.offset)) < 0.5)
        return found, usable * (1 - found.error / found.contrast).clip(0.1, 1) ** 2
