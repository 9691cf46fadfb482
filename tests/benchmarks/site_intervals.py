"""How often `adapt`'s 90% interval holds a site's mean, in the hard cases. The data are synthetic.

The model's scores are the true ones at the source, so that only the interval is on trial.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from drum_hospital.adapting.level import Site
from drum_hospital.adapting.own_sites import own_spread
from drum_hospital.adapting.recalibration import patient_weights, shift_for_mean
from drum_hospital.adapting.spread import benchmark_spread, chance_margin
from drum_lib.stages.bounds import UNLIMITED

COHORT = 800


def skewed(labelled, sigma, rng):
    """A log-normal cost, at a site whose costs are all up or down by a factor."""
    mean = np.exp(0.5 * rng.normal(size=COHORT))
    sd = np.sqrt(np.exp(0.5 + sigma**2) - np.exp(0.25))
    noise = np.sqrt(np.exp(0.5) * np.expm1(sigma**2))
    truth = mean * np.exp(rng.normal(0, 0.25))
    y = truth * np.exp(sigma * rng.normal(size=COHORT) - sigma**2 / 2)
    y[labelled:] = np.nan
    site = Site(mean, np.arange(COHORT), np.ones(COHORT), False, (0, np.inf), sd, noise)
    return _holds(site, y, truth.mean())


def repeated(labelled, rows, rng):
    """A risk, where each patient has several rows with one outcome."""
    scores = rng.normal(-1.5, 1, labelled)
    truth = expit(scores + rng.normal(0, 0.5))
    y, patients = 1.0 * (rng.random(labelled) < truth), np.arange(labelled).repeat(rows)
    site = Site(scores[patients], patients, patient_weights(patients), True, UNLIMITED, 1, None)
    return _holds(site, y[patients], truth.mean())


def _holds(site, y, truth):
    margin = np.hypot(benchmark_spread(site.binary, site.sd).margin, site.chance)
    slope, intercepts = site.from_outcomes(y, margin)
    low, _, high = (site.mean(slope * site.scores + each) for each in intercepts)
    return low < truth < high


def few_events(sites, patients, rate, between, rng):
    """Whether the source's own sites give an interval that holds a new site's rate."""
    site = np.arange(sites).repeat(patients)
    scores, shifts = (
        rng.normal(logit(rate) - 0.25, 0.8, len(site)),
        rng.normal(0, between, sites + 1),
    )
    y = 1.0 * (rng.random(len(site)) < expit(scores + shifts[site]))
    fitted = shift_for_mean(scores, (y.sum() + 0.5) / (len(y) + 1), True)  # as a fit would find
    margin = own_spread(scores + fitted, y, site, np.arange(len(y)), True).margin
    new = rng.normal(logit(rate) - 0.25, 0.8, COHORT)
    margin = np.hypot(margin, chance_margin(new + fitted, True, 1))
    low, high = (expit(new + fitted + side * margin).mean() for side in (-1, 1))
    return low < np.mean(rng.random(COHORT) < expit(new + shifts[-1])) < high


CASES = {
    **{
        f"A cost with a log SD of {sigma}, and {count} outcomes": (skewed, count, sigma)
        for sigma in (1.0, 1.5)
        for count in (30, 100, 400)
    },
    "200 patients with five rows each": (repeated, 200, 5),
    **{
        f"{sites} sites of {size}, a rate of {rate:.1%}, and an SD of {between}": (
            few_events,
            *(sites, size, rate, between),
        )
        for sites, size, rate in ((10, 200, 0.035), (10, 50, 0.08), (30, 30, 0.08))
        for between in (0.4, 0.8)
    },
}

if __name__ == "__main__":
    repeats, rng = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(0)
    held = {
        name: np.mean([trial(*arguments, rng) for _ in range(repeats)])
        for name, (trial, *arguments) in CASES.items()
    }
    print(pd.Series(held).map("{:.1%}".format).to_string())
