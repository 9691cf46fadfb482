"""`compare_sites` on simulated sites whose gap has a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from drum_hospital import DataWarning
from drum_hospital.sites import compare_sites, suggest_radius
from drum_hospital.sites.compare import wilson_interval

SIZES = {"north": 3000, "same": 3000, "small": 300, "older": 1000, "moved": 2000}
SIZES |= {"steeper": 2000, "sicker": 2000}


def normal_gap(move):
    """Half the energy distance between N(0, 1) and N(move, 1)."""
    return stats.foldnorm.mean(np.abs(move) / 2**0.5, scale=2**0.5) - 2 / np.pi**0.5


@pytest.fixture(scope="module")
def found():
    rng = np.random.default_rng(0)
    site = np.repeat(list(SIZES), list(SIZES.values()))
    X = rng.normal(size=(len(site), 4)) + 0.6 * (site == "older")[:, None]
    move = 0.8 * (site == "moved") + 0.8 * X[:, 1] * (site == "steeper")
    A = X[:, 0] + move + rng.normal(size=len(site))
    y = X[:, 1] + A + (site == "sicker") + rng.normal(size=len(site))
    return compare_sites(X, y, A=10 * A, site=site, source="North ", random_state=0)


def within(found, site, name, value):
    return found.loc[site, f"{name}_low"] < value < found.loc[site, f"{name}_high"]


def test_a_known_gap_is_found_in_source_sd(found):
    assert found["rows"].to_dict() == {k: n for k, n in SIZES.items() if k != "north"}
    slopes = 0.8 * stats.norm.ppf(np.linspace(0.001, 0.999, 500))
    for site, exact in (("moved", normal_gap(0.8)), ("steeper", normal_gap(slopes).mean())):
        assert found.loc[site, "gap"] == pytest.approx(exact / 2**0.5, abs=0.035)  # four SD
        assert 0.01 < found.loc[site, "gap_high"] - found.loc[site, "gap"] < 0.04
    assert found.loc["moved", "expected_from_x"] == pytest.approx(0, abs=0.15)
    assert found.loc["moved", "expected_from_x_and_a"] == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("site", ["same", "small", "older", "sicker"])
def test_no_shift_in_a_is_a_gap_of_zero(found, site):
    assert within(found, site, "gap", 0) and abs(found.loc[site, "gap"]) < 0.012


def test_a_shift_in_the_outcome_alone_is_unexplained(found):
    assert (
        within(found, "sicker", "unexplained", 1) and found.loc["sicker", "unexplained_low"] > 0.8
    )
    others = found.drop("sicker")  # The outcome's noise has an SD of 1.
    assert (others["unexplained"].abs() < 4 * (1 / others["rows"] + 1 / 3000) ** 0.5).all()


def test_sites_are_held_out_in_turn_with_text_and_repeated_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(size=1600), "sex": rng.choice(["f", "m"], 1600)})
    site = pd.Series(np.repeat([1, 2], 800))
    grade = np.where(rng.random(1600) < 0.3 * site, "high", "low")
    y = np.where(rng.random(1600) < expit(X["age"] + 2 * (grade == "high") - 2), "died", "lived")
    given = {"event": "died", "random_state": 0}
    once = compare_sites(X, y, A=grade, site=site, **given)
    assert list(once.index) == [1, 2]
    np.testing.assert_allclose(once["observed"], pd.Series(y == "died").groupby(site).mean())
    np.testing.assert_allclose(once["gap"], 2**0.5 * 0.3**2, rtol=0.3)
    assert once.loc[1, "expected_from_x"] > once.loc[1, "expected_from_x_and_a"] + 0.05

    rows = np.arange(1600).repeat(4)
    tables = {"A": grade[rows], "site": site.to_numpy()[rows], "groups": rows, "source": 1}
    often = compare_sites(X.iloc[rows], y[rows], **tables, **given)
    for name in ("observed", "unexplained"):  # Four copies of a patient are one patient.
        widths = [t.loc[2, f"{name}_high"] - t.loc[2, f"{name}_low"] for t in (once, often)]
        assert widths[1] == pytest.approx(widths[0], rel=0.05)


@pytest.mark.parametrize("events", [0, 7, 40])
def test_a_rate_has_the_wilson_interval(events):
    rate, peer = events / 40, stats.binomtest(events, 40).proportion_ci(method="wilson")
    assert wilson_interval(rate, rate * (1 - rate) / 40, 40)[1:] == pytest.approx(tuple(peer))


def test_a_tiny_site_gets_no_gap_and_a_blank_site_no_row():
    X, A = np.random.default_rng(0).normal(size=(2, 110))
    site = ["a"] * 100 + ["b"] * 5 + [None] * 5
    with pytest.warns(DataWarning, match="site is blank in 5 rows"):
        found = compare_sites(X, X + A, A=A, site=site, source="a", random_state=0)
    assert found.loc["b", "observed"] == pytest.approx((X + A)[100:105].mean())
    assert len(found) == 1 and found.filter(regex="gap|_low|_high").isna().all(axis=None)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"site": ["a"] * 40}, "at least two sites"),
        ({"site": ["a", "b"]}, "one column of 40 rows"),
        ({"source": "c"}, "source='c' is not one of the sites"),
        ({"site": ["a"] * 35 + ["b"] * 5, "source": "b"}, "Cannot compare the site 'a'.*too few"),
    ],
)
def test_bad_sites_are_named(wrong, message):
    X, A = np.random.default_rng(0).normal(size=(2, 40))
    with pytest.raises(ValueError, match=message):
        compare_sites(X, X + A, A=A, **{"site": ["a", "b"] * 20} | wrong)


def test_small_unshifted_sites_are_seldom_named_and_do_not_set_the_radius():
    rng, errors = np.random.default_rng(0), np.array([0.004, 0.06, 0.06, 0.08, 0.08])
    truth, named, radii, largest = np.array([0.03, 0, 0, 0, 0]), [], [], []
    for _ in range(300):
        gaps = rng.normal(truth, errors)
        radius, site = suggest_radius(pd.DataFrame({"gap": gaps, "gap_low": gaps - 2.2 * errors}))
        named.append(site), radii.append(radius), largest.append(gaps.max())
    assert np.mean(np.array(named) == 0) > 0.95
    assert np.median(radii) == pytest.approx(0.03, abs=0.005) and np.median(largest) > 0.06


def test_precise_sites_keep_their_own_gaps(found):
    radius, site = suggest_radius(found)
    assert site in ("moved", "steeper") and radius == pytest.approx(found["gap"].max(), rel=0.1)
    assert suggest_radius(found.loc[["same", "small", "older"]])[1] is None
