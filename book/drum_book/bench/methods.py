"""The methods that come with the bench: the paper's baselines, and DRUM by each recipe.

A method is a function of (X, A, y, X_target, seed) that returns a prediction for each target row.
It may also ask for `delta`, `binary` and `shared`, which `Trial` holds. These are no different.
"""

import difflib
from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.preprocessing import StandardScaler

from drum_book.bench.testbed import Array, Method, Testbed
from drum_lib import DRUM
from drum_lib.baselines import BASELINES, VALIDATED, Tuning
from drum_lib.baselines.regression import Problem
from drum_lib.recipes import RECIPES, Recipe
from drum_lib.stages.outcome import TRAINING_SHARE
from drum_lib.units import outcome_scale

Shared = dict[Any, Any]


def baseline(
    X: Array,
    A: Array,
    y: Array,
    X_target: Array,
    seed: int,
    *,
    binary: bool,
    shared: Shared,
    name: str,
    tuning: Tuning,
    standardise: bool,
) -> Array:
    """Predict with one of the paper's baselines. It ignores A, and trains on 80% of the source."""
    centre, spread = outcome_scale(y, standardise, binary)
    if standardise:
        X, X_target = map(StandardScaler().fit(X).transform, (X, X_target))
    if Problem not in shared:  # It keeps the weights and the imputations.
        shared[Problem] = Problem(X, (y - centre) / spread, X_target, binary, seed, TRAINING_SHARE)
    return centre + spread * shared[Problem].fit(name, tuning).predict(X_target)


def fit_drum(
    X: Array,
    A: Array,
    y: Array,
    X_target: Array,
    seed: int,
    *,
    delta: float,
    binary: bool,
    shared: Shared,
    recipe: Recipe,
    debias: bool = True,
) -> DRUM:
    """Fit DRUM with δ in A's own units, reusing those stages of the trial's last fit that agree."""
    wanted: dict[str, Any] = {"delta": delta, "recipe": recipe, "debias": debias}
    if DRUM not in shared:
        model = DRUM(delta_units="raw", binary=binary, random_state=seed, **wanted)
        shared[DRUM] = model.fit(X, y, A=A, X_target=X_target)
    elif any(getattr(shared[DRUM], name) != value for name, value in wanted.items()):
        shared[DRUM] = shared[DRUM].refit(**wanted)
    return shared[DRUM]


def drum(
    X: Array,
    A: Array,
    y: Array,
    X_target: Array,
    seed: int,
    *,
    delta: float,
    binary: bool,
    shared: Shared,
    recipe: Recipe,
    plug_in: bool,
) -> Array:
    """Predict with DRUM, or with its plug-in. The two share one fit."""
    model = fit_drum(
        X, A, y, X_target, seed, delta=delta, binary=binary, shared=shared, recipe=recipe
    )
    return (model.plug_in() if plug_in else model).predict(X_target)


def _baseline_for(design: Testbed, name: str) -> Method:
    return partial(baseline, name=name, tuning=design.tuning(name), standardise=design.standardise)


def _drum_for(design: Testbed, recipe: str, plug_in: bool) -> Method:
    return partial(drum, recipe=design.recipe(recipe), plug_in=plug_in)


_RECIPE_OF = {"DRUM": "converged"} | {f"DRUM {recipe}": recipe for recipe in RECIPES}
#: For each name that `compare` knows, how to make that method for a design.
ENTRIES: dict[str, Callable[[Testbed], Method]] = {
    **{name: partial(_baseline_for, name=name) for name in (*BASELINES, *VALIDATED)},
    **{
        name + kind: partial(_drum_for, recipe=recipe, plug_in=bool(kind))
        for name, recipe in _RECIPE_OF.items()
        for kind in ("", " (plug-in)")
    },
}


def entry(name: str, design: Testbed) -> Method:
    """Return the method of exactly this name, with the settings that `design` gives it."""
    if name not in ENTRIES:
        near = difflib.get_close_matches(name, ENTRIES, 1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(
            f"The bench has no method {name!r}.{hint} Give a function, or one of "
            f"{', '.join(ENTRIES)}."
        )
    return ENTRIES[name](design)
