from dataclasses import replace

import numpy as np
import pytest

from drum_book.simulations.settings import COEFFICIENTS, DESIGNS, SETTING_I, Design, nmse


def printed_outcome(x, a, setting):
    """The paper's formula, a term at a time."""
    total = 0.3 * (x[0] * a[1] + x[1] * a[0])
    for j, value in enumerate(a):
        total += 0.1 * value + 0.1 * value**2 + 0.1 * x[j] * value
        total += 0.2 * np.sign(value) * x[j] ** 2
        total += 0 if setting == "I" else 0.3 * np.tanh(x[j]) * value
    return total


def printed_centre(x, B, setting):
    bends = (0.1 * B[i] * (x[i] * x[i + 1] + np.sign(x[i]) * x[i] ** 2) for i in range(5))
    return x @ B + (0 if setting == "I" else sum(bends))


@pytest.mark.parametrize("design", [*DESIGNS[:3], DESIGNS[-1]], ids=str)
def test_data_follow_the_printed_formulas(design):
    X, A, y, X_target = design.sample(3)
    B = COEFFICIENTS[:, : design.d_a]
    errors = A - [printed_centre(x, B, design.setting) for x in X]
    assert errors.std() == pytest.approx(0.8 if design.setting == "I" else 0.3, rel=0.02)
    np.testing.assert_allclose(A - errors, design.centre(X), atol=1e-12)
    exact = [printed_outcome(x, a, design.setting) for x, a in zip(X, A, strict=True)]
    np.testing.assert_allclose(design.outcome(X, A), exact, atol=1e-10)
    assert (y - exact).std() == pytest.approx(0.05, rel=0.03)
    assert X_target.shape == (1000, 15)
    assert (X_target.mean(), X_target.std()) == pytest.approx((0.1, 1.1), abs=0.025)


def test_test_laws_scale_each_coefficient_by_one_uniform_direction():
    slopes = SETTING_I.centre(np.eye(15), 1.0)
    used = COEFFICIENTS[:, :5] > 0
    directions = slopes[:, used] / COEFFICIENTS[:, :5][used]
    assert slopes.shape == (500, 15, 5) and np.abs(directions).max() <= 1
    assert (directions.mean(), directions.var()) == pytest.approx((0, 1 / 3), abs=0.01)
    np.testing.assert_allclose(SETTING_I.centre(np.eye(15), 1.6), 1.6 * slopes)


def test_test_outcomes_have_the_closed_form_mean():
    # At x = 0 and A ~ N(0, σ² I), E f = 0.1 d_A σ².
    for noise, sd in [(None, 0.8), (1.2, 1.2)]:
        outcomes = SETTING_I.test_outcomes(np.zeros((100, 15)), 1.0, noise)
        assert outcomes.shape == (500, 100)
        assert outcomes.mean() == pytest.approx(0.5 * sd**2, rel=0.02)


def test_nmse_matches_a_plain_loop():
    design = replace(SETTING_I, n=50, n_target=20, n_tests=7)
    data = design.sample(0)
    outcomes, guess = design.test_outcomes(data.X_target, 1.2), data.X_target[:, 0]
    errors = [np.mean((row - guess) ** 2) / np.var(data.y, ddof=1) for row in outcomes]
    assert nmse(guess, outcomes, data.y) == pytest.approx((max(errors), np.mean(errors)))


@pytest.mark.parametrize(("setting", "d_a", "named"), [("IV", 5, "setting"), ("III", 11, "d_a")])
def test_unknown_designs_are_refused(setting, d_a, named):
    with pytest.raises(ValueError, match=named):
        Design(setting, d_a)


@pytest.mark.parametrize(("scale", "noise", "stretch"), [(1.0, 1.2, 1.0), (None, 0.8, 1.25)])
def test_gaps_match_a_monte_carlo_energy_distance(scale, noise, stretch):
    design, rng = replace(SETTING_I, n_tests=2), np.random.default_rng(0)
    x = rng.normal(size=(40_000, 15))
    a, b = design.centre(x) + rng.normal(0, 0.8, (2, 40_000, 5))
    c, d = stretch * design.centre(x, scale) + rng.normal(0, noise, (2, 2, 40_000, 5))
    across, source, test = (np.linalg.norm(v, axis=-1).mean(-1) for v in (a - c, a - b, c - d))
    expected = across - (source + test) / 2
    np.testing.assert_allclose(design.test_gaps(x, scale, noise, stretch), expected, atol=0.015)
    assert design.test_gaps(x, None, 0.8) == pytest.approx(0, abs=1e-12)


def test_the_scales_are_the_papers_unless_others_are_given():
    assert Design("I", 5).scales == (0.6, 0.8, 1.0, 1.2, 1.4, 1.6)
    assert Design("III", 4).scales == replace(SETTING_I, setting="III").scales == (1.2,)
    assert replace(Design("I", 5, scales=(2.0,)), setting="III").scales == (2.0,)
