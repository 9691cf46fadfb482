"""Figures that compare predicted risks: calibration curves, intervals and decision curves."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.stats import binomtest

from drum_book.pages.style import color, line
from drum_hospital.scoring.bootstrap import bootstrap
from drum_hospital.scoring.metrics import calibration_bins, net_benefit

Risks: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame


def plot_calibration(ax: Axes, y: ArrayLike, risks: Risks, bins: int = 10) -> None:
    """Draw each method's event rate against its mean risk in quantile bins.

    The bars are 95% Wilson intervals. The dotted diagonal is perfect calibration.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> plot_calibration(Figure().subplots(), [0, 0, 1, 1], {"ERM": [0.1, 0.2, 0.6, 0.7]}, bins=2)
    """
    for method in risks:
        rows, predicted, observed = calibration_bins(y, risks[method], bins).to_numpy().T
        tests = [binomtest(round(n * rate), int(n)) for n, rate in zip(rows, observed, strict=True)]
        low, high = np.transpose([test.proportion_ci(method="wilson") for test in tests])
        ax.plot(predicted, observed, markersize=4, label=method, **line(method))
        ax.vlines(predicted, low, high, color=color(method), linewidth=1, alpha=0.5)
    ax.axline((0, 0), slope=1, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel="Predicted risk", ylabel="Observed rate")


def plot_intervals(ax: Axes, table: pd.DataFrame, metric: str) -> None:
    """Draw one metric from a `bootstrap` table: a row for each method, with its interval.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from drum_hospital.scoring.metrics import brier
    >>> table = bootstrap([0, 0, 1], {"ERM": [0.1, 0.2, 0.6]}, {"Brier": brier})
    >>> plot_intervals(Figure().subplots(), table, "Brier")
    """
    rows = table[table["metric"] == metric]
    if rows.empty:
        raise ValueError(f"The table has no metric {metric!r}.")
    places, colors = np.arange(len(rows)), [color(method) for method in rows["method"]]
    ax.hlines(places, rows["low"], rows["high"], colors=colors)
    ax.scatter(rows["estimate"], places, color=colors, s=16, zorder=3)
    ax.set_yticks(places, rows["method"])
    ax.set(xlabel=metric, ylim=(len(rows) - 0.5, -0.5))


def plot_decision_curve(
    ax: Axes,
    y: ArrayLike,
    risks: Risks,
    cutoffs: Sequence[float],
    n_resamples: int = 2000,
    random_state: int = 0,
    groups: ArrayLike | None = None,
) -> None:
    """Draw net benefit against the cut-off with 95% bands, beside treating everyone or no one.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> plot_decision_curve(Figure().subplots(), [0, 0, 1], {"ERM": [0.1, 0.2, 0.6]}, [0.1, 0.3])
    """
    metrics = {cutoff: partial(net_benefit, cutoff=cutoff) for cutoff in cutoffs}
    table = bootstrap(
        y, risks, metrics, n_resamples=n_resamples, random_state=random_state, groups=groups
    )
    for method in risks:
        rows = table[table["method"] == method]
        ax.plot(cutoffs, rows["estimate"], color=color(method), label=method)
        ax.fill_between(cutoffs, rows["low"], rows["high"], color=color(method), alpha=0.15, lw=0)
    everyone = [score(y, np.ones(np.shape(y))) for score in metrics.values()]
    ax.plot(cutoffs, everyone, color="grey", linestyle="--", linewidth=1, label="Treat everyone")
    ax.axhline(0, color="grey", linestyle=":", linewidth=1, label="Treat no one")
    top = max(table["high"].max(), *everyone, 0.01)
    ax.set(xlabel="Risk cut-off", ylabel="Net benefit", ylim=(-top / 2, top * 1.1))
