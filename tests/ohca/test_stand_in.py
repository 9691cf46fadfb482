"""The stand-in against the paper's figures, which are typed here apart from the generator's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score

from drum_book.ohca.stand_in import (
    MISSING,
    OUTCOME,
    SHARED,
    SITES,
    draw_cohort,
    stand_in,
    write_stand_in,
)

STUBS = Path(__file__).parents[2] / "data_stubs"
TABLE_1 = {  # size; age's mean and SD; percent male, shockable, in each witness/CPR group, good
    "us_roc": (9755, 63.8, 16.0, 64.9, 43.4, [19.2, 15.4, 24.1, 41.3], 19.3),
    "singapore": (5933, 65.2, 18.4, 65.1, 17.4, [22.8, 17.8, 24.9, 34.5], 3.1),
    "japan": (64262, 72.4, 18.3, 57.3, 7.0, [33.8, 24.6, 17.9, 23.6], 3.4),
    "korea": (8484, 64.6, 19.1, 63.7, 14.1, [29.4, 18.1, 21.9, 30.5], 4.2),
}
QUARTILES = {
    "response_time": (4.15, 5.40, 6.90),
    "epinephrine": (1, 2, 3),
    "ph": (7.02, 7.18, 7.29),
}
Z = 3.5  # standard errors; over some 50 comparisons, a correct generator passes 98 times in 100
ROUNDING = 0.05  # the paper prints one decimal


@pytest.fixture(scope="module")
def cohorts():
    return stand_in()


@pytest.fixture(scope="module")
def populations():
    rng = np.random.default_rng(1)
    return {name: draw_cohort(site, 100_000, rng) for name, site in SITES.items()}


def design(rows, columns):
    return pd.get_dummies(rows[columns], drop_first=True, dtype=float)


def logistic(rows, columns):
    fit = LogisticRegression(C=1e6, solver="newton-cholesky")
    return fit.fit(design(rows, columns), rows[OUTCOME])


def auroc(rows, columns):
    score = logistic(rows, columns).decision_function(design(rows, columns))
    return roc_auc_score(rows[OUTCOME], score)


@pytest.mark.parametrize("name", TABLE_1)
def test_cohorts_match_table_1_within_sampling_error(cohorts, name):
    rows = cohorts[name]
    n, mean, sd, male, shockable, groups, good = TABLE_1[name]
    assert len(rows) == n
    assert rows["age"].min() >= 18
    assert rows["age"].mean() == pytest.approx(mean, abs=Z * sd / n**0.5 + ROUNDING)
    assert rows["age"].std() == pytest.approx(sd, abs=Z * sd / (2 * n) ** 0.5 + ROUNDING)
    shares = [("sex", "male", male), ("rhythm", "shockable", shockable), (OUTCOME, 1, good)]
    for level, percent in zip(["no/no", "no/yes", "yes/no", "yes/yes"], groups, strict=True):
        shares.append(("witness_cpr", level, percent))
    for column, level, percent in shares:
        error = Z * np.sqrt(percent * (100 - percent) / n) + ROUNDING
        assert 100 * (rows[column] == level).mean() == pytest.approx(percent, abs=error), level


@pytest.mark.parametrize("column", QUARTILES)
def test_quartiles_of_a_match_table_1(cohorts, column):
    values = cohorts["us_roc"][column]
    for p, quartile in zip((0.25, 0.5, 0.75), QUARTILES[column], strict=True):
        error = Z * np.sqrt(p * (1 - p) / len(values))
        assert (values < quartile).mean() - error < p < (values <= quartile).mean() + error


def test_source_diagnostic_matches_the_paper(cohorts, populations):
    for rows, slack in [(populations["us_roc"], 1), (cohorts["us_roc"], 3)]:
        X, A = design(rows, SHARED), rows[MISSING]
        assert LinearRegression().fit(X, A).score(X, A) == pytest.approx(0.035, abs=0.002 * slack)
        gain = auroc(rows, SHARED + MISSING) - auroc(rows, SHARED)
        assert gain == pytest.approx(0.07, abs=0.004 * slack)


def test_local_discrimination_matches_the_paper(populations):
    found = [auroc(populations[name], SHARED) for name in ("singapore", "japan", "korea")]
    assert np.mean(found) == pytest.approx(np.mean([0.8264, 0.8607, 0.8798]), abs=0.008)


def test_sites_share_the_outcome_model_but_not_a_given_x(populations):
    source = populations["us_roc"]
    full, reduced = logistic(source, SHARED + MISSING), logistic(source, SHARED)
    for name in ("singapore", "japan", "korea"):
        rows = populations[name]
        with_a = full.predict_proba(design(rows, SHARED + MISSING))[:, 1]
        without_a = reduced.predict_proba(design(rows, SHARED))[:, 1]
        assert with_a.mean() == pytest.approx(rows[OUTCOME].mean(), rel=0.08)
        assert stats.ttest_rel(without_a, rows[OUTCOME]).statistic > 10


def test_only_the_source_records_a(cohorts):
    assert list(cohorts["us_roc"]) == ["id", *SHARED, *MISSING, OUTCOME]
    assert list(cohorts["japan"]) == ["id", *SHARED, OUTCOME]


def test_another_seed_gives_other_patients(cohorts):
    assert not stand_in(1)["korea"].equals(cohorts["korea"])


def test_committed_files_are_the_output_of_the_generator(tmp_path):
    write_stand_in(tmp_path)
    for name in TABLE_1:
        written, committed = (pd.read_csv(folder / f"{name}.csv") for folder in (tmp_path, STUBS))
        pd.testing.assert_frame_equal(written, committed, check_exact=True)
