"""The tables and figures that describe one transfer. A binary outcome is coded 0 or 1 here."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, cross_val_predict

from drum_book.pages.style import PALETTE, line
from drum_book.report.cohorts import Cohorts
from drum_book.report.scores import scored_patients
from drum_book.validation.calibration import plot_calibration, plot_decision_curve
from drum_hospital.scoring import metrics
from drum_hospital.scoring.linear import encode, predict_linear
from drum_lib.aliases import keep_old_names
from drum_lib.inputs.names import canonical
from drum_lib.inputs.screening import not_wild
from drum_lib.privacy import can_summarise


def role_table(cohorts: Cohorts) -> pd.DataFrame:
    """List each column's role and, if it is a covariate, how it was read and its blanks."""
    source = cohorts.X.join(cohorts.A)
    kinds = {
        name: "checkbox"
        if values.nunique() == 1 and values.hasnans
        else "number"
        if is_numeric_dtype(values)
        else f"{values.nunique()} categories"
        for name, values in source.items()
    }
    table = pd.DataFrame({"Role": cohorts.roles}).assign(**{"Read as": pd.Series(kinds)})
    for site, covariates in (("source", source), ("target", cohorts.X_target)):
        table[f"Blank in {site}"] = covariates.isna().sum().map("{:,}".format)
    return table


def side_by_side(cohorts: Cohorts) -> pd.DataFrame:
    """Give each shared column's mean (SD) or category shares, and the standardised difference.

    A cell that would rest on too few patients is withheld.
    """
    sites = ((cohorts.X, cohorts.patients), (cohorts.X_target, cohorts.target_patients))
    rows = {}
    for name in cohorts.X:
        columns = [table[name].reset_index(drop=True) for table, _ in sites]
        if numeric := is_numeric_dtype(columns[0]):
            parts = [c[not_wild(c.to_numpy(dtype=float))].to_frame() for c in columns]
        else:
            checkbox = columns[0].nunique() == 1
            columns = [
                c.astype(object).fillna("blank") if checkbox else c.dropna() for c in columns
            ]
            keys = [column.map(canonical).astype(object) for column in columns]
            levels = pd.concat(columns).astype(object).groupby(np.concatenate(keys)).first()
            parts = [
                pd.DataFrame({f"{name}: {level}": k == key for key, level in levels.items()})
                for k in keys
            ]
        old, new = (_withhold(part, who) for part, (_, who) in zip(parts, sites, strict=True))
        difference = (new.mean() - old.mean()) / np.sqrt((old.var() + new.var()) / 2)
        form = "{:.4g} ({:.3g})" if numeric else "{:.1%}"
        for label in old:
            cells = [
                form.format(v.mean(), v.std()) if v.count() else "too few"
                for v in (old[label], new[label])
            ]
            rows[label] = [*cells, difference.replace([np.inf, -np.inf], np.nan)[label]]
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["Source", "Target", "Difference in SD"]
    )


def _withhold(parts: pd.DataFrame, patients: NDArray[np.intp] | None) -> pd.DataFrame:
    """Blank a number, or the categories of one column, that too few patients stand behind."""
    who = parts.index.to_numpy() if patients is None else patients[parts.index]
    hidden = [label for label in parts if not can_summarise(parts[label].to_numpy(), who)]
    shown = parts.drop(columns=hidden).sum()
    # Shares add up to one, so the hidden ones together must not be a few patients' either.
    if hidden and shown.any() and not can_summarise(parts[hidden].any(axis=1).to_numpy(), who):
        hidden.append(shown[shown > 0].idxmin())
    return parts.drop(columns=hidden).reindex(columns=parts.columns).astype(float)


