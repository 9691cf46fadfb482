"""Our scores beside the paper's, and what the chapter says of the paper's own tables."""

import pandas as pd
import pytest

from drum_book.ohca import claims, tables
from drum_book.ohca.claims import by_site
from drum_lib.baselines import BASELINES

QUOTED = tables.paper_scores()


def test_each_recipe_and_trainer_stands_beside_the_papers_method():
    names = ["ERM", "DRO (validated)", "DRUM released (plug-in)", "DRUM paper", "DRUM converged"]
    ours = pd.DataFrame({"method": names}).merge(pd.DataFrame({"site": claims.SITES}), how="cross")
    table = tables.beside_paper(ours.assign(metric="AUROC", estimate=0.5), ["AUROC"]).loc["AUROC"]
    assert list(table.index) == names and set(table["Japan", "ours"]) == {"0.500"}
    theirs = table["Singapore", "paper"]
    assert theirs["ERM"] == "0.838 (0.765, 0.904)" and pd.isna(theirs["DRUM converged"])
    expected = by_site(QUOTED, "AUROC").loc[["DRO", "DRUM (plug-in)", "DRUM"], "singapore"]
    assert tables.without_intervals(theirs).iloc[1:4].astype(float).tolist() == expected.tolist()


def test_table_1_is_rounded_as_the_paper_rounds_it():
    table = tables.cohorts_beside_paper(tables.paper_cohorts())["US-ROC", "ours"]
    assert table[["patients", "age: SD", "response_time: median"]].tolist() == [
        "9,755",
        "16.0",
        "5.40",
    ]


def test_the_papers_drum_ties_with_a_constant_in_singapore_and_beats_it_elsewhere():
    assert (by_site(QUOTED, "Specificity at 0.03").loc["PL-Mean+ERM"] == 0).all()  # flags everyone
    table = tables.brier_beside_paper(by_site(QUOTED, "Brier"), pd.Series(0.1, claims.SITES))
    constant = table.xs("The site's rate for everyone", level=1)
    assert constant.loc["ours"].tolist() == pytest.approx([0.09] * 3)
    lead = constant.loc["paper"] - table.loc["paper", "DRUM"]
    assert abs(lead["Singapore"]) < 0.0005 < lead[["Japan", "Korea"]].min()


def test_the_papers_drum_ranks_last_and_below_its_plug_in():
    for metric in ("AUROC", "AUPRC"):
        assert (by_site(QUOTED, metric).idxmin() == "DRUM").all()
    low, high = (by_site(QUOTED, "AUROC", end) for end in ("low", "high"))
    assert (high.loc["DRUM"] < low.loc["DRUM (plug-in)"])[["japan", "korea"]].all()


def test_the_papers_plug_in_is_less_specific_than_erm_and_its_drum_is_never_behind_in_korea():
    for cutoff in (0.03, 0.05):
        spared = by_site(QUOTED, f"Specificity at {cutoff}")
        assert (spared.loc["DRUM (plug-in)"] < spared.loc["ERM"]).all()
    assert (claims.shortfall(QUOTED, "DRUM", list(BASELINES))["korea"] <= 0).all()


def test_the_ratio_of_two_intervals():
    rows = [("ERM", 0.7, 0.8), ("Local logistic", 0.5, 0.9)]
    scores = pd.DataFrame(rows, columns=["method", "low", "high"]).assign(metric="AUROC")
    scores = pd.concat(scores.assign(site=site) for site in claims.SITES)
    assert tables.interval_ratio(scores).tolist() == pytest.approx([0.25] * 3)
