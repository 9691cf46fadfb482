"""Scores of predicted risks against a binary outcome.

Every score takes ``y`` (0 or 1), ``risk`` (between 0 and 1) and optional ``counts``: each row's
weight, or the number of times that it occurs. No score depends on their scale. Counts of shape
(n_resamples, n_rows) give one score for each resample, which is how `bootstrap` calls them. A score
that the data do not define, such as AUROC with no events, is NaN.
"""

from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from drum_hospital.inputs.frames import same_order

Array = NDArray[np.float64]
Score = Any  # a float, or one float for each resample

RISK_FLOOR = 1e-6  # risks are kept this far from 0 and 1 before their log odds are taken


def as_rows(
    y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None
) -> tuple[Array, Array, Array]:
    """Check outcomes and risks, and return them with their counts as arrays of floats."""
    same_order(y, None, "y", risk=risk, counts=counts)
    y, risk = _as_floats(y), _as_floats(risk)
    if not ((y == 0) | (y == 1)).all():
        raise ValueError("y must hold only 0 and 1, with no blanks.")
    if y.ndim != 1 or y.shape != risk.shape or not y.size:
        raise ValueError(
            f"y and risk must be non-empty vectors of one length, not {y.shape} and {risk.shape}."
        )
    if not ((risk >= 0) & (risk <= 1)).all():
        raise ValueError("risk must lie between 0 and 1, with no blanks.")
    return y, risk, as_weights(counts, len(y), "counts")


def as_weights(weights: ArrayLike | None, rows: int, name: str) -> Array:
    """Check the argument `name`, which gives each of some `rows` a weight, by default 1."""
    found = np.ones(rows) if weights is None else _as_floats(weights)
    if found.shape[-1:] != (rows,):
        raise ValueError(f"{name} must have a value for each of {rows} rows, not {found.shape}.")
    if not (found.min() >= 0 and 0 < found.max() < np.inf):
        raise ValueError(f"{name} must be finite and at least 0, not all 0, and have no blanks.")
    return found


def _as_floats(values: ArrayLike) -> Array:
    """Return NaN for every kind of blank, and for text."""
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    cells = [cell if isinstance(cell, Number | np.bool_) else np.nan for cell in array.flat]
    return np.array(cells, dtype=float).reshape(array.shape)


def _ratio(top: Score, bottom: Score, otherwise: float = np.nan) -> Score:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(bottom > 0, top / bottom, otherwise)[()]


def _running_totals(key: Array, counts: Array, *values: Array) -> list[Array]:
    """Count the rows, and sum each of `values`, up to each distinct key. Ties enter together."""
    order = np.argsort(key, kind="stable")
    ends = np.flatnonzero(np.diff(key[order], append=np.inf))
    counts = counts.take(order, axis=-1)
    terms = [counts, *(counts * value[order] for value in values)]
    return [term.cumsum(axis=-1).take(ends, axis=-1) for term in terms]


