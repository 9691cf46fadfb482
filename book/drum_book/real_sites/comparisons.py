"""The chapter's tables that carry an interval, or that judge one."""

import numpy as np
import pandas as pd
from scipy import stats

from drum_book.real_sites import summary
from drum_book.real_sites.side_studies import RADII
from drum_book.real_sites.summary import NOT_HEALTH, PAIR, REGRESSION, mean

RESAMPLES = 4000


def with_interval(values: pd.Series, fmt: str = ".3f") -> str:
    """Write the `mean` of values indexed by pair, and its `interval`."""
    low, high = summary.interval(values)
    return f"{mean(values):{fmt}} ({low:{fmt}} to {high:{fmt}})"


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


def explained_interval(moved: pd.DataFrame) -> tuple[float, float]:
    """Return a 95% interval for the pooled `explained`, by resampling the tables."""
    left = moved["observed"] - moved["expected_from_x_and_a"]
    squares = np.square(pd.concat([left, moved["observed"]], axis=1)).groupby("table").mean()
    picks = np.random.default_rng(0).integers(len(squares), size=(RESAMPLES, len(squares)))
    after, before = squares.to_numpy()[picks].sum(1).T
    low, high = np.quantile(1 - after / before, [0.025, 0.975])
    return float(low), float(high)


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
