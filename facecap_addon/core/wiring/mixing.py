"""The sparse mix of a figure's levers that makes each curve's expression."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array, spaced
from ..geometry.anchors import Anchors
from ..linear import solve_bounded
from ..performance.arkit import CURVES
from ..performance.watching import landmarks
from .face import IRISES, Face
from .figure import Lever, Poser, mix_of
from .naming import Amounts, opposite, side_of

LIKENESS = 0.6  # the cosine from which a mix passes for the expression
WORTH_SHAPED, WORTH_PLAIN = 0.1, 0.012  # the share of an expression that a further lever must explain
TWIN, TWIN_MARGIN = 0.65, 0.17  # the least cosine of a curve's own shape, and by how much a mix must beat it
MANY_TWINS, LAST_TWIN = 33, 0.3  # a character with so many was made for ARKit, and a low cosine will do for the rest
SIZE_COST = 0.12  # of that cosine, for a shape that is e times too large or small
OPENS = 0.12  # of the example's opening: a drawn mouth may open no further
MOST_LEVERS = 14
FULL = 0.6  # an artist's shape that is wanted at this much of its reach is meant to be used whole
_DEPTH = np.array([1, 1, 0.6])  # a camera sees less of motion towards it
_STILL_POINTS, _BEYOND = 150, 1.0  # the latter in face sizes from any landmark
_PARTING = 3.0  # how much more it matters that the lips part than where they go
_UPPER_LIPS = np.r_[landmarks.UPPER_LIP, landmarks.INNER_UPPER_LIP]
_LOWER_LIPS = np.r_[landmarks.LOWER_LIP, landmarks.INNER_LOWER_LIP]
_PARTED = slice(-len(_UPPER_LIPS), None)  # the rows that hold their parting
_MAIN = ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight", "mouthSmileLeft", "mouthSmileRight")
_RIDGE = 0.02  # of a plain lever's own effect: what keeps neighbouring bones from pulling against each other


class Mixer:
    """Compares motions at the face's landmarks, and at places beyond it, which should stay still."""

    def __init__(self, face: Face, levers: Sequence[Lever], pose: Poser) -> None:
        self._face, self._levers, self._pose = face, levers, pose
        ties = _on_brows(face, levers)
        stirred = np.zeros(len(face.distances), bool)
        for lever in levers:
            stirred[lever.motion.vertices] = True
        still = Anchors.at_vertices(spaced(np.flatnonzero(stirred & (face.distances > _BEYOND)), _STILL_POINTS))
        self._ties = Anchors(np.r_[ties.corners, still.corners], np.r_[ties.shares, still.shares])
        weights = np.ones(len(self._ties.corners))
        weights[IRISES], weights[landmarks.OUTLINE] = 0, 0.5
        self._weights = weights[:, None] * _DEPTH / face.size
        motions = np.array([lever.motion.on(self._ties) @ face.axes for lever in levers])
        self._columns = np.array([self._row(motion) for motion in motions])
        energies = (motions[:, : landmarks.ON_SKIN] ** 2).sum(-1)
        across = face.local(face.points[: landmarks.ON_SKIN])[:, 0]
        self._leftness = energies @ (0.5 + 10 * across).clip(0, 1) / energies.sum(1).clip(1e-30)
        self._gram = self._columns @ self._columns.T
        self._shaped = np.array([lever.shaped for lever in levers], bool)
        balls = np.flatnonzero(face.eyeballs.any(0))
        self._moves_eyeballs = ~self._shaped & [
            np.abs(lever.motion.at(balls)).max(initial=0) > 0.3 * lever.motion.lengths.max() for lever in levers
        ]

    def solve(self, targets: Array, curves: Collection[str], allowed: Array) -> dict[str, Amounts]:
        """Those of the `curves` that the `allowed` levers (a mask) can make. `targets` is 52 x 478 x 3."""
        rows = {curve: self._target(target) for curve, target in zip(CURVES, targets, strict=True)}
        allowed = allowed & ~self._moves_eyeballs
        twins, whole_set = self._twins(rows, allowed & self._shaped)
        # A jaw that swings for a dimple, or a lid that drops for a frown, is worse than no dimple or frown.
        owners = {number: curve for curve, number in twins.items() if curve.startswith(("jaw", "eyeBlink"))}
        fits = {}
        for curve in {*curves, *map(opposite, curves)}:
            free = np.array([owners.get(number, curve) == curve for number in range(len(allowed))])
            if (side := side_of(curve)) is not None:
                free &= np.abs(self._leftness - side) > 0.25
            fits[curve] = self._sparse(rows[curve], allowed & free, WORTH_PLAIN / (4 if "Blink" in curve else 1))
        wired = {}
        for curve in curves:
            # A lever for both sides makes half of each, so the two are judged together.
            pair = [curve] if side_of(curve) is None else [curve, opposite(curve)]
            made, wanted = np.sum([self._made(fits[one]) for one in pair], 0), np.sum([rows[one] for one in pair], 0)
            mixed = cosine(self._made(fits[curve]), rows[curve])
            sure = whole_set or curve == "jawOpen"
            if curve in twins and (sure or cosine(self._columns[twins[curve]], rows[curve]) > mixed - TWIN_MARGIN):
                wired[curve] = {twins[curve]: 1.0}
            elif fits[curve] and cosine(made, wanted) > LIKENESS:
                wired[curve] = self._sized(
                    fits[curve], float(np.linalg.norm(wanted) / np.linalg.norm(made)), len(pair) > 1
                )
        return wired

    def _twins(self, rows: dict[str, Array], allowed: Array) -> tuple[dict[str, int], bool]:
        """The artist's own shape for each curve that has one, no shape for two curves, and whether most have one."""
        numbers = np.flatnonzero(allowed & (self._gram.diagonal() > 0))
        wanted, columns = np.array(list(rows.values())), self._columns[numbers]
        sizes, own_sizes = np.linalg.norm(wanted, axis=1, keepdims=True).clip(1e-30), np.linalg.norm(columns, axis=1)
        cosines, misfits = wanted @ columns.T / sizes / own_sizes, np.abs(np.log(own_sizes / sizes))
        scores = cosines - SIZE_COST * misfits**2
        for number, (curve, row) in enumerate(rows.items()):
            side = side_of(curve)
            if side is not None or curve == opposite(curve):
                scores[number] *= np.abs(self._leftness[numbers] - (0.5 if side is None else 1 - side)) < 0.25
            if curve == "jawOpen":  # a drawn mouth opens with no chin to show for it
                scores[number] = (scores[number] + 0.35) * (columns[:, _PARTED].sum(1) > OPENS * row[_PARTED].sum())
            scores[number] *= not curve.startswith(("eyeLook", "tongue"))

        def assigned(least: float) -> dict[str, int]:
            worth = (scores - least).clip(0) * np.array([[1 + (curve in _MAIN)] for curve in rows])
            pairs = zip(*linear_sum_assignment(worth, maximize=True), strict=True)
            return {CURVES[row]: int(numbers[column]) for row, column in pairs if worth[row, column] > 0}

        twins = assigned(TWIN)
        return (assigned(LAST_TWIN), True) if len(twins) >= MANY_TWINS else (twins, False)

    def parting(self, amounts: Amounts, target: Array) -> float:
        """How far the amounts part the lips, as a share of what a 478 x 3 motion does."""
        return float(self._made(amounts)[_PARTED].sum() / self._target(target)[_PARTED].sum())

    def corrected(self, amounts: Amounts) -> Amounts:
        """Bones turn and constraints bend, so together they do not quite make the sum of what each did alone."""
        numbers = [number for number in amounts if not self._shaped[number]]
        if not numbers:
            return amounts
        wanted, found = self._made(amounts), dict(amounts)
        for _ in range(2):
            missing = wanted - self._row(self._ties.of(self._pose(mix_of(self._levers, found))) @ self._face.axes)
            gram = self._gram[np.ix_(numbers, numbers)]
            steps = np.linalg.solve(gram + 0.2 * np.diag(gram.diagonal()), self._columns[numbers] @ missing)
            found |= {
                number: float(np.clip(found[number] + step, 0, 1)) for number, step in zip(numbers, steps, strict=True)
            }
        return found

    def _row(self, motion: Array) -> Array:
        weighted = motion * self._weights
        return np.r_[weighted.ravel(), _PARTING * (weighted[_UPPER_LIPS, 1] - weighted[_LOWER_LIPS, 1])]

    def _target(self, motion: Array) -> Array:
        return self._row(np.r_[motion, np.zeros((len(self._weights) - len(motion), 3))])

    def _made(self, amounts: Amounts) -> Array:
        return np.array(list(amounts.values())) @ self._columns[list(amounts)]

    def _sparse(self, target: Array, allowed: Array, worth_plain: float) -> Amounts:
        """Forward selection: add the lever that explains most, for as long as that is worth another."""
        energy, pulls = target @ target, self._columns @ target
        gram = self._gram + np.diag(np.where(self._shaped, 1e-6, _RIDGE) * self._gram.diagonal())
        worth = np.where(self._shaped, WORTH_SHAPED, worth_plain) * energy
        # An artist's shape may be smaller than the example's, and is then still the right one.
        most = np.where(self._shaped, 1.5, 1.0)
        chosen: list[int] = []
        amounts, explained = np.zeros(0), 0.0
        while len(chosen) < MOST_LEVERS:
            left = (pulls - gram[:, chosen] @ amounts) * allowed
            left[chosen] = 0
            steps = (left / gram.diagonal().clip(1e-30)).clip(0, most)
            gains = steps * (2 * left - steps * gram.diagonal()) * np.where(self._shaped, 1, 0.6)
            trials = []
            for number in np.argsort(-gains)[:4]:
                own = [*chosen, int(number)]
                if gains[number] > 0:
                    found = solve_bounded(gram[np.ix_(own, own)], pulls[own], np.zeros(len(own)), most[own])
                    total = found @ (2 * pulls[own] - gram[np.ix_(own, own)] @ found)
                    if total - explained > worth[number]:
                        trials.append(((total - explained) * (1 if self._shaped[number] else 0.6), total, own, found))
            if not trials:
                break
            _, explained, chosen, amounts = max(trials, key=lambda trial: trial[0])
        return {number: float(amount) for number, amount in zip(chosen, amounts, strict=True) if amount > 1e-3}

    def _sized(self, amounts: Amounts, factor: float, sided: bool) -> Amounts:
        """A least-squares fit is always smaller than what it fits."""
        # Both sides' curves together must not take a shape for the whole face past its end.
        most = np.where(sided & self._shaped & (np.abs(self._leftness - 0.5) < 0.25), 0.5, 1.0)
        if (
            len(amounts) == 1
            and self._shaped[number := min(amounts)]
            and factor * amounts[number] > FULL * most[number]
        ):
            return {number: float(most[number])}
        return {number: float(min(factor * amount, most[number])) for number, amount in amounts.items()}


def cosine(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))


def _on_brows(face: Face, levers: Sequence[Lever]) -> Anchors:
    """The face's ties, with the forehead's moved to the brows if those are drawn on a surface of their own."""
    rest, ties = face.figure.vertices, Anchors(face.ties.corners.copy(), face.ties.shares.copy())
    floating = np.zeros(len(rest), bool)
    for lever in levers:
        if lever.shaped and np.abs(lever.motion.on(face.ties)).max() < 0.02 * lever.motion.lengths.max():
            floating[lever.motion.vertices] = True
    local, own = face.local(rest), face.local(face.points)
    above = own[landmarks.UPPER_LIDS, 1].max() + 0.08
    brows = np.flatnonzero(floating & ~face.skin & (local[:, 1] > above) & (face.distances < 0.3))
    if len(brows):
        forehead = np.flatnonzero(own[:, 1] > above)
        apart = np.linalg.norm((own[forehead, None] - local[brows])[..., :2], axis=-1)
        near = apart.min(1) < 0.4
        ties.corners[forehead[near]] = brows[apart.argmin(1)[near], None]
    return ties