def plot_overlap(cohorts: Cohorts, random_state: int) -> tuple[Figure, float, float]:
    """Plot the held-out probability, given X, that a patient is the target's.

    Also return that classifier's AUROC, and the share of the target that scores above 99% of the
    source. The sites are weighted equally, so one half means no difference.
    """
    x = np.vstack(encode(cohorts.X, cohorts.X_target))
    site = np.arange(len(x)) >= len(cohorts.X)
    trees = HistGradientBoostingClassifier(
        max_depth=3, max_iter=40, class_weight="balanced", random_state=random_state
    )
    folds = StratifiedKFold(3, shuffle=True, random_state=random_state)
    patients = None
    if cohorts.patients is not None or cohorts.target_patients is not None:
        old, new = (
            np.arange(len(table)) if who is None else who
            for table, who in (
                (cohorts.X, cohorts.patients),
                (cohorts.X_target, cohorts.target_patients),
            )
        )
        folds, patients = (
            GroupKFold(3, shuffle=True, random_state=random_state),
            np.r_[old, -1 - new],
        )
    chance = cross_val_predict(trees, x, site, groups=patients, cv=folds, method="predict_proba")[
        :, 1
    ]
    fig, ax = plt.subplots(figsize=(7, 3))
    for label, values, colour in zip(
        ("Source", "Target"), (chance[~site], chance[site]), PALETTE, strict=False
    ):
        weights = np.full(len(values), 1 / len(values))
        ax.hist(values, 25, range=(0, 1), weights=weights, color=colour, alpha=0.6, label=label)
    ax.set(xlabel="Probability of belonging to the target, given X", ylabel="Share of patients")
    ax.legend()
    beyond = np.mean(chance[site] > np.quantile(chance[~site], 0.99))
    return fig, float(metrics.auroc(site, chance)), float(beyond)


def added_value(cohorts: Cohorts, random_state: int) -> pd.DataFrame:
    """Score regressions on X, and on X and A, by five-fold cross-validation at the source."""
    y, binary = cohorts.y, cohorts.binary
    stratify = binary and y.value_counts().min() >= 5
    folds = (StratifiedKFold if stratify else KFold)(5, shuffle=True, random_state=random_state)
    if cohorts.patients is not None:
        folds = GroupKFold(5, shuffle=True, random_state=random_state)
    rows = {}
    for label, table in (("X", cohorts.X), ("X and A", cohorts.X.join(cohorts.A))):
        fitted = np.full(len(y), y.mean())
        for train, test in folds.split(table, y, cohorts.patients):
            seen = table.loc[:, table.iloc[train].notna().any()]
            if y.iloc[train].nunique() > 1:
                fitted[test] = predict_linear(
                    seen.iloc[train], y.iloc[train], seen.iloc[test], binary
                )
        error = np.mean((y - fitted) ** 2)
        rows[label] = (
            {"AUROC": metrics.auroc(y, fitted), "Brier score": error}
            if binary
            else {"R²": 1 - error / y.var(ddof=0), "Mean squared error": error}
        )
    return pd.DataFrame(rows).T


def _look(method: str) -> dict[str, Any]:
    look = line(method.replace("Linear", "Logistic"))
    return {"color": look["color"], "linestyle": "--" if "moved" in method else "-"}


def plot_predictions(predictions: pd.DataFrame) -> Figure:
    """Plot each method's distribution of predictions over the target."""
    fig, ax = plt.subplots(figsize=(7, 3))
    edges = np.histogram_bin_edges(predictions, 40)
    for method, values in predictions.items():
        shares = np.histogram(values, edges)[0] / len(values)
        ax.stairs(shares, edges, label=method, linewidth=1.6, **_look(method))
    ax.set(xlabel="Prediction", ylabel="Share of patients")
    ax.legend()
    return fig


def plot_validation(
    cohorts: Cohorts, risks: pd.DataFrame, n_resamples: int, random_state: int
) -> Figure:
    """Plot calibration and the decision curve for the target rows whose outcome is known."""
    y = cohorts.y_target.dropna()
    risks = risks.loc[y.index]
    fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.8))
    plot_calibration(left, y, risks, bins=int(np.clip(len(y) // 30, 2, 10)))
    top = np.clip(max(2 * y.mean(), risks.quantile(0.9).max()), 0.05, 0.9)
    cutoffs = np.linspace(top / 20, top, 20).tolist()
    plot_decision_curve(
        right, y, risks, cutoffs, n_resamples, random_state, scored_patients(cohorts)
    )
    for drawn in (*left.lines, *right.lines):
        if drawn.get_label() in risks:
            drawn.set(**_look(drawn.get_label()))
    left.set_title("Calibration")
    right.set_title("Decision curve")
    handles = right.get_legend_handles_labels()[0]
    fig.legend(handles=handles, loc="outside lower center", ncols=len(risks))
    return fig


keep_old_names(__name__)
