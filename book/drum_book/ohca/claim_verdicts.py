"""The cardiac arrest rows of "What reproduces": for each claim, a verdict and what we found."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from scipy.stats import wasserstein_distance

from drum_book.ohca import claims
from drum_book.ohca.claims import Margins, by_site
from drum_book.ohca.methods import CONTROL, RIVALS, SCALED
from drum_book.ohca.registries import TARGET
from drum_book.ohca.tables import paper_cohorts, paper_scores, titled
from drum_book.pages.notebook import claim
from drum_book.pages.verdicts import DEPENDS, PRIVATE, Answer, answer, rule
from drum_lib.baselines import BASELINES

_DRUM, _PLUG_IN, _TEN = "DRUM paper", "DRUM paper (plug-in)", list(BASELINES)
_QUOTED = r"paper's Table.*|at least \S+|radius of \S+"  # numbers that are not trained


class Row(NamedTuple):
    """The arguments of `claim`. `found` follows "On the stand-in," or "On these files,"."""

    verdict: str
    found: str
    tolerance: float
    table: pd.DataFrame | None = None
    fmt: str = ".3f"
    note: str = ""
    built_in: str = ""  # a note that is true of the stand-in alone
    choice: str = "the baselines' trainer"  # what the verdict may depend on


def record(rows: Mapping[str, Row], synthetic: bool) -> pd.DataFrame:
    """Glue each row, and return the verdicts and sentences. A stand-in settles nothing."""
    glued = {}
    for key, row in rows.items():
        verdict = PRIVATE if synthetic else row.verdict
        found = f"On {'the stand-in' if synthetic else 'these files'}, {row.found}"
        note = f"{row.built_in if synthetic else ''} {row.note}".strip()
        if verdict == DEPENDS:
            found, note = f"The answer depends on {row.choice}.", f"{found} {note}".strip()
        table = None if row.table is None else titled(row.table)
        if table is not None and synthetic:
            table = table.rename_axis(columns="Synthetic data")
        details: dict[str, Any] = {"note": note, "table": table, "fmt": row.fmt, "fixed": _QUOTED}
        claim(f"ohca_{key}", verdict, found, row.tolerance, **details)
        glued[key] = verdict, found
    return pd.DataFrame(glued, ["verdict", "found"]).T


def _judge(test: Callable[[str, list[str]], Answer]) -> str:
    """Put a test to each recipe and trainer. It takes a DRUM method's name, and ten baselines'."""
    printed, released = (
        [test(drum, ten) for ten in claims.TRAINERS.values()] for drum in (_DRUM, "DRUM released")
    )
    return rule(printed, released)


def _span(values: pd.Series, fmt: str) -> str:
    return f"{values.min():{fmt}} to {values.max():{fmt}}"


def _with_best(score: pd.DataFrame, *methods: str) -> pd.DataFrame:
    best = score.loc[_TEN].min().rename("Best baseline")
    return pd.concat([score.loc[list(methods)], best.to_frame().T])


def of_cohorts(
    described: pd.DataFrame, site_auroc: float, bandwidths: Mapping[str, float]
) -> dict[str, Row]:
    """Judge Table 1, and how far Singapore's X is from the source's."""
    printed = paper_cohorts()
    apart = (described.loc[printed.index] - printed).abs()
    points = apart.filter(like="%", axis=0).max(axis=None)
    return {
        "table_1": Row(
            rule([answer(0.1 - apart.max(axis=None))]),
            f"every percentage is within {points:.1f} points of the paper's table.",
            tolerance=0,
            built_in="The stand-in was built to match, so this is no evidence.",
        ),
        "overlap": Row(
            rule(claims.overlap(site_auroc, bandwidths)),
            f"the AUROC is {site_auroc:.3f} and the bandwidth is {bandwidths['one-hot']:.2f}.",
            tolerance=0.005,
            table=pd.DataFrame({"Median distance": bandwidths}),
            note="The bandwidth depends on how categories are coded. We use one-hot columns.",
            choice="how categories are coded",
        ),
    }


def of_diagnostic(r_squared: pd.DataFrame, gain: pd.DataFrame, share_of_a: float) -> dict[str, Row]:
    """Judge the claims that X predicts A weakly, and that A matters."""
    linear, forest = r_squared[["linear", "forest"]].mean()
    return {
        "dependence": Row(
            rule([answer([0.01 - abs(linear - 0.035), -forest])]),
            f"the mean R² is {linear:.3f} for a linear model and {forest:.2f} for a forest.",
            tolerance=0.005,
            built_in="We built the linear figure into the stand-in.",
        ),
        "gain": Row(
            rule([answer(0.02 - abs(gain["gain"] - 0.07))]),
            f"A adds {_span(gain['gain'], '.3f')} to the AUROC of three kinds of model.",
            tolerance=0.005,
            table=gain,
            built_in="We built this gain into the stand-in.",
        ),
        "shapley": Row(
            rule([answer(0.1 - abs(share_of_a - 0.4))]),
            f"A carries {share_of_a:.0%} of the Shapley importance.",
            tolerance=0.03,
        ),
    }


def of_selection(by_delta: pd.DataFrame, gap: float, delta: float) -> dict[str, Row]:
    """Judge the choice of δ = 0.3, from Brier scores by radius (row) and method (column)."""
    tried = by_delta[[_DRUM, "DRUM released"]].dropna()
    spread = tried[_DRUM].max() - tried[_DRUM].min()
    row = Row(
        _judge(lambda drum, _: answer(tried[drum].drop(0.3) - tried.loc[0.3, drum], 5e-4)),
        f"the paper's three radii give Brier scores within {spread:.5f} of each other.",
        tolerance=0.003,
        table=tried.rename(index="δ = {:g}".format),
        fmt=".5f",
        note=f"With the printed settings the search uses {gap:.4f} of a radius of {delta:g}.",
    )
    return {"settings": row}


def of_accuracy(scores: pd.DataFrame, margins: Margins) -> dict[str, Row]:
    """Judge the claims about Brier scores."""
    brier = by_site(scores, "Brier")
    lowest = _with_best(brier, _DRUM)
    reweighted = [name for name in RIVALS if name.startswith(("DRO", "IW-"))]
    ratios = brier.loc[reweighted] / brier.loc["ERM"]

    def gain_little(_: str, ten: list[str]) -> Answer:
        three = [name for name in ten if name in reweighted]
        return answer(brier.loc[three] - 0.9 * brier.loc["ERM"], margins("ERM", "Brier").loc[three])

    return {
        "lowest_brier": Row(
            _judge(lambda drum, ten: claims.lower(scores, margins, "Brier", drum, ten)),
            f"DRUM as printed has {_span(lowest.iloc[0] / lowest.iloc[1], '.2f')} times the best "
            "baseline's Brier score, depending on the site.",
            tolerance=0.08,
            table=lowest,
            fmt=".4f",
        ),
        "reweighting": Row(
            _judge(gain_little),
            f"the best of these methods has {_span(ratios.min(), '.2f')} times ERM's Brier score.",
            tolerance=0.05,
            table=ratios.min().to_frame("Best Brier score over ERM's").T,
            fmt=".2f",
        ),
    }


def of_calibration(
    scores: pd.DataFrame, mean_risk: pd.DataFrame, margins: Margins
) -> dict[str, Row]:
    """Judge the claims about calibration. `mean_risk` has a row "Observed" below the methods'."""
    ece = by_site(scores, "ECE")
    errors = _with_best(ece, _DRUM, "ERM")
    relative = errors / errors.loc["Best baseline"]
    times = mean_risk.loc[["ERM", _DRUM]] / mean_risk.loc["Observed"]
    improved = ece.loc["ERM", TARGET] - ece[TARGET]

    def lower(method: str, others: list[str], by: float = 0.0) -> Answer:
        return claims.lower(scores, margins, "ECE", method, others, by)

    def by_the_worst_case(drum: str, _: list[str]) -> Answer:
        return answer([improved[f"{drum} (plug-in)"] - improved[drum] / 2, improved[drum]])

    return {
        "ece": Row(
            _judge(lambda drum, ten: lower(drum, ten, by=0.45)),
            "DRUM as printed cuts the best baseline's calibration error by at least 45% at "
            f"{(relative.loc[_DRUM] <= 0.55).sum()} of the 3 sites.",
            tolerance=0.015,
            table=pd.concat([errors.drop("ERM"), ece.filter([SCALED], axis=0)]),
            note="The paper gives ECE only in a figure, so none of its tables can check the claim.",
        ),
        "curves": Row(
            _judge(lambda drum, _: min(answer(times.loc["ERM"] - 1), lower(drum, ["ERM"], by=0.1))),
            f"ERM's mean risk in Singapore is {times.loc['ERM', TARGET]:.1f} times the observed "
            f"rate, and DRUM's as printed is {times.loc[_DRUM, TARGET]:.1f} times.",
            tolerance=0.15,
            table=times,
            fmt=".1f",
            note="Each figure is the mean predicted risk over the observed rate.",
        ),
        "best_baseline": Row(
            _judge(lambda _, ten: lower("ERM", ten[1:])),
            f"ERM's calibration error is {_span(relative.loc['ERM'], '.1f')} times the best "
            "baseline's, depending on the site.",
            tolerance=0.05,
            table=errors.drop(_DRUM),
        ),
        "cause": Row(
            _judge(by_the_worst_case),
            f"Singapore's calibration error is {ece.loc['ERM', TARGET]:.3f} for ERM, "
            f"{ece.loc[_PLUG_IN, TARGET]:.3f} for the plug-in and "
            f"{ece.loc[_DRUM, TARGET]:.3f} after the correction.",
            tolerance=0.01,
            table=ece.filter(["ERM", SCALED, _PLUG_IN, CONTROL, _DRUM], axis=0),
            note="Section 6 also credits the correction. In the paper's Table 6 the plug-in is "
            "less specific than ERM in every column, "
            "so its worst case did not bring those risks below ERM's.",
        ),
    }


