"""The isotonic solver, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
import torch

from drum_book.theory.grid import binary_outcome, continuous_outcome
from drum_book.theory.isotonic import OneColumn


@pytest.mark.parametrize("delta", [0, 0.01, 0.2])
@pytest.mark.parametrize("problem", [binary_outcome, continuous_outcome])
def test_it_solves_the_books_grids(problem, delta):
    grid = problem()
    own = OneColumn(grid.x, grid.points[:, 0], grid.law, grid.f, grid.p, grid.q)
    found = own.solve(delta, reference=0.1)
    np.testing.assert_allclose(found.m, grid.solve(delta, reference=0.1).m, atol=1e-4)
    assert found.gap == pytest.approx(delta) == grid.gap(found.law)


@pytest.mark.parametrize("seed", range(4))
def test_it_matches_cvxpy_for_any_rows_points_and_f(seed):
    rng, delta = np.random.default_rng(seed), [0.003, 0.03, 0.3, 30][seed]
    x, a = rng.normal(size=(5, 2)), np.sort(rng.normal(size=12))
    law, (p, q) = rng.dirichlet(np.ones(12), 5), rng.dirichlet(3 * np.ones(5), 2)
    predictor, reference = rng.normal(size=(2, 5))

    def f(x, a):
        return x[..., 0] + torch.sin(3 * x[..., 1] * a[..., 0]) + (a[..., 0] > 0)

    own, worst = OneColumn(x, a, law, f, p, q), cp.Variable((5, 12), nonneg=True)
    # The gap from its definition: E|A - Aˢ| - ½ E|A - A'| - ½ E|Aˢ - Aˢ'| = -½ vDv.
    centring = np.eye(12) - 1 / 12
    kernel = cp.psd_wrap(centring @ (-0.5 * np.abs(a[:, None] - a)) @ centring)
    gap = sum(p[k] * cp.quad_form(worst[k] - law[k], kernel) for k in range(5))

    def mean(table):
        return cp.sum(cp.multiply(worst, table), axis=1)

    def least(cost):
        return cp.Problem(cp.Minimize(q @ cost), [gap <= delta, cp.sum(worst, 1) == 1]).solve()

    errors, of_reference = ((own.values - each[:, None]) ** 2 for each in (predictor, reference))
    expected = least(cp.square(mean(own.values) - reference))
    best = own.solve(delta, reference)
    assert best.value == pytest.approx(expected, abs=1e-4) and best.gap <= delta * (1 + 1e-6)
    gain = own.worst_case_of(predictor, delta, "gain", reference).value
    assert gain == pytest.approx(least(mean(of_reference - errors)), abs=1e-4)
    error = own.worst_case_of(lambda _: predictor, delta, "error").value
    assert error == pytest.approx(-least(-mean(errors)), abs=1e-4)
    # The theorem: the solution's least gain is the objective.
    assert own.worst_case_of(best.m, delta, "gain", reference).value == pytest.approx(
        best.value, abs=1e-4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [({"a": [1, 0]}, "increasing"), ({"p": [1, 0]}, "above 0"), ({"q": [1, 1]}, "summing to 1")],
)
def test_a_problem_that_is_not_one_is_refused(change, message):
    given = {"x": [0, 1], "a": [0, 1], "law": np.eye(2), "f": lambda x, a: a[..., 0]}
    with pytest.raises(ValueError, match=message):
        OneColumn(**given | change)
