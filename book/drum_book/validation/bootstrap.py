"""Percentile bootstrap intervals for the scores of several methods on the same patients."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drum_book.validation.metrics import Array, Score, as_rows

BLOCK = 2**17  # counts held at once: this bounds the memory, and keeps the work in the cache


def _interval(values: Array, level: float) -> list[float]:
    """Return the first value, and the central range of the rest where they are defined."""
    defined = values[1:][~np.isnan(values[1:])]
    if not defined.size:
        return [values[0], np.nan, np.nan]
    return [values[0], *np.quantile(defined, [(1 - level) / 2, (1 + level) / 2])]


def bootstrap(
    y: ArrayLike,
    risks: Mapping[str, ArrayLike] | pd.DataFrame,
    metrics: Mapping[Any, Callable[[Array, Array, Array], Score]],
    *,
    n_resamples: int = 2000,
    level: float = 0.95,
    against: str | None = None,
    random_state: int = 0,
) -> pd.DataFrame:
    """Score each method, with intervals from resamples of the patients that all methods share.

    Patients with the same outcome and the same risks are interchangeable. So a resample is one
    multinomial draw over the distinct rows, and its cost does not grow with repeated rows.
    The intervals hold the fitted models fixed.

    Parameters
    ----------
    y : array-like of shape (n_rows,)
        Outcomes, 0 or 1.
    risks : mapping or DataFrame
        Each method's predicted risks, of shape (n_rows,).
    metrics : mapping
        Named scores from :mod:`drum_book.validation.metrics`. Set options with `functools.partial`.
    n_resamples : int
        The number of resamples. One in which a score is undefined is left out of its interval.
    level : float
        The intervals' coverage.
    against : str, optional
        A method to subtract from each, resample by resample.
    random_state : int
        The seed.

    Returns
    -------
    DataFrame
        Columns method, metric, estimate, low and high. With `against`, also difference,
        difference_low and difference_high.

    Examples
    --------
    >>> from drum_book.validation.metrics import brier
    >>> bootstrap([0, 1] * 50, {"coin": [0.5] * 100}, {"Brier": brier})
      method metric  estimate   low  high
    0   coin  Brier      0.25  0.25  0.25
    """
    names = list(risks)
    if not names or (against is not None and against not in names):
        raise ValueError(f"risks must hold a method, and against must be one of them: {names}.")
    if n_resamples < 1 or not 0 < level < 1:
        raise ValueError("n_resamples must be at least 1, and level between 0 and 1.")
    columns = [as_rows(y, risks[name])[1] for name in names]
    rows = pd.DataFrame(np.column_stack([np.asarray(y, dtype=float), *columns]))
    # Unsorted, so that the last digit of a risk cannot reorder the draws.
    cells = rows.groupby(list(rows), sort=False).size().reset_index(name="n")
    outcome, *cell_risks, seen = cells.to_numpy(dtype=float).T

    rng = np.random.default_rng(random_state)
    block = max(1, BLOCK // len(seen))
    scores: dict[tuple[str, Hashable], Array] = {
        (name, metric): np.full(n_resamples + 1, score(outcome, risk, seen))
        for name, risk in zip(names, cell_risks, strict=True)
        for metric, score in metrics.items()
    }
    for start in range(1, n_resamples + 1, block):
        size = min(block, n_resamples + 1 - start)
        counts = rng.multinomial(len(rows), seen / len(rows), size).astype(float)
        for name, risk in zip(names, cell_risks, strict=True):
            for metric, score in metrics.items():
                scores[name, metric][start : start + size] = score(outcome, risk, counts)

    header = ["method", "metric", "estimate", "low", "high"]
    table = pd.DataFrame(
        [[*key, *_interval(v, level)] for key, v in scores.items()], columns=header
    )
    if against is not None:
        table[["difference", "difference_low", "difference_high"]] = [
            _interval(v - scores[against, metric], level) for (_, metric), v in scores.items()
        ]
    return table
