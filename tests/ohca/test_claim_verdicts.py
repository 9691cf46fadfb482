"""The verdicts for real files: made-up results that bear a claim out, and then spoil it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from drum_book.ohca import claim_verdicts, claims
from drum_book.ohca.methods import CONTROL, RIVALS
from drum_book.ohca.registries import Rows, Study
from drum_book.ohca.tables import paper_cohorts, paper_scores
from drum_book.pages.verdicts import AS_RELEASED, DEPENDS, FAILS, HOLDS, PRIVATE, TOO_CLOSE
from drum_hospital.scoring.bootstrap import bootstrap

DRUMS = ["DRUM paper", "DRUM released"]
PLUG_INS = [f"{drum} (plug-in)" for drum in DRUMS]
WEAK = "DRO (validated)"


def verdicts(rows):
    return {key: row.verdict for key, row in rows.items()}


def everywhere(values):
    return pd.DataFrame(dict.fromkeys(claims.SITES, values))


def calibration_and_accuracy(changes, margin=0.0):
    """One error serves as Brier score, ECE and mean risk. `changes` are made at one site only."""
    errors = dict.fromkeys(RIVALS, 0.105) | {"ERM": 0.1}
    errors = everywhere(errors | dict.fromkeys([*DRUMS, *PLUG_INS, CONTROL], 0.05))
    mean_risk = pd.concat([errors, everywhere({"Observed": 0.04})])
    for method, value in changes.items():
        (mean_risk if method == "Observed" else errors).loc[method, "singapore"] = value
    rows = errors.rename_axis(index="method", columns="site").stack().reset_index(name="estimate")
    scores = pd.concat(rows.assign(metric=metric) for metric in ("Brier", "ECE"))

    def margins(method, metric):
        return 0 * errors + margin

    return claim_verdicts.of_accuracy(scores, margins) | claim_verdicts.of_calibration(
        scores, mean_risk, margins
    )


@pytest.mark.parametrize(
    ("key", "changes", "expected"),
    [
        ("lowest_brier", dict.fromkeys(DRUMS, 0.12), FAILS),
        ("lowest_brier", dict.fromkeys(DRUMS, 0.101), TOO_CLOSE),
        ("lowest_brier", {"DRUM paper": 0.12}, AS_RELEASED),
        ("lowest_brier", {WEAK: 0.04}, DEPENDS),
        ("reweighting", {"DRO": 0.08, WEAK: 0.08}, FAILS),
        ("ece", dict.fromkeys(DRUMS, 0.06), FAILS),  # lowest, but only by 40%
        ("curves", {"Observed": 0.2}, FAILS),
        ("curves", dict.fromkeys(DRUMS, 0.095), FAILS),
        ("best_baseline", {"DRO": 0.09, WEAK: 0.09}, FAILS),
        ("cause", dict.fromkeys(PLUG_INS, 0.08), FAILS),  # under half of the gain
    ],
)
def test_a_claim_about_errors_holds_until_one_site_spoils_it(key, changes, expected):
    assert calibration_and_accuracy({})[key].verdict == HOLDS
    assert calibration_and_accuracy(changes, margin=0.002)[key].verdict == expected


def test_a_sentence_counts_the_sites_that_reach_the_papers_cut():
    assert "at 2 of the 3 sites" in calibration_and_accuracy({"DRUM paper": 0.06})["ece"].found


def test_the_papers_own_figures_pass():
    quoted = paper_scores()
    same = {name: name.replace(" (validated)", "") for name in RIVALS}
    same |= dict.fromkeys(DRUMS, "DRUM") | dict.fromkeys(PLUG_INS, "DRUM (plug-in)")
    scores = pd.concat(quoted[quoted.method == old].assign(method=new) for new, old in same.items())
    local = quoted[quoted.method.str.startswith("Local")]
    rows = (
        claim_verdicts.of_ranking(scores)
        | claim_verdicts.of_cutoffs(scores)
        | claim_verdicts.of_local_models(local)
    )
    rows |= claim_verdicts.of_cohorts(paper_cohorts(), 0.649, {"one-hot": 1.277})
    assert set(verdicts(rows).values()) == {HOLDS} and len(rows) == 6
    assert "costs 0.055 of AUROC" in rows["ranks_lost"].found  # the mean of 0.061, 0.047, 0.058
    other = claim_verdicts.of_cohorts(
        paper_cohorts() + 0.2, 0.649, {"one-hot": 2.0, "fewer": 1.277}
    )
    assert verdicts(other) == {"table_1": FAILS, "overlap": DEPENDS}


@pytest.mark.parametrize(
    ("forest", "gain", "share", "expected"), [(-0.1, 0.07, 0.4, HOLDS), (0.1, 0.04, 0.2, FAILS)]
)
def test_the_source_diagnostic(forest, gain, share, expected):
    r_squared = pd.DataFrame({"linear": [0.035], "forest": [forest]})
    rows = claim_verdicts.of_diagnostic(r_squared, pd.DataFrame({"gain": [0.07, gain]}), share)
    assert list(verdicts(rows).values()) == [expected] * 3


@pytest.mark.parametrize(
    ("middle", "expected"), [(0.02, HOLDS), (0.0301, TOO_CLOSE), (0.04, FAILS)]
)
def test_the_papers_radius_must_win_among_the_papers_three(middle, expected):
    losses = pd.DataFrame(dict.fromkeys(DRUMS, [None, 0.03, middle, 0.03]), [0, 0.1, 0.3, 0.5])
    assert claim_verdicts.of_selection(losses, 0.0, 0.3)["settings"].verdict == expected


@pytest.mark.parametrize(("move", "expected"), [(0.2, HOLDS), (0.4, FAILS)])
def test_a_shifted_marginal_is_as_far_as_its_shift(move, expected):
    A = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)))
    laws = {"source": A, "worst": A - [0, move]}
    draws = {(drum, law): drawn for drum in DRUMS for law, drawn in laws.items()}
    row = claim_verdicts.of_generators(A, draws)["marginals"]
    assert row.verdict == expected
    np.testing.assert_allclose(row.table, move)


def test_a_margin_is_the_normal_one_for_a_paired_difference():
    rng = np.random.default_rng(0)
    y, risk = rng.integers(2, size=1000), pd.DataFrame(rng.random((1000, 2)), columns=["a", "b"])
    study = Study({}, [], None, None, dict.fromkeys(claims.SITES, Rows(None, y)))
    resample = partial(bootstrap, n_resamples=500)
    margins = claims.paired_margins(study, dict.fromkeys(claims.SITES, risk), resample)
    normal = 1.96 * ((risk.b - y) ** 2 - (risk.a - y) ** 2).sem()
    np.testing.assert_allclose(margins("a", "Brier"), everywhere([0, normal]), rtol=0.15)


def test_a_stand_in_gets_no_verdict_and_real_files_name_the_choice(monkeypatch):
    glued = []
    monkeypatch.setattr(claim_verdicts, "claim", lambda *row, **details: glued.append(details))
    rows = {
        "k": claim_verdicts.Row(DEPENDS, "it is so.", 0, everywhere([1.0]), built_in="By design.")
    }
    assert claim_verdicts.record(rows, True).loc["k"].tolist() == [
        PRIVATE,
        "On the stand-in, it is so.",
    ]
    verdict, found = claim_verdicts.record(rows, False).loc["k"]
    assert (verdict, found) == (DEPENDS, "The answer depends on the baselines' trainer.")
    assert [row["note"] for row in glued] == ["By design.", "On these files, it is so."]
    assert [row["table"].columns.name for row in glued] == ["Synthetic data", None]
