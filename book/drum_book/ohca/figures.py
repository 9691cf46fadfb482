"""The layout of the cardiac arrest chapter's figures."""

from collections.abc import Collection, Mapping, Sequence

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator

from drum_book.ohca.registries import BINS, TITLES, Study, in_words
from drum_book.pages.style import PALETTE, color
from drum_book.validation.calibration import plot_calibration


def site_panels(fig: Figure | SubFigure) -> dict[str, Axes]:
    """Give a figure a titled panel for each scored site."""
    panels = dict(zip(BINS, fig.subplots(1, len(BINS), sharey=True), strict=True))
    for site, ax in panels.items():
        ax.set_title(TITLES[site])
    return panels


def legend_below(fig: Figure | SubFigure, columns: int) -> None:
    """Put the first panel's legend below the figure."""
    fig.legend(*fig.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def log_scale(ax: Axes, ticks: Sequence[int]) -> None:
    """Put x on a log scale, with plain labels at `ticks` times each power of ten."""
    ax.set(xscale="log", xlabel=f"{ax.get_xlabel()} (log scale)")
    ax.xaxis.set_major_locator(LogLocator(subs=ticks))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()


def calibration(study: Study, risks: Mapping[str, pd.DataFrame], *groups: list[str]) -> Figure:
    """Draw calibration curves, a row for each group of methods and a column for each site."""
    fig = plt.figure(figsize=(8, 0.6 + 2.8 * len(groups)))
    for row, group in zip(fig.subfigures(len(groups), squeeze=False)[:, 0], groups, strict=True):
        for site, ax in site_panels(row).items():
            plot_calibration(ax, study.scored[site].y, risks[site][group], BINS[site])
            ax.locator_params(axis="x", nbins=4, prune="upper")
            ax.label_outer()
        legend_below(row, columns=2 if len(group) == 4 else 3)
    return fig


def shapley(shares: pd.Series, missing: Collection[str]) -> Figure:
    """Draw each variable's share as a bar, with those `missing` at the target in another colour."""
    fig, ax = plt.subplots(figsize=(7, 2.6))
    in_a = shares.index.isin(missing)
    shares = shares.rename(index=in_words)
    ax.barh(shares.index[~in_a], 100 * shares[~in_a], color=PALETTE[0], label="X, at every site")
    ax.barh(shares.index[in_a], 100 * shares[in_a], color=PALETTE[1], label="A, at the source only")
    ax.set_xlabel("Share of the mean absolute Shapley value (%)")
    ax.invert_yaxis()
    ax.legend()
    return fig


def against_guesses(corrected: pd.Series, guesses: pd.DataFrame, distance: pd.Series) -> Figure:
    """Plot the risks of DRUM as printed against each guess, under that guess's mean `distance`."""
    fig = plt.figure(figsize=(8, 2.9))
    (axes,) = fig.subplots(1, guesses.shape[1], sharex=True, sharey=True, squeeze=False)
    for ax, (name, guess) in zip(axes, guesses.items(), strict=True):
        ax.scatter(guess, corrected, s=5, color=color("DRUM paper"), linewidths=0, alpha=0.3)
        ax.axline((0, 0), slope=1, color="grey", linestyle=":", linewidth=1)
        ax.set(xlabel=name, title=f"Mean distance {distance[name]:.3f}")
    axes[0].set_ylabel("Risk from DRUM paper")
    return fig


def marginals(
    observed: pd.DataFrame, draws: Mapping[tuple[str, str], pd.DataFrame], methods: Sequence[str]
) -> Figure:
    """Draw the distribution of each part of A, and of each method's "source" and "worst" draws."""
    shape, size = (len(methods), observed.shape[1]), (8, 0.6 + 2 * len(methods))
    fig, axes = plt.subplots(*shape, figsize=size, sharex=True, sharey=True, squeeze=False)
    for row, name in zip(axes, methods, strict=True):
        for ax, column in zip(row, observed, strict=True):
            ax.ecdf(observed[column], color="#BBBBBB", linewidth=3, label="Observed")
            ax.ecdf(draws[name, "source"][column], color=PALETTE[6], lw=1, label="Source generator")
            ax.ecdf(draws[name, "worst"][column], color=PALETTE[1], ls="--", label="Worst case")
            ax.set(
                xlabel=f"{in_words(column)} (SD)",
                ylabel=f"{name}\nShare at or below",
                xlim=(-3.5, 3.5),
            )
            ax.label_outer()
    legend_below(fig, columns=3)
    return fig
