"""What a report says of its assumption, and of the hospitals within the source."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from drum_book.pages.paths import BUNDLED
from drum_book.pages.style import PALETTE
from drum_book.real_sites import summary
from drum_book.report.cohorts import Cohorts
from drum_lib.inputs.names import canonical
from drum_lib.sites import LEAST_SITE_PATIENTS, compare_sites, suggest_radius

MOST_SITES = 30  # in the figure
_SMALL = "(small sites)"


def default_assumption(predicted: str, binary: bool) -> str:
    """Say what the default radius and direction assume, and what that cost on the benchmark."""
    scores = summary.read_results(BUNDLED / "book" / "results" / "real_sites")["scores"]
    cost = summary.against(scores, summary.NOTHING, summary.DRUM, summary.REGRESSION) - 1
    overall, health = (
        "{:+.1%} (95% interval {:+.1%} to {:+.1%})".format(summary.mean(c), *summary.interval(c))
        for c in (cost, cost.drop(index=list(summary.NOT_HEALTH)))
    )
    lower = "lower risks" if binary else "outcomes nearer zero (lower, if they are positive)"
    return (
        f"The column “prediction” gives {predicted}, and assumes {lower} at the target than the "
        "source would suggest. You gave no direction, rate or radius, and this is DRUM's default. "
        f"On our benchmark of {len(cost)} real transfers, its squared error differed from "
        f"regression's by {overall}, and on the health tables by {health}. "
        "The column “no_shift” assumes nothing about a difference between the sites."
    )


def large_sites(cohorts: Cohorts) -> pd.Series:
    """Return each source row's site, with those too small to report pooled under one name."""
    assert cohorts.site is not None
    keys = cohorts.site.map(canonical, na_action="ignore")
    patients = range(len(keys)) if cohorts.patients is None else cohorts.patients
    sizes = pd.Series(patients, keys.index).groupby(keys).nunique()
    large = sizes.index[sizes >= LEAST_SITE_PATIENTS]
    if len(large) < 2:
        raise ValueError(
            f"The column {cohorts.site.name!r}, named in `site`, needs two sites with at least "
            f"{LEAST_SITE_PATIENTS} patients each. It has {len(large)}."
        )
    return cohorts.site.where(keys.isin(large) | keys.isna(), _SMALL)


def compare(cohorts: Cohorts, sites: pd.Series, random_state: int) -> pd.DataFrame:
    """Hold out each of `large_sites` in turn. The outcome is coded as a number."""
    given = {"A": cohorts.A, "site": sites.to_numpy(), "groups": cohorts.patients}
    found = compare_sites(cohorts.X, cohorts.y, **given, random_state=random_state)
    return found.drop(index=_SMALL, errors="ignore")


def site_table(found: pd.DataFrame) -> pd.DataFrame:
    """Write each estimate of `compare_sites` beside its interval."""
    names = {
        "observed": "Observed",
        "expected_from_x": "Expected from X",
        "expected_from_x_and_a": "Expected from X and A",
        "unexplained": "Unexplained",
        "gap": "Gap",
    }
    table = pd.DataFrame({"Rows": found["rows"].map("{:,}".format)})
    for name, label in names.items():
        threes = found[[name, f"{name}_low", f"{name}_high"]].itertuples(index=False)
        table[label] = ["{:.3f} ({:.3f} to {:.3f})".format(*three) for three in threes]
    return table


def plot_sites(found: pd.DataFrame) -> Figure:
    """Plot the largest sites' gaps and what their A leaves unexplained."""
    shown = found.nlargest(MOST_SITES, "rows").sort_values("gap")
    fig, axes = plt.subplots(1, 2, figsize=(7, 1.4 + 0.28 * len(shown)), sharey=True)
    labels = {
        "gap": "Gap in A, on the scale of δ",
        "unexplained": "Observed − expected from X and A",
    }
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.hlines(range(len(shown)), shown[f"{name}_low"], shown[f"{name}_high"], PALETTE[0])
        ax.plot(shown[name], range(len(shown)), "o", color=PALETTE[0])
        ax.axvline(0, color="grey", linewidth=1)
        ax.set(xlabel=label, ylim=(-0.6, len(shown) - 0.4))
    axes[0].set_yticks(range(len(shown)), [str(s)[:40] for s in shown.index], parse_math=False)
    return fig


def suggestion(found: pd.DataFrame) -> str:
    """Suggest the radius that would have held every site."""
    radius, furthest = suggest_radius(found)
    if furthest is None:
        return (
            "No site's A differs from the others' beyond chance. If the target is like these "
            "sites, the suggested radius is δ = 0. "
            f"The intervals leave room for {found['gap_high'].max():.2g}."
        )
    return (
        f"The suggested radius is δ = {radius:.2g}: the largest gap, once each site is weighed by "
        f"its precision. The clearest shift is that of {furthest}. The radius suits a target that "
        "is no further away than these sites are from each other. Pass it as delta to see the two "
        "scenarios “low” and “high”. This report has not used it."
    )


def assumption(found: pd.DataFrame) -> str:
    """Say whether the sites' outcomes are what their X and A imply."""
    missed = found.index[(found["unexplained_low"] > 0) | (found["unexplained_high"] < 0)]
    if not len(missed):
        return (
            "At every site the outcomes are within chance of what X and A imply, as DRUM assumes. "
            "That does not show that the target's are."
        )
    named = ", ".join(map(str, missed[:5])) + (" and others" if len(missed) > 5 else "")
    return (
        f"At {len(missed)} of {len(found)} sites ({named}) the outcomes differ from what X and A "
        "imply, where chance would flag one site in twenty. DRUM assumes no such difference, and "
        "no radius guards against it. Find out the target's rate if you can."
    )
