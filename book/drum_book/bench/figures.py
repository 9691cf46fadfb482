"""A comparison's errors along any of its columns. Bands and bars are one standard error."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drum_book.bench.methods import ENTRIES
from drum_book.bench.simulation import REFERENCES, SCALED
from drum_book.bench.summary import TITLES
from drum_book.pages.style import SPARE, line

AXES = {"scale": "Scale of the shift, s", "d_a": "Columns of A", "delta": "Radius δ"}
AXES |= {"gap": "Gap from the source", "n": "Source rows", "shift": "Shift", "table": "Table"}
_TITLES = TITLES | {"ratio": "Squared error, over regression's"}
_CONTROL = {"linestyle": (0, (1, 1.5)), "linewidth": 1.2, "marker": "_", "markersize": 9}
_WIDTH = 7.5


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give the book's methods their usual look, and any other a look that none of those has.

    A scaled regression takes the colour of the method that it matches.
    """
    names, found = list(methods), {}
    spare = zip(cycle(SPARE), cycle("XPdph8*"))
    for name in dict.fromkeys(each.removeprefix(SCALED) for each in names):
        if name in ENTRIES or name in REFERENCES:
            found[name] = line(name)
        else:
            found[name] = dict(zip(("color", "marker"), next(spare), strict=True))
        found[SCALED + name] = {"color": found[name]["color"]} | _CONTROL
    return {name: found[name] for name in names}


def draw_curves(
    ax: Axes, table: pd.DataFrame, axis: str, value: str, methods: Iterable[str]
) -> None:
    """Draw each method's `value`: as a curve along numbers, or as points beside each name."""
    numeric = pd.api.types.is_numeric_dtype(table[axis])
    places = {name: place for place, name in enumerate(table[axis].dropna().unique())}
    styles = looks(methods)
    beside = list(dict.fromkeys(name.removeprefix(SCALED) for name in styles))
    for method, look in styles.items():
        rows = table[table["method"] == method].dropna(subset=[axis, value])
        if rows.empty:
            continue
        seeds = rows.get("seed", rows.index)
        points = rows.groupby([rows[axis], seeds])[value].mean().groupby(level=0)
        mean, error, look = points.mean(), points.sem().fillna(0), {"markersize": 4} | look
        if numeric:
            ax.plot(mean, label=method, **look)
            band = mean.index, mean - error, mean + error
            ax.fill_between(*band, fc=look["color"], alpha=0.2, lw=0)
        else:
            aside = 0.7 * ((beside.index(method.removeprefix(SCALED)) + 0.5) / len(beside) - 0.5)
            where = np.array([places[name] for name in mean.index]) + aside
            look["linestyle"] = "none"
            ax.plot(where, mean.to_numpy(), label=method, **look)
            ax.vlines(where, mean - error, mean + error, color=look["color"], lw=1)
    if not numeric:
        crowded = len(places) * max(len(str(name)) for name in places) > 36
        slant: Any = {"rotation": 30, "ha": "right"} if crowded else {}
        ax.set_xticks(range(len(places)), map(str, places), parse_math=False, **slant)
        ax.xaxis.grid(False)
        for between in range(1, len(places)):
            ax.axvspan(between - 0.505, between - 0.495, color="#CCCCCC", lw=0)
    elif _well_apart(sorted(places)):
        ax.set_xticks(list(places), [f"{place:.4g}" for place in places])


def _well_apart(values: list[float]) -> bool:
    """Say whether each value has room for a tick of its own."""
    return bool(values) and bool((np.diff(values) > np.ptp(values) / 12).all())


def plot_errors(table: pd.DataFrame, axis: str, measures: Sequence[str] | None = None) -> Figure:
    """Draw every method's errors along the column `axis`, averaged over the other columns.

    Parameters
    ----------
    table : DataFrame
        From `compare`, or several joined by `pd.concat`, or read from a `live.csv`.
    axis : str
        Such as "shift", "gap", "delta", "n" or, for the transfers, "table".
    measures : list of str, optional
        The columns to draw, a panel each. By default the worst and the mean error, or the ratio.
    """
    if measures is None:
        measures = ["ratio"] if "ratio" in table else ["worst_nmse", "mean_nmse"]
    measures = [measures] if isinstance(measures, str) else measures
    for column in (axis, *measures, "method"):
        if column not in table:
            raise ValueError(
                f"The table has no column {column!r}. It has {', '.join(map(str, table))}."
            )
    if axis == "gap":  # It is estimated afresh for each seed.
        table = table.assign(gap=table.groupby(["design", "shift"])["gap"].transform("mean"))
    table, styles = table.reset_index(drop=True), looks(table["method"].unique())

    keys = {name: look for name, look in styles.items() if not name.startswith(SCALED)}
    if len(keys) < len(styles):
        keys["ERM, scaled to that colour's price"] = {"color": "#444444"} | _CONTROL
    columns = int(np.clip(11 * _WIDTH // (max(map(len, keys)) + 4), 1, 3))
    height = 3.2 + 0.22 * -(-len(keys) // columns)
    fig = plt.figure(figsize=(_WIDTH, height), layout="constrained")
    axes = fig.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for ax, measure in zip(axes, measures, strict=True):
        # The best function of X is another one for each shift, so it has no price of its own.
        unpriced = (table["method"] == REFERENCES[-1]) & (measure == "no_shift_nmse")
        draw_curves(ax, table[~unpriced], axis, measure, styles)
        ax.set(title=_TITLES.get(measure, measure), xlabel=AXES.get(axis, axis))
    axes[0].set_ylim(bottom=0)

    handles = [Line2D([], [], **look) for look in keys.values()]
    legend = fig.legend(handles, [" "] * len(keys), loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), keys, strict=True):
        text.set(text=name, parse_math=False)  # A name may start with _, or hold a $.
    return fig
