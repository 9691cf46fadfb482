"""What only notebooks written against earlier releases use. The book itself does not.

`drum_hospital.released.paths` puts each of these at its released path.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from drum_book.bench import plot_errors
from drum_book.pages.notebook import claim, exact, show_figure, trained, verdict
from drum_book.pages.verdicts import AS_RELEASED, FAILS, HOLDS
from drum_book.simulations import (
    claims,
    findings,
    scores,
    show_experiments,
    show_results,
    study,
)
from drum_book.simulations.cells import REFERENCES
from drum_book.simulations.experiments import Measure, variants
from drum_book.simulations.runner import Results
from drum_book.simulations.scores import CORRECTED, MANNER, PSEUDO_LABELLED, averages, both
from drum_book.simulations.settings import Data, Design
from drum_book.simulations.show_results import chapter_of, glue_claim, glue_finding, printed_noise
from drum_lib import DRUM, Recipe
from drum_lib.baselines import Tuning

Ruling = tuple[str, str]  # a verdict, and what was found
PRIOR_SD, LOGIT_SD = 0.25, 2.0  # the priors of release 0.2's recalibration


def recipe_for(design: Design, name: str) -> Recipe:
    """Return a named recipe, with the paper's latent dimension for Setting III."""
    return design.recipe(name)


def study_tunings(design: Design, methods: list[str]) -> dict[str, Tuning]:
    """Return the hyperparameters that the study gives the baselines `methods` in `design`.

    Examples
    --------
    >>> study_tunings(Design("I", 5), ["DRO"])
    {'DRO': Tuning(hidden=(128, 128), lr=0.0005, epochs=50, rho=0.25)}
    """
    return {name: design.tuning(name) for name in methods}


def experiments(
    name: str, model: Any, sample: Any, design: Design, data: Data, source: Any = None
) -> Iterator[Measure]:
    """Run the `variants` of a fitted estimator for tables, by fitting it again on arrays."""
    shared = DRUM().get_params().keys() & model.get_params().keys()
    again = DRUM(**{key: getattr(model, key) for key in shared} | {"random_state": model.seed_})
    return variants(name, again.fit(data.X, data.y, A=data.A, X_target=data.X_target), design, data)


def show_errors(results: Results, figure: int) -> None:
    """Redraw the paper's `figure` for each recipe, with the full tables folded below."""
    show_results.show_paper_figure(results, figure)
    show_results.show_error_tables(results)


def show_distances(results: Results) -> None:
    """Place the test sets' distributions against the radius."""
    show_results.say_gaps(results)
    show_results.show_gaps(results)


class Chapter:
    """One setting's stored results, and a live run set by the notebook's parameters.

    Attributes
    ----------
    results : dict of DataFrame
        What the chapter is drawn from: the stored tables, or with `whole_chapter` the live ones.
    views : dict of DataFrame
        For each recipe, the test sets on which it is judged: see `claims.views`.
    """

    def __init__(self, setting: str, given: dict[str, Any]) -> None:
        """Check the parameters in `given`, a notebook's globals, and compute the live run."""
        request = study.check_request(setting, **given)
        self.key, self.axis = f"setting_{len(setting)}", study.axis_of(setting)
        self.whole, self.delta, self.designs = request.whole, request.delta, request.designs
        self.stored, self.live = study.stored_results(), study.run_request(request)
        self.results = study.study_results(request, self.live)
        self.noise, table = self.designs[0].noise, self.results["simulations"]
        self.printed, self.views = printed_noise(table), claims.views(table)

    def measured(self, method: str, variant: str = "") -> pd.DataFrame:
        """Return a fit's diagnostics, with a row for each seed and a column for each quantity."""
        return claims.measured(self.results, method, variant)

    def show_live(self) -> None:
        """Draw the live run, and glue what it found."""
        table = printed_noise(self.live["simulations"]).query("method != 'Zero'")
        caption = f"The live run: {show_results.describe_sizes(self.live)}."
        alt = "Two errors for each method fitted."
        show_figure(plot_errors(table, self.axis), caption, alt, synthetic=True)
        glue_live(self.key, table)

    def show_errors(self, figure: int) -> None:
        """Redraw the paper's figure for each recipe, with the full tables folded below."""
        glue_errors(self.results, self.whole)
        show_errors(self.results, figure)

    def show_verdicts(self, *comparisons: str) -> None:
        """Judge the named `claims.COMPARISONS` and the strongest rival, with the counts folded."""
        show_comparisons(self.results, **dict.fromkeys(comparisons, ""))

    def show_claims(self, **notes: str) -> None:
        """As `show_verdicts`, with a note to add to each, and `dro_adds_little` too."""
        show_comparisons(self.results, **notes)
        claim(f"{self.key}_penalty", *dro_adds_little(self.printed))

    def show_price(self) -> None:
        """Rank the methods under the shifts, beside their error with no shift."""
        show_price(self.results)

    def show_test_laws(self) -> None:
        """Place the test laws against the radius."""
        show_test_laws(self.results)

    def show_settings(self) -> None:
        """Fold away the baselines' hyperparameters, and what each recipe's fit reached."""
        show_results.show_settings(self.results)


