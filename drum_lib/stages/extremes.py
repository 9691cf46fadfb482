"""The ends of a column's range, in a form that may be stored: never one patient's value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from drum_lib.nets.seeded_run import SeededRun

LEAST_PATIENTS = 5  # who must share a category or an extreme value for a model to store it


def extremes(x: NDArray[Any], patients: NDArray[np.intp], least: int) -> tuple[float, float]:
    """Return the mean of the `least` lowest patients' values, and that of the highest."""

    def mean_of_first(order: NDArray[np.intp]) -> float:
        first_of_each = np.unique(patients[order], return_index=True)[1]
        return float(x[order[np.sort(first_of_each)[:least]]].mean())

    ascending = x.argsort(kind="stable")
    return mean_of_first(ascending), mean_of_first(ascending[::-1])


def column_extremes(source: Tensor, run: SeededRun) -> Tensor:
    """Return the `extremes` of each of the `source`'s columns, (n, d), with shape (2, d)."""
    patients = np.arange(len(source)) if run.groups is None else run.groups.numpy()
    ends = [
        extremes(column, patients, LEAST_PATIENTS) for column in source.T.double().cpu().numpy()
    ]
    return source.new_tensor(ends).view(-1, 2).T.contiguous()
