"""Figures of what a radius does."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from drum_book.pages.style import color
from drum_lib.estimators import BaseDRUM
from drum_lib.radius import shifts

MOST_BARS = 20


def plot_path(path: Sequence[BaseDRUM], X_target: Any) -> Figure:
    """Plot the target's predictions, and the gap reached, along a `delta_path`."""
    path = sorted(path, key=lambda model: model.delta_)
    deltas = np.array([model.delta_ for model in path])
    predictions = np.array([model.predict_mean(X_target) for model in path])
    low, high = np.quantile(predictions, [0.1, 0.9], axis=1)
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2), width_ratios=(3, 2))
    ink, root = color("DRUM"), np.sqrt(deltas)
    left.fill_between(root, low, high, color=ink, alpha=0.2, lw=0, label="middle 80% of rows")
    left.plot(root, predictions.mean(1), "o-", color=ink, label="mean")
    left.set(xlabel="radius δ (square-root scale)", ylabel="prediction on the target")
    left.set_xticks(root, [f"{delta:.2g}" for delta in deltas], rotation=60)
    right.plot(deltas, deltas, color="grey", ls=":", label="gap = δ")
    right.plot(deltas, [model.energy_gap_ for model in path], "o", color=ink, label="reached")
    right.set(xlabel="radius δ", ylabel="energy gap")
    left.legend()
    right.legend()
    return figure


def plot_shifts(model: BaseDRUM, X: Any) -> Figure:
    """Plot the parts of A that the worst case moved most, over the rows of `X`."""
    moved = shifts(model, X).sort_values(key=np.abs).tail(MOST_BARS)
    figure, ax = plt.subplots(figsize=(7, 1.2 + 0.28 * len(moved)))
    ax.barh(range(len(moved)), moved, color=color("DRUM"))
    ax.set_yticks(range(len(moved)), [str(name)[:50] for name in moved.index], parse_math=False)
    ax.axvline(0, color="grey", lw=1)
    ax.set_xlabel("change in the mean: in source SD, or in share for a category")
    return figure
