import itertools
import math

import numpy as np
import pytest
import torch
from scipy import stats

from drum_lib.nets.energy import Space, energy_score, excess_score, excess_slope, score_slope
from drum_lib.nets.seeded_run import SeededRun


def brute_force(a, draws, units, exponent=1.0):
    def length(v):
        return ((v * units) ** 2).sum() ** (exponent / 2)

    total = 0
    for i, observed in enumerate(a):
        pairs = list(itertools.permutations(draws[:, i], 2))
        total += sum(length(observed - g) for g in draws[:, i]) / len(draws)
        total -= sum(length(g - h) for g, h in pairs) / len(pairs) / 2
    return total / len(a)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("exponent", [1.0, 0.8])
def test_score_and_slope_match_a_brute_force_sum(count, exponent):
    run = SeededRun(count)
    a, draws, units = run.normal(4, 3), run.normal(count, 4, 3), 2 + run.uniform(3)
    space, leaf = Space((), units), draws.clone().requires_grad_()
    torch.testing.assert_close(energy_score(a, draws, space), brute_force(a, draws, units))
    (expected,) = torch.autograd.grad(brute_force(a, leaf, units, exponent), leaf)
    torch.testing.assert_close(score_slope(a, draws, space, exponent), expected)


def test_score_matches_the_closed_form_for_a_normal_forecast():
    z, sd = 0.7, 2.0
    closed = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / math.sqrt(math.pi))
    score = energy_score(torch.full((40000, 1), z * sd), sd * SeededRun(0).normal(4, 40000, 1))
    assert score.item() == pytest.approx(closed, rel=0.01)


def test_excess_is_half_of_scipys_energy_distance():
    noise, grid = SeededRun(0).normal(4, 40000, 1), stats.norm.ppf((np.arange(20000) + 0.5) / 20000)
    expected = stats.energy_distance(grid, 0.3 + 1.2 * grid) ** 2 / 2
    assert excess_score(0.3 + 1.2 * noise, noise).item() == pytest.approx(expected, rel=0.03)
    assert excess_score(noise, noise) == 0


def test_excess_slope_matches_autograd():
    draws, source = SeededRun(0).normal(2, 4, 5, 3)
    leaf = draws.clone().requires_grad_()
    (expected,) = torch.autograd.grad(excess_score(leaf, source), leaf)
    torch.testing.assert_close(excess_slope(draws, source, Space()), expected)


def test_slope_in_a_block_is_the_change_that_another_category_makes():
    space, other = Space((3,)), torch.tensor([0.5, 0, 1, 0])
    points = torch.cat([torch.full((3, 1), 2.0), torch.eye(3)], dim=1)
    distances = space.distance(points, other)
    for point in points:
        slope = space.slope(point, other)[1:]
        torch.testing.assert_close(slope - slope[0], distances - distances[0])
