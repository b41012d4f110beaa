"""Equation 27 and the swaps of section 5.2, against brute force."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from facecap_addon.core.gaussian import Gaussian
from facecap_addon.core.labelling import paper
from facecap_addon.core.labelling.frame import Frame, exchanged, label_frame
from facecap_addon.core.labelling.marginal import Guess, Marginal, Projected, place

MATRIX = np.array([[1.0, 0, 0.3, 0], [0, 1, -0.2, 0], [0, 0, 0, 1]])
COUNT, NOISE = 6, 0.05


def case(seed, seen):
    rng = np.random.default_rng(seed)
    model = Gaussian(rng.normal(size=(COUNT, 3)), 0.3 * rng.normal(size=(3, COUNT, 3)), 0.03)
    markers = rng.permutation(COUNT)[:seen]
    points = (model.shapes(rng.normal(size=3)) @ MATRIX[:2, :3].T + rng.normal(0, NOISE, (COUNT, 2)))[markers]
    return model, Guess(model.mean, np.eye(3), np.zeros(3)), points, markers


def equation_27(model, points, markers):
    seeing = np.kron(np.eye(COUNT)[list(markers)], MATRIX[:2, :3])
    covariance = seeing @ model.covariance @ seeing.T + NOISE**2 * np.eye(len(seeing))
    return -multivariate_normal(seeing @ model.mean.ravel(), covariance).logpdf(points.ravel())


@pytest.mark.parametrize("seen", [6, 4, 1])
def test_every_kind_of_swap_is_scored_exactly(seen):
    model, guess, points, markers = case(0, seen)
    markers = np.roll(markers, 1)
    marginal = Marginal(Projected(model, MATRIX, guess, free=False), place(points, markers, COUNT), NOISE**2)
    assert marginal.cost == pytest.approx(equation_27(model, points, markers))
    for a, b in combinations(range(COUNT), 2):
        change = equation_27(model, points, exchanged(markers, a, b)) - marginal.cost
        assert marginal.swaps()[[a, b], [b, a]] == pytest.approx([change, change], abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_all_labellings(seed):
    model, guess, points, _ = case(seed, 5)
    best = min(permutations(range(COUNT), 5), key=lambda markers: equation_27(model, points, markers))
    frame = Frame(model, MATRIX, points, np.full(5, -1), 1.5, NOISE, False)
    assert tuple(label_frame(frame, guess, restarts=8).markers) == best


def test_the_papers_swaps_end_where_none_helps():
    model, guess, points, markers = case(1, 5)
    start = exchanged(markers, markers[0], markers[1])
    projected = [Projected(model, MATRIX, guess, free=False)]
    found = paper.swap_until_settled(projected, points[None], start, np.full(5, -1), NOISE)
    cost = equation_27(model, points, found)
    assert cost < equation_27(model, points, start)
    assert all(equation_27(model, points, exchanged(found, *pair)) >= cost - 1e-6 for pair in combinations(range(6), 2))
