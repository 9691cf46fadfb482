"""The figures, tables and glued numbers that the three simulation chapters share.

Each function takes one setting's results, and glues its numbers under that chapter's name.
"""

import pandas as pd

from drum_book.pages.notebook import (
    claim,
    exact,
    finding,
    show_figure,
    show_table,
    trained,
    verdict,
)
from drum_book.simulations import claims, figures, findings
from drum_book.simulations.cells import REFERENCES
from drum_book.simulations.judging import Finding, Judgement
from drum_book.simulations.runner import Results
from drum_book.simulations.scores import (
    CORRECTED,
    MANNER,
    METRICS,
    PLUG_IN,
    averages,
    beats,
    both,
    by_seed,
    interval,
    strongest_rival,
    with_errors,
    with_interval,
)
from drum_book.simulations.settings import RELEASED_NOISE
from drum_book.simulations.study import axis_of

#: The methods whose errors a chapter quotes, by the last word of their keys.
_QUOTED = {"erm": "ERM", "constant": "Source mean", "floor": "Best function of X"}
_QUOTED |= {recipe: CORRECTED.format(recipe) for recipe in MANNER}


def _setting(results: Results) -> str:
    return str(results["cells"]["setting"].iloc[0])


def _key(results: Results) -> str:
    return f"setting_{len(_setting(results))}"


