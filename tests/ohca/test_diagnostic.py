from itertools import permutations

import numpy as np
import pytest

from drum_book.ohca import diagnostic
from drum_book.ohca.registries import Study
from drum_book.ohca.stand_in import stand_in


def test_shapley_values_agree_with_averaging_over_orders():
    rows, background = np.random.default_rng(0).normal(size=(2, 5, 4))
    variables = np.array(["a", "b", "b", "c"])

    def predict(x):
        return np.tanh(x[:, 0] * x[:, 1] + x[:, 2]) * x[:, 3]

    def worth(row, names):
        return predict(np.where(np.isin(variables, names), row, background)).mean()

    expected = np.zeros((5, 3))
    for order in permutations("abc"):
        for step, name in enumerate(order):
            gains = [worth(row, order[: step + 1]) - worth(row, order[:step]) for row in rows]
            expected[:, "abc".index(name)] += np.array(gains) / 6
    found = diagnostic.shapley_values(predict, rows, background, variables)
    np.testing.assert_allclose(found[["a", "b", "c"]], expected, atol=1e-12)


def test_the_diagnostic_finds_a_planted_structure():
    cohorts = {name: rows[:1500] for name, rows in stand_in().items()}
    source = cohorts["us_roc"]
    source["response_time"] = source["age"] / 10  # fixed by X
    source["ph"] = np.random.default_rng(0).normal(size=1500)  # unrelated to X
    source["good_outcome"] = (source["ph"] > 0).astype(int)  # fixed by pH
    study = Study.of(cohorts)
    r_squared = diagnostic.dependence(study, 0)
    assert (r_squared.loc["response_time"] > 0.99).all()
    assert (r_squared.loc["ph"] < 0.01).all()
    np.testing.assert_allclose(diagnostic.auroc_gain(study, 0)["gain"], 0.5, atol=0.06)
    shares = diagnostic.shapley_shares(study, 0)
    assert shares.sum() == pytest.approx(1)
    assert shares["ph"] > 0.8


def test_target_probability_is_the_share_of_rows_when_x_has_not_shifted():
    source = stand_in()["us_roc"]
    study = Study.of({"us_roc": source, "singapore": source})
    chance, auroc = diagnostic.target_probability(study)
    np.testing.assert_allclose(chance, 0.9 / 1.9, atol=0.015)
    assert auroc == pytest.approx(0.5, abs=0.01)
