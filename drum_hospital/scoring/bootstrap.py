"""Percentile bootstrap intervals for the scores of several methods on the same patients."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drum_hospital.inputs.checks import patient_numbers
from drum_hospital.inputs.frames import same_order
from drum_hospital.scoring.metrics import Array, Score, as_rows, as_weights, auprc, auroc, ece

BLOCK = 2**17  # counts held at once: this bounds the memory, and keeps the work in the cache
FEW_EVENTS = 10


def _interval(values: Array, level: float) -> list[float]:
    """Return the first value, and the central range of the rest where they are defined.

    The range is stretched to hold the first value, which a biased score may leave outside it.
    """
    defined = values[1:][~np.isnan(values[1:])]
    if not defined.size:
        return [values[0], np.nan, np.nan]
    low, high = np.quantile(defined, [(1 - level) / 2, (1 + level) / 2])
    return [values[0], min(low, values[0]), max(high, values[0])]


def _ece_noise(y: Array, risk: Array, seen: Array, counts: Array, bins: int) -> Array:
    """Add up how far each resample moves each bin's error, which bounds how far the ECE moves."""
    order = np.argsort(risk, kind="stable")
    which = np.empty(len(risk), dtype=int)
    which[order] = bins * (seen[order].cumsum() - seen[order]) // seen.sum()
    errors = (y - risk)[:, None] * (which[:, None] == np.arange(bins))
    shares = counts / counts.sum(axis=-1, keepdims=True) - seen / seen.sum()
    return np.abs(shares @ errors).sum(axis=-1)


def bootstrap(
    y: ArrayLike,
    risks: Mapping[str, ArrayLike] | pd.DataFrame,
    metrics: Mapping[Any, Callable[[Array, Array, Array], Score]],
    *,
    n_resamples: int = 2000,
    level: float = 0.95,
    against: str | None = None,
    random_state: int = 0,
    groups: ArrayLike | None = None,
    least_events: int = FEW_EVENTS,
    weights: ArrayLike | None = None,
) -> pd.DataFrame:
    """Score each method, with intervals from resamples of the patients that all methods share.

    Patients with the same outcome and the same risks are interchangeable. So a resample is one
    multinomial draw over the distinct rows, and its cost does not grow with repeated rows.
    The intervals hold the fitted models fixed.

    They are percentile intervals, with two exceptions. Noise can only raise an ECE, so its lower
    end is the estimate less a bound on the noise. AUROC and AUPRC have no interval when fewer than
    `least_events` patients have the rarer outcome, as it would miss too often.

    Parameters
    ----------
    y : array-like of shape (n_rows,)
        Outcomes, 0 or 1.
    risks : mapping or DataFrame
        Each method's predicted risks, of shape (n_rows,).
    metrics : mapping
        Named scores from the module `metrics`. Set options with `functools.partial`.
    n_resamples : int
        The number of resamples. One in which a score is undefined is left out of its interval.
    level : float
        The intervals' coverage.
    against : str, optional
        A method to subtract from each, resample by resample.
    random_state : int
        The seed.
    groups : array-like of shape (n_rows,), optional
        Each row's patient, where some have several rows. Patients are then resampled whole. A
        blank is a patient of its own.
    least_events : int
        The fewest patients with the rarer outcome for which AUROC and AUPRC get an interval.
    weights : array-like of shape (n_rows,), optional
        What each row counts for, in every score. By default that is 1. None may be blank.

    Returns
    -------
    DataFrame
        Columns method, metric, estimate, low and high. With `against`, also difference,
        difference_low and difference_high.

    Examples
    --------
    >>> from drum_hospital.scoring.metrics import brier
    >>> bootstrap([0, 1] * 50, {"coin": [0.5] * 100}, {"Brier": brier})
      method metric  estimate   low  high
    0   coin  Brier      0.25  0.25  0.25
    """
    names = list(risks)
    if not names or (against is not None and against not in names):
        raise ValueError(f"risks must hold a method, and against must be one of them: {names}.")
    if n_resamples < 1 or not 0 < level < 1:
        raise ValueError("n_resamples must be at least 1, and level between 0 and 1.")
    same_order(y, None, "y", groups=groups, weights=weights)
    (y, *_), columns, _ = zip(*(as_rows(y, risks[name]) for name in names), strict=True)
    rows = pd.DataFrame(np.column_stack([y, *columns]))
    rows["weight"] = weights = as_weights(weights, len(rows), "weights")
    if groups is not None:
        rows["patient"] = groups = patient_numbers(groups, len(rows), "target")
    # Unsorted, so that the last digit of a risk cannot reorder the draws.
    cells = rows.groupby(list(rows), sort=False).size().reset_index(name="n")
    patient = cells.pop("patient").to_numpy() if groups is not None else None
    outcome, *cell_risks, weight, seen = cells.to_numpy(dtype=float).T

    rng = np.random.default_rng(random_state)
    block = max(1, BLOCK // len(seen))
    scores: dict[tuple[str, Hashable], Array] = {
        (name, metric): np.full(n_resamples + 1, score(np.asarray(y), risk, weights))
        for name, risk in zip(names, columns, strict=True)
        for metric, score in metrics.items()
    }
    noise: dict[tuple[str, Hashable], list[float]] = {}
    for start in range(1, n_resamples + 1, block):
        size = min(block, n_resamples + 1 - start)
        if patient is None:
            counts = rng.multinomial(len(rows), seen / len(rows), size).astype(float)
        else:
            total = patient.max() + 1
            counts = rng.multinomial(total, np.full(total, 1 / total), size)[:, patient] * seen
        counts *= weight
        for name, risk in zip(names, cell_risks, strict=True):
            for metric, score in metrics.items():
                scores[name, metric][start : start + size] = score(outcome, risk, counts)
                if getattr(score, "func", score) is ece:
                    bins = getattr(score, "keywords", {}).get("bins", 10)
                    noise.setdefault((name, metric), []).extend(
                        _ece_noise(outcome, risk, seen * weight, counts, bins)
                    )

    header = ["method", "metric", "estimate", "low", "high"]
    table = pd.DataFrame(
        [[*key, *_interval(v, level)] for key, v in scores.items()], columns=header
    )
    for row, key in enumerate(scores):
        if key in noise:
            table.loc[row, "low"] = max(
                scores[key][0] - np.quantile(noise[key], (1 + level) / 2), 0
            )
    if against is not None:
        table[["difference", "difference_low", "difference_high"]] = [
            _interval(v - scores[against, metric], level) for (_, metric), v in scores.items()
        ]
    if rarer_outcome(y, groups) < least_events:
        ranking = [metric for metric, score in metrics.items() if score in (auroc, auprc)]
        table.loc[table["metric"].isin(ranking), table.filter(regex="low|high").columns] = np.nan
    return table


def rarer_outcome(y: ArrayLike, groups: ArrayLike | None = None) -> int:
    """Count the patients who have the rarer of the two outcomes."""
    y = np.asarray(y)
    patients = np.arange(len(y)) if groups is None else np.asarray(groups)
    return min(len(set(patients[y == value])) for value in (0, 1))
