import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import minimize
from scipy.special import expit

from drum_lib.baselines import BASELINES, Tuning, fit_baseline, fit_baselines
from drum_lib.baselines.regression import Problem

QUICK = Tuning((16,), 1e-2, 30, rho=0.02)
LINEAR = Tuning((), 2e-2, 100)
rng = np.random.default_rng(0)
X, X_TARGET = rng.normal(size=(1000, 1)), rng.normal(0.8, 1, (500, 1))
GRID = np.linspace(-1, 1, 5)[:, None]


@pytest.mark.parametrize("binary", [False, True])
def test_every_baseline_learns_the_regression(binary):
    truth = expit if binary else np.tanh
    noise = np.random.default_rng(1).random(1000)
    y = noise < truth(2 * X[:, 0]) if binary else truth(2 * X[:, 0]) + 0.1 * (noise - 0.5)
    models = fit_baselines(dict.fromkeys(BASELINES, QUICK), X, y, X_TARGET, binary)
    assert len(models) == 10
    for name, model in models.items():
        found, expected = model.predict(GRID), truth(2 * GRID[:, 0])
        assert np.corrcoef(found, expected)[0, 1] > 0.9, name
        if name in ("ERM", "IW-Classify", "PL-MissForest+ERM"):
            np.testing.assert_allclose(found, expected, atol=0.12, err_msg=name)
    alone = fit_baseline("PL-MICE+DRO", X, y, X_TARGET, binary, QUICK)
    np.testing.assert_array_equal(alone.predict(GRID), models["PL-MICE+DRO"].predict(GRID))


@pytest.mark.parametrize(
    ("name", "slope"), [("ERM", 0.0), ("IW-KMM", 1.6), ("IW-Classify", 1.6)]
)  # the best line through x² under N(μ, 1) has the slope 2μ
def test_weights_move_a_misspecified_fit_to_the_target(name, slope):
    model = fit_baseline(name, X, X[:, 0] ** 2, X_TARGET, tuning=LINEAR)
    assert np.diff(model.predict([[0.0], [1.0]]))[0] == pytest.approx(slope, abs=0.35)
    assert (model.effective_rows < 700) == (name != "ERM")


def test_mean_imputation_shrinks_by_the_share_of_source_rows():
    model = fit_baseline("PL-Mean+ERM", X, 3 * X[:, 0], X, tuning=LINEAR)
    assert np.diff(model.predict([[0.0], [1.0]]))[0] == pytest.approx(1.5, abs=0.1)


def test_dro_of_a_constant_minimises_the_dual_of_duchi_and_namkoong():
    y = np.random.default_rng(2).uniform(size=1000) ** 3

    def dual(p):
        return p[1] + np.sqrt(3 * np.mean(((y - p[0]) ** 2 - p[1]).clip(min=0) ** 2))

    best = minimize(dual, [0.3, 0.0], method="Nelder-Mead").x[0]
    found = fit_baseline("DRO", 0 * X, y, X, tuning=Tuning((), 5e-3, 100, rho=1.0)).predict([[0.0]])
    assert best > y.mean() + 0.1
    assert found[0] == pytest.approx(best, abs=0.02)


def test_the_seed_alone_sets_the_fit_and_nothing_global_changes():
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (
        fit_baseline("ERM", table, X[:, 0], X_TARGET, tuning=QUICK, random_state=seed).predict(X)
        for table, seed in [(X, 1), (pd.DataFrame(X), 1), (X, 2)]
    )
    assert (first == again).all() and (first != other).any()
    assert torch.equal(state, torch.get_rng_state()) and threads == torch.get_num_threads()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "erm "}, "name must be one of"),
        ({"y": X[:9, 0]}, "y has 9 rows"),
        ({"X_target": np.ones((5, 2))}, "X_target has 2 columns"),
        ({"X": X + np.inf}, "X contains infinity"),
        ({"binary": True}, "both 0 and 1"),
        ({"X": X[:1], "y": [1.0]}, "too few rows"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        fit_baseline(**{"name": "ERM", "X": X, "y": X[:, 0], "X_target": X_TARGET} | change)


@pytest.mark.parametrize("change", [{"lr": 0}, {"rho": -1}, {"epochs": 0}, {"hidden": (2.5,)}])
def test_impossible_tuning_is_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        Tuning(**change)


def test_the_validated_trainer_keeps_the_best_of_separate_fits():
    x, y = (
        np.random.default_rng(3).normal(size=(200, 20)),
        np.random.default_rng(4).normal(size=200),
    )

    def held_out_error(name, epochs):
        problem = Problem(x, y, x[:50], False, 0, share=0.8)
        fitted = problem.fit(name, Tuning((64,), 2e-2, epochs))
        return np.mean((fitted.predict(problem.X_held) - problem.y_held) ** 2)

    each = [held_out_error("IW-Classify", epochs) for epochs in range(1, 9)]
    assert held_out_error("IW-Classify (validated)", 8) == min(each) < each[-1]
    with pytest.raises(ValueError, match="needs held-out rows"):
        Problem(x, y, x, False, 0).fit("DRO (validated)", QUICK)


def test_on_a_rare_outcome_only_the_validated_dro_keeps_the_rate():
    y = np.random.default_rng(5).random(1000) < expit(X[:, 0] - 2.5)
    tunings = dict.fromkeys(["DRO", "DRO (validated)"], Tuning((16,), 1e-2, 30))
    strong, weak = (fit.predict(X).mean() for fit in fit_baselines(tunings, X, y, X, True).values())
    assert strong > 2 * y.mean() and weak == pytest.approx(y.mean(), abs=0.03)
