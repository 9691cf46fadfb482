"""What a bounded recipe keeps its draws of A, and its predictions, within. This is ours."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

FEW = 5  # rows, or patients: fewer set no bound on their own
PILE = 0.02  # of the patients: so many at one end make it a floor or a ceiling

Limits = tuple[float, float]  # the least and the most that an outcome can be
UNLIMITED: Limits = (-math.inf, math.inf)


def column_bounds(a: Tensor) -> Tensor:
    """Return the means of the five lowest and five highest values of `a`, (n, d), as (2, d)."""
    ordered = a.double().sort(dim=0).values
    return torch.stack([ordered[:FEW].mean(0), ordered[-FEW:].mean(0)]).to(a.dtype)


def outcome_limits(y: NDArray[np.float64], patients: NDArray[np.intp]) -> Limits:
    """Return what a quantity can be: it keeps its sign, and stops at an end where patients pile up.

    `patients` numbers each row's patient from 0.

    Examples
    --------
    >>> outcome_limits(np.array([20.0, 35, 100, 100, 100, 100, 100]), np.arange(7))
    (0.0, 100.0)
    """

    def floor(values: NDArray[np.float64]) -> float:
        sharing = len(np.unique(patients[values == values.min()]))
        if sharing >= max(FEW, PILE * (patients.max() + 1)):
            return float(values.min())
        return 0.0 if values.min() >= 0 else -math.inf

    return (floor(y), 0.0 - floor(-y)) if np.ptp(y) else UNLIMITED
