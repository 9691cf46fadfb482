"""What the three simulation chapters share: a live run, their exhibits and their verdicts."""

from dataclasses import replace
from typing import Any

import pandas as pd

from drum_book.pages import parameters as check
from drum_book.pages.notebook import (
    claim,
    exact,
    finding,
    show_figure,
    show_table,
    trained,
    verdict,
)
from drum_book.pages.paths import book_path
from drum_book.simulations import claims, figures
from drum_book.simulations.cells import METHODS, REFERENCES
from drum_book.simulations.runner import Results, _tuned, gather, plan, read_results, run_cells
from drum_book.simulations.scores import (
    MANNER,
    METRICS,
    averages,
    beats,
    both,
    dro_adds_little,
    strongest_rival,
    with_errors,
)
from drum_book.simulations.settings import DESIGNS
from drum_book.simulations.tuning import RIVALS
from drum_lib.recipes import RECIPES

_PLUG_IN = "DRUM {} (plug-in)"


def _select(results: Results, setting: str) -> Results:
    """Keep one setting's rows, with the methods in their usual order."""
    kept = {name: table[table["setting"] == setting] for name, table in results.items()}
    return {
        name: table.sort_values("method", key=lambda m: m.map(METHODS.index), kind="stable")
        if "method" in table
        else table
        for name, table in kept.items()
    }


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
        self.key, self.axis = f"setting_{len(setting)}", "d_a" if setting == "III" else "scale"
        self.whole = check.flag("whole_chapter", given["whole_chapter"])
        seeds = range(given["seed"], given["seed"] + check.whole("n_seeds", given["n_seeds"], 1))
        least = {"n": 15, "n_target": 3, "n_tests": 1}
        sizes: dict[str, Any] = {k: check.whole(k, given[k], low) for k, low in least.items()}
        self.delta = check.number("delta", given["delta"], low=0)
        recipes = check.listed("recipe", given["recipe"], check.choice, empty=True, options=RECIPES)
        names = check.listed("methods", given["methods"], check.choice, empty=True, options=RIVALS)
        designs = [design for design in DESIGNS if design.setting == setting]
        if setting == "III":
            points = check.listed("d_a", given["d_a"], check.whole, low=3, high=10)
            scales = [check.number("scale", given["scale"], low=0)]
            designs = [design for design in designs if design.d_a in points]
        else:
            points = scales = check.listed("scales", given["scales"], check.number, low=0)
        if self.whole and len(points) < 2:
            raise ValueError(f"`whole_chapter` judges trends: give two values of {self.axis}.")
        jobs = check.whole("jobs", given["jobs"], 1)

        self.stored = read_results(book_path("book/results"))
        self.designs = [replace(d, scales=tuple(sorted(scales)), **sizes) for d in designs]
        cells = plan(
            self.designs,
            seeds,
            ["baselines", *(RECIPES if self.whole else recipes)],
            self.stored["tuning"],
            self.delta,
            _tuned(self.stored["tuning"], designs[0]) if self.whole else names,
            diagnose=self.whole,
        )
        self.live = _select(gather(run_cells(cells, jobs)), setting)
        self.results = _select(self.stored, setting) | (self.live if self.whole else {})
        self.noise, table = designs[0].noise, self.results["simulations"]
        self.printed = table[table["test_noise"] == self.noise]
        self.views = claims.views(table)

    def measured(self, method: str, variant: str = "") -> pd.DataFrame:
        """Return a fit's diagnostics, with a row for each seed and a column for each quantity."""
        return claims.measured(self.results, method, variant)

    def show_live(self) -> None:
        """Draw the live run, and glue what it found."""
        table, key = self.live["simulations"], f"{self.key}_live"
        table = table[(table["test_noise"] == self.noise) & (table["method"] != "Zero")]
        caption, alt = f"The live run: {_sizes(self.live)}.", "Two errors for each method fitted."
        show_figure(figures.plot_errors(table, self.axis), caption, alt, synthetic=True)
        errors = averages(table)["worst_nmse"]
        fitted = errors.drop([*REFERENCES, *map(_PLUG_IN.format, RECIPES)], errors="ignore")
        best = fitted.idxmin() if len(fitted) else "Source mean"
        exact(f"{key}_best", best)
        trained(f"{key}_error", errors[best], ".2f", tolerance=0.15)
        trained(f"{key}_constant", errors["Source mean"], ".2f", tolerance=0.001)

    def show_errors(self, figure: int) -> None:
        """Redraw the paper's figure for each recipe, with the full tables folded below."""
        source = "the live run" if self.whole else "the stored results"
        exact(f"{self.key}_source", f"{source}: {_sizes(self.results)}")
        for name, method in (("erm", "ERM"), ("constant", "Source mean"), ("floor", REFERENCES[2])):
            exact(f"{self.key}_errors_{name}", both(self.printed, method))
        for recipe in RECIPES:
            exact(f"{self.key}_errors_{recipe}", both(self.printed, f"DRUM {recipe}"))
        show_figure(
            figures.plot_recipes(self.printed, self.axis),
            f"The paper's Figure {figure}, once for each recipe, at test noise {self.noise:g}. "
            "Bands are one standard error. The baselines are the same in every column.",
            "Six panels of worst-case and mean error for DRUM, the baselines and two references.",
            synthetic=True,
        )
        for noise, table in self.results["simulations"].groupby("test_noise"):
            for metric, title in METRICS.items():
                full = with_errors(table, "method", self.axis, metric)
                full = full.rename_axis(index=None, columns="s" if self.axis == "scale" else "d_A")
                caption = f"{title} ± standard error of every method, at test noise {noise:g}."
                show_table(full, caption, synthetic=True, fold=True)

    def show_verdicts(self, *comparisons: str) -> None:
        """Judge the named `claims.COMPARISONS` and the strongest rival, with the counts folded."""
        self._compare(dict.fromkeys(comparisons, ""))

    def show_claims(self, **notes: str) -> None:
        """As `show_verdicts`, with a note to add to each, and `dro_adds_little` too."""
        self._compare(notes)
        claim(f"{self.key}_penalty", *dro_adds_little(self.printed))

    def _compare(self, notes: dict[str, str]) -> None:
        counts = {}
        for name, note in notes.items():
            title, arguments = claims.COMPARISONS[name]
            (ruling, found), counts[title] = beats(self.views, **arguments)
            claim(f"{self.key}_{name}", ruling, f"{found} {note}".strip())
        claim(f"{self.key}_rival", *strongest_rival(self.views))
        caption = "The comparisons behind these verdicts. Clearly: beyond a paired 95% interval."
        show_table(pd.concat(counts), caption, synthetic=True, fold=True)

    def show_price(self) -> None:
        """Rank the methods under the shifts, beside their error with no shift."""
        near = self.results["near_source"]
        unshifted = near[near["stretch"] == 1]
        errors = averages(unshifted)["mean_nmse"]
        for name, method in (("erm", "ERM"), ("floor", REFERENCES[2])):
            exact(f"{self.key}_no_shift_{name}", errors[method], ".2f")
        for recipe in RECIPES:
            exact(f"{self.key}_no_shift_{recipe}", errors[f"DRUM {recipe}"], ".2f")
        shifted = averages(self.printed)["mean_nmse"].drop(REFERENCES[2])
        exact(f"{self.key}_ranks", shifted.corr(errors, method="spearman"), ".2f")
        finding(f"{self.key}_source_mean", claims.against_the_source_mean(self.printed))
        show_figure(
            figures.plot_ranking(self.printed, unshifted),
            "Every method's error, averaged over the shifts, and on the right with the source's "
            "own law of A given X. Bars are one standard error.",
            "Three dot plots of the methods, ordered by their worst-case error under the shifts.",
            synthetic=True,
        )
        table = with_errors(unshifted, "method", "d_a", "mean_nmse")
        caption = "Mean NMSE ± standard error with no shift."
        show_table(table.rename_axis(index=None, columns="d_A"), caption, synthetic=True, fold=True)

    def show_test_laws(self) -> None:
        """Place the test laws against the radius."""
        laws, delta = self.results["test_laws"].dropna(), self.results["cells"]["delta"].iloc[0]
        printed = laws[laws["test_noise"] == self.noise]
        least = printed["least_gap"].min()
        exact(f"{self.key}_least_gap", least, ".2f")
        exact(f"{self.key}_greatest_gap", printed["greatest_gap"].max(), ".2f")
        verdict(f"{self.key}_outside", least > delta, "None of them lies", "Some of them lie")
        exact(f"{self.key}_test_mean", printed["mean_outcome"].mean(), ".2f")
        exact(
            f"{self.key}_source_mean", self.measured("Source mean")["mean_prediction"].mean(), ".2f"
        )
        show_figure(
            figures.plot_test_laws(laws, self.axis, delta),
            "The least, median and greatest distance of the test laws from the source's law, "
            "averaged over seeds.",
            "Ranges of the test laws' excess energy score, and a band that marks the radius.",
            synthetic=True,
        )

    def show_settings(self) -> None:
        """Fold away the baselines' hyperparameters, and what each recipe's fit reached."""
        tuning = self.results["tuning"].assign(
            rho=lambda rows: rows["rho"].where(rows["method"].str.contains("DRO")),
            searched=lambda rows: rows["searched"].map({True: "our search", False: "the paper"}),
        )
        names = {"method": "Baseline", "d_a": "d_A", "hidden": "Layers", "lr": "Learning rate"}
        names |= {"epochs": "Epochs", "rho": "ρ", "searched": "Chosen by"}
        tuning = tuning[list(names)].rename(columns=names)
        show_table(tuning, "The baselines' hyperparameters.", synthetic=True, fold=True, fmt="g")
        names = {"outcome_mse": "Stage 1's squared error", "gap": "Gap", "objective": "Objective"}
        names |= {
            "effective_rows": "Effective rows",
            "correction_weight": "Share of the correction",
        }
        fits = {r: self.measured(f"DRUM {r}").groupby("d_a").mean() for r in MANNER}
        table = pd.concat(fits, names=["Recipe", "d_A"])[list(names)].rename(columns=names)
        caption, fmt = "What each recipe's fit reached, on average.", {"Effective rows": ",.0f"}
        show_table(table.rename_axis(columns=None), caption, synthetic=True, fold=True, fmt=fmt)


def _sizes(results: Results) -> str:
    cell, seeds = results["cells"].iloc[0], results["cells"]["seed"].nunique()
    return (
        f"{seeds} seed{'s' * (seeds > 1)}, {cell['n']:,} source and {cell['n_target']:,} target "
        f"rows, {cell['n_tests']:,} test sets, δ = {cell['delta']:g}"
    )