def of_ranking(scores: pd.DataFrame) -> dict[str, Row]:
    """Judge the claims about AUROC and AUPRC."""
    quoted = paper_scores()
    auroc, theirs = by_site(scores, "AUROC"), by_site(quoted, "AUROC")
    median = auroc.loc[list(RIVALS)].median()
    their_lead = theirs.loc["DRUM (plug-in)"] - theirs.loc[_TEN].median()
    lost, their_loss = claims.ranking_lost(scores, _DRUM), claims.ranking_lost(quoted, "DRUM")
    their_share = their_loss.loc["AUPRC"] / by_site(quoted, "AUPRC").loc["DRUM (plug-in)"]
    return {
        "plug_in_ranks": Row(
            _judge(lambda drum, ten: claims.plug_in_ranks_as_well(scores, drum, ten)),
            f"the plug-in's AUROC is within {abs(auroc.loc[_PLUG_IN] - median).max():.3f} of the "
            "median baseline's at every site.",
            tolerance=0.01,
            table=pd.DataFrame({_PLUG_IN: auroc.loc[_PLUG_IN], "Median baseline": median}).T,
            note=f"In the paper's Table 5 they are at most {abs(their_lead).max():.3f} apart.",
        ),
        "ranks_lost": Row(
            _judge(lambda drum, _: claims.ranks_slightly_lost(scores, drum, quoted)),
            f"the printed correction costs {lost.loc['AUROC'].mean():.3f} of AUROC and "
            f"{lost.loc['AUPRC'].mean():.3f} of AUPRC, on average over the sites.",
            tolerance=0.02,
            table=lost.rename(index="{} lost".format),
            note=f"In the paper's Table 5 it costs {_span(their_loss.loc['AUROC'], '.3f')} of "
            f"AUROC and {_span(their_share, '.0%')} of the AUPRC, which leaves DRUM last in every "
            "column.",
        ),
    }


