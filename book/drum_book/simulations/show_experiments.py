"""Setting I's own exhibits: the authors' results, and the experiments inside the method."""

import pandas as pd

from drum_book.pages.notebook import exact, show_figure, show_table, verdict
from drum_book.pages.paths import book_path
from drum_book.simulations import claims, findings
from drum_book.simulations.figures import plot_radii
from drum_book.simulations.runner import Results
from drum_book.simulations.scores import CORRECTED, MANNER, METRICS, with_errors
from drum_book.simulations.show_results import glue_claim, glue_finding

_SCORES = {**METRICS, "no_shift_nmse": "NMSE with no shift", "mean_prediction": "Mean prediction"}
_SEARCH = {"gap": "Gap", "objective": "Objective", "multiplier": "Last λ"}


def _tabulate(rows: pd.DataFrame, index: list[str], titles: dict[str, str]) -> pd.DataFrame:
    table = with_errors(rows, index, "quantity", "value").reindex(columns=list(titles))
    return table.rename(columns=titles).rename_axis(columns=None)


def show_authors(results: Results) -> None:
    """Set our results beside those released with the authors' program."""
    theirs = pd.read_csv(book_path("book/paper/released_setting_1.csv"), index_col=[0, 1])
    ours = claims.views(results["simulations"])["released"]
    beside = claims.beside_the_authors(ours, theirs)
    names = {"theirs": "Theirs", "ours": "Ours", "error": "Standard error", "z": "z"}
    table = beside[list(names)].rename(columns=names, index=METRICS)
    show_table(
        table.rename_axis(["Method", "s", "Error"]),
        "The results released with the authors' program (4 seeds) and ours, at test noise 1.2. The "
        "standard error is that of their difference, and z is the difference in standard errors.",
        synthetic=True,
        fmt={"Theirs": ".2f", "Ours": ".2f", "Standard error": ".2f", "z": "+.1f"},
        fold=True,
    )
    glue_finding("setting_1_released_table", findings.agreement(ours, theirs))
    exact("setting_1_gain_theirs", findings.their_gain(theirs), ".0%")
    exact("setting_1_gain_ours", claims.correction_gain(ours)[0], ".0%")
    for who in ("theirs", "ours"):
        ahead = beside[who].xs("DRO") < beside[who].xs("ERM")
        exact(f"setting_1_dro_{who}", int(ahead.sum()))
    exact("setting_1_dro_comparisons", len(ahead))


def show_radii(results: Results) -> None:
    """Follow each recipe's search along the radius."""
    rows = results["diagnostics"]
    rows = rows[rows["variant"].str.startswith("delta=")]
    rows = rows.assign(
        delta=rows["variant"].str.removeprefix("delta=").astype(float),
        recipe=rows["method"].str.split().str[1],
    )
    path = rows.pivot(index=["method", "delta", "seed"], columns="quantity", values="value")
    show_figure(
        plot_radii(path.reset_index().query("delta > 0")),
        'The plug-in at several radii. The line of "released" can hide that of "paper". Bands are '
        "one standard error.",
        "Three panels: the gap reached, the objective and the worst-case error against the radius, "
        "for each recipe.",
        synthetic=True,
    )
    table = _tabulate(rows, ["recipe", "delta"], _SEARCH | _SCORES).rename_axis(["Recipe", "δ"])
    show_table(table, "The same, as means ± standard errors.", synthetic=True, fold=True)

    judgement, binds = claims.radius(results)
    glue_claim("setting_1_radius", judgement)
    verdict(
        "setting_1_binding",
        binds,
        "Our converged recipe passes the same test.",
        "Our converged recipe fails the same test.",
    )
    printed = path.loc["DRUM paper (plug-in)"].groupby("delta").mean()
    exact("setting_1_multiplier", printed.loc[0.3, "multiplier"], ".3f")
    exact("setting_1_far_gap", printed.loc[3.0, "gap"], ".3f")


def show_weights(results: Results) -> None:
    """Compare the correction's three sets of weights, and glue what else it does."""
    fits = {name: claims.measured(results, *fit) for name, fit in claims.CORRECTIONS.items()}
    rows = pd.concat(fits, names=["Correction"]).stack().rename("value").reset_index()
    caption = "The pooled correction with three sets of weights: means ± standard errors."
    show_table(_tabulate(rows, ["Correction"], _SCORES), caption, synthetic=True)
    glue_claim("setting_1_weights", claims.residuals_help(results))

    plain, printed, *_ = (fit["no_shift_nmse"].mean() for fit in fits.values())
    exact("setting_1_unshifted_plain", plain, ".2f")
    exact("setting_1_unshifted_printed", printed, ".2f")
    verdict(
        "setting_1_unshifted",
        printed < plain,
        "When nothing shifts, the printed weights do help.",
        "The printed weights do not help when nothing shifts.",
    )

    n, n_target = results["cells"][["n", "n_target"]].iloc[0]
    ratio = claims.measured(results, "DRUM paper", "nothing to correct")["ratio"].mean()
    exact("setting_1_shrinkage", ratio, ".2f")
    exact("setting_1_source_share", n / (n + n_target), ".2f")
    largest = claims.measured(results, "DRUM released")["largest_weight"].max()
    exact("setting_1_largest_weight", largest, ".1f")
    verdict(
        "setting_1_clipping",
        largest < 0.99 * n**0.5,
        "That is below the bound, so clipping changes nothing here.",
        "That is at the bound, so clipping matters here.",
    )


def show_sites(results: Results) -> None:
    """Score the recipes at sites with a lower, the same and a higher mean outcome."""
    compared = ["ERM", *map(CORRECTED.format, MANNER), "Best function of X"]
    table = with_errors(results["near_source"], "method", "stretch", "mean_nmse").loc[compared]
    sites = results["test_laws"].query("scale.isna()").groupby("stretch").mean(numeric_only=True)
    for label, column in [("The site's mean outcome", "mean_outcome"), ("Its gap", "median_gap")]:
        table.loc[label] = sites[column].map("{:z.2f}".format)
    table = table.rename(columns="B × {:g}".format).rename_axis(index=None, columns=None)
    show_table(table, "Mean NMSE ± standard error at three sites near the source.", synthetic=True)

    glue_finding("setting_1_direction", findings.higher_mean(results))
    verdict(
        "setting_1_sites",
        sites["median_gap"].max() <= results["cells"]["delta"].iloc[0],
        "Both of the shifted sites lie within the radius.",
        "At least one of the shifted sites lies outside the radius.",
    )
    for variant in ("delta=0", "fitted", "reversed"):
        fits = claims.measured(results, "DRUM converged (plug-in)", variant)
        exact(f"setting_1_mean_{variant.replace('=', '_')}", fits["mean_prediction"].mean(), ".1f")
