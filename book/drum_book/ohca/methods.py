"""The transfer methods of the cardiac arrest study, with the settings that the paper reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drum_book.ohca.registries import Study
from drum_book.ohca.stand_in import SOURCE
from drum_hospital.adapting.recalibration import from_scores, shift_for_mean, to_scores
from drum_hospital.estimators import DRUMClassifier
from drum_hospital.radius import delta_path
from drum_lib.baselines import BASELINES, VALIDATED, Tuning, fit_baselines, grid
from drum_lib.recipes import RECIPES, Recipe

Predictor = Callable[[NDArray[np.float32]], NDArray[np.float64]]

CONTROL = "DRUM paper (plug-in) × n/(n+N)"
SCALED, MOVED = "ERM, scaled down", "ERM, intercept moved"
PAPER_DELTAS = (0.1, 0.3, 0.5)
#: The paper does not say how its baselines were trained. All but ERM are run with both trainers.
RIVALS = (*BASELINES, *VALIDATED[1:])


def _for_ohca(base: Recipe) -> Recipe:
    """Put in the values selected in the paper's Table 4. The others stay as in Setting I."""
    return replace(
        base,
        outcome=replace(base.outcome, hidden=(32,), lr=5e-3, epochs=50),
        generator=replace(base.generator, hidden=(16,), epochs=200),
        noise=4,
        search=replace(base.search, steps=150, lr=1e-5, dual_lr=1e-4),
        fold_search=replace(base.fold_search, steps=150, lr=1e-5, dual_lr=1e-4),
        ratio=replace(base.ratio, lr=5e-4, epochs=200),
        final=replace(base.final, lr=1e-4, epochs=40),
    )


OHCA_RECIPES = {
    "paper": _for_ohca(RECIPES["paper"]),
    "released": _for_ohca(RECIPES["released"]),
    "converged": RECIPES["converged"],
}


def candidates(baseline: str) -> list[Tuning]:
    """Return the baseline's reported settings, or the grid of those that the paper leaves open.

    Examples
    --------
    >>> candidates("ERM")
    [Tuning(hidden=(64,), lr=0.005, epochs=100, rho=0.25)]
    >>> len(candidates("PL-MICE+DRO"))
    6
    """
    if baseline.startswith("PL-"):
        rho = (0.25, 0.5, 1.0) if "DRO" in baseline else (0.25,)
        return grid([(64,)], [5e-3], (50, 100), rho)
    return [Tuning((64,), 5e-3, 50 if baseline.startswith("IW-Classify") else 100, 0.25)]


def fit_drum(study: Study, recipe: str, deltas: list[float], seed: int) -> list[DRUMClassifier]:
    """Fit one of `OHCA_RECIPES` at each radius, with A in source standard deviations."""
    model = DRUMClassifier(delta_units="sd", recipe=OHCA_RECIPES[recipe], random_state=seed)
    X, y = study.whole[SOURCE]
    return delta_path(model, X, y, A=study.A, X_target=study.X_target, deltas=deltas)


def fit_rivals(
    study: Study,
    chosen: Mapping[str, Mapping[str, Any]],
    seed: int,
    names: Sequence[str] = BASELINES,
) -> dict[str, Predictor]:
    """Fit the named baselines. `chosen` holds the values found for those with open settings."""
    tunings = {name: replace(candidates(name)[0], **chosen.get(name, {})) for name in names}
    fits = fit_baselines(tunings, *study.whole[SOURCE], study.X_target, True, seed)
    return {name: fit.predict for name, fit in fits.items()}


def drum_predictors(study: Study, models: Mapping[str, DRUMClassifier]) -> dict[str, Predictor]:
    """Name each recipe's fit and its plug-in, and add the control made from the "paper" one."""
    methods: dict[str, Predictor] = {}
    for recipe, model in models.items():
        methods[f"DRUM {recipe} (plug-in)"] = model.plug_in().predict_mean
        methods[f"DRUM {recipe}"] = model.predict_mean
    return methods | {CONTROL: lambda X: source_share(study) * methods["DRUM paper (plug-in)"](X)}


def source_share(study: Study) -> float:
    """Return n/(n + N), for the n source rows and the N target rows that DRUM is fitted on."""
    return len(study.A) / (len(study.A) + len(study.X_target))


def erm_controls(study: Study, erm: Predictor) -> dict[str, Predictor]:
    """Lower ERM's risks with no use of A: by `source_share`, and to the labelled subset's rate."""
    X, y = study.labelled
    rate = float(np.clip(y.mean(), 1e-3, 1 - 1e-3))  # A tiny subset may hold no good outcome.
    shift = shift_for_mean(to_scores(erm(X), True), rate, True)
    return {
        SCALED: lambda X: source_share(study) * erm(X),
        MOVED: lambda X: from_scores(to_scores(erm(X), True) + shift, True),
    }


def predict_sites(study: Study, methods: Mapping[str, Predictor]) -> dict[str, pd.DataFrame]:
    """Return each scored site's risks, a column for each method. Equal patients tie exactly."""
    X = np.vstack([rows.X for rows in study.scored.values()])
    patterns, which = np.unique(X, axis=0, return_inverse=True)
    risks = pd.DataFrame({name: predict(patterns) for name, predict in methods.items()})
    parts = np.split(which.ravel(), np.cumsum([len(rows.y) for rows in study.scored.values()]))
    return {
        site: risks.iloc[part].reset_index(drop=True)
        for site, part in zip(study.scored, parts, strict=False)
    }
