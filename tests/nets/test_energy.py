import itertools
import math

import numpy as np
import pytest
import torch
from scipy import stats

from drum_lib.nets.categories import TryCategories
from drum_lib.nets.energy import Space, energy_score, excess_score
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
    (found,) = torch.autograd.grad(energy_score(a, leaf, space, exponent), leaf)
    torch.testing.assert_close(found, expected)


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


def test_draws_that_coincide_have_a_finite_gradient_at_any_exponent():
    draws = torch.ones(2, 3, 2, requires_grad=True)
    (slope,) = torch.autograd.grad(energy_score(torch.ones(3, 2), draws, exponent=0.8), draws)
    assert not slope.any()


@pytest.mark.parametrize("exponent", [1.0, 0.8])
@pytest.mark.parametrize("side", [0, 1])
def test_slope_in_a_block_is_the_change_that_another_category_makes(exponent, side):
    space, other = Space((3,), torch.tensor([2.0, 1, 1, 1])), torch.tensor([0.5, 0, 1, 0])
    points = torch.cat([torch.full((3, 1), 2.0), torch.eye(3)], dim=1).requires_grad_()
    plain = ((points - other) * space.units).norm(dim=1) ** exponent
    mixed = space.distance(*(points, other.expand(3, -1))[:: 1 - 2 * side], exponent)
    expected, slopes = (torch.autograd.grad(each.sum(), points)[0] for each in (plain, mixed))
    torch.testing.assert_close(mixed, plain)
    torch.testing.assert_close(slopes[:, 0], expected[:, 0])
    torch.testing.assert_close(slopes[:, 1:] - slopes[:, 1:2], (plain - plain[0]).expand(3, -1))


def test_trying_every_category_gives_the_change_that_each_would_make():
    def f(a):
        return (a @ torch.tensor([1.0, 2, -1, 0.5, 3, -2])).sin()

    a = torch.tensor([[0.3, 1, 0, 0, 0, 1]], requires_grad=True)
    (slope,) = torch.autograd.grad(TryCategories.apply(a, f, (2, 3), None).sum(), a)
    others = [[1, 0, 0, 0, 1], [0, 1, 0, 0, 1], [1, 0, 1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1]]
    changes = f(torch.tensor([[0.3, *other] for other in others])) - f(a)
    torch.testing.assert_close(slope[0, 1:], changes)
    assert slope[0, 0].item() == pytest.approx(math.cos(0.3))
