import numpy as np
import pytest

from drum_lib.baselines import grid, search_baseline
from drum_lib.baselines.regression import Problem
from drum_lib.baselines.search import validation_errors

rng = np.random.default_rng(0)
X, X_TARGET = rng.normal(size=(400, 2)), rng.normal(0.3, 1, (100, 2))
Y = X[:, 0] ** 2 + rng.normal(size=400)
SMALL = grid([(8,)], [1e-4, 1e-2], [4, 6, 10], [0.25, 1.0])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("name", "count"), [("IW-Classify", 6), ("PL-MICE+DRO", 12), ("DRO (validated)", 12)]
)
def test_the_search_scores_each_candidate_as_a_separate_fit_would(name, count, binary):
    y = Y > 1 if binary else Y
    problem = Problem(X, y, X_TARGET, binary, 0, share=0.8)
    errors = validation_errors(problem, name, SMALL)
    assert len(errors) == count
    for tuning, error in errors.items():
        prediction = (
            Problem(X, y, X_TARGET, binary, 0, share=0.8).fit(name, tuning).predict(problem.X_held)
        )
        assert error == pytest.approx(np.mean((prediction - problem.y_held) ** 2), rel=1e-5)
    assert errors[search_baseline(name, X, y, X_TARGET, binary, SMALL)] == min(errors.values())


def test_held_out_rows_reach_neither_training_nor_imputation():
    problem = Problem(X, Y, X_TARGET, False, 0, share=0.8)
    assert len(problem.y_held) == 80 and not set(problem.y_held) & set(problem.y)
    other = Problem(X, np.where(np.isin(Y, problem.y_held), 99, Y), X_TARGET, False, 0, share=0.8)
    first, second = (p.fit("PL-Mean+ERM", SMALL[-1]).predict(X) for p in (problem, other))
    np.testing.assert_array_equal(first, second)


def test_an_empty_grid_is_refused():
    with pytest.raises(ValueError, match="candidates is empty"):
        search_baseline("ERM", X, Y, X_TARGET, candidates=[])
