import numpy as np
import pandas as pd
import pytest

from drum_book.theory.two_clinics import true_risk, two_clinics


@pytest.mark.parametrize("shift", [-0.9, 0.6])
def test_the_true_risk_is_the_simulated_risk_in_each_band_of_age_and_sex(shift):
    _, target = two_clinics(shift, n=1, n_target=200_000)
    excess = pd.Series(target.risk - true_risk(target.X, shift))
    bands = excess.groupby([pd.qcut(target.X.age, 4), target.X.sex], observed=True)
    assert (np.abs(bands.mean()) < 4 * bands.sem()).all()
    assert bands.sem().max() < 0.002


def test_the_shift_changes_nothing_that_a_fit_sees():
    (source, target), (same_source, sicker) = two_clinics(-0.6), two_clinics(0.6)
    assert target.X.equals(sicker.X) and target.y.sum() < sicker.y.sum()
    assert source.X.equals(same_source.X) and source.A.equals(same_source.A)
    assert (source.y == same_source.y).all()
