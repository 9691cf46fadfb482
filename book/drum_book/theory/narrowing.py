"""One patient's risk as their results come in, and the risks that it could still turn out to be."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from drum_book.pages.style import color
from drum_hospital import DataWarning
from drum_hospital.adapting.averaging import weighted_draws, with_measured
from drum_hospital.estimators import BaseDRUM


def narrowing(model: BaseDRUM, X: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Reveal the one row of `results` a column at a time, to an adapted `model`.

    Each step has the `risk`, and the `low` and `high` ends of nine in ten of the final risks.
    """
    fitted, steps = model.fitted_, {}
    labels = ["No result", *(f"+ {name} {value:.3g}" for name, value in results.iloc[0].items())]
    for count, label in enumerate(labels):
        known = results.iloc[:, :count]
        rows = with_measured(fitted, fitted.converter.x(X), X, known)
        draws, weights = (each[:, 0].numpy() for each in weighted_draws(fitted, None, rows))
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # all one patient
            final = model.predict_mean(X.iloc[[0] * len(draws)], model.a_encoder_.inverse(draws))
        low, high = np.quantile(final, [0.05, 0.95], weights=weights, method="inverted_cdf")
        steps[label] = {"low": low, "risk": model.predict_mean(X, known)[0], "high": high}
    return pd.DataFrame(steps).T


def plot_narrowing(steps: pd.DataFrame) -> Figure:
    fig, ax = plt.subplots(figsize=(6, 2.4))
    lines, ink = range(len(steps)), color("DRUM adapted")
    ax.hlines(lines, steps["low"], steps["high"], ink, linewidth=8, alpha=0.3)
    ax.plot(steps["risk"], lines, "o-", color=ink, linewidth=1)
    ax.set_yticks(lines, steps.index)
    ax.set(xlabel="The patient's risk", xlim=(0, 1), ylim=(len(steps) - 0.5, -0.5))
    return fig
