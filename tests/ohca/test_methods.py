"""The study's methods, its local models and its stored search."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ParameterGrid

from drum_book.ohca import methods as ohca
from drum_book.ohca import search
from drum_book.ohca.local_models import GRIDS, predict_local, search_local
from drum_book.ohca.registries import Rows, Study, split
from drum_book.ohca.search import TRANSFER, load_search, save_search, winners
from drum_book.ohca.stand_in import stand_in
from drum_book.pages.paths import book_path
from drum_hospital.scoring.metrics import brier
from drum_lib.baselines import BASELINES, fit_baseline


@pytest.fixture(scope="module")
def study():
    return Study.of(stand_in())


@pytest.fixture(scope="module")
def small():
    return Study.of({name: rows[:300] for name, rows in stand_in().items()})


@pytest.fixture(scope="module")
def trials():
    return load_search(book_path("book/results/ohca_search.jsonl"))[0]


def risks(study):
    models = {"paper": ohca.fit_drum(study, "paper", [0.3], seed=0)[0]}
    rivals = ohca.fit_rivals(study, dict.fromkeys(BASELINES, {"epochs": 2}), seed=0)
    return ohca.predict_sites(study, rivals | ohca.drum_predictors(study, models))


def test_no_asian_outcome_reaches_a_fit_and_the_control_is_a_multiple(small):
    def hidden(sites):
        return {
            name: rows if name == "us_roc" else Rows(rows.X, None) for name, rows in sites.items()
        }

    scored = {name: Rows(rows.X, 1 - rows.y) for name, rows in small.scored.items()}
    blind = replace(small, whole=hidden(small.whole), labelled=None, scored=scored)
    found, other = risks(small)["korea"], risks(blind)["korea"]
    pd.testing.assert_frame_equal(found, other)
    np.testing.assert_allclose(found[ohca.CONTROL], found["DRUM paper (plug-in)"] * 300 / 570)


def test_erms_controls_scale_by_the_sizes_and_move_to_the_labelled_rate(study):
    def erm(X):
        return 0.2 + 0.1 * np.tanh(X[:, 0].astype(float))

    (X, y), controls = study.labelled, ohca.erm_controls(study, erm)
    np.testing.assert_allclose(controls[ohca.SCALED](X), erm(X) * 9755 / (9755 + 5340))
    moved = controls[ohca.MOVED](X)
    odds_ratios = moved / (1 - moved) * (1 - erm(X)) / erm(X)
    assert moved.mean() == pytest.approx(y.mean()) and np.ptp(odds_ratios) < 1e-9


def test_predicting_patterns_equals_predicting_rows(study):
    weights = np.arange(9)
    found = ohca.predict_sites(study, {"sum": lambda X: X @ weights})
    for site, rows in study.scored.items():
        np.testing.assert_allclose(found[site]["sum"], rows.X @ weights)


def test_the_released_recipe_differs_only_by_its_departures():
    paper, released = ohca.OHCA_RECIPES["paper"], ohca.OHCA_RECIPES["released"]
    assert replace(paper, exponent=0.8, weights="minmax") == released


def test_local_models_are_scored_on_rows_they_did_not_see(study, trials):
    site = study.whole["singapore"]
    test, found = predict_local(site, winners(trials, "singapore"), seed=0)
    train = split(site, 0.8)[0]
    assert (len(train.y), len(test.y), list(found)) == (4746, 1187, list(GRIDS))
    peer = LogisticRegression(**winners(trials, "singapore")["Local logistic"]).fit(*train)
    np.testing.assert_allclose(found["Local logistic"], peer.predict_proba(test.X)[:, 1], atol=1e-4)


def test_the_stored_search_covers_every_open_setting(trials):
    sizes = trials.groupby(["where", "method"]).size()
    assert len(ParameterGrid(GRIDS["Local network"])) == 50
    for site in ("singapore", "japan", "korea"):
        assert dict(sizes[site]) == {name: len(ParameterGrid(g)) for name, g in GRIDS.items()}
    expected = {name: len(ohca.candidates(name)) for name in ohca.RIVALS if name.startswith("PL-")}
    assert dict(sizes[TRANSFER]) == expected | {"DRUM paper": 3, "DRUM released": 3}


def test_stored_trials_can_be_recomputed(study, trials):
    stored = trials.groupby(["where", "method"])["loss"].agg(list)
    losses = [loss for _, loss in search_local(study.whole["korea"], "Local logistic", seed=0)]
    assert losses == pytest.approx(stored["korea", "Local logistic"], abs=1e-4)
    name = "PL-MICE+ERM"
    fit = fit_baseline(name, *study.whole["us_roc"], study.X_target, True, ohca.candidates(name)[0])
    loss = brier(study.labelled.y, fit.predict(study.labelled.X))
    assert loss == pytest.approx(stored[TRANSFER, name][-1], abs=0.002)


@pytest.mark.parametrize(
    ("changes", "redo", "stored"),
    [
        ({"seed": 7}, False, True),
        ({}, True, False),
        ({"labelled_share": 0.2}, False, False),
        ({"stand_ins": ["us_roc"]}, False, False),
    ],
)
def test_the_stored_search_serves_only_the_same_rows(changes, redo, stored, monkeypatch):
    monkeypatch.setattr(search, "run_search", lambda study, seed: pd.DataFrame())
    kept = load_search(book_path("book/results/ohca_search.jsonl"))[1]
    trials, settings, found = search.find_search(None, kept | changes, redo)
    assert (found, not trials.empty) == (stored, stored)
    assert settings == (kept if stored else kept | changes)


def test_losses_are_laid_out_by_radius():
    rows = [("DRUM a", {"delta": 0.5}, 1), ("DRUM a", {"delta": 0.1}, 2), ("ERM", {}, 3)]
    losses = search.radius_losses(pd.DataFrame(rows, columns=["method", "setting", "loss"]))
    assert losses.to_dict() == {"DRUM a": {0.1: 2, 0.5: 1}}


def test_a_saved_search_gives_back_its_settings_and_its_least_loss(tmp_path):
    rows = [("a", "m", {"C": 1}, 0.3), ("a", "m", {"C": 2}, 0.2), ("b", "m", {"C": 3}, 0.1)]
    path = tmp_path / "new" / "search.jsonl"
    save_search(
        path, pd.DataFrame(rows, columns=["where", "method", "setting", "loss"]), {"seed": 4}
    )
    trials, settings = load_search(path)
    assert (winners(trials, "a"), settings) == ({"m": {"C": 2}}, {"seed": 4})
