"""Giving a rival's predictions the knowledge that `adapt` gets, by the library's own steps."""

import math

import numpy as np

from drum_hospital.adapting.recalibration import (
    Array,
    fit_to_outcomes,
    from_scores,
    shift_for_mean,
    to_scores,
)
from drum_hospital.adapting.spread import benchmark_spread, chance_margin
from drum_hospital.released.forwarding import keep_old_names

STEP = 0.1  # how far a model's mean moves in a known direction, in SD of the source's outcome


def move_to(
    prediction: Array, mean: float, binary: bool, rows: slice | np.ndarray = slice(None)
) -> Array:
    """Move the intercept until the prediction's mean over `rows` is `mean`.

    Examples
    --------
    >>> move_to(np.array([0.5, 0.5]), 0.2, binary=True).round(3)
    array([0.2, 0.2])
    """
    scores = to_scores(prediction, binary)
    mean = float(np.clip(mean, 1e-3, 1 - 1e-3)) if binary else mean
    return from_scores(scores + shift_for_mean(scores[rows], mean, binary), binary)


def recalibrate(prediction: Array, rows: np.ndarray, y: Array, binary: bool, sd: float) -> Array:
    """Refit the intercept and slope to the outcomes `y` of `rows`. `sd` is the source outcome's."""
    scores, known = to_scores(prediction, binary), np.full(len(prediction), np.nan)
    known[rows] = y
    margin = math.hypot(benchmark_spread(binary, sd).margin, chance_margin(scores, binary, sd))
    slope, (_, intercept, _) = fit_to_outcomes(scores, known, binary, sd, margin)
    return from_scores(slope * scores + intercept, binary)


keep_old_names(__name__)
