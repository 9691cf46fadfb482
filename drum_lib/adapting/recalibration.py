"""Moving any model's intercept and slope, given a target's mean or some of its outcomes.

A *score* is the log odds of a risk, or a continuous prediction as it is.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit

Array = NDArray[np.float64]

ENDS = (0.05, 0.95)  # of the interval
SLOPE_SD = 0.25  # the prior on the slope is normal, around 1
TAILS = 4  # degrees of freedom of the intercept's prior: a few sites are very far off


def to_scores(mean: Array, binary: bool) -> Array:
    return logit(mean.clip(1e-12, 1 - 1e-7)) if binary else mean


def from_scores(scores: Array, binary: bool) -> Array:
    return expit(scores) if binary else scores


def shift_for_mean(scores: Array, mean: float, binary: bool) -> float:
    """Return what must be added to the scores, for their predictions to average `mean`.

    Examples
    --------
    >>> round(shift_for_mean(np.zeros(2), 1 / (1 + np.e), binary=True), 6)
    -1.0
    """
    if not binary:
        return float(mean - scores.mean())
    bracket = logit(mean) - scores.max() - 1, logit(mean) - scores.min() + 1
    return float(brentq(lambda shift: expit(scores + shift).mean() - mean, *bracket))


def information(scores: Array, binary: bool, sd: float) -> float:
    """Return the precision with which these patients' outcomes, of SD `sd`, would give a shift."""
    return float((expit(scores) * expit(-scores)).sum() if binary else len(scores) / sd**2)


def fit_to_outcomes(
    scores: Array, y: Array, binary: bool, sd: float, margin: float
) -> tuple[float, list[float]]:
    """Return a slope for the `scores`, and an intercept's low end, median and high end.

    `y` is NaN where it is unknown, and `sd` is that of the source's outcome. Before any outcome is
    seen, the scores are taken to be off by less than `margin` nine times in ten.
    """
    known, centre = ~np.isnan(y), scores.mean()
    seen, y = scores[known], y[known]
    scale = margin / stats.t.ppf(ENDS[1], TAILS)
    noise = np.sqrt((len(y) * np.var(y - seen) + sd**2) / len(y))

    def moved(shift: float, steeper: float) -> Array:
        return seen + shift + steeper * (seen - centre)

    def loss(shift: float, steeper: float) -> float:
        """The negative log of the posterior density."""
        new = moved(shift, steeper)
        misfit = np.logaddexp(0, new) - y * new if binary else ((y - new) / noise) ** 2 / 2
        of_shift = (TAILS + 1) / 2 * np.log1p((shift / scale) ** 2 / TAILS)
        return float(misfit.sum() + of_shift + (steeper / SLOPE_SD) ** 2 / 2)

    # The search starts from the outcomes' own shift, since the prior's tails are not convex.
    units, own = np.array([scale, SLOPE_SD]), 0.0 if binary else np.mean(y - seen)
    mode, steeper = units * minimize(lambda both: loss(*units * both), [own / scale, 0]).x
    width = (information(moved(mode, steeper), binary, noise) + scale**-2) ** -0.5
    shifts = mode + width * np.linspace(-15, 15, 301)
    losses = np.array([loss(shift, steeper) for shift in shifts])
    density = np.exp(losses.min() - losses)
    below = (density.cumsum() - density / 2) / density.sum()
    intercepts = np.interp([ENDS[0], 0.5, ENDS[1]], below, shifts) - steeper * centre
    return float(1 + steeper), intercepts.tolist()
