"""Checks of the estimators' arguments, with errors that name the cause."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from drum_lib.inputs.frames import as_frame, blanks, numbers, plain
from drum_lib.inputs.names import canonical
from drum_lib.inputs.screening import warn_of_data
from drum_lib.recipes import RECIPES, Recipe

LEAST_SOURCE_ROWS = 15  # five in each fold
LEAST_TARGET_ROWS = 3  # one in each fold


def one_of(name: str, value: Any, options: tuple[Any, ...]) -> None:
    if not (np.isscalar(value) and value in options):
        raise ValueError(f"{name} must be one of {list(options)}, not {value!r}.")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def radius(delta: Any, name: str = "delta") -> float:
    if not is_number(delta) or delta < 0:
        raise ValueError(f"{name} must be a finite number of at least 0, not {delta!r}.")
    return float(delta)


def binding(recipe: Recipe, purpose: str) -> None:
    if not recipe.search.binding:
        raise ValueError(
            f"{purpose} needs a recipe whose constraint binds, such as 'converged'. In 'paper' "
            "and 'released' the number of steps, not delta, decides how far A moves."
        )


def parameters(params: dict[str, Any], target_mean: Any) -> Recipe:
    """Check an estimator's parameters, and return its recipe."""
    radius(params["delta"])
    one_of("delta_units", params["delta_units"], ("sd", "raw"))
    one_of("debias", params["debias"], (True, False))
    recipe, reference = params["recipe"], params["reference"]
    if not isinstance(recipe, Recipe):
        one_of("recipe", recipe, tuple(RECIPES))
        recipe = RECIPES[recipe]
    if not (is_number(reference) or (isinstance(reference, str) and reference == "mean")):
        raise ValueError(f"reference must be a finite number or 'mean', not {reference!r}.")
    if target_mean is not None:
        binding(recipe, "target_mean")
        if not is_number(target_mean):
            raise ValueError(f"target_mean must be a finite number, not {target_mean!r}.")
    device_name(params["device"])
    return recipe


def device_name(device: Any) -> None:
    if str(device).startswith("mps"):
        raise ValueError(
            f"device={device!r} is not supported: a fit needs float64, and some operations that "
            "Apple's GPUs lack. Use 'cpu', on which a fit takes seconds."
        )
    try:
        torch.empty(0, device=str(device))
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device={device!r} is not available: {error}") from error


def seed(random_state: Any) -> int:
    """Turn a `random_state` into a seed, without using NumPy's global generator."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise ValueError(
        "random_state must be None, a whole number of at least 0 or a NumPy generator, "
        f"not {random_state!r}."
    )


def outcome_name(y: pd.Series) -> str:
    return f"y (column {y.name!r})" if isinstance(y.name, str) else "y"


def outcome(y: Any, rows: int) -> pd.Series:
    """Check that `y` is one column of `rows` values, with no blanks."""
    frame = as_frame(y, "y")
    if frame.shape[1] != 1:
        raise ValueError(f"y must be a single column, but has shape {frame.shape}.")
    values = frame.iloc[:, 0]
    if len(values) != rows:
        raise ValueError(f"y has {len(values)} rows, but X has {rows}.")
    if (missing := blanks(values)).any():
        raise ValueError(
            f"{outcome_name(values)} has {missing.sum()} missing values, the first at position "
            f"{missing.argmax()}. Leave those rows out."
        )
    return values


def tables(
    X: Any, y: Any, A: Any, X_target: Any, debias: bool
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame, pd.DataFrame]:
    """Check that the arguments of `fit` belong together."""
    return *source_tables(X, y, A), enough_rows(
        X_target, "X_target", LEAST_TARGET_ROWS if debias else 1
    )


def source_tables(X: Any, y: Any, A: Any) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    X, A = as_frame(X, "X"), as_frame(A, "A")
    y = outcome(y, len(X))
    if len(A) != len(X):
        raise ValueError(f"A has {len(A)} rows, but X has {len(X)}.")
    if both := [
        name for name in A if isinstance(name, str) and canonical(name) in map(canonical, X)
    ]:
        raise ValueError(f"X and A both have the column {both[0]!r}. It belongs in one of them.")
    return enough_rows(X, "X", LEAST_SOURCE_ROWS), y, A


def same_order(X: Any, **others: Any) -> None:
    """Warn of a pandas argument whose index holds X's labels in another order."""
    for name, other in others.items():
        ours, theirs = (getattr(table, "index", None) for table in (X, other))
        if not (isinstance(ours, pd.Index) and isinstance(theirs, pd.Index)):
            continue
        if not ours.equals(theirs) and set(ours) == set(theirs):
            warn_of_data(
                f"The index of {name} is a reordering of X's, but rows are matched by position. "
                f"To match them by index, pass {name}.loc[X.index]."
            )


def patient_numbers(groups: Any, rows: int) -> NDArray[np.intp]:
    """Number each row's patient from 0. A blank is a patient of its own."""
    if groups is None:
        return np.arange(rows)
    frame = as_frame(groups, "groups")
    if frame.shape != (rows, 1):
        raise ValueError(f"groups must be one column of {rows} rows, but has shape {frame.shape}.")
    labels = frame.iloc[:, 0]
    return pd.factorize(np.where(blanks(labels), -1 - np.arange(rows), pd.factorize(labels)[0]))[0]


def enough_rows(table: Any, name: str, least: int) -> pd.DataFrame:
    frame = as_frame(table, name)
    if len(frame) < least:
        raise ValueError(
            f"{name} has too few rows for three folds: {len(frame)}, of {least} needed."
        )
    return frame


def classes(y: pd.Series, event: Any) -> tuple[list[Any], Any]:
    """Return the two labels in sorted order, and the one that is the event."""
    if y.dtype.kind == "f":
        numbers(y, outcome_name(y))
    found = {canonical(label): plain(label) for label in y.unique()[::-1]}
    if len(found) != 2:
        count = "only one class" if len(found) == 1 else f"{len(found)} classes"
        raise ValueError(
            f"{outcome_name(y)} has {count}, such as {list(found.values())[:5]}. It needs two. "
            "Name any code for unknown in the option `blank`, and leave those rows out."
        )
    numeric = not any(isinstance(label, str) for label in found.values())
    labels = sorted(found.values()) if numeric else [str(found[k]) for k in sorted(found)]
    if event is None:
        return labels, labels[1]
    if canonical(event) not in found:
        raise ValueError(f"event={event!r} is not one of the classes of y, {labels}.")
    return labels, next(label for label in labels if canonical(label) == canonical(event))