def printed_noise(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows at the paper's test noise."""
    return table[table["test_noise"] != RELEASED_NOISE]


def describe_sizes(results: Results) -> str:
    cell, seeds = results["cells"].iloc[0], results["cells"]["seed"].nunique()
    return (
        f"{seeds} seed{'s' * (seeds > 1)}, {cell['n']:,} source and {cell['n_target']:,} target "
        f"rows, {cell['n_tests']:,} test sets, δ = {cell['delta']:g}"
    )


def glue_claim(key: str, judgement: Judgement, remark: str = "", tolerance: float = 0.0) -> None:
    """Glue a claim's verdict, sentence and details, with a `remark` added to its note."""
    found, note, table, fmt = judgement.finding
    note = f"{note} {remark}".strip()
    claim(key, judgement[0], found, tolerance, note=note, table=table, fmt=fmt)


def glue_finding(key: str, answer: Finding) -> None:
    """Glue a finding's sentence and details."""
    finding(key, answer.found, note=answer.note, table=answer.table, fmt=answer.fmt)


def glue_live(key: str, live: pd.DataFrame) -> None:
    """Glue the winner of a live run, plug-ins and references aside, and two errors."""
    errors = averages(live)["worst_nmse"]
    fitted = errors.drop([*REFERENCES, *map(PLUG_IN.format, MANNER)], errors="ignore")
    best = fitted.idxmin() if len(fitted) else "Source mean"
    exact(f"{key}_live_best", best)
    trained(f"{key}_live_error", errors[best], ".2f", tolerance=0.15)
    trained(f"{key}_live_constant", errors["Source mean"], ".2f", tolerance=0.001)


def glue_errors(results: Results, live: bool) -> None:
    """Glue where the results come from, and the average errors of the main methods."""
    key, printed = _key(results), printed_noise(results["simulations"])
    exact(
        f"{key}_source",
        f"{'a live run' if live else 'the stored results'}: {describe_sizes(results)}",
    )
    for name, method in _QUOTED.items():
        exact(f"{key}_errors_{name}", both(printed, method))
        exact(f"{key}_worst_{name}", averages(printed).loc[method, "worst_nmse"], ".2f")
        exact(f"{key}_interval_{name}", with_interval(interval(by_seed(printed)[method])))


def show_errors(results: Results, figure: int) -> None:
    """Redraw the paper's `figure` for each recipe, with the full tables folded below."""
    axis, printed = axis_of(_setting(results)), printed_noise(results["simulations"])
    show_figure(
        figures.plot_recipes(printed, axis),
        f"The paper's Figure {figure}, once for each recipe, at test noise "
        f"{printed['test_noise'].iloc[0]:g}. Bands are one standard error. The baselines are the "
        "same in every column.",
        "Six panels of worst-case and mean error for DRUM, the baselines and two references.",
        synthetic=True,
    )
    for noise, table in results["simulations"].groupby("test_noise"):
        for metric, title in METRICS.items():
            full = with_errors(table, "method", axis, metric)
            full = full.rename_axis(index=None, columns="s" if axis == "scale" else "d_A")
            caption = f"{title} ± standard error of every method, at test noise {noise:g}."
            show_table(full, caption, synthetic=True, fold=True)


def show_comparisons(results: Results, **remarks: str) -> None:
    """Judge the named `claims.COMPARISONS` and the strongest rival, with the counts folded.

    Each name's value is a remark for the note of its claim.
    """
    key, views, counts = _key(results), claims.views(claims.at_every_step(results)), {}
    for name, remark in remarks.items():
        title, arguments = claims.COMPARISONS[name]
        judgement, counts[title] = beats(views, **arguments)
        glue_claim(f"{key}_{name}", judgement, remark)
    glue_claim(f"{key}_rival", strongest_rival(claims.views(results["simulations"])))
    caption = "How often each recipe leads. Clearly: beyond a paired 95% interval."
    show_table(pd.concat(counts), caption, synthetic=True, fold=True)


def show_price(results: Results) -> None:
    """Rank the methods under the shifts, beside their error with no shift."""
    key, printed = _key(results), printed_noise(results["simulations"])
    unshifted = results["near_source"].query("stretch == 1")
    errors = averages(unshifted)["mean_nmse"]
    for name, method in _QUOTED.items():
        exact(f"{key}_no_shift_{name}", errors[method], ".2f")
    shifted = averages(printed)["mean_nmse"].drop("Best function of X")
    exact(f"{key}_ranks", shifted.corr(errors, method="spearman"), ".2f")
    glue_finding(f"{key}_source_mean", findings.constant(printed))
    show_figure(
        figures.plot_ranking(printed, unshifted),
        "Every method's error, averaged over the shifts, and on the right with the source's "
        "own law of A given X. Bars are one standard error.",
        "Three dot plots of the methods, ordered by their worst-case error under the shifts.",
        synthetic=True,
    )
    table = with_errors(unshifted, "method", "d_a", "mean_nmse")
    caption = "Mean NMSE ± standard error with no shift."
    show_table(table.rename_axis(index=None, columns="d_A"), caption, synthetic=True, fold=True)


def show_test_laws(results: Results) -> None:
    """Place the test laws against the radius."""
    key, delta = _key(results), results["cells"]["delta"].iloc[0]
    laws = results["test_laws"].dropna()
    printed = printed_noise(laws)
    least = printed["least_gap"].min()
    exact(f"{key}_least_gap", least, ".2f")
    exact(f"{key}_greatest_gap", printed["greatest_gap"].max(), ".2f")
    # Notebooks of release 0.1 end the first sentence themselves.
    verdict(f"{key}_outside", least > delta, "None of them lies", "Some of them lie")
    verdict(
        f"{key}_coverage",
        least > delta,
        "None of them lies within the radius.",
        "Some of them lie within the radius.",
    )
    exact(f"{key}_test_mean", printed["mean_outcome"].mean(), ".2f")
    source_mean = claims.measured(results, "Source mean")["mean_prediction"].mean()
    exact(f"{key}_source_mean", source_mean, ".2f")
    show_figure(
        figures.plot_test_laws(laws, axis_of(_setting(results)), delta),
        "The least, median and greatest distance of the test laws from the source's law, "
        "averaged over seeds.",
        "Ranges of the test laws' excess energy score, and a band that marks the radius.",
        synthetic=True,
    )


def show_settings(results: Results) -> None:
    """Fold away the baselines' hyperparameters, and what each recipe's fit reached."""
    tuning = results["tuning"].assign(
        rho=lambda rows: rows["rho"].where(rows["method"].str.contains("DRO")),
        searched=lambda rows: rows["searched"].map({True: "our search", False: "the paper"}),
    )
    names = {"method": "Baseline", "d_a": "d_A", "hidden": "Layers", "lr": "Learning rate"}
    names |= {"epochs": "Epochs", "rho": "ρ", "searched": "Chosen by"}
    tuning = tuning[list(names)].rename(columns=names)
    show_table(tuning, "The baselines' hyperparameters.", synthetic=True, fold=True, fmt="g")
    names = {"outcome_mse": "Stage 1's squared error", "gap": "Gap", "objective": "Objective"}
    names |= {"effective_rows": "Effective rows", "correction_weight": "Share of the correction"}
    fits = {r: claims.measured(results, CORRECTED.format(r)).groupby("d_a").mean() for r in MANNER}
    table = pd.concat(fits, names=["Recipe", "d_A"])[list(names)].rename(columns=names)
    caption, fmt = "What each recipe's fit reached, on average.", {"Effective rows": ",.0f"}
    show_table(table.rename_axis(columns=None), caption, synthetic=True, fold=True, fmt=fmt)
