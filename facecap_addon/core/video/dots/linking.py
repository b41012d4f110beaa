"""Link the dots of successive frames into tracks, each guided by the motion of the dots around it."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Array
from .paint import MOST_DOTS, spacing

_GUIDES = 14  # neighbours that predict a dot
_PROVEN = 4  # frames in a row after which a new track is believed
_MEMORY = 0.995  # how much of the learned motion is kept from one frame to the next
_SAME_DOT = 1.0  # in spacings: the mean distance within which two tracks that never show together are one


class Linker:
    """The M live tracks: their `ids`, their `places` (M x 2, expected ones if hidden) and which are `seen`."""

    def __init__(self, points: Array, radius: float) -> None:
        self.radius = radius
        self.spacing = spacing(points) if len(points) > 1 else 10 * radius
        self.ids, self.places, self.seen = np.empty(0, int), np.empty((0, 2)), np.empty(0, bool)
        self.velocity = np.empty((0, 2))
        self.sightings, self.sure, self.missed = np.empty(0, int), np.empty(0, int), np.empty(0, int)
        self.last = np.empty((0, 0), complex)  # row i: where all the dots were when dot i was last seen; NaN if hidden
        self.together = np.empty((0, 0))  # the sum of the products of two dots' steps
        self.apart = np.empty((0, 0))  # row i: the summed distance to the others while i is seen; infinite if both are
        self.compared = np.empty((0, 0))  # the number of frames in that sum
        self.started = 0
        self._add(points)
        self._remember()
        self.first = points

    @property
    def proven(self) -> Array:
        return (self.sightings >= _PROVEN) | (self.ids < len(self.first))

    def follow(self, points: Array, sure: Array, *, search: bool) -> Array | None:
        """Move on to a frame's N x 2 `points`; returns which are left over, or None if the face is not among them.

        With `search`, the face may be anywhere.
        """
        if not len(points):
            return None
        guesses = [np.where(self.seen[:, None], self.places + share * self.velocity, np.nan) for share in (0.8, 0)]
        if search:
            guesses = [guess + _best_shift(guess, points, self.spacing) for guess in (guesses[1], self._at_first())]
        reach = max(0.3 * self.spacing, self.radius)
        matches = max((_pair(guess, points, reach) for guess in guesses), key=lambda found: (found >= 0).sum())
        for _ in range(2):
            expected, reaches = self._expect(np.where(matches[:, None] >= 0, points[matches], np.nan))
            matches, before = self._match(expected, reaches, points, sure), matches
            if (matches == before).all():
                break
        found = matches >= 0
        close = found & (np.linalg.norm(points[matches] - expected, axis=1) < 0.15 * self.spacing + 0.5)
        if close.sum() < max(0.5 * min(self.seen.sum(), sure.sum()), min(4, len(self.first))):
            return None
        if not search and found.sum() < 0.6 * self.seen.sum():
            return None
        places = np.where(found[:, None], points[matches], expected)
        steady = found & self.seen & (not search)
        self.velocity = np.where(steady[:, None], places - self.places, 0)
        if steady.any():
            self.velocity[~steady] = self.velocity[steady][cdist(places[~steady], places[steady]).argmin(1)]
            steps = self.velocity - self.velocity[steady].mean(0)
            self.together = _MEMORY * self.together + steps @ steps.T
        self.places, self.seen = places, found
        self.sightings += found
        self.sure += found & sure[matches]
        self.missed = np.where(found, 0, self.missed + 1)
        self._remember()
        self._keep(found | (self.proven & (self.missed < 30 + 20 * self.sure)))
        return ~np.isin(np.arange(len(points)), matches)

    def start(self, points: Array) -> None:
        """Begin tracks at those of the points that lie among the face's dots."""
        gaps = cdist(points, self.places[self.proven]).min(1, initial=np.inf)
        points = points[(gaps < 3 * self.spacing) & (gaps > 2 * self.radius)][: MOST_DOTS - len(self.ids)]
        if len(points):
            self._add(points)

    def on_first_frame(self, points: Array) -> Array:
        """Where N x 2 points of this frame were on the first, as the nearest of its dots have moved."""
        guides = np.flatnonzero(self.ids < len(self.first))
        if not len(guides):
            return points
        weights = (cdist(points, self.places[guides]) + 1) ** -4
        return points + weights @ (self.first[self.ids[guides]] - self.places[guides]) / weights.sum(1, keepdims=True)

    def twins(self) -> list[tuple[int, int]]:
        """Pairs of ids that may be one dot, the likeliest first."""
        distances = (self.apart + self.apart.T) / (self.compared + self.compared.T).clip(1)
        pairs = np.argwhere(np.triu((distances < _SAME_DOT * self.spacing) & (distances > 0), 1))
        return [(self.ids[a], self.ids[b]) for a, b in sorted(pairs, key=lambda pair: distances[tuple(pair)])]

    def _at_first(self) -> Array:
        places = np.full_like(self.places, np.nan)
        original = self.ids < len(self.first)
        places[original] = self.first[self.ids[original]]
        return places

    def _expect(self, places: Array) -> tuple[Array, Array]:
        """Each dot's place, from how its neighbours among `places` have moved since it was last seen; and how far off.

        This is Gaussian process regression. Motion is expected to be affine, smooth, and like the clip's so far.
        """
        now, count = places @ (1, 1j), len(places)
        moves = np.where(self.proven, now, np.nan) - self.last
        np.fill_diagonal(moves, np.nan)
        own = self.last.diagonal()
        offsets = (self.last - own[:, None]) / self.spacing
        nearest = np.where(np.isnan(moves), np.inf, np.abs(offsets)).argsort(1)[:, :_GUIDES]
        rows = np.arange(count)[:, None]
        moves, usable = np.nan_to_num(moves[rows, nearest]), ~np.isnan(moves[rows, nearest])
        flat = self.places / self.spacing
        flat = flat - flat.mean(0)
        distances = cdist(flat, flat)
        kernel = 1e3 + 0.3 * flat @ flat.T + (1 + distances / 1.5) * np.exp(-distances / 1.5)
        kernel += 8 * self.together / max(self.together.diagonal().mean(), self.spacing**2 / 20)
        among = kernel[nearest[:, :, None], nearest[:, None]]
        among += np.where(usable, 0.05, 1e12)[:, None] * np.eye(nearest.shape[1])
        weights = np.linalg.solve(among, kernel[rows, nearest][..., None])[..., 0]
        move = (weights * moves).sum(1)
        unrest = np.sqrt((np.abs(weights) * np.abs(moves - move[:, None]) ** 2).sum(1))
        expected = own + move
        return np.stack([expected.real, expected.imag], -1), self.radius + 0.05 * self.spacing + unrest

    def _match(self, expected: Array, reaches: Array, points: Array, sure: Array) -> Array:
        """For each track its point, or -1. A hidden track resumes on a doubtful point only right where expected."""
        distances = cdist(expected, points)
        own = cdist(self.places + self.velocity, points)
        costs = np.where(self.seen[:, None], np.minimum(distances, own + 0.3 * self.radius), distances + self.radius)
        wide = np.minimum(reaches + self.radius * self.seen, 0.6 * self.spacing + self.radius)[:, None]
        narrow = np.where(self.seen[:, None], wide, np.minimum(wide, 1.5 * self.radius))
        # A blink throws a lid's dot further than its neighbours tell, and leaves lashes where it was expected.
        wide = np.maximum(wide, 0.55 * self.spacing * (self.missed < _PROVEN)[:, None])
        costs += self.radius * ~self.proven[:, None] + 0.45 * self.spacing * ~sure
        return _mutual(np.where(distances < np.where(sure, wide, narrow), costs, np.inf))

    def _remember(self) -> None:
        self.last[self.seen] = np.where(self.seen, self.places @ (1, 1j), np.nan)
        self.apart[self.seen] += np.where(self.seen, np.inf, cdist(self.places[self.seen], self.places))
        self.compared[self.seen] += 1

    def _add(self, points: Array) -> None:
        old, new = len(self.ids), len(points)
        like = np.r_[np.arange(old), cdist(points, self.places).argmin(1)] if old else None
        self.together = np.zeros((new, new)) if like is None else self.together[np.ix_(like, like)]
        self.velocity = np.zeros((new, 2)) if like is None else self.velocity[like]
        self.ids = np.r_[self.ids, self.started + np.arange(new)]
        self.started += new
        self.places, self.seen = np.r_[self.places, points], np.r_[self.seen, np.ones(new, bool)]
        self.sightings, self.sure = (np.pad(row, (0, new), constant_values=1) for row in (self.sightings, self.sure))
        self.missed, self.apart, self.compared = (np.pad(a, (0, new)) for a in (self.missed, self.apart, self.compared))
        self.last = np.pad(self.last, (0, new), constant_values=np.nan)
        self.last[old:] = np.where(self.seen, self.places @ (1, 1j), np.nan)

    def _keep(self, kept: Array) -> None:
        if kept.all():
            return
        for name in ("ids", "places", "seen", "velocity", "sightings", "sure", "missed"):
            setattr(self, name, getattr(self, name)[kept])
        for name in ("last", "together", "apart", "compared"):
            setattr(self, name, getattr(self, name)[np.ix_(kept, kept)])


