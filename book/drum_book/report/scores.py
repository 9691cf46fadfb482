"""Scoring predictions on a target's known outcomes, with intervals that hold their level."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from drum_book.report.cohorts import Cohorts
from drum_hospital.scoring import metrics
from drum_hospital.scoring.bootstrap import FEW_EVENTS, bootstrap, rarer_outcome
from drum_lib.inputs.screening import warn_of_codes
from drum_lib.privacy import can_summarise

SCORES = {
    "Brier score": metrics.brier,
    "AUROC": metrics.auroc,
    "Observed / expected": metrics.observed_expected,
    "Calibration intercept": metrics.calibration_intercept,
    "Calibration slope": metrics.calibration_slope,
}


def score(
    cohorts: Cohorts,
    predictions: pd.DataFrame,
    n_resamples: int,
    random_state: int,
    against: str = "DRUM",
) -> pd.DataFrame:
    """Score the target rows whose outcome is known. The layout is that of `bootstrap`.

    Differences are from `against`. A quantity is scored by squared error and bias, with t
    intervals. Patients count, not rows. With under `FEW_EVENTS` of the rarer outcome there are no
    intervals.
    """
    y = cohorts.y_target.dropna()
    predictions = predictions.loc[y.index]
    patients = scored_patients(cohorts)
    if cohorts.binary:
        # Percentile intervals are too narrow with few events, by about as much as z is below t.
        events = rarer_outcome(y, patients)
        reach = stats.t.ppf(0.975, max(events - 1, 1)) * np.sqrt(events / max(events - 1, 1))
        level = 1 - 2 * stats.norm.sf(np.clip(reach, 1.96, 3))
        table = bootstrap(
            y,
            predictions,
            SCORES,
            n_resamples=n_resamples,
            level=level,
            against=against,
            random_state=random_state,
            groups=patients,
            least_events=FEW_EVENTS,
        )
        if events < FEW_EVENTS:
            table[table.filter(regex="low|high").columns] = np.nan
        return table
    warn_of_codes(y.to_numpy(dtype=float), "The target's outcome")
    errors, rows = predictions.sub(y, axis=0), []
    for metric, losses in (("Mean squared error", errors**2), ("Bias", errors)):
        for method, loss in losses.items():
            rows.append(
                [method, metric, *_mean(loss, patients), *_mean(loss - losses[against], patients)]
            )
    names = ["estimate", "low", "high", "difference", "difference_low", "difference_high"]
    return pd.DataFrame(rows, columns=["method", "metric", *names])


def scored_patients(cohorts: Cohorts) -> NDArray[np.intp] | None:
    """Return the patient of each target row whose outcome is known, if some have several rows."""
    patients = cohorts.target_patients
    return None if patients is None else patients[cohorts.y_target.notna()]


def can_score(cohorts: Cohorts) -> bool:
    """Tell whether the target's known outcomes vary, and are enough patients' to be summarised."""
    y, patients = cohorts.y_target.dropna(), scored_patients(cohorts)
    who = np.arange(len(y)) if patients is None else patients
    return y.nunique() > 1 and can_summarise(y.to_numpy(), who)


def _mean(values: pd.Series, patients: NDArray[np.intp] | None) -> list[float]:
    """Return the mean and its 95% t interval, with each patient's rows as one observation."""
    totals = (
        (values - values.mean())
        .groupby(np.arange(len(values)) if patients is None else patients)
        .sum()
    )
    margin = stats.t.ppf(0.975, len(totals) - 1) * totals.sem() * len(totals) / len(values)
    return [values.mean(), values.mean() - margin, values.mean() + margin]


def with_intervals(scores: pd.DataFrame, columns: str = "method") -> pd.DataFrame:
    """Lay out a table of scores as "estimate (low, high)", a column for each of `columns`."""
    cells = [
        (f"{row.estimate:.3f}" if np.isfinite(row.estimate) else "–")
        + (
            f" ({row.low:.3f}, {row.high:.3f})"
            if np.isfinite([row.estimate, row.low]).all()
            else ""
        )
        for row in scores.itertuples()
    ]
    rows = "metric" if columns == "method" else "method"
    table = scores.assign(cell=cells).pivot(index=rows, columns=columns, values="cell")
    table = table.loc[scores[rows].unique(), scores[columns].unique()]
    return table.rename_axis(index=None, columns=None)


def standing(scores: pd.DataFrame, rival: str) -> str:
    """Say how the method that `scores` subtracts compares with `rival` on the first metric."""
    row = scores[scores["method"] == rival].iloc[0]
    if row["difference_low"] > 0:
        return "better than"
    return "worse than" if row["difference_high"] < 0 else "not clearly different from"
