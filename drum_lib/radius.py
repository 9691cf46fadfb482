"""Choosing the radius, and saying what it means. These extend the paper."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import torch
from scipy.optimize import brentq
from sklearn.base import clone

from drum_lib import checks
from drum_lib.energy import excess_score
from drum_lib.estimators import BaseDRUM, DRUMClassifier
from drum_lib.frames import numbers
from drum_lib.names import key, match_names
from drum_lib.outcome import Sample
from drum_lib.run import Run, one_thread

Estimator = TypeVar("Estimator", bound=BaseDRUM)

DELTAS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)


def delta_path(
    model: Estimator,
    X: Any,
    y: Any,
    *,
    A: Any,
    X_target: Any,
    deltas: Iterable[float] = DELTAS,
    groups: Any = None,
) -> list[Estimator]:
    """Fit `model` at each radius, sharing stages 1 and 2a.

    Each result is what `fit` gives at that radius with the same seed. `model` is not changed.

    Examples
    --------
    >>> from drum_lib import DRUMRegressor
    >>> X, A, X_target = np.random.default_rng(0).normal(size=(3, 500, 1))
    >>> y = 3 + X[:, 0] + np.tanh(A[:, 0])
    >>> model = DRUMRegressor(debias=False, random_state=0)
    >>> path = delta_path(model, X, y, A=A, X_target=X_target, deltas=[0, 0.1])
    >>> select_delta(path, X, y).delta_  # labels from the source itself need no radius
    0.0
    >>> low, high = mean_range(path[1], X, X_target)
    >>> bool(low < path[0].predict(X_target).mean() < high)
    True
    """
    radii = [checks.radius(delta, "Each of deltas") for delta in deltas]
    if not radii:
        raise ValueError("deltas is empty: give at least one radius.")
    source = clone(model).fit_source(X, y, A=A, groups=groups)
    return [source.solve(X_target, delta=delta) for delta in radii]


def select_delta(path: Sequence[Estimator], X: Any, y: Any) -> Estimator:
    """Return the model of `path` with the least squared error (Brier score) on labelled rows.

    This is the paper's rule. Do not score the chosen model on the same rows.
    """
    if not path:
        raise ValueError("path is empty: give at least one fitted model.")
    first, predictions = path[0], np.array([model.predict_mean(X) for model in path])
    labels = checks.outcome(y, predictions.shape[1])
    if isinstance(first, DRUMClassifier):
        labels = labels.astype(object).map(key)
        if unknown := set(labels) - set(map(key, first.classes_)):
            raise ValueError(f"y has labels that the source lacks: {sorted(unknown)[:5]}.")
        labels = labels == key(first.event_)
    return path[int(((predictions - numbers(labels, "y")) ** 2).mean(1).argmin())]


@one_thread()
def mean_range(
    model: BaseDRUM, X: Any, X_target: Any, delta: float | None = None
) -> tuple[float, float]:
    """Return the lowest and the highest target mean that a radius allows.

    This is a sensitivity range, not a confidence interval: it takes the fitted outcome model as
    true, without the correction, and ignores sampling error.

    Parameters
    ----------
    model : fitted estimator
    X, X_target : array or DataFrame
        The source's and the target's covariates.
    delta : float, optional
        The radius, by default the model's.
    """
    x, x_target = model.coding_.x(X), model.coding_.x(X_target, "X_target")
    stages, run = model.model_, Run(model.seed_, str(x.device), model.progress)
    checks.binding(stages.recipe, "mean_range")
    delta = model.delta_ if delta is None else checks.radius(delta)
    unused = x[:0]  # a binding search reads neither the observed A nor Y
    data = Sample(x, unused, unused, x_target)
    ends = (stages.solve(data, delta, run, reference) for reference in (-math.inf, math.inf))
    low, high = (float(model.coding_.outward(end.predict(x_target)).mean()) for end in ends)
    return low, high


@one_thread()
def equivalent_shift(model: BaseDRUM, X: Any, column: Any) -> float:
    """Return how many SD a numeric column of A must move, for everyone, to cost the model's radius.

    `X` is the source's covariates.
    """
    x, run = model.coding_.x(X), Run(model.seed_, str(model.model_.noise.device))
    encoder, source = model.a_encoder_, model.model_.source
    names = [c.name for c in encoder.numeric]
    if not (found := match_names([column], names)):
        raise ValueError(f"column must be a numeric column of A, one of {names}, not {column!r}.")
    if model.delta_ == 0:
        return 0.0
    x = x[run.choose(torch.arange(len(x)), 4096)]
    draws, index = source(x, source.noise(x, 8, run)), names.index(found[column])
    step = torch.zeros_like(draws[0, 0])
    step[index] = 1 if encoder.standardize else encoder.numeric[index].sd

    def excess(t: float) -> float:
        return excess_score(draws + t * step, draws, source.space).item() - model.delta_

    far = 1.0
    while excess(far) < 0:
        far *= 4
    return float(brentq(excess, 0, far, rtol=1e-3))


def describe_delta(model: BaseDRUM, X: Any, column: Any = None) -> str:
    """Put the model's radius in words, such as "as large as moving pH by 0.3 SD".

    `X` is the source's covariates. By default the numeric column that moved most is named.
    """
    moved, numeric = shifts(model, X), [c.name for c in model.a_encoder_.numeric]
    if column is None and not numeric:
        # Moving a share s of the rows from one category to another costs √2 s².
        share = min(math.sqrt(model.delta_ / math.sqrt(2)), 1)
        return f"as large as moving {share:.0%} of the rows to another category of one column"
    column = moved[numeric].abs().idxmax() if column is None else column
    name = column if isinstance(column, str) else f"column {column} of A"
    return f"as large as moving {name} by {equivalent_shift(model, X, column):.2g} SD"


@one_thread()
def shifts(model: BaseDRUM, X: Any) -> pd.Series:
    """Return how far the worst case moved the mean of each part of A, over the rows of `X`.

    A numeric column moves in source SD. A category, listed as "column = level", moves in share.
    """
    x = model.coding_.x(X)
    run, stages, encoder = Run(model.seed_, str(x.device)), model.model_, model.a_encoder_
    x = x[run.choose(torch.arange(len(x)), 32768)]
    noise = stages.source.noise(x, 1, run)
    moved = (stages.worst(x, noise) - stages.source(x, noise)).mean((0, 1)).tolist()
    parts = {c.name: 1.0 if encoder.standardize else c.sd for c in encoder.numeric}
    parts |= {f"{c.name} = {level}": 1.0 for c in encoder.categorical for level in c.levels}
    return pd.Series(np.divide(moved, list(parts.values())), list(parts), name="shift")
