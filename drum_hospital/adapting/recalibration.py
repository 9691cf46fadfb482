"""Moving any model's intercept and slope, given a target's mean or some of its outcomes.

A *score* is the log odds of a risk, or a continuous prediction as it is. A row's *weight* is the
part of a patient that it stands for. With no weights, each row is one patient.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit

from drum_lib.stages.bounds import UNLIMITED, Limits

Array = NDArray[np.float64]

ENDS = (0.05, 0.95)  # of the interval
SLOPE_SD = 0.25  # the prior on the slope is normal, around 1
TAILS = 4  # degrees of freedom of the intercept's prior: a few sites are very far off


def to_scores(mean: Array, binary: bool) -> Array:
    return logit(mean.clip(1e-12, 1 - 1e-7)) if binary else mean


def from_scores(scores: Array, binary: bool, limits: Limits = UNLIMITED) -> Array:
    return expit(scores) if binary else scores.clip(*limits)


def patient_weights(patients: NDArray[np.intp], among: NDArray[np.bool_] | None = None) -> Array:
    """Share a weight of 1 between each patient's rows, or those of them that are marked `among`.

    Examples
    --------
    >>> patient_weights(np.array([0, 0, 1, 1]), np.array([True, True, True, False])).tolist()
    [0.5, 0.5, 1.0, 0.0]
    """
    among = np.ones(len(patients), bool) if among is None else among
    return among / np.bincount(patients, among).clip(1)[patients]


def shift_for_mean(
    scores: Array,
    mean: float,
    binary: bool,
    weights: Array | None = None,
    limits: Limits = UNLIMITED,
) -> float:
    """Return what must be added to the scores, for their predictions to average `mean`.

    Examples
    --------
    >>> round(shift_for_mean(np.zeros(2), 1 / (1 + np.e), binary=True), 6)
    -1.0
    >>> round(shift_for_mean(np.array([-4.0, 6.0]), 1, binary=False, limits=(0, np.inf)), 6)
    -4.0
    """
    if not binary:
        plain = float(mean - np.average(scores, weights=weights))
        if limits[0] <= scores.min() + plain and scores.max() + plain <= limits[1]:
            return plain
        if not limits[0] < mean < limits[1]:  # Every prediction is then at that limit.
            return float(mean - (scores.max() if mean <= limits[0] else scores.min()))

    def miss(shift: float) -> float:
        return np.average(from_scores(scores + shift, binary, limits), weights=weights) - mean

    goal, slack = (logit(mean), 1) if binary else (mean, np.ptp(scores))
    return float(brentq(miss, goal - scores.max() - slack, goal - scores.min() + slack))


def information(scores: Array, binary: bool, sd: float, weights: Array | None = None) -> float:
    """Return the precision with which these patients' outcomes, of SD `sd`, would give a shift."""
    each = expit(scores) * expit(-scores) if binary else np.full(len(scores), sd**-2)
    return float(each.sum() if weights is None else weights @ each)


def variance(values: Array, weights: Array) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def fit_to_outcomes(
    scores: Array,
    y: Array,
    binary: bool,
    sd: float,
    margin: float,
    weights: Array | None = None,
    *,
    centre: float | None = None,
    least_noise: float = 0.0,
) -> tuple[float, list[float]]:
    """Return a slope for the `scores`, and an intercept's low end, median and high end.

    `y` is NaN where it is unknown, and `sd` is that of the source's outcome. Before any outcome is
    seen, the scores are taken to be off by less than `margin` nine times in ten, at their `centre`.
    A quantity's noise is measured on `y`, and has an SD of at least `least_noise`.
    """
    known, centre = ~np.isnan(y), scores.mean() if centre is None else centre
    seen, y = scores[known], y[known]
    counts = np.ones(len(y)) if weights is None else weights[known]
    scale = margin / stats.t.ppf(ENDS[1], TAILS)
    noise = max(np.sqrt(variance(y - seen, counts) + sd**2 / counts.sum()), least_noise)

    def moved(shift: float, steeper: float) -> Array:
        return seen + shift + steeper * (seen - centre)

    def loss(shift: float, steeper: float) -> float:
        """The negative log of the posterior density."""
        new = moved(shift, steeper)
        misfit = np.logaddexp(0, new) - y * new if binary else ((y - new) / noise) ** 2 / 2
        of_shift = (TAILS + 1) / 2 * np.log1p((shift / scale) ** 2 / TAILS)
        return float(counts @ misfit + of_shift + (steeper / SLOPE_SD) ** 2 / 2)

    # The search starts from the outcomes' own shift, since the prior's tails are not convex.
    units = np.array([scale, SLOPE_SD])
    own = 0.0 if binary else np.average(y - seen, weights=counts)
    mode, steeper = units * minimize(lambda both: loss(*units * both), [own / scale, 0]).x
    width = (information(moved(mode, steeper), binary, noise, counts) + scale**-2) ** -0.5
    shifts = mode + width * np.linspace(-15, 15, 301)
    losses = np.array([loss(shift, steeper) for shift in shifts])
    density = np.exp(losses.min() - losses)
    below = (density.cumsum() - density / 2) / density.sum()
    intercepts = np.interp([ENDS[0], 0.5, ENDS[1]], below, shifts) - steeper * centre
    return float(1 + steeper), intercepts.tolist()
