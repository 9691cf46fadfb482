from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from drum_book.bench import compare, summarise, transfers
from drum_book.pages.paths import BUNDLED
from drum_book.real_sites import summary
from drum_book.real_sites.catalogue import TABLES

SCORES = summary.load_results(BUNDLED / "book/results/real_sites")["scores"]


def regression(X, A, y, X_target, seed, binary):
    assert np.isfinite(A).all() and len(A) == len(y)
    if binary:
        return LogisticRegression(max_iter=1000, tol=1e-6).fit(X, y).predict_proba(X_target)[:, 1]
    return Ridge().fit(X, y).predict(X_target)


def test_plain_regression_handed_in_matches_its_stored_scores():
    table = compare(transfers(), {"Regression": regression}, [0], jobs=1, progress=False)
    errors = table.pivot_table("error", summary.PAIR, "method")
    assert errors["Regression"].count() == 66 and table["version"].notna().all()
    np.testing.assert_allclose(errors["Regression"], errors["Regression (stored)"], rtol=1e-4)
    assert (table.groupby(summary.PAIR)[["n", "n_target"]].nunique() == 1).all(axis=None)

    found, ratios = summarise(table), summary.scores_of(SCORES, "nothing")["DRUM"]
    chapter = summary.mean(ratios), *summary.interval(ratios)
    assert tuple(found.loc["DRUM", ["Ratio", "Low", "High"]]) == pytest.approx(chapter)
    assert found.loc["Regression", "Ratio"] == pytest.approx(1) and "A constant" in found.index


def test_nothing_that_a_method_gets_depends_on_the_targets_outcomes_or_a(monkeypatch):
    table, seen = TABLES["Wilms"], []
    source = next(iter(table.load()))

    def spy(X, A, y, X_target, seed, delta, binary, shared):
        seen.append([X, A, y, X_target, seed, delta, binary, len(shared)])
        return 2 * np.ones(len(X_target))  # no risk, so it has no calibration error

    def altered():
        rows = table.read()
        there = rows["site"] != source
        return rows.assign(y=rows["y"].mask(there, 1 - rows["y"]), stage=rows["stage"].mask(there))

    before = compare(transfers("Wilms"), {"Spy": spy}, [0], progress=False).iloc[0]
    monkeypatch.setitem(TABLES, "Wilms", replace(table, read=altered))
    after = compare(transfers("Wilms"), {"Spy": spy}, [0], progress=False).iloc[0]
    np.testing.assert_equal(*seen)
    assert before["error"] != after["error"] and pd.isna(before["ece"])
