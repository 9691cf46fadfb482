import numpy as np
import pandas as pd
import pytest
import torch

from drum_book import one_factor
from drum_book.pages.paths import BUNDLED
from drum_book.real_sites.catalogue import TABLES
from drum_book.theory.isotonic import OneColumn
from drum_book.theory.shrinkage import best_factor, ridge, sample, sensitivity, uneven


def test_a_logistic_models_sensitivity_is_a_sixth_of_its_slope_for_everyone():
    def f(x, a):
        return torch.sigmoid(x[..., 0] + 3 * a[..., 0])

    np.testing.assert_allclose(sensitivity(OneColumn.normal([-1, 0, 1], f)), 0.5, rtol=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_formula_is_the_exact_solution_at_a_small_radius(seed):
    rng = np.random.default_rng(seed)
    p, q = rng.dirichlet(np.full(5, 10), 2)
    problem = OneColumn.normal(
        rng.random(5), uneven(rng.random()).f, rng.normal(0, 0.3, 5), p=p, q=q
    )
    reference = rng.choice([0.0, 0.2, 1.0])
    exact = problem.solve(0.003, reference).m
    np.testing.assert_allclose(ridge(problem, 0.003, reference), exact, atol=2e-4)
    assert np.abs(exact - problem.mean(problem.law)).max() > 0.02


def test_one_factor_is_drum_only_where_a_matters_alike():
    alike, apart = uneven(0.0), uneven(1.0)
    factor, gain = best_factor(alike, 0.1)
    assert (factor / 2, gain) == pytest.approx(
        (alike.solve(0.1).m[0], alike.solve(0.1).value), abs=1e-4
    )
    assert best_factor(apart, 0.1)[1] < apart.solve(0.1).value - 0.01


def test_a_sample_has_the_problems_risks():
    X, A, y = sample(uneven(1.0), 50_000, seed=0)
    high = A[:, 0] > 2
    assert (y[high & (X[:, 0] == 0)].mean(), y[high & (X[:, 0] == 1)].mean()) == pytest.approx(
        (0.5, 1), abs=0.08
    )


def test_the_stored_factors_are_whole_and_current(tmp_path, monkeypatch):
    stored = pd.read_csv(BUNDLED / "book/results" / one_factor.FILE).set_index("data")
    assert set(stored.index) == {"I", "II", "III/6", *TABLES}
    monkeypatch.setattr(one_factor, "DESIGNS", ())
    monkeypatch.setattr(one_factor, "TABLES", {"Gammopathy": TABLES["Gammopathy"]})
    one_factor.main(["--out", str(tmp_path), "--jobs", "1"])
    fresh, columns = pd.read_csv(tmp_path / one_factor.FILE), ["factor", "explained", "drum"]
    np.testing.assert_allclose(fresh[columns], stored.loc[["Gammopathy"], columns], rtol=0.05)