def brier(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the Brier score: the mean squared difference between risk and outcome.

    Examples
    --------
    >>> float(brier([0, 1], [0.5, 1.0]))
    0.125
    """
    y, risk, counts = as_rows(y, risk, counts)
    return counts @ (y - risk) ** 2 / counts.sum(axis=-1)


def auroc(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the chance that an event has a higher risk than a non-event. A tie counts half.

    Examples
    --------
    >>> float(auroc([0, 0, 1], [0.1, 0.4, 0.4]))
    0.75
    """
    y, risk, counts = as_rows(y, risk, counts)
    rows, events = _running_totals(-risk, counts, y)
    others = rows - events
    area = np.trapezoid(events, others) + events[..., 0] * others[..., 0] / 2
    return _ratio(area, events[..., -1] * others[..., -1])


def auprc(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the area under the precision-recall curve, as average precision.

    Examples
    --------
    >>> float(auprc([0, 0, 1], [0.1, 0.4, 0.4]))
    0.5
    """
    y, risk, counts = as_rows(y, risk, counts)
    rows, events = _running_totals(-risk, counts, y)
    area = (np.diff(events, prepend=0) * _ratio(events, rows, otherwise=0)).sum(axis=-1)
    return _ratio(area, events[..., -1])


def bin_totals(y: Array, risk: Array, counts: Array, bins: int) -> list[Array]:
    """Sum rows, events and risks in each quantile bin. A risk on an edge joins the lower bin.

    The quantiles are those of repeated rows, if the lightest row is taken to occur once.
    """
    if bins < 1:
        raise ValueError(f"bins must be at least 1, not {bins}.")
    each = np.atleast_2d(counts)
    totals = _running_totals(risk, each, y, risk)
    whole = totals[0][:, -1:]
    lightest = np.minimum(np.where(each > 0, each, np.inf).min(axis=1, keepdims=True), whole)
    ranks = np.arange(1, bins + 1) / bins * (whole - lightest) + 1e-6 * lightest  # for rounding
    edges = np.array([r.searchsorted(k, "right") for r, k in zip(totals[0], ranks, strict=True)])
    edges = edges.clip(max=totals[0].shape[1] - 1)
    in_bins = [np.diff(np.take_along_axis(total, edges, axis=1), prepend=0) for total in totals]
    return [total.reshape(*counts.shape[:-1], bins) for total in in_bins]


def calibration_bins(
    y: ArrayLike, risk: ArrayLike, bins: int = 10, counts: ArrayLike | None = None
) -> pd.DataFrame:
    """Return the size, mean risk and event rate of each quantile bin that holds any rows.

    Examples
    --------
    >>> calibration_bins([0, 0, 0, 1], [0.1, 0.1, 0.5, 0.7], bins=2)
       rows  predicted  observed
    0     2        0.1       0.0
    1     2        0.6       0.5
    """
    totals = np.array(bin_totals(*as_rows(y, risk, counts), bins))
    rows, events, risks = totals[:, totals[0] > 0]
    return pd.DataFrame(
        {
            "rows": np.ceil(rows * (1 - 1e-9)).astype(int),
            "predicted": risks / rows,
            "observed": events / rows,
        }
    )


def ece(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None, *, bins: int = 10) -> Score:
    """Return the expected calibration error over quantile bins, cut anew in each resample.

    Examples
    --------
    >>> float(ece([0, 0, 0, 1], [0.25, 0.25, 0.5, 0.5], bins=2))
    0.125
    """
    rows, events, risks = bin_totals(*as_rows(y, risk, counts), bins)
    return np.abs(events - risks).sum(axis=-1) / rows.sum(axis=-1)


def observed_expected(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the events observed over the events predicted. Below 1, the risks are too high.

    Examples
    --------
    >>> float(observed_expected([0, 0, 0, 1], [0.5, 0.5, 0.5, 0.5]))
    0.5
    """
    y, risk, counts = as_rows(y, risk, counts)
    return _ratio(counts @ y, counts @ risk)


def _log_odds(risk: Array) -> Array:
    return logit(risk.clip(RISK_FLOOR, 1 - RISK_FLOOR))


def _logistic(y: Array, design: Array, offset: Array, counts: Array) -> Array:
    """Fit a logistic regression to every resample by Newton's method; NaN where none exists."""
    size, counts = design.shape[1], counts / counts.max()
    products = (design[:, :, None] * design[:, None, :]).reshape(len(y), -1)
    beta = np.zeros((*counts.shape[:-1], size))
    for _ in range(100):
        p = expit(beta @ design.T + offset)
        hessian = ((counts * p * (1 - p)) @ products).reshape(*beta.shape, size)
        gradient = (counts * (y - p)) @ design
        step = np.linalg.solve(hessian + 1e-12 * np.eye(size), gradient[..., None])[..., 0]
        length = np.abs(step).max(axis=-1, keepdims=True)
        beta += step / np.maximum(length, 1)  # a full step can overshoot far from the optimum
        if length.max() < 1e-6:
            break
    found = (length < 1e-6) & (np.linalg.eigvalsh(hessian)[..., :1] > 1e-8)
    return np.where(found, beta, np.nan)


def calibration_intercept(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the shift in log odds that makes the risks right on average. Ideally 0.

    Examples
    --------
    >>> round(float(calibration_intercept([0, 0, 0, 1], [0.5] * 4)), 3)  # log(1/3)
    -1.099
    """
    y, risk, counts = as_rows(y, risk, counts)
    return _logistic(y, np.ones((len(y), 1)), _log_odds(risk), counts).T[0]


def calibration_slope(y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None) -> Score:
    """Return the logistic slope of the outcome on the log odds of the risk. Ideally 1.

    Examples
    --------
    >>> round(float(calibration_slope([0, 0, 0, 1, 0, 1], [0.1] * 4 + [0.5] * 2)), 3)
    0.5
    """
    y, risk, counts = as_rows(y, risk, counts)
    odds = _log_odds(risk)
    scale = max(odds.std(), RISK_FLOOR)
    design = np.column_stack([np.ones(len(y)), (odds - odds.mean()) / scale])
    return _logistic(y, design, np.zeros(len(y)), counts).T[1] / scale


def _confusion(
    y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None, cutoff: float
) -> list[Score]:
    """Count true positives, false positives, false negatives and true negatives."""
    if not isinstance(cutoff, Real):
        raise ValueError(f"cutoff must be one number, not {cutoff!r}. Score each cut-off in turn.")
    if not 0 <= float(cutoff) < 1:
        raise ValueError(f"cutoff must be at least 0 and below 1, not {cutoff}.")
    y, risk, counts = as_rows(y, risk, counts)
    flagged = risk >= cutoff
    return [counts @ (side * truth) for side in (flagged, ~flagged) for truth in (y, 1 - y)]


def cutoff_metrics(
    y: ArrayLike, risk: ArrayLike, cutoff: float, counts: ArrayLike | None = None
) -> dict[str, float]:
    """Score the rule that flags a risk of at least `cutoff`. With none flagged, precision is 0.

    Examples
    --------
    >>> cutoff_metrics([0, 0, 1, 1], [0.1, 0.5, 0.2, 0.9], cutoff=0.5)
    {'F1': 0.5, 'Precision': 0.5, 'Specificity': 0.5, 'Sensitivity': 0.5}
    """
    tp, fp, fn, tn = _confusion(y, risk, counts, cutoff)
    return {
        "F1": float(_ratio(2 * tp, 2 * tp + fp + fn)),
        "Precision": float(_ratio(tp, tp + fp, otherwise=0)),
        "Specificity": float(_ratio(tn, tn + fp)),
        "Sensitivity": float(_ratio(tp, tp + fn)),
    }


def net_benefit(
    y: ArrayLike, risk: ArrayLike, counts: ArrayLike | None = None, *, cutoff: float
) -> Score:
    """Return true positives less false positives times the odds of `cutoff`, per patient.

    Examples
    --------
    >>> float(net_benefit([0, 0, 1, 1], [0.1, 0.5, 0.2, 0.9], cutoff=0.2))
    0.4375
    """
    tp, fp, fn, tn = _confusion(y, risk, counts, cutoff)
    return (tp - fp * cutoff / (1 - cutoff)) / (tp + fp + fn + tn)
