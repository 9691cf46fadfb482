"""How far a new site's outcomes may lie from what a model expects of them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize import brentq

from drum_lib.adapting.recalibration import ENDS, Array, information, shift_for_mean
from drum_lib.fitted import Spread
from drum_lib.inputs.sites import LEAST_SITE_PATIENTS

LEAST_SITES = 5
LEAST_COHORT = 100  # fewer patients are taken as a part of a cohort of this size
Z = float(stats.norm.ppf(ENDS[1]))

# These hold about nine in ten of the benchmark's sites. The chapter `real_sites` checks them.
BENCHMARK_LOG_ODDS = 0.8
BENCHMARK_SD = 0.3  # for a continuous outcome; from all tables, as few have such an outcome


def benchmark_spread(binary: bool, sd: float) -> Spread:
    return Spread(BENCHMARK_LOG_ODDS if binary else BENCHMARK_SD * sd, sites=0)


def own_spread(
    scores: Array, y: Array, site: NDArray[np.intp], patients: NDArray[np.intp], binary: bool
) -> Spread | None:
    """Forecast a new site's shift from those of the source's sites, or give None for too few.

    This is a random-effects prediction interval (Higgins, Thompson and Spiegelhalter, 2009),
    centred on no shift, and widened by the sites' mean distance from that.
    """
    shifts, variances, sd = [], [], float(np.std(y - scores)) or 1.0
    for code in np.unique(site[site >= 0]):
        here = site == code
        rows, count = here.sum(), len(np.unique(patients[here]))
        if count >= LEAST_SITE_PATIENTS:
            # Half an event keeps the shift finite at a site that had none.
            mean = (y[here].sum() + 0.5) / (rows + 1) if binary else y[here].mean()
            shifts.append(shift_for_mean(scores[here], mean, binary))
            variances.append(rows / count / information(scores[here], binary, sd))
    if len(shifts) < LEAST_SITES:
        return None
    centre, between = pool_sites(np.array(shifts), np.array(variances))
    of_centre = 1 / np.sum(1 / (between + np.array(variances)))
    margin = stats.t.ppf(ENDS[1], len(shifts) - 2) * np.sqrt(between + of_centre + centre**2)
    return Spread(float(margin), len(shifts))


def chance_margin(scores: Array, binary: bool, sd: float) -> float:
    """Return the 90% margin that chance alone gives to the shift of these patients' outcomes."""
    cohort = max(LEAST_COHORT / len(scores), 1) * information(scores, binary, sd)
    return Z / max(cohort, float(binary)) ** 0.5  # At least one event is allowed for.


def interval_of_mean(
    mean: float, patients: int | None, binary: bool, sd: float
) -> tuple[float, float]:
    """Return a 90% interval for a mean over this many `patients`. With None it has no width.

    A rate gets Jeffreys's interval. A quantity is taken to have the source's `sd`.
    """
    if patients is None:
        return mean, mean
    if not binary:
        return mean - Z * sd / patients**0.5, mean + Z * sd / patients**0.5
    low, high = stats.beta.ppf(ENDS, patients * mean + 0.5, patients * (1 - mean) + 0.5)
    return float(low), float(high)


def charts_to_halve(scores: Array, y: Array, binary: bool, sd: float, half_width: float) -> int:
    """Return about how many more outcomes would halve an interval of this `half_width`, in scores.

    Half the width is four times the precision, so they must bring three times what is known now.
    A quantity's noise is measured on the outcomes `y`, NaN where unknown. The part of the source's
    variance that the scores leave counts as one more of them.
    """
    residuals = (y - scores)[np.isfinite(y)]
    unexplained = max(sd**2 - scores.var(), sd**2 / 10)
    noise = math.sqrt((residuals @ residuals + unexplained) / (len(residuals) + 1))
    each = max(information(scores, binary, noise) / len(scores), 1e-12)
    return math.ceil(3 * (Z / half_width) ** 2 / each)


def pool_sites(estimates: Array, variances: Array) -> tuple[float, float]:
    """Return the sites' weighted mean and the variance between them, by Paule and Mandel's rule.

    Examples
    --------
    >>> np.round(pool_sites(np.array([1.0, 3.0, 5.0]), np.ones(3)), 6).tolist()
    [3.0, 3.0]
    """

    def centre(between: float) -> float:
        return float(np.average(estimates, weights=1 / (between + variances)))

    def surplus(between: float) -> float:
        squares = (estimates - centre(between)) ** 2 / (between + variances)
        return float(squares.sum() - (len(estimates) - 1))

    if len(estimates) < 2 or surplus(0) <= 0:
        return centre(0), 0.0
    most = 2 * estimates.var(ddof=1)
    between = float(brentq(surplus, 0, most, xtol=1e-12 * most))
    return centre(between), between
