"""The benchmark's cases in which a target has some of A, and a check of what is worth measuring.

Both rivals need the source's rows. DRUM has only the model's file. No outcome reaches any method.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression, Ridge

from drum_book.real_sites.benchmark import quietly
from drum_book.real_sites.catalogue import TABLES, Table
from drum_book.real_sites.summary import (
    ADAPT,
    AT_RANDOM,
    HALF_CELLS,
    HALF_COLUMNS,
    IGNORING,
    ITERATIVE,
    REFITTED,
    REGRESSION,
    SICKEST,
)
from drum_book.simulations.cells import Tables
from drum_hospital import DRUMClassifier, DRUMRegressor
from drum_hospital.adapting.recalibration import Array
from drum_hospital.scoring.linear import encode


def measured_cases(name: str, seed: int) -> Tables:
    """Return the rows that a table and a seed give to "measured" and "ranking"."""
    table, rng = TABLES[name], np.random.default_rng(seed)
    x, a = table.x.split(), table.a.split()
    (_, source), *targets = table.load().items()
    found: Tables = {"measured": [], "ranking": []}
    with quietly():
        kind = DRUMClassifier if table.binary else DRUMRegressor
        sent = kind(random_state=seed).fit_source(source[x], source["y"], A=source[a]).model()
        rivals = _Rivals(table, source, seed)
        for site, rows in targets:
            key, model = {"table": name, "seed": seed, "site": site}, sent.adapt(rows[x])
            found["measured"] += [key | row for row in _scores(model, rivals, rows, rng)]
            found["ranking"] += [key | row for row in _ranking(model, rows[x], rows[a], rows["y"])]
    return found


def hide(A: pd.DataFrame, risk: Array, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return what a target has of A in each case. The sickest are those of the highest `risk`."""
    columns = rng.permutation(A.shape[1]) < (A.shape[1] + 1) // 2
    third = len(A) // 3
    shown = {
        HALF_COLUMNS: columns[None],
        HALF_CELLS: rng.random(A.shape) < 0.5,
        AT_RANDOM: rng.permutation(len(A))[:, None] < third,
        SICKEST: np.argsort(np.argsort(-risk, kind="stable"))[:, None] < third,
    }
    return {case: A.where(np.broadcast_to(marks, A.shape)) for case, marks in shown.items()}


def _scores(
    model: Any, rivals: "_Rivals", rows: pd.DataFrame, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    X, A, y = rows[rivals.x], rows[rivals.a], rows["y"].to_numpy()
    blind = {REGRESSION: rivals.refitted(X, A * np.nan), IGNORING: model.predict_mean(X)}
    plain = np.mean((blind[REGRESSION] - y) ** 2)
    for case, measured in hide(A, model.predict_mean(X, A), rng).items():
        predictions = blind | {
            ADAPT: model.predict_mean(X, measured),
            REFITTED: rivals.refitted(X, measured),
            ITERATIVE: rivals.imputed(X, measured),
        }
        for method, each in predictions.items():
            error = np.mean((each - y) ** 2)
            scores = {"error": error, "ratio": error / plain, "bias": np.mean(each - y) / y.std()}
            yield {"knowledge": case, "method": method} | scores


def _ranking(model: Any, X: pd.DataFrame, A: pd.DataFrame, y: pd.Series) -> list[dict[str, Any]]:
    """Set the gain expected of each column beside the gain found, as shares of the error."""
    error = np.mean((model.predict_mean(X) - y) ** 2)
    return [
        {
            "column": column,
            "expected": gain / error,
            "found": 1 - np.mean((model.predict_mean(X, A[[column]]) - y) ** 2) / error,
        }
        for column, gain in model.rank_a(X)["gain"].items()
    ]


class _Rivals:
    """Regression on X and A, with the source's rows at hand."""

    def __init__(self, table: Table, source: pd.DataFrame, seed: int) -> None:
        self.x, self.a, self.binary = table.x.split(), table.a.split(), table.binary
        self.source, A = source, source[self.a]
        self.centre, self.sd = A.mean(), A.std()
        self.with_medians = self._design(source[self.x], A.fillna(A.median()))
        with_blanks = self._design(source[self.x], A)
        self.imputer = IterativeImputer(random_state=seed)
        self.on_imputed = self._fit(self.imputer.fit_transform(with_blanks))
        self.by_pattern: dict[bytes, Any] = {}

    def _design(self, X: pd.DataFrame, A: pd.DataFrame) -> Array:
        return np.column_stack([encode(self.source[self.x], X)[1], (A - self.centre) / self.sd])

    def _fit(self, design: Array) -> Any:
        regression = LogisticRegression(solver="newton-cholesky") if self.binary else Ridge()
        return regression.fit(design, self.source["y"])

    def _predict(self, fitted: Any, design: Array) -> Array:
        return fitted.predict_proba(design)[:, 1] if self.binary else fitted.predict(design)

    def refitted(self, X: pd.DataFrame, A: pd.DataFrame) -> Array:
        """Give each patient a regression on just the columns that they have."""
        design, out = self._design(X, A), np.empty(len(X))
        patterns, which = np.unique(~np.isnan(design), axis=0, return_inverse=True)
        for number, has in enumerate(patterns):
            if has.tobytes() not in self.by_pattern:
                self.by_pattern[has.tobytes()] = self._fit(self.with_medians[:, has])
            rows = which == number
            out[rows] = self._predict(self.by_pattern[has.tobytes()], design[rows][:, has])
        return out

    def imputed(self, X: pd.DataFrame, A: pd.DataFrame) -> Array:
        """Fill the blanks by chained regressions, and then use the regression on all columns."""
        return self._predict(self.on_imputed, self.imputer.transform(self._design(X, A)))
