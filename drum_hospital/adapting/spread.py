"""How far a new site's outcomes may lie from what a model expects of them."""

import math

import numpy as np
from scipy import stats

from drum_hospital.adapting.recalibration import ENDS, Array, information, variance
from drum_hospital.fitted import Spread

LEAST_SITES = 5  # of the source's own, for an interval to rest on them
LEAST_COHORT = 100  # fewer patients are taken as a part of a cohort of this size
SOURCE_WORTH = 100  # patients of the target, in what is known of a quantity's noise
Z = float(stats.norm.ppf(ENDS[1]))

# These hold about nine in ten of the benchmark's sites. The chapter `real_sites` checks them.
BENCHMARK_LOG_ODDS = 0.8
BENCHMARK_SD = 0.3  # for a continuous outcome; from all tables, as few have such an outcome


def benchmark_spread(binary: bool, sd: float) -> Spread:
    return Spread(BENCHMARK_LOG_ODDS if binary else BENCHMARK_SD * sd, sites=0)


def chance_margin(scores: Array, binary: bool, sd: float, weights: Array | None = None) -> float:
    """Return the 90% margin that chance alone gives to the shift of these patients' outcomes."""
    patients = len(scores) if weights is None else weights.sum()
    cohort = max(LEAST_COHORT / patients, 1) * information(scores, binary, sd, weights)
    return Z / max(cohort, float(binary)) ** 0.5  # At least one event is allowed for.


def likely_noise(residuals: Array, weights: Array, at_source: float) -> float:
    """Return the SD of a quantity's noise, from a sample's `residuals` and the SD `at_source`.

    A sample of a skewed outcome often misses its tail, and then understates both the mean and the
    noise. So the source's noise counts as `SOURCE_WORTH` more patients.
    """
    squares = weights.sum() * variance(residuals, weights) + SOURCE_WORTH * at_source**2
    return math.sqrt(squares / (weights.sum() + SOURCE_WORTH))


def stretch_for_skew(ends: list[float], residuals: Array, weights: Array) -> list[float]:
    """Stretch an interval on the side of the `residuals`' tail, by Johnson's (1978) term.

    `ends` are its low end, middle and high end. The other side is left as it is.
    """
    centred = residuals - np.average(residuals, weights=weights)
    skew = np.average(centred**3, weights=weights) / (variance(residuals, weights) ** 1.5 or 1)
    more = float(skew * (2 * Z**2 + 1) / (6 * Z * weights.sum() ** 0.5))
    low, middle, high = ends
    return [low + min(more, 0) * (middle - low), middle, high + max(more, 0) * (high - middle)]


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


def charts_to_halve(
    scores: Array, weights: Array, binary: bool, noise: float, half_width: float
) -> int:
    """Return about how many more outcomes would halve an interval of this `half_width`, in scores.

    Half the width is four times the precision, so they must bring three times what is known now.
    `noise` is the SD of a quantity about its prediction.
    """
    each = max(information(scores, binary, noise, weights) / weights.sum(), 1e-12)
    return math.ceil(3 * (Z / half_width) ** 2 / each)
