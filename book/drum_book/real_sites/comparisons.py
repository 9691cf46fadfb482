"""The chapter's comparisons: its tables, their intervals, and a ratio put into words."""

import numpy as np
import pandas as pd
from scipy import stats

from drum_book.real_sites import summary
from drum_book.real_sites.side_studies import RADII
from drum_book.real_sites.summary import MOVED, NOT_HEALTH, NOTHING, PAIR, REGRESSION, SCALED, mean

RESAMPLES = 4000
_TOLD = {MOVED: "Regression, told the rate"}


def in_words(ratio: float) -> str:
    """Say how an error stands to another, given their ratio.

    Examples
    --------
    >>> in_words(1.033), in_words(0.962), in_words(0.998)
    ('3% above', '4% below', 'level with')
    """
    if abs(ratio - 1) <= 0.005:
        return "level with"
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"


def count_of(held: pd.Series) -> str:
    """Write how many of the values are true, as "2 of 7"."""
    return f"{held.sum()} of {len(held)}"


def with_interval(values: pd.Series, fmt: str = ".3f") -> str:
    """Write the `mean` of values indexed by pair, and its `interval`."""
    low, high = summary.interval(values)
    return f"{mean(values):{fmt}} ({low:{fmt}} to {high:{fmt}})"


def share_with_interval(held: pd.Series) -> str:
    """Write the `mean` of shares indexed by pair, and its `interval` kept within 0 and 1."""
    low, high = np.clip(summary.interval(held), 0, 1)
    return f"{mean(held):.0%} ({low:.0%} to {high:.0%})"


