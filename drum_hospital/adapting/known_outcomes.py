"""Reading what a target knows of its outcomes: a mean, or some patients' own."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from drum_hospital.adapting.recalibration import Array
from drum_hospital.fitted import Fitted, Origin
from drum_hospital.inputs import checks
from drum_hospital.inputs.frames import blanks, codes_read, same_order, without_codes
from drum_hospital.inputs.names import canonical_name
from drum_hospital.inputs.outcomes import outcome_numbers
from drum_hospital.messages import TARGET_Y, warn_of_data
from drum_lib import arguments
from drum_lib.messages import Argument, InputError, Place

_MEAN, _DENOMINATOR = Argument("target_mean"), Argument("denominator")


def read_outcomes(y: Any, X: pd.DataFrame, fitted: Fitted) -> tuple[Array, Place]:
    """Return an outcome for each row of `X`, with NaN where it is unknown, and their place."""
    index = X.index
    found, rows = np.full(len(index), np.nan), np.arange(len(index))
    if y is None:
        return found, TARGET_Y
    values = checks.one_column(y, TARGET_Y)
    if len(values) == len(found):
        same_order(X, "target", y=y)
    else:
        indexed = isinstance(y, pd.Series | pd.DataFrame) and index.is_unique
        if not (indexed and values.index.is_unique and values.index.isin(index).all()):
            raise InputError(
                TARGET_Y,
                f" has {len(values)} rows, but X_target has {len(found)}. Give a blank for "
                "each unknown outcome, or a Series whose index is a part of X_target's.",
            )
        rows = index.get_indexer(values.index)
    where = checks.outcome_place(values, TARGET_Y)
    if fitted.origin is not None:
        values = without_codes(values, fitted.origin.unknown)
        _compare_names(where, fitted.origin.outcome)
    if (known := ~blanks(values)).any():
        found[rows[known]] = outcome_numbers(values[known], fitted.labels, TARGET_Y)
    else:
        warn_of_data(TARGET_Y, " is blank in every row, so it is not used.")
    return found, where


def _compare_names(where: Place, fitted_for: str) -> None:
    if where.column and fitted_for and canonical_name(where.column) != canonical_name(fitted_for):
        warn_of_data(
            where,
            f" is not named as the source's: the model was fitted for {fitted_for!r}. If it is "
            f"another outcome, the results are those of {fitted_for!r} recalibrated to it, and "
            "need checking as a new model would.",
        )


def with_codes_of(y: Any, origin: Origin | None) -> Origin | None:
    """Add the codes for unknown that the target's `y` was read with."""
    if origin is None or not isinstance(y, pd.Series):
        return origin
    return replace(origin, unknown=codes_read(y, y.name, origin.unknown))


def check_mean(mean: Any, denominator: Any, binary: bool) -> None:
    if mean is not None and not arguments.is_number(mean):
        raise InputError(_MEAN, f" must be a finite number, not {mean!r}.")
    if mean is not None and binary and not 0 < mean < 1:
        raise InputError(_MEAN, f" is a rate, strictly between 0 and 1, not {mean!r}.")
    if denominator is None:
        return
    if mean is None:
        raise InputError(_DENOMINATOR, " counts the patients behind ", _MEAN, ": give that too.")
    if not (arguments.is_number(denominator) and denominator >= 2 and denominator % 1 == 0):
        raise InputError(
            _DENOMINATOR, f" must be a whole number of patients, at least 2, not {denominator!r}."
        )
    if binary and min(mean, 1 - mean) * denominator < 0.5:
        raise InputError(
            f"No count among {denominator:,} patients gives a rate near {mean:g}. Check ",
            _MEAN,
            " and ",
            _DENOMINATOR,
            ".",
        )
