"""Tests of the paper's claims about the registries. A score is a row of method, site and metric."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from drum_book.ohca.registries import BINS, Study
from drum_book.ohca.stand_in import SOURCE
from drum_book.pages.verdicts import Answer, answer
from drum_hospital.scoring import metrics
from drum_lib.baselines import BASELINES, VALIDATED

#: From a method and a metric, the margin of each other method's difference from it, by site.
Margins = Callable[[str, str], pd.DataFrame]

SITES = list(BINS)
#: The ten baselines under each trainer. ERM has only the one.
TRAINERS = {"plain": list(BASELINES), "validated": [BASELINES[0], *VALIDATED[1:]]}
CUTOFF_MEASURES = [
    f"{name} at {cutoff}" for cutoff in (0.03, 0.05) for name in ("F1", "Precision", "Specificity")
]


def by_site(scores: pd.DataFrame, metric: str, column: str = "estimate") -> pd.DataFrame:
    """Lay out one metric, with a row for each method and a column for each site."""
    rows = scores[scores["metric"] == metric]
    return rows.pivot(index="method", columns="site", values=column)[SITES]


def paired_margins(
    study: Study, risks: Mapping[str, pd.DataFrame], resample: Callable[..., pd.DataFrame]
) -> Margins:
    """Give half the paired 95% intervals of "Brier" or "ECE". `resample` is a `bootstrap`."""

    @cache
    def margins(method: str, metric: str) -> pd.DataFrame:
        halves = {}
        for site, bins in BINS.items():
            measure = {"Brier": metrics.brier, "ECE": partial(metrics.ece, bins=bins)}[metric]
            rows = resample(study.scored[site].y, risks[site], {metric: measure}, against=method)
            rows = rows.set_index("method")
            halves[site] = (rows["difference_high"] - rows["difference_low"]) / 2
        return pd.DataFrame(halves)

    return margins


def lower(
    scores: pd.DataFrame,
    margins: Margins,
    metric: str,
    method: str,
    others: Sequence[str],
    by: float = 0.0,
) -> Answer:
    """The score of `method` is below each of the others', by the share `by`, at every site."""
    score = by_site(scores, metric)
    lead = (1 - by) * score.loc[others] - score.loc[method]
    return answer(lead, margins(method, metric).loc[others])


def median_distances(study: Study, seed: int) -> dict[str, float]:
    """Return the median heuristic's bandwidth under two usual codings of the categories."""
    pooled = np.vstack([study.whole[SOURCE].X, study.X_target])
    rows = np.random.default_rng(seed).permutation(pooled)[:2000]
    variables = pd.Series(study.variables)
    first_level = (variables.duplicated(keep=False) & ~variables.duplicated()).to_numpy()

    def median(x: NDArray[np.float32]) -> float:
        return float(np.median(pdist(x)))

    return {"one-hot": median(rows), "less a first level": median(rows[:, ~first_level])}


def overlap(auroc: float, bandwidths: Mapping[str, float]) -> list[Answer]:
    """The sites' AUROC is 0.649, within 0.02, and the bandwidth 1.277, within 5%: by coding."""
    return [
        answer([0.02 - abs(auroc - 0.649), 0.05 - abs(width / 1.277 - 1)])
        for width in bandwidths.values()
    ]


def ranking_lost(scores: pd.DataFrame, drum: str) -> pd.DataFrame:
    """Return the AUROC and the AUPRC (rows) that the correction loses at each site."""
    tables = {metric: by_site(scores, metric) for metric in ("AUROC", "AUPRC")}
    return pd.DataFrame({m: t.loc[f"{drum} (plug-in)"] - t.loc[drum] for m, t in tables.items()}).T


def ranks_slightly_lost(scores: pd.DataFrame, drum: str, quoted: pd.DataFrame) -> Answer:
    """The correction lowers AUROC and AUPRC, by no more than the paper's own intervals allow."""
    leads = []
    for metric, loss in ranking_lost(scores, drum).iterrows():
        most = (
            by_site(quoted, metric).loc["DRUM (plug-in)"]
            - by_site(quoted, metric, "low").loc["DRUM"]
        )
        leads += [loss, most - loss]
    return answer(leads)


def plug_in_ranks_as_well(scores: pd.DataFrame, drum: str, rivals: Sequence[str]) -> Answer:
    """The plug-in's AUROC and AUPRC are at most 0.02 below the median baseline's."""
    tables = [by_site(scores, metric) for metric in ("AUROC", "AUPRC")]
    return answer([t.loc[f"{drum} (plug-in)"] - t.loc[rivals].median() + 0.02 for t in tables])


def shortfall(decisions: pd.DataFrame, drum: str, rivals: Sequence[str]) -> pd.DataFrame:
    """Return how far `drum` is behind the best of `rivals`, by measure (row) and site (column)."""
    tables = [by_site(decisions, measure) for measure in CUTOFF_MEASURES]
    return pd.DataFrame([t.loc[rivals].max() - t.loc[drum] for t in tables], CUTOFF_MEASURES)


def competitive_at_cutoffs(decisions: pd.DataFrame, drum: str, rivals: Sequence[str]) -> Answer:
    """DRUM is within 0.02 of the best baseline, and in Korea best or tied to three decimals."""
    behind = shortfall(decisions, drum, rivals)
    return min(answer(0.02 - behind), answer(0.0005 - behind["korea"]))


def largest_moves(draws: Mapping[tuple[str, str], pd.DataFrame]) -> pd.Series:
    """Return the most that a mean of A differs between each method's "source" and "worst" draws."""
    means = pd.DataFrame({key: drawn.mean() for key, drawn in draws.items()}).T
    return (means.xs("worst", level=1) - means.xs("source", level=1)).abs().max(axis=1)


def alike(scores: pd.DataFrame, methods: Sequence[str]) -> Answer:
    """On Brier score, AUROC and AUPRC, each method's score lies within every other's interval."""
    leads = []
    for metric in ("Brier", "AUROC", "AUPRC"):
        score, low, high = (
            by_site(scores, metric, c).loc[methods] for c in ("estimate", "low", "high")
        )
        leads += [score.min() - low.max(), high.min() - score.max()]
    return answer(leads)
