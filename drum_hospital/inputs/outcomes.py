"""An outcome column as numbers: a quantity as it is, and two labels as 0 and 1."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drum_hospital.inputs import checks
from drum_hospital.inputs.frames import numbers
from drum_hospital.inputs.names import canonical
from drum_hospital.inputs.screening import likely_event, name_rows, not_wild, warn_of_codes
from drum_hospital.messages import SOURCE_Y, warn_of_data
from drum_hospital.privacy import LEAST_PATIENTS
from drum_lib.messages import Argument, InputError, Place

Limits = tuple[float, float]  # the least and the most that an outcome can be
UNLIMITED: Limits = (-math.inf, math.inf)
PILE = 0.02  # of the patients: so many at one end make it a floor or a ceiling


@dataclass(frozen=True)
class Labels:
    """A binary outcome's two `classes`, in the order of `np.unique`, and the one coded as 1."""

    classes: NDArray[Any]
    event: Any

    @classmethod
    def find(cls, y: pd.Series, event: Any) -> "Labels":
        """Learn the labels of `y`. Without an `event`, warn if its name suggests the other one."""
        classes, chosen = checks.classes(y, event)
        if event is None and likely_event(y.name, classes) != chosen:
            warn_of_data(
                f"The event is taken to be {chosen!r}. For {classes[0]!r}, set ",
                Argument("event", quoted=True),
                ".",
                about=checks.outcome_place(y),
            )
        is_event = (y.astype(object).map(canonical) == canonical(chosen)).to_numpy(dtype=bool)
        return cls(np.unique([y[is_event].iloc[0], y[~is_event].iloc[0]]), chosen)


def outcome_limits(y: NDArray[np.float64], patients: NDArray[np.intp]) -> Limits:
    """Return what a quantity can be: it keeps its sign, and stops at an end where patients pile up.

    Examples
    --------
    >>> outcome_limits(np.array([20.0, 35, 100, 100, 100, 100, 100]), np.arange(7))
    (0.0, 100.0)
    """

    def floor(values: NDArray[np.float64]) -> float:
        sharing = len(np.unique(patients[values == values.min()]))
        if sharing >= max(LEAST_PATIENTS, PILE * (patients.max() + 1)):
            return float(values.min())
        return 0.0 if values.min() >= 0 else -math.inf

    return (floor(y), 0.0 - floor(-y)) if np.ptp(y) else UNLIMITED


def outcome_numbers(
    y: pd.Series, labels: Labels | None, table: Place = SOURCE_Y
) -> NDArray[np.float64]:
    """Return `y` as 0 and 1 by its `labels`, or without any as a quantity."""
    name = checks.outcome_place(y, table)
    if labels is not None:
        spelt = y.astype(object).map(canonical)
        if unknown := set(spelt) - set(map(canonical, labels.classes)):
            raise InputError(
                table,
                f" has labels that the source lacks: {sorted(unknown)[:5]}. "
                f"The source's are {labels.classes.tolist()}.",
                about=name,
            )
        return (spelt == canonical(labels.event)).to_numpy(dtype=np.float64)
    outcome = numbers(y, name)
    if (wild := ~not_wild(outcome) & ~warn_of_codes(outcome, name)).any():
        where = name_rows(y, wild)
        warn_of_data(name, f" has a wild value at {where}. Mend it, or it will sway the fit.")
    return outcome