def of_cutoffs(decisions: pd.DataFrame) -> dict[str, Row]:
    """Judge the claim about F1, precision and specificity."""
    lead = -claims.shortfall(decisions, _DRUM, list(RIVALS))
    behind = claims.shortfall(paper_scores(), "DRUM", _TEN).max(axis=None)
    row = Row(
        _judge(lambda drum, ten: claims.competitive_at_cutoffs(decisions, drum, ten)),
        f"DRUM as printed leads the best baseline by {_span(lead.stack(), '.2f')}, "
        "across sites and measures.",
        tolerance=0.08,
        table=lead,
        fmt=".2f",
        note="The paper's Table 6 agrees with the claim: "
        f"DRUM is never more than {behind:.3f} behind, and never behind in Korea.",
    )
    return {"cutoffs": row}


def of_generators(
    observed: pd.DataFrame, draws: Mapping[tuple[str, str], pd.DataFrame]
) -> dict[str, Row]:
    """Judge the marginals of A, from each method's "source" and "worst" draws, all in SD."""
    distances = {
        key: [wasserstein_distance(observed[a], drawn[a]) for a in observed]
        for key, drawn in draws.items()
    }
    furthest = pd.DataFrame(distances).max().groupby(level=0, sort=False).max()
    moved = claims.largest_moves(draws)
    row = Row(
        _judge(lambda drum, _: answer(0.3 - furthest[drum])),
        f"both printed generators stay within {furthest[_DRUM]:.2f} SD of every observed marginal.",
        tolerance=0.05,
        table=pd.DataFrame({"Largest distance": furthest, "Largest move": moved}),
        fmt=".2f",
        note="A distance is Wasserstein's, from the observed marginal. A move is how far the worst "
        "case shifts a mean of A. Both are in SD, and our default has its chosen radius.",
    )
    return {"marginals": row}


def of_local_models(local: pd.DataFrame) -> dict[str, Row]:
    """Judge the claim that three models trained at a site do about equally well."""
    auroc = by_site(local, "AUROC")
    ours, theirs = (
        (table.max() - table.min()).max()
        for table in (auroc, by_site(paper_scores(), "AUROC").loc[auroc.index])
    )
    row = Row(
        rule([claims.alike(local, auroc.index)]),
        f"the three models' AUROCs at a site are within {ours:.3f} of each other.",
        tolerance=0.02,
        table=auroc,
        note=f"In the paper's Table 7 they are within {theirs:.3f}, which agrees with the claim.",
    )
    return {"local": row}