def judge(printed: bool, released: bool = False) -> str:
    """Give the verdict on a claim, from whether it is true as printed and as released."""
    return HOLDS if printed else AS_RELEASED if released else FAILS


def dro_adds_little(table: pd.DataFrame) -> Ruling:
    """Judge that DRO lowers no imputing baseline's average worst-case error by over 10%.

    The book uses `claims.penalty_gain`, which allows for noise and for both trainers.
    """
    errors = averages(table)["worst_nmse"]
    pairs = zip(PSEUDO_LABELLED[::2], PSEUDO_LABELLED[1::2], strict=True)
    changes = {plain[:-4]: errors[robust] / errors[plain] - 1 for plain, robust in pairs}
    listed = ", ".join(f"{change:+.0%} for {name}" for name, change in changes.items())
    return judge(min(changes.values()) >= -0.1), f"DRO changes the worst-case error by {listed}."


def against_the_source_mean(printed: pd.DataFrame) -> str:
    """Set DRUM's errors beside those of predicting the source's mean for everyone."""
    drums = [
        f"{both(printed, CORRECTED.format(recipe))} {manner}" for recipe, manner in MANNER.items()
    ]
    return f"The source mean scores {both(printed, 'Source mean')}. DRUM scores {', '.join(drums)}."


# The settings' chapters of releases 0.2 and 0.3 paste these values into their Markdown.
_QUOTED = {"erm": "ERM", "constant": "Source mean", "floor": "Best function of X"}
_QUOTED |= {recipe: CORRECTED.format(recipe) for recipe in MANNER}


def glue_live(key: str, live: pd.DataFrame) -> None:
    """Glue the winner of a live run, plug-ins and references aside, and two errors."""
    errors = averages(live)["worst_nmse"]
    fitted = errors.drop([*REFERENCES, *map(scores.PLUG_IN.format, MANNER)], errors="ignore")
    best = fitted.idxmin() if len(fitted) else "Source mean"
    exact(f"{key}_live_best", best)
    trained(f"{key}_live_error", errors[best], ".2f", tolerance=0.15)
    trained(f"{key}_live_constant", errors["Source mean"], ".2f", tolerance=0.001)


def glue_errors(results: Results, live: bool) -> None:
    """Glue where the results come from, and the average errors of the main methods."""
    key, printed = chapter_of(results), printed_noise(results["simulations"])
    source = "a live run" if live else "the stored results"
    exact(f"{key}_source", f"{source}: {show_results.describe_sizes(results)}")
    for name, method in _QUOTED.items():
        ends = scores.interval(scores.by_seed(printed)[method])
        exact(f"{key}_errors_{name}", both(printed, method))
        exact(f"{key}_worst_{name}", ends[0], ".2f")
        exact(f"{key}_interval_{name}", scores.with_interval(ends))


def show_comparisons(results: Results, **remarks: str) -> None:
    """Glue the named `claims.COMPARISONS`, each with its remark, and the strongest rival."""
    key = chapter_of(results)
    for name, remark in remarks.items():
        glue_claim(f"{key}_{name}", show_results.contest(results, name), remark)
    glue_claim(f"{key}_rival", scores.strongest_rival(claims.views(results["simulations"])))
    show_results.show_counts(results, *remarks)


def show_price(results: Results) -> None:
    """Rank the methods under the shifts, and glue their errors with no shift."""
    key, errors = chapter_of(results), averages(results["near_source"].query("stretch == 1"))
    for name, method in _QUOTED.items():
        exact(f"{key}_no_shift_{name}", errors.loc[method, "mean_nmse"], ".2f")
    exact(f"{key}_ranks", show_results.rank_correlation(results), ".2f")
    glue_finding(f"{key}_source_mean", findings.constant(printed_noise(results["simulations"])))
    show_results.show_ranking(results)