def by_kind(scores: pd.DataFrame, contests: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """Set each (knowledge, method) against regression, on all tables and on each kind of table."""
    rows = {}
    for name, (level, method) in contests.items():
        ratios = summary.against(scores, level, method, REGRESSION)
        kinds = {
            "All": ratios,
            "Health": ratios.drop(index=list(NOT_HEALTH)),
            "Other": ratios.loc[list(NOT_HEALTH)],
        }
        rows[name] = {
            kind: f"{with_interval(each)}; {each.max():.2f}" for kind, each in kinds.items()
        }
    return pd.DataFrame(rows).T


def explained_by_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """Give each table's `explained` share, with a 95% interval for the chance at its targets."""
    rng, rows = np.random.default_rng(0), {}
    for table, sites in pairs.groupby("table"):
        left = sites["unexplained"].to_numpy()
        miss = (sites["observed"] - sites["expected_from_x"]).to_numpy()
        error = (sites["unexplained_high"].to_numpy() - left) / stats.norm.ppf(0.975)
        chance = rng.normal(0, error, (RESAMPLES, len(sites)))
        shares = 1 - np.square(left - chance).sum(1) / np.square(miss - chance).sum(1)
        rows[table] = [1 - left @ left / (miss @ miss), *np.quantile(shares, [0.025, 0.975])]
    return pd.DataFrame(rows, ["share", "low", "high"]).T


def write_shares(shares: pd.DataFrame) -> pd.DataFrame:
    """Write the result of `explained_by_table`, with each table's `weight`, as percentages."""
    text = shares.map("{:.0%}".format, na_action="ignore").mask(shares < -1, "under -100%")
    interval = text["low"] + " to " + text["high"]
    columns = {"A explains": text["share"], "Interval": interval, "Weight": text["weight"]}
    return pd.DataFrame(columns)


def explained_interval(moved: pd.DataFrame) -> tuple[float, float]:
    """Return a 95% interval for the pooled `explained`, by resampling the tables."""
    left = moved["observed"] - moved["expected_from_x_and_a"]
    squares = np.square(pd.concat([left, moved["observed"]], axis=1)).groupby("table").mean()
    picks = np.random.default_rng(0).integers(len(squares), size=(RESAMPLES, len(squares)))
    after, before = squares.to_numpy()[picks].sum(1).T
    low, high = np.quantile(1 - after / before, [0.025, 0.975])
    return float(low), float(high)


def low_rate_league(low_rates: pd.DataFrame) -> pd.DataFrame:
    """Give each method's mean and range over a table's transfers to a much lower rate."""
    renamed = {"ratio": "squared error", "ece": "ECE"} | _TOLD
    rows = low_rates.replace({"method": renamed}).rename(columns=renamed)
    groups = rows.groupby(["table", "method"])[["squared error", "ECE"]]
    text = groups.agg(lambda each: f"{each.mean():.2f} ({each.min():.2f} to {each.max():.2f})")
    order = rows.groupby("method")["squared error"].mean().sort_values().index
    by_table = {table: text.loc[table].loc[order] for table in rows["table"].unique()}
    return pd.concat(by_table, axis=1).rename_axis(None)


def by_transfer(low_rates: pd.DataFrame, measure: str = "ratio") -> pd.DataFrame:
    """Give one measure for each transfer to a much lower rate (row) and method (column)."""
    return low_rates.pivot_table(measure, ["table", "source", "site"], "method")


def gain_and_price(low_rates: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Set each method's mean errors where the rate is much lower beside those at ordinary targets.

    The ordinary targets are those of the main benchmark at which risks could be scaled down.
    """
    ordinary = {}
    for measure in ("ratio", "ece"):
        blind = summary.scores_of(scores, NOTHING, measure).dropna(subset=SCALED)
        ordinary[measure] = blind.apply(mean)
    columns = {
        ("Much lower rate", "squared error"): by_transfer(low_rates).apply(mean),
        ("Much lower rate", "ECE"): by_transfer(low_rates, "ece").apply(mean),
        ("Ordinary targets", "squared error"): ordinary["ratio"],
        ("Ordinary targets", "ECE"): ordinary["ece"],
    }
    table = pd.DataFrame(columns).dropna(subset=[("Much lower rate", "ECE")])
    return table.sort_values(table.columns[0]).rename(index=_TOLD).rename_axis(None)


def first_choices(ranking: pd.DataFrame) -> pd.DataFrame:
    """Give each pair's gain from one column of A, chosen in each of three ways.

    Each seed makes its own choice, and the gains are then averaged.
    """
    runs = ranking.groupby([*PAIR, "seed"])
    first = ranking.loc[runs["expected"].idxmax()].set_index([*PAIR, "seed"])
    gains = {
        "Ranked first": first["found"],
        "Chosen at random": runs["found"].mean(),
        "Best in hindsight": runs["found"].max(),
    }
    return pd.DataFrame(gains).groupby(PAIR).mean()


def band_as_wide(sites: pd.DataFrame, name: str) -> pd.DataFrame:
    """`judge` a band around the mean expected from X, as wide as the interval `name` on average."""
    half_width = mean(judge(sites, name)["half_width"])
    miss = (sites["observed"] - sites["expected_from_x"]).abs() / sites["source_sd"]
    return pd.DataFrame({"held": miss <= half_width, "half_width": half_width})


def with_labels(pairs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Lay out the stored record of the interval `name`, from samples of labels, as `judge` does."""
    half_width = pairs[f"{name}_width"] / 2 / pairs["source_sd"]
    return pd.DataFrame({"held": pairs[f"{name}_held"], "half_width": half_width})


def coverage(intervals: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Summarise each result of `judge`."""
    rows = {
        name: {
            "Holds": share_with_interval(each["held"]),
            "In its worst table": f"{each['held'].groupby('table').mean().min():.0%}",
            "Half-width": f"{mean(each['half_width']):.2f}",
        }
        for name, each in intervals.items()
    }
    return pd.DataFrame(rows).T


def rival_intervals(held_out: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give, for each forecast of a left-out site's mean, whether it `held` and its `half_width`.

    The fixed band has the width that holds nine in ten of the other tables' sites.
    """
    sites = held_out.set_index(PAIR)
    miss = (sites["observed"] - sites["expected"]).abs() / sites["source_sd"]
    band = [summary.quantile(miss.drop(index=table), 0.9) for table, _ in sites.index]
    return {
        "adapt": judge(sites, "interval"),
        "A fixed band": pd.DataFrame({"held": miss <= band, "half_width": band}),
    } | {f"Range at δ = {delta:g}": judge(sites, str(delta)) for delta in RADII}


def judge(sites: pd.DataFrame, name: str) -> pd.DataFrame:
    """Say whether the interval `name` held each site's mean, and give half its width in SD."""
    low, high = sites[f"{name}_low"], sites[f"{name}_high"]
    held = sites["observed"].between(low, high)
    return pd.DataFrame({"held": held, "half_width": (high - low) / 2 / sites["source_sd"]})
