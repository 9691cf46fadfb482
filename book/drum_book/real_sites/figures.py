"""The benchmark's three figures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drum_book.pages.style import PALETTE, color
from drum_book.real_sites import summary as names

_BLUE, _ORANGE = PALETTE[:2]
_KNOWN = {
    names.NOTHING: "Knowing nothing",
    names.DIRECTION: "Knowing the direction",
    names.A_MEANS: "Knowing A's means",
    names.RATE: "Knowing the rate",
    names.LABELS: "With 100 labels",
}


def plot_gaps(pairs: pd.DataFrame, radii: dict[str, float]) -> Figure:
    """Plot each pair's gap on its table's line, with the named `radii`."""
    order = pairs["gap"].groupby("table").median().sort_values().index
    fig, ax = plt.subplots(figsize=(7, 4.4))
    for clear, label in ((True, "clearly above 0"), (False, "within chance of 0")):
        gaps = pairs.loc[(pairs["gap_low"] > 0) == clear, "gap"]
        lines = order.get_indexer(gaps.index.get_level_values("table"))
        face = _BLUE if clear else "white"
        ax.scatter(np.sqrt(gaps.clip(0)), lines, 32, face, edgecolors=_BLUE, alpha=0.8, label=label)
    for name, radius in radii.items():
        ax.axvline(radius**0.5, color="black", linestyle=":", linewidth=1.2)
        ax.text(radius**0.5, len(order) - 0.3, name, ha="center", va="bottom")
    ticks = np.array([0, 0.01, 0.03, 0.1, 0.2, 0.3])
    ax.set_xticks(np.sqrt(ticks), [f"{tick:g}" for tick in ticks])
    ax.set_yticks(range(len(order)), order)
    ax.set(
        xlabel="Gap from the source, as a radius δ (square-root scale)",
        ylim=(-0.6, len(order) - 0.4),
    )
    fig.legend(loc="outside lower center", ncols=2)
    return fig


def plot_means(moved: pd.DataFrame) -> Figure:
    """Plot the result of `moves`, a line for each pair, in two columns."""
    tables = moved.groupby("table").size()
    in_first = tables.index[tables.cumsum() - tables / 2 <= len(moved) / 2]
    halves = moved.loc[in_first], moved.drop(index=in_first, level="table")
    fig, axes = plt.subplots(1, 2, figsize=(7.6, 8), sharex=True)
    for ax, half in zip(axes, halves, strict=True):
        labels: dict[int, str] = {}
        line = 0
        for table, rows in half.groupby("table"):
            rows = rows.droplevel("table").sort_values("observed")
            lines = line + 1 + np.arange(len(rows))
            labels |= {line: table} | dict(zip(lines, rows.index, strict=True))
            line = lines[-1] + 1
            ax.hlines(lines, rows["range_low"], rows["range_high"], "#B9D9EE", linewidth=7)
            ax.hlines(lines, rows["observed_low"], rows["observed_high"], "black", linewidth=0.8)
            ax.plot(rows["expected_from_x_and_a"], lines, "D", color=_ORANGE, markersize=4.5)
            ax.plot(rows["observed"], lines, "o", color="black", markersize=3.5)
        _label_lines(ax, labels, set(tables.index))
        ax.axvline(0, color="grey", linewidth=1)
    keys = ("range that DRUM allows", "expected from X and A", "observed")
    fig.legend(
        [axes[0].collections[0], *axes[0].lines[:2]], keys, loc="outside upper center", ncols=3
    )
    fig.supxlabel("Mean outcome, less that expected from X, in SD of the outcome", size=10.5)
    return fig


def plot_league(league: pd.DataFrame) -> Figure:
    """Plot the result of `league` as bars. One that is too long is cut, and keeps its number."""
    panels = {  # the column, its title, where its bars start, and the panel's limits
        "mean ratio": ("Squared error,\nmean", 1, (0.9, 1.17)),
        "worst ratio": ("Squared error,\nworst site", 1, (1, 2.1)),
        "mean ECE": ("Calibration error,\nmean", 0, (0, 0.25)),
        "worst ECE": ("Calibration error,\nworst site", 0, (0, 0.8)),
    }
    fig, axes = plt.subplots(1, 4, figsize=(7.8, 1.2 + 0.18 * len(league)), sharey=True)
    labels: dict[int, str] = {}
    for level, heading in _KNOWN.items():
        if level not in league.index:  # Stored results may lack a level.
            continue
        labels[len(labels)] = heading
        for method, row in league.loc[level].sort_values("mean ratio").iterrows():
            line, ink = len(labels), color(method) if method.startswith("DRUM") else "#999999"
            labels[line] = method
            for ax, (column, (_, start, (low, high))) in zip(axes, panels.items(), strict=True):
                end = min(row[column], high - 0.33 * (high - low))
                cut = "…" * int(end < row[column])
                ax.barh(line, end - start, 0.7, start, color=ink)
                number = format(row[column], ".3f" if "mean" in column else ".2f")
                ax.text(max(end, start), line, f"{cut} {number}", va="center", size=8.5)
    for ax, (title, start, limits) in zip(axes, panels.values(), strict=True):
        ax.set(title=title, xlim=limits, xticks=[start])
        ax.title.set_size(10)
        ax.yaxis.grid(False)
    _label_lines(axes[0], labels, set(_KNOWN.values()))
    return fig


def _label_lines(ax: Axes, labels: dict[int, str], headings: set[str]) -> None:
    ax.set_yticks(list(labels), list(labels.values()), size=8.5)
    for label in ax.get_yticklabels():
        label.set_fontweight("bold" if label.get_text() in headings else "normal")
    ax.set_ylim(max(labels) + 0.7, -0.7)
    ax.yaxis.grid(False)
