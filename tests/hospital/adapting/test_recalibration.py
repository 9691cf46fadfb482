"""The intercept, the slope and the intervals, against peers and by their coverage."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from drum_hospital.adapting.level import Site
from drum_hospital.adapting.own_sites import own_spread
from drum_hospital.adapting.recalibration import fit_to_outcomes, shift_for_mean
from drum_hospital.adapting.spread import chance_margin


@pytest.mark.parametrize("binary", [True, False])
def test_many_outcomes_give_the_plain_regression(binary):
    rng = np.random.default_rng(0)
    scores = rng.normal(-1, 1.5, 30_000)
    truth = 0.6 * scores - 2
    y = (rng.random(len(scores)) < expit(truth)) * 1.0 if binary else rng.normal(truth)
    peer = (LogisticRegression(C=1e9) if binary else LinearRegression()).fit(scores[:, None], y)
    slope, (_, intercept, _) = fit_to_outcomes(scores, y, binary, 1.0, 0.5)
    assert (slope, intercept) == pytest.approx(
        (peer.coef_.item(), peer.intercept_.item()), abs=0.01
    )


def test_an_outcome_that_says_nothing_leaves_the_prior():
    slope, ends = fit_to_outcomes(np.zeros(1), np.zeros(1), False, 1e6, 0.5)
    assert (slope, *ends) == pytest.approx((1, -0.5, 0, 0.5), abs=0.005)


@pytest.mark.parametrize("labels", [10, 100])
def test_the_interval_from_outcomes_holds_nine_in_ten(labels):
    rng, held = np.random.default_rng(0), []
    for shift in rng.normal(0, 0.7 / 1.645, 250):
        scores = rng.normal(-1, 1, labels)
        y = (rng.random(labels) < expit(scores + shift)) * 1.0
        slope, (low, _, high) = fit_to_outcomes(scores, y, True, 1.0, 0.7)
        held.append(low < shift - (slope - 1) * scores.mean() < high)
    assert 0.84 < np.mean(held) < 0.96  # three standard errors


@pytest.mark.parametrize(("between", "rows"), [(0.5, 400), (0.2, 100), (0.0, 200)])
@pytest.mark.long
def test_the_sites_own_spread_holds_a_new_site(between, rows):
    rng, site, held = np.random.default_rng(0), np.arange(9).repeat(rows), []
    for _ in range(300):
        scores = rng.normal(-1, 1, len(site))
        y = (rng.random(len(site)) < expit(scores + rng.normal(0, between, 9)[site])) * 1.0
        new = site == 8
        scores += shift_for_mean(scores[~new], y[~new].mean(), True)  # as a fit would
        spread = own_spread(scores, y, np.where(new, -1, site), np.arange(len(site)), True)
        margin = np.hypot(spread.margin, chance_margin(scores[new], True, 1.0))
        held.append(abs(shift_for_mean(scores[new], y[new].mean(), True)) < margin)
    assert 0.85 < np.mean(held) < 0.98


def test_a_skewed_outcomes_interval_holds():
    rng, held = np.random.default_rng(0), []
    for _ in range(250):
        mean = np.exp(0.5 * rng.normal(size=100))
        y = mean * np.exp(1.5 * rng.normal(size=100) - 1.5**2 / 2)
        site = Site(mean, np.arange(100), np.ones(100), False, (0, np.inf), 3.8, 3.7)
        slope, ends = site.from_outcomes(y, 5.0)
        low, _, high = (site.mean(slope * mean + end) for end in ends)
        held.append(0 <= low < mean.mean() < high)
    assert np.mean(held) >= 0.87


def test_sites_with_few_events_give_a_margin_that_holds():
    rng, site, held = np.random.default_rng(0), np.arange(30).repeat(30), []
    for _ in range(60):
        scores = rng.normal(-2.7, 0.8, len(site))
        y = (rng.random(len(site)) < expit(scores + rng.normal(0, 0.8, 30)[site])) * 1.0
        margin = own_spread(scores, y, site, np.arange(len(site)), True).margin
        held.append(2 * stats.norm.cdf(margin / 0.8) - 1)
    assert 0.87 < np.mean(held) < 0.95


def test_large_sites_give_the_textbook_prediction_interval():
    """With flat priors on the mean and the SD, a new site is Student's t on k - 2."""
    shifts, site = np.linspace(-1, 1, 8), np.arange(8).repeat(2000)
    y = shifts[site] + np.tile([-0.1, 0.1], 8000)
    margin = own_spread(np.zeros(len(y)), y, site, np.arange(len(y)), False).margin
    scale = np.sqrt((shifts**2).sum() / 6 * (1 + 1 / 8))
    assert margin == pytest.approx(stats.t.ppf(0.95, 6) * scale, rel=0.02)