def show_test_laws(results: Results) -> None:
    """Place the test laws against the radius, and glue their gaps and mean outcome."""
    key, laws = chapter_of(results), printed_noise(results["test_laws"].dropna())
    outside = laws["least_gap"].min() > results["cells"]["delta"].iloc[0]
    exact(f"{key}_least_gap", laws["least_gap"].min(), ".2f")
    exact(f"{key}_greatest_gap", laws["greatest_gap"].max(), ".2f")
    beginnings = "None of them lies", "Some of them lie"
    verdict(f"{key}_outside", outside, *beginnings)
    verdict(f"{key}_coverage", outside, *(f"{words} within the radius." for words in beginnings))
    for name, mean in zip(("source", "test"), show_results.mean_outcomes(results), strict=True):
        exact(f"{key}_{name}_mean", mean, ".2f")
    show_distances(results)


def show_authors(results: Results) -> None:
    """Set our results beside those released with the authors' program, and glue them."""
    ours, theirs = claims.as_released(results), show_experiments.authors_results()
    show_experiments.show_both_results(beside := claims.beside_the_authors(ours, theirs))
    glue_finding("setting_1_released_table", findings.agreement(ours, theirs))
    exact("setting_1_gain_theirs", findings.their_gain(theirs), ".0%")
    exact("setting_1_gain_ours", claims.correction_gain(ours)[0], ".0%")
    ahead = beside.xs("DRO") < beside.xs("ERM")
    for who in ("theirs", "ours"):
        exact(f"setting_1_dro_{who}", int(ahead[who].sum()))
    exact("setting_1_dro_comparisons", len(ahead))


def show_radii(results: Results) -> None:
    """Follow each recipe's search along the radius, and glue the claim about it."""
    show_experiments.show_search_by_radius(results)
    judgement, binds = claims.radius(results)
    glue_claim("setting_1_radius", judgement)
    words = (f"Our converged recipe {verb} the same test." for verb in ("passes", "fails"))
    verdict("setting_1_binding", binds, *words)
    for name, quantity, delta in (("multiplier", "multiplier", 0.3), ("far_gap", "gap", 3)):
        fits = claims.measured(results, "DRUM paper (plug-in)", f"delta={delta}")
        exact(f"setting_1_{name}", fits[quantity].mean(), ".3f")


def show_weights(results: Results) -> None:
    """Compare the correction's three sets of weights, and glue what else it does."""
    plain, printed, *_ = show_experiments.show_corrections(results)["no_shift_nmse"]
    glue_claim("setting_1_weights", claims.residuals_help(results))
    exact("setting_1_unshifted_plain", plain, ".2f")
    exact("setting_1_unshifted_printed", printed, ".2f")
    words = (f"When nothing shifts, the printed weights {verb} help." for verb in ("do", "do not"))
    verdict("setting_1_unshifted", printed < plain, *words)

    n, n_target = results["cells"][["n", "n_target"]].iloc[0]
    ratio = claims.measured(results, "DRUM paper", "nothing to correct")["ratio"].mean()
    largest = claims.measured(results, "DRUM released")["largest_weight"].max()
    exact("setting_1_shrinkage", ratio, ".2f")
    exact("setting_1_source_share", n / (n + n_target), ".2f")
    exact("setting_1_largest_weight", largest, ".1f")
    words = (f"That is {place} the bound." for place in ("below", "at"))
    verdict("setting_1_clipping", largest < 0.99 * n**0.5, *words)


def show_sites(results: Results) -> None:
    """Score the recipes at three sites near the source, and glue what they show."""
    within = show_experiments.show_near_sites(results).max() <= results["cells"]["delta"].iloc[0]
    glue_finding("setting_1_direction", findings.higher_mean(results))
    words = (
        f"{which} of the shifted sites lie within the radius." for which in ("Both", "Not both")
    )
    verdict("setting_1_sites", within, *words)
    for variant in ("delta=0", "fitted", "reversed"):
        fits = claims.measured(results, "DRUM converged (plug-in)", variant)
        exact(f"setting_1_mean_{variant.replace('=', '_')}", fits["mean_prediction"].mean(), ".1f")
