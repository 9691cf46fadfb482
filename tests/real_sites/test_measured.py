"""The benchmark's cases with some of A: what is hidden, the rivals, and the ranking's check."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from drum_book.pages.paths import BUNDLED
from drum_book.real_sites import comparisons, measured, summary


def test_each_case_shows_what_its_name_says():
    rng = np.random.default_rng(0)
    A, risk = pd.DataFrame(rng.normal(size=(900, 5))), rng.random(900)
    shown = {case: each.notna() for case, each in measured.hide(A, risk, rng).items()}
    assert sorted(shown[summary.HALF_COLUMNS].mean()) == [0, 0, 1, 1, 1]
    np.testing.assert_allclose(shown[summary.HALF_CELLS].mean(), 0.5, atol=0.06)
    for case in (summary.AT_RANDOM, summary.SICKEST):
        assert shown[case].all(axis=1).sum() == shown[case].any(axis=1).sum() == 300
    tested = shown[summary.SICKEST][0]
    assert risk[tested].min() > risk[~tested].max()


class Linear:
    """A table of two sites, where A is two noisy copies of X and the second matters more."""

    x, a, binary = "x", "weak strong", False

    def load(self):
        rng = np.random.default_rng(0)
        x = rng.normal(size=3000)
        weak, strong = x + rng.normal(size=(2, 3000))
        y = x + 0.5 * weak + 2 * strong + rng.normal(size=3000)
        rows = pd.DataFrame({"x": x, "weak": weak, "strong": strong, "y": y})
        return {"source": rows[:1500], "target": rows[1500:]}


def test_every_method_nears_the_closed_form_on_a_linear_table(monkeypatch):
    monkeypatch.setitem(measured.TABLES, "Linear", Linear())
    found = {
        name: pd.DataFrame(rows) for name, rows in measured.measured_cases("Linear", 0).items()
    }
    errors = found["measured"].set_index(["knowledge", "method"])["error"]
    source, target = Linear().load().values()
    plain = LinearRegression().fit(source[["x"]], source["y"]).predict(target[["x"]])
    on_x = np.mean((plain - target["y"]) ** 2)
    assert errors[summary.HALF_CELLS, summary.REGRESSION] == pytest.approx(on_x, rel=1e-3)
    # The noise has variance 1, and a hidden column adds the square of its coefficient.
    for method in (summary.ADAPT, summary.REFITTED, summary.ITERATIVE):
        assert errors[summary.HALF_CELLS, method] == pytest.approx(1 + 4.25 / 2, rel=0.15)
    gains = found["ranking"].set_index("column").loc[["weak", "strong"], ["expected", "found"]]
    np.testing.assert_allclose(gains, [[0.25 / 5.25] * 2, [4 / 5.25] * 2], atol=0.08)


def test_the_first_choice_is_made_by_each_seed_without_hindsight():
    ranking = pd.DataFrame(
        {"seed": [0, 0, 1, 1], "expected": [2, 1, 1, 2], "found": [0.1, 0.3, 0.1, 0.5]}
    ).assign(table="t", site="s")
    assert comparisons.first_choices(ranking).iloc[0].to_dict() == pytest.approx(
        {"Ranked first": 0.3, "Chosen at random": 0.25, "Best in hindsight": 0.4}
    )


def test_the_stored_cases_are_of_every_pair_and_seed():
    stored = summary.load_results(BUNDLED / "book/results/real_sites")
    runs = {
        name: set(stored[name][[*summary.PAIR, "seed"]].itertuples(index=False))
        for name in ("sites", "measured", "ranking")
    }
    assert runs["sites"] == runs["measured"] == runs["ranking"]
