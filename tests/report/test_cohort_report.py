import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

from drum_book.report import cohort_report
from drum_book.report.cohorts import Cohorts


@pytest.fixture
def cohorts():
    """The target's x is one SD higher. X explains a third of y's variance, and A another third."""
    x, a, noise, new = np.random.default_rng(0).normal(size=(4, 4000))
    X = pd.DataFrame({"x": x, "sex": ["F", "M"] * 2000})
    X_target = pd.DataFrame({"x": new + 1, "sex": ["f", "m"] * 2000})
    y_target = pd.Series(new).mask(X.index < 10)
    return Cohorts(X, pd.Series(x + a + noise), pd.DataFrame({"a": a}), X_target, y_target)


def test_side_by_side(cohorts):
    table = cohort_report.side_by_side(cohorts)
    assert table["Difference in SD"].to_dict() == pytest.approx(
        {"x": 1, "sex: F": 0, "sex: M": 0}, abs=0.06
    )
    assert table.loc["sex: F", "Target"] == "50.0%"


def test_overlap_matches_two_normal_laws(cohorts):
    figure, separation, beyond = cohort_report.plot_overlap(cohorts, 0)
    plt.close(figure)
    assert separation == pytest.approx(stats.norm.cdf(2**-0.5), abs=0.02)
    assert beyond == pytest.approx(stats.norm.sf(stats.norm.isf(0.01) - 1), abs=0.04)


def test_added_value_recovers_the_shares_of_variance(cohorts):
    shares = cohort_report.added_value(cohorts, 0)["R²"]
    assert shares.tolist() == pytest.approx([1 / 3, 2 / 3], abs=0.03)


@pytest.mark.parametrize(
    ("factor", "words"), [(2, "better than"), (0.5, "worse than"), (1, "not clearly")]
)
def test_scores_of_a_quantity(cohorts, factor, words):
    truth, error = cohorts.y_target.fillna(99), cohorts.A["a"]
    predictions = pd.DataFrame({"DRUM": truth + error, "Linear": truth + factor * error})
    scores = cohort_report.score(cohorts, predictions, 10, 0)
    expected = stats.ttest_1samp(error[10:] ** 2, 0).confidence_interval()
    assert scores.loc[0, ["low", "high"]].tolist() == pytest.approx(list(expected))
    assert cohort_report.standing(scores, "Linear").startswith(words)
