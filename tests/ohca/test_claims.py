"""The tests for real files, tried on the paper's own tables and on spoilt copies of them."""

import pandas as pd
import pytest

from drum_book.ohca import claims
from drum_book.ohca.registries import Study
from drum_book.ohca.stand_in import stand_in
from drum_book.pages.paths import book_path
from drum_book.pages.verdicts import Answer
from drum_lib.baselines import BASELINES

QUOTED = pd.read_csv(book_path("book/paper/ohca_scores.csv"))
TEN, LOCAL = list(BASELINES), ["Local logistic", "Local forest", "Local network"]
CLAIMS = {
    "ranks": lambda scores: claims.ranks_slightly_lost(scores, "DRUM", QUOTED),
    "plug-in": lambda scores: claims.plug_in_ranks_as_well(scores, "DRUM", TEN),
    "cut-offs": lambda scores: claims.competitive_at_cutoffs(scores, "DRUM", TEN),
    "local": lambda scores: claims.alike(scores, LOCAL),
}


@pytest.mark.parametrize(
    ("claim", "method", "metric", "value"),
    [
        ("ranks", "DRUM", "AUPRC", 0.4),
        ("ranks", "DRUM", "AUROC", 0.7),
        ("plug-in", "DRUM (plug-in)", "AUPRC", 0.3),
        ("cut-offs", "DRUM", "F1 at 0.03", 0.105),  # competitive, but no longer best in Korea
        ("local", "Local forest", "Brier", 0.05),
    ],
)
def test_the_papers_tables_pass_and_each_part_of_a_claim_can_fail(claim, method, metric, value):
    spoilt = QUOTED.set_index(["site", "method", "metric"]).sort_index()
    spoilt.loc[("korea", method, metric), "estimate"] = value
    assert CLAIMS[claim](QUOTED) == Answer.YES
    assert CLAIMS[claim](spoilt.reset_index()) == Answer.NO


def test_the_overlap_claim_includes_the_bandwidth():
    assert claims.overlap(0.65, {"a": 1.3, "b": 2.0}) == [Answer.YES, Answer.NO]
    assert claims.overlap(0.75, {"a": 1.3}) == [Answer.NO]
    one_hot, fewer = claims.median_distances(Study.of(stand_in()), seed=0).values()
    assert one_hot / 2**0.5 < fewer < one_hot
