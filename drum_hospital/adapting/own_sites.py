"""Forecasting how far off a model will be at a new site, from how far off it is at the source's.

Each site's shift is drawn from one normal distribution, whose mean and SD have flat priors. A site
enters by its whole likelihood, which is far from normal where its events are few. The integrals are
sums over grids.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from drum_hospital.adapting.recalibration import (
    ENDS,
    Array,
    information,
    patient_weights,
    shift_for_mean,
)
from drum_hospital.adapting.spread import LEAST_SITES
from drum_hospital.fitted import Spread
from drum_hospital.inputs.sites import LEAST_SITE_PATIENTS

_STEPS = np.linspace(-7, 7, 57)  # of a site's shift, in its standard errors


def own_spread(
    scores: Array, y: Array, site: NDArray[np.intp], patients: NDArray[np.intp], binary: bool
) -> Spread | None:
    """Return the margin that holds nine in ten new sites' shifts, or None for too few sites."""
    curves, sd = [], float(np.std(y - scores)) or 1.0
    for code in np.unique(site[site >= 0]):
        here = site == code
        if len(np.unique(patients[here])) >= LEAST_SITE_PATIENTS:
            weights = patient_weights(patients[here])
            curves.append(_likelihood(scores[here], y[here], weights, binary, sd))
    if len(curves) < LEAST_SITES:
        return None
    means, sds, chances = _posterior(curves)

    def surplus(margin: float) -> float:
        inside = ndtr((margin - means) / sds) - ndtr((-margin - means) / sds)
        return float((chances * inside).sum() - (ENDS[1] - ENDS[0]))

    return Spread(float(brentq(surplus, 0, np.abs(means).max() + 2 * sds.max())), len(curves))


def _likelihood(
    scores: Array, y: Array, weights: Array, binary: bool, sd: float
) -> tuple[Array, Array]:
    """Return a grid of one site's shifts, and the log likelihood of each."""
    # Half an event keeps the grid's middle finite at a site that had none.
    mean = (weights @ y + 0.5 * binary) / (weights.sum() + binary)
    middle = shift_for_mean(scores, mean, binary, weights)
    shifts = middle + _STEPS / information(scores + middle, binary, sd, weights) ** 0.5
    if not binary:
        return shifts, -(_STEPS**2) / 2
    moved = (scores + shift for shift in shifts)
    return shifts, np.array([weights @ (y * new - np.logaddexp(0, new)) for new in moved])


def _posterior(curves: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Return a column of means, a row of SDs between sites, and the chance of each pair."""
    grids = np.array([shifts for shifts, _ in curves])
    middles, steps = grids[:, len(_STEPS) // 2], grids[:, 1] - grids[:, 0]
    scale = np.hypot(middles.std(), np.median(steps) / (_STEPS[1] - _STEPS[0]))
    means = np.median(middles) + scale * np.linspace(-1, 1, 61)[:, None] * 12 / len(curves) ** 0.5
    # The SDs are closest near 0, and each has a prior chance in proportion to its step.
    roots = np.linspace(0, 1, 61)[1:]
    sds, total = 8 * scale * roots**2, np.log(roots)
    for (shifts, fit), step in zip(curves, steps, strict=True):
        spread = np.hypot(sds, step / 2)[:, None]  # no narrower than the grid can follow
        chances = np.exp(fit - fit.max())
        given = [
            np.exp(-(((shifts - mean) / spread) ** 2) / 2) / spread @ chances for mean in means
        ]
        total = total + np.log(np.maximum(given, 1e-300))
    return means, sds, softmax(total)
