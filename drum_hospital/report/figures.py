"""The report's drawings. Each has one panel, narrow enough to be read on a phone.

The book draws some of them too, on its own axes and with its own `Look`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.stats import binomtest

from drum_hospital.estimators import BaseDRUM
from drum_hospital.radius import shifts
from drum_hospital.scoring.bootstrap import bootstrap
from drum_hospital.scoring.metrics import Array, as_rows, bin_totals, net_benefit

Risks: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame
Look = Callable[[str], dict[str, Any]]  # from a method's name to its colour, line and marker

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#E69F00", "#009E73", "#444444"
MOST_BARS = 20


def panel(height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure((4.4, height), layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return figure, ax


def legend_below(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=2, frameon=False, columnspacing=1)


def in_turn(methods: Sequence[str]) -> Look:
    """Give each of up to four methods its own look."""
    looks = (BLUE, "-", "o"), (ORANGE, "--", "s"), (GREY, "-.", "^"), (GREEN, ":", "D")
    keys = ("color", "linestyle", "marker")
    return lambda method: dict(zip(keys, looks[list(methods).index(method)], strict=True))


def calibration_points(
    y: ArrayLike, risk: ArrayLike, bins: int, weights: ArrayLike | None, case_weight: float
) -> list[Array]:
    """Return each bin's mean risk, its event rate, and the ends of that rate's Wilson interval.

    `weights` count patients. In a sample of cases and controls, a case stands for `case_weight`
    controls. The interval is then that of the patients who were seen, with its odds rescaled.
    """
    y, risk, counts = as_rows(y, risk, weights)
    totals = np.array(bin_totals(y, risk, counts * np.where(y, case_weight, 1), bins))
    rows, events, risks = totals[:, totals[0] > 0]
    cases, controls = events / case_weight, (rows - events).clip(0)
    if case_weight != 1:  # The design fixes both totals, so they add no error.
        of_bin = 1 / (cases + 0.5) + 1 / (controls + 0.5)
        left = 1 - (1 / (cases.sum() + 1) + 1 / (controls.sum() + 1)) / of_bin
        cases, controls = cases / left, controls / left
    pairs = zip(cases.round().astype(int), controls.round().astype(int), strict=True)
    ends = np.transpose(
        [binomtest(k, max(k + m, 1)).proportion_ci(method="wilson") for k, m in pairs]
    )
    return [risks / rows, events / rows, *(case_weight * ends / (1 - ends + case_weight * ends))]


def draw_calibration(
    ax: Axes,
    y: ArrayLike,
    risks: Risks,
    bins: int,
    look: Look,
    weights: ArrayLike | None = None,
    case_weight: float = 1.0,
) -> None:
    """Draw each method's `calibration_points`."""
    for method in risks:
        points = calibration_points(y, risks[method], bins, weights, case_weight)
        predicted, observed, low, high = points
        ax.plot(predicted, observed, markersize=4, label=method, **look(method))
        ax.vlines(predicted, low, high, color=look(method)["color"], linewidth=1, alpha=0.5)
    ax.axline((0, 0), slope=1, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel="Predicted risk", ylabel="Observed rate")


def draw_means(
    ax: Axes, y: pd.Series, predictions: pd.DataFrame, bins: int, look: Look, weights: ArrayLike
) -> None:
    """Draw a quantity's mean against each method's mean prediction, in quantile bins."""
    for method, values in predictions.items():
        bin_of = pd.qcut(values.rank(method="first"), bins, labels=False)
        sizes = pd.Series(weights, y.index).groupby(bin_of).sum()
        means = [(each * weights).groupby(bin_of).sum() / sizes for each in (values, y)]
        ax.plot(*means, markersize=4, label=method, **look(method))
    ax.axline((y.mean(), y.mean()), slope=1, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel="Mean prediction", ylabel="Mean outcome")


def likely_cutoffs(y: pd.Series, risks: pd.DataFrame) -> list[float]:
    """Return twenty cut-offs, up to where few patients would be flagged."""
    top = np.clip(max(2 * y.mean(), risks.quantile(0.9).max()), 0.05, 0.9)
    return np.linspace(top / 20, top, 20).tolist()


def draw_decision_curve(
    ax: Axes, y: ArrayLike, risks: Risks, cutoffs: Sequence[float], look: Look, **resampling: Any
) -> None:
    """Draw net benefit against the cut-off with 95% bands, beside treating everyone or no one."""
    metrics = {cutoff: partial(net_benefit, cutoff=cutoff) for cutoff in cutoffs}
    table = bootstrap(y, risks, metrics, **resampling)
    for method in risks:
        rows, colour = table[table["method"] == method], look(method)["color"]
        ax.plot(cutoffs, rows["estimate"], color=colour, label=method)
        ax.fill_between(cutoffs, rows["low"], rows["high"], color=colour, alpha=0.15, lw=0)
    weights = resampling.get("weights")
    everyone = [score(y, np.ones(np.shape(y)), weights) for score in metrics.values()]
    ax.plot(cutoffs, everyone, color="grey", linestyle="--", linewidth=1, label="Treat everyone")
    ax.axhline(0, color="grey", linestyle=":", linewidth=1, label="Treat no one")
    top = max(table["high"].max(), *everyone, 0.01)
    ax.set(xlabel="Risk cut-off", ylabel="Net benefit", ylim=(-top / 2, top * 1.1))


def draw_distributions(ax: Axes, predictions: pd.DataFrame, look: Look) -> None:
    """Draw each method's distribution of predictions."""
    edges = np.histogram_bin_edges(predictions, 40)
    for method, values in predictions.items():
        shares, line = np.histogram(values, edges)[0] / len(values), look(method)
        ax.stairs(shares, edges, label=method, lw=1.6, color=line["color"], ls=line["linestyle"])
    ax.set(xlabel="Prediction", ylabel="Share of patients")


def draw_path(ax: Axes, path: Sequence[BaseDRUM], X_target: Any) -> None:
    """Draw the target's predictions against the radius."""
    path = sorted(path, key=lambda model: model.delta_)
    predictions = np.array([model.predict_mean(X_target) for model in path])
    low, high = np.quantile(predictions, [0.1, 0.9], axis=1)
    root = np.sqrt([model.delta_ for model in path])
    ax.fill_between(root, low, high, color=BLUE, alpha=0.2, lw=0, label="middle 80% of rows")
    ax.plot(root, predictions.mean(1), "o-", color=BLUE, label="mean")
    ax.set(xlabel="radius δ (square-root scale)", ylabel="prediction on the target")
    ax.set_xticks(root, [f"{model.delta_:.2g}" for model in path], rotation=60)


def largest_shifts(model: BaseDRUM, X: Any) -> pd.Series:
    """Return the parts of A that the worst case moved most, over the rows of `X`."""
    return shifts(model, X).sort_values(key=np.abs).tail(MOST_BARS)


def draw_bars(ax: Axes, values: pd.Series, longest_name: int) -> None:
    ax.barh(range(len(values)), values, color=BLUE)
    names = [str(name)[:longest_name] for name in values.index]
    ax.set_yticks(range(len(values)), names, parse_math=False)
    ax.axvline(0, color="grey", lw=1)
