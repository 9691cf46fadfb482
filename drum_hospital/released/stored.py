"""Bringing the model files and pickles of earlier releases up to date."""

import math
from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from torch import Tensor

from drum_hospital.fitted import Adaptation, Fitted
from drum_hospital.fitting.extremes import column_extremes
from drum_hospital.inputs.converter import Converter
from drum_hospital.inputs.outcomes import Labels
from drum_hospital.messages import TARGET_A, warn_of_data
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import RECIPES, Recipe, Schedule, Search
from drum_lib.stages.chain import Chain
from drum_lib.stages.model import Model


def upgrade_estimator(state: dict[str, Any]) -> dict[str, Any]:
    """Bring the attributes of a stored estimator up to date. Before 0.3 it had no `fitted_`."""
    rest: dict[str, Any] = {"ball": "source"} | state
    if "model_" in rest:
        rest["fitted_"] = _gather_fit(rest)
    if "fitted_" in rest:
        fitted = rest["fitted_"]
        rest["fitted_"] = replace(fitted, model=_with_todays_search(fitted.model, rest["recipe"]))
    return rest


def _with_todays_search(model: Model, name: str | Recipe) -> Model:
    """Let a stored "converged" model's later searches converge. Up to 0.3 they had a set length."""
    if name != "converged" or not model.recipe.search.binding:
        return model
    return replace(model, recipe=replace(model.recipe, search=RECIPES["converged"].search))


def _gather_fit(state: dict[str, Any]) -> Fitted:
    """Take the fitted attributes out of the `state` of an estimator from before 0.3."""
    take: Any = state.pop
    encoders = take("x_encoder_"), take("a_encoder_")
    return Fitted(
        converter=Converter(*encoders, take("_centre"), take("_spread"), "cpu"),
        labels=Labels(take("classes_"), take("event_")) if "classes_" in state else None,
        seed=take("_seed"),
        blanks=take("blanks_"),
        history=take("_history"),
        model=take("model_"),
        reference=take("reference_"),
        objective=take("objective_"),
    )


def upgrade_source(state: dict[str, Any]) -> dict[str, Any]:
    """Do the same for a pickled `Source`. Release 0.2 kept some of it on its estimator."""
    if "_chain" in state:
        return state
    state = {"_site": None, "_origin": None, "_blank_rows": {}, "_sent": None} | state
    if "_patients" not in state:
        groups = state["_groups"]
        state["_patients"] = np.arange(len(state["_y"])) if groups is None else groups.numpy()
    if "coding" in state:
        old = vars(state["_estimator"])
        labels = Labels(old["classes_"], old["event_"]) if "classes_" in old else None
        state |= {"_labels": labels, "_seed": old["_seed"], "_blanks": old["blanks_"]}
        state["converter"] = state.pop("coding")
        state["_estimator"] = clone(state["_estimator"])
    if state["_estimator"].recipe == "converged":
        state["recipe"] = replace(state["recipe"], search=RECIPES["converged"].search)
        if state["_stages"]:
            state["_stages"] = _with_todays_search(state["_stages"], "converged")
    return _gather_chain(state)


def _gather_chain(state: dict[str, Any]) -> dict[str, Any]:
    """Up to 0.4 a `Source` held the parts of its `Chain` itself."""
    take: Any = state.pop
    rows, space, groups, stages = take("_rows"), take("_space"), take("_groups"), take("_stages")
    rows = replace(rows, bounds=column_extremes(space.split(rows.a)[0], groups))
    chain = Chain(rows, take("recipe"), space, take("_seed"), state["_estimator"].progress, groups)
    chain.outcome, chain.by_fold, chain.fitted = take("_outcome"), take("_by_fold"), stages
    chain.history = take("_history")
    return state | {"_chain": chain}


def as_stored(kind: Any, parts: dict[str, Any]) -> Any:
    """Rebuild a part of a file. Up to 0.4 a recipe could hold values that are now refused."""
    try:
        return kind(**parts)
    except ValueError:
        if kind not in (Recipe, Schedule, Search):
            raise
    defaults = {f.name: f.default for f in fields(kind) if f.default is not MISSING}
    settings = object.__new__(kind)
    vars(settings).update(defaults | parts)
    return settings


def warn_of_use_of_old_file(found: Adaptation, has: pd.DataFrame) -> None:
    """A file from before 0.5 predicts as it did, even with other columns of A than it had."""
    if set(has.columns[has.any()]) != set(found.measured):
        basis = f"with {', '.join(map(str, found.measured))}" if found.measured else "without A"
        warn_of_data(
            f"This model, from an earlier release, was calibrated {basis}, and these patients "
            "differ in that. Its predictions may be far off, since a shift in A counts twice, or "
            "not at all. Recalibrate it in the way that it will be used.",
            about=TARGET_A,
        )


def seems_unfit_in_old_file(fitted: Fitted) -> bool:
    """Judge a file of release 0.3 by its losses, if its outcome is an unscaled quantity."""
    if fitted.outcome_sd is None or fitted.model.recipe.standardize:
        return False
    return min(fitted.history["outcome"]["loss"]) > 1.1 * fitted.outcome_sd**2


def outcome_sd_of_old_file(fitted: Fitted, x: Tensor, run: SeededRun) -> float:
    """Stand in for the SD of the source's outcome. Before 0.3 only a scaled outcome's was kept.

    A binary outcome needs none, and gets 1.
    """
    model = fitted.model
    if fitted.labels or model.recipe.standardize:
        return fitted.converter.spread
    a = model.source(x, model.source.noise(x, 1, run))[0]
    explained = model.f(x, a).var(correction=0).item()
    return math.sqrt(explained + min(fitted.history["outcome"]["loss"]))
