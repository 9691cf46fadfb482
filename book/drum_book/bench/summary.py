"""A comparison in one row for each method, with its interval."""

import pandas as pd
from scipy.stats import t

from drum_book.bench.simulation import REFERENCES, SCALED
from drum_book.real_sites import summary as real

METRICS = {"worst_nmse": "Largest NMSE", "mean_nmse": "Mean NMSE"}
TITLES = METRICS | {"no_shift_nmse": "NMSE with no shift"}
_RUN = ("design", "delta", "n", "n_target", "version")  # Rows that differ here are never averaged.


def over_seeds(values: pd.DataFrame) -> pd.DataFrame:
    """Give each column's mean as "lead", and half its 95% t interval as "margin"."""
    margin = values.sem() * t.ppf(0.975, values.count() - 1)
    return pd.DataFrame({"lead": values.mean(), "margin": margin}).sort_index()


def interval(values: pd.Series) -> pd.Series:
    """Return the mean over seeds, and the low and the high end of its 95% t interval."""
    mean, margin = over_seeds(values.to_frame()).iloc[0]
    return pd.Series([mean, mean - margin, mean + margin])


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Give each method of a `compare` one row, or one for each design, δ or size in a sweep.

    For a simulation, the errors are averaged over shifts and then over seeds. "Gain" is how far the
    largest error is below that of ERM scaled to the same price, and "Low" and "High" are its 95% t
    interval over seeds.

    For the transfers, "Ratio" is the squared error over plain regression's. Seeds are averaged
    first, every table weighs the same, and the 95% interval takes the tables as a sample.

    A method that failed in some trials has fewer "Seeds" or "Pairs", and is not comparable.
    """
    return _of_transfers(table) if "ratio" in table else _of_simulations(table)


def _of_simulations(table: pd.DataFrame) -> pd.DataFrame:
    varying = [column for column in _RUN if column in table and table[column].nunique() > 1]
    if varying:
        runs = table.groupby(varying, sort=False)
        return pd.concat({key: _of_simulations(run) for key, run in runs}, names=varying)

    by_seed = table.groupby(["method", "seed"], sort=False)[list(TITLES)].mean()
    worst, rows = by_seed["worst_nmse"].unstack("method"), {}
    for method, errors in by_seed.groupby("method", sort=False):
        if method.startswith(SCALED):
            continue
        row = dict(errors.mean().rename(TITLES))
        if method == REFERENCES[-1]:  # It is another function for each shift.
            del row[TITLES["no_shift_nmse"]]
        if SCALED + method in worst:
            control = worst[SCALED + method]
            gain, low, high = interval((control - worst[method]).dropna())
            row |= {"Scaled ERM": control.mean(), "Gain": gain, "Low": low, "High": high}
        rows[method] = row | {"Seeds": len(errors)}
    columns = [*TITLES.values(), "Scaled ERM", "Gain", "Low", "High", "Seeds"]
    found = pd.DataFrame.from_dict(rows, orient="index").reindex(index=list(rows), columns=columns)
    return found.rename_axis("method")


def _of_transfers(table: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for method, scores in table.groupby("method", sort=False):
        radii = scores.groupby("delta") if scores["delta"].nunique() > 1 else [(None, scores)]
        for delta, run in radii:
            ratios = run.groupby(real.PAIR)["ratio"].mean()
            low, high = real.interval(ratios)
            name = method if delta is None else f"{method}, δ = {delta:g}"
            ends = {"Low": low, "High": high, "Worst pair": ratios.max(), "Pairs": len(ratios)}
            rows[name] = {"Ratio": real.mean(ratios)} | ends
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("Ratio").rename_axis("method")
