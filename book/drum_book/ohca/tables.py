"""The cardiac arrest chapter's tables, which set our results beside the paper's."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from drum_book.ohca.claims import SITES, by_site
from drum_book.ohca.methods import OHCA_RECIPES, candidates
from drum_book.ohca.registries import TITLES
from drum_book.pages.paths import book_path


def paper_scores() -> pd.DataFrame:
    """Return the scores that arXiv:2605.24212 prints, a row for each site, method and metric."""
    return pd.read_csv(book_path("book/paper/ohca_scores.csv"))


def paper_cohorts() -> pd.DataFrame:
    """Return the paper's Table 1, a column for each site."""
    return pd.read_csv(book_path("book/paper/ohca_table_1.csv"), index_col=0).rename_axis(None)


def paper_rates() -> pd.Series:
    """Return the outcome rates of the patients whom the paper scored, to three decimals.

    In its Table 6 one baseline flags everyone, so that baseline's precision is the rate.
    """
    return by_site(paper_scores(), "Precision at 0.03").loc["PL-Mean+ERM"]


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """Head the columns with the sites' titles, and drop the names of the axes."""
    return table.rename(columns=TITLES).rename_axis(
        index=[None] * table.index.nlevels, columns=None
    )


def which_sites(holds: pd.Series) -> str:
    """Say at which of the three scored sites something holds.

    Examples
    --------
    >>> which_sites(pd.Series({"singapore": True, "japan": False, "korea": True}))
    'in Singapore and Korea, but not in Japan'
    """
    if holds.all() or not holds.any():
        return "at all three sites" if holds.all() else "at none of the three sites"
    yes, no = (holds.index[holds == side].map(TITLES) for side in (True, False))
    return f"in {' and '.join(yes)}, but not in {' or '.join(no)}"


def _side_by_side(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    sides = {"ours": ours, "paper": theirs}
    return pd.DataFrame({(TITLES[s], side): sides[side][s] for s in ours for side in sides})


def cohorts_beside_paper(described: pd.DataFrame) -> pd.DataFrame:
    """Set each site's `describe` beside Table 1, rounded as it is there."""
    printed = paper_cohorts()

    def rounded(row: pd.Series) -> pd.Series:
        digits = 0 if row.name == "patients" else 2 if row.isna().any() else 1  # A has blanks
        return row.map(f"{{:,.{digits}f}}".format, "ignore")

    return _side_by_side(described.loc[printed.index], printed).apply(rounded, axis=1)


def diagnostic_beside_paper(
    r_squared: pd.DataFrame, gain: pd.DataFrame, share_of_a: float, site_auroc: float
) -> pd.DataFrame:
    """Set the source diagnostic beside the paper's, and say what the stand-in was fitted to."""
    rows = {
        "Mean R² of A on X, linear": (r_squared["linear"].mean(), "0.035", "yes"),
        "Mean R² of A on X, forest": (r_squared["forest"].mean(), "below 0", "no"),
        **{f"AUROC gain from A, {k}": (v, "about 0.07", "yes") for k, v in gain["gain"].items()},
        "Shapley share of A": (share_of_a, "0.40", "no"),
        "AUROC for telling Singapore from the source by X": (site_auroc, "0.649", "no"),
    }
    return pd.DataFrame(rows.values(), list(rows), ["ours", "paper", "built into the stand-in"])


def with_intervals(
    scores: pd.DataFrame, metric: str, column: str = "estimate", fmt: str | None = None
) -> pd.DataFrame:
    """Write a metric as text by method and site, with its interval where it has one."""
    ends = ["low", "high"] if column == "estimate" else [f"{column}_low", f"{column}_high"]
    rows = scores[scores["metric"] == metric]
    fmt = fmt or (".4f" if metric == "Brier" else ".3f")
    text = [
        f"{value:{fmt}}" + ("" if np.isnan(low) else f" ({low:{fmt}}, {high:{fmt}})")
        for value, low, high in rows.reindex(columns=[column, *ends]).to_numpy()
    ]
    return by_site(rows.assign(text=text), metric, "text").loc[rows["method"].unique()]


def without_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Keep only the estimate in each cell of a table of text."""
    return table.map(lambda cell: cell.split()[0], "ignore")


def beside_paper(
    scores: pd.DataFrame, metrics: Sequence[str], fmt: str | None = None
) -> pd.DataFrame:
    """Set our scores beside the paper's. Its DRUM stands beside "paper" and "released"."""
    blocks = {}
    for metric in metrics:
        ours = with_intervals(scores, metric, fmt=fmt)
        their_names = ours.index.str.replace(r" paper| released| \(validated\)", "", regex=True)
        theirs = with_intervals(paper_scores(), metric).reindex(their_names)
        blocks[metric] = _side_by_side(ours, theirs.set_axis(ours.index))
    return pd.concat(blocks).rename_axis([None, None])


def brier_beside_paper(ours: pd.DataFrame, rate: pd.Series) -> pd.DataFrame:
    """Stack our Brier scores on the paper's, each with that of giving everyone the site's rate."""
    theirs = by_site(paper_scores(), "Brier").loc[["Best baseline", "DRUM"]]
    sides = {"ours": (ours, rate), "paper": (theirs, paper_rates())}
    stacked = {
        side: table.T.assign(**{"The site's rate for everyone": p * (1 - p)}).T[SITES]
        for side, (table, p) in sides.items()
    }
    return titled(pd.concat(stacked))


def printed_settings(delta: float) -> pd.DataFrame:
    """List the settings that we take from the paper's Table 4, as our code holds them."""
    recipe = OHCA_RECIPES["paper"]
    networks = {
        "Outcome model": recipe.outcome,
        "Source generator": recipe.generator,
        "Density ratio": recipe.ratio,
        "Last regression": recipe.final,
    }
    baselines = {name: candidates(name)[0] for name in ("ERM", "DRO", "IW-KMM", "IW-Classify")}
    rows = {
        name: [" × ".join(map(str, each.hidden)), f"{each.lr:g}", each.epochs, None]
        for name, each in (networks | baselines).items()
    }
    rows["Source generator"][-1] = f"{recipe.noise} noise inputs"
    rows["DRO"][-1] = f"ρ = {baselines['DRO'].rho:g}"
    search = recipe.search
    also = f"δ = {delta:g}; multiplier's rate {search.dual_lr:g}"
    rows["Worst-case search"] = [None, f"{search.lr:g}", search.steps, also]
    return pd.DataFrame(rows, ["Hidden units", "Learning rate", "Epochs or steps", "Also"]).T


def chosen_settings(chosen: Mapping[str, Mapping[str, Mapping[str, object]]]) -> pd.DataFrame:
    """List the `winners` of each place's search, but for DRUM's."""
    rows = [
        (where.capitalize(), method, ", ".join(f"{k} = {v}" for k, v in setting.items()))
        for where, settings in chosen.items()
        for method, setting in settings.items()
        if not method.startswith("DRUM")
    ]
    return pd.DataFrame(rows, columns=["chosen on", "method", "settings"])


def interval_ratio(scores: pd.DataFrame) -> pd.Series:
    """Divide the width of ERM's AUROC interval by the local logistic regression's, by site."""
    width = by_site(scores, "AUROC", "high") - by_site(scores, "AUROC", "low")
    return width.loc["ERM"] / width.loc["Local logistic"]
