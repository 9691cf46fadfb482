"""What any model can do with knowledge of the target. The constants were fixed before scoring."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, logit

Array = NDArray[Any]

STEP = 0.1  # how far a model's mean moves in a known direction, in SD of the source's outcome
PRIOR_SD = 0.25  # of a recalibration's slope, and of its intercept in SD of the outcome
LOGIT_SD = 2.0  # stands for that SD on the logit scale


def _scores(prediction: Array, binary: bool) -> Array:
    return logit(prediction.clip(1e-6, 1 - 1e-6)) if binary else prediction


def move_to(
    prediction: Array, mean: float, binary: bool, rows: slice | Array = slice(None)
) -> Array:
    """Move the intercept until the prediction's mean over `rows` is `mean`.

    Examples
    --------
    >>> move_to(np.array([0.5, 0.5]), 0.2, binary=True).round(3)
    array([0.2, 0.2])
    """
    if not binary:
        return prediction + mean - prediction[rows].mean()
    scores, mean = _scores(prediction, True), float(np.clip(mean, 1e-3, 1 - 1e-3))
    return expit(scores + brentq(lambda c: expit(scores[rows] + c).mean() - mean, -40, 40))


def recalibrate(prediction: Array, rows: Array, y: Array, binary: bool, sd: float) -> Array:
    """Refit the intercept and the slope to the outcomes `y` of `rows`, shrunk toward no change.

    This is the posterior mode under normal priors. `sd` is that of the source's outcome.
    """
    scores = _scores(prediction, binary)
    design = np.column_stack([np.ones(len(scores)), scores - scores.mean()])
    precision = np.diag((PRIOR_SD * np.array([LOGIT_SD if binary else sd, 1.0])) ** -2)
    seen, change = design[rows], np.zeros(2)
    if not binary:
        noise = np.var(y - scores[rows])
        change = np.linalg.solve(seen.T @ seen + noise * precision, seen.T @ (y - scores[rows]))
        return scores + design @ change
    # A quarter bounds the curvature, so these steps cannot overshoot.
    bound = np.linalg.inv(seen.T @ seen / 4 + precision)
    for _ in range(200):
        step = bound @ (seen.T @ (y - expit(scores[rows] + seen @ change)) - precision @ change)
        change += step
        if np.abs(step).max() < 1e-6:
            break
    return expit(scores + design @ change)
