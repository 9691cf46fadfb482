"""What only notebooks written against releases 0.1 and 0.2 use. The book itself does not.

`drum_lib.aliases` puts each of these at its released path.
"""

from typing import Any

import pandas as pd

from drum_book.pages.notebook import claim, show_figure
from drum_book.pages.verdicts import AS_RELEASED, FAILS, HOLDS
from drum_book.simulations import claims, figures, show_results, study
from drum_book.simulations.scores import CORRECTED, MANNER, PSEUDO_LABELLED, averages, both

Ruling = tuple[str, str]  # a verdict, and what was found
PRIOR_SD, LOGIT_SD = 0.25, 2.0  # the priors of release 0.2's recalibration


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
        self.printed, self.views = show_results.printed_noise(table), claims.views(table)

    def measured(self, method: str, variant: str = "") -> pd.DataFrame:
        """Return a fit's diagnostics, with a row for each seed and a column for each quantity."""
        return claims.measured(self.results, method, variant)

    def show_live(self) -> None:
        """Draw the live run, and glue what it found."""
        table = show_results.printed_noise(self.live["simulations"]).query("method != 'Zero'")
        caption = f"The live run: {show_results.describe_sizes(self.live)}."
        alt = "Two errors for each method fitted."
        show_figure(figures.plot_errors(table, self.axis), caption, alt, synthetic=True)
        show_results.glue_live(self.key, table)

    def show_errors(self, figure: int) -> None:
        """Redraw the paper's figure for each recipe, with the full tables folded below."""
        show_results.glue_errors(self.results, self.whole)
        show_results.show_errors(self.results, figure)

    def show_verdicts(self, *comparisons: str) -> None:
        """Judge the named `claims.COMPARISONS` and the strongest rival, with the counts folded."""
        show_results.show_comparisons(self.results, **dict.fromkeys(comparisons, ""))

    def show_claims(self, **notes: str) -> None:
        """As `show_verdicts`, with a note to add to each, and `dro_adds_little` too."""
        show_results.show_comparisons(self.results, **notes)
        claim(f"{self.key}_penalty", *dro_adds_little(self.printed))

    def show_price(self) -> None:
        """Rank the methods under the shifts, beside their error with no shift."""
        show_results.show_price(self.results)

    def show_test_laws(self) -> None:
        """Place the test laws against the radius."""
        show_results.show_test_laws(self.results)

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