def _mutual(costs: Array) -> Array:
    """For each row its column, or -1: the cheapest pairs first, none at infinite cost."""
    matches, rows = np.full(len(costs), -1), np.arange(len(costs))
    while True:
        best = costs.argmin(1)
        agreed = (costs.argmin(0)[best] == rows) & np.isfinite(costs[rows, best])
        if not agreed.any():
            return matches
        matches[agreed] = best[agreed]
        costs[agreed], costs[:, best[agreed]] = np.inf, np.inf


def _pair(guesses: Array, points: Array, reach: float) -> Array:
    distances = cdist(guesses, points)
    return _mutual(np.where(distances < reach, distances, np.inf))


def _best_shift(guesses: Array, points: Array, gap: float) -> Array:
    """The shift that lays most of the guesses (NaN for none) on points, which lie about `gap` apart."""
    known = guesses[np.isfinite(guesses[:, 0])]
    shifts = (points - known[:: len(known) // 60 + 1, None]).reshape(-1, 2)
    if not len(shifts):
        return np.zeros(2)
    votes = cKDTree(shifts).query_ball_point(shifts, 0.25 * gap, return_length=True)
    return np.median(shifts[np.linalg.norm(shifts - shifts[votes.argmax()], axis=1) < 0.25 * gap], axis=0)
