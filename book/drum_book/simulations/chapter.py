"""`Chapter`, for notebooks written against releases 0.1 and 0.2.

The book's own chapters call `study` and `exhibits` directly.
"""

from typing import Any

import pandas as pd

from drum_book.pages.notebook import claim, show_figure
from drum_book.simulations import claims, exhibits, figures, study
from drum_book.simulations.scores import dro_adds_little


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
        self.key, self.axis = f"setting_{len(setting)}", study._axis(setting)
        self.whole, self.delta, self.designs = request.whole, request.delta, request.designs
        self.stored, self.live = study.stored_results(), study._run(request)
        self.results = study._select(self.stored, setting) | (self.live if self.whole else {})
        self.noise, table = self.designs[0].noise, self.results["simulations"]
        self.printed, self.views = exhibits._printed(table), claims.views(table)

    def measured(self, method: str, variant: str = "") -> pd.DataFrame:
        """Return a fit's diagnostics, with a row for each seed and a column for each quantity."""
        return claims.measured(self.results, method, variant)

    def show_live(self) -> None:
        """Draw the live run, and glue what it found."""
        table = exhibits._printed(self.live["simulations"]).query("method != 'Zero'")
        caption = f"The live run: {exhibits._sizes(self.live)}."
        alt = "Two errors for each method fitted."
        show_figure(figures.plot_errors(table, self.axis), caption, alt, synthetic=True)
        exhibits.glue_live(self.key, table)

    def show_errors(self, figure: int) -> None:
        """Redraw the paper's figure for each recipe, with the full tables folded below."""
        exhibits.glue_errors(self.results, self.whole)
        exhibits.show_errors(self.results, figure)

    def show_verdicts(self, *comparisons: str) -> None:
        """Judge the named `claims.COMPARISONS` and the strongest rival, with the counts folded."""
        exhibits.show_comparisons(self.results, **dict.fromkeys(comparisons, ""))

    def show_claims(self, **notes: str) -> None:
        """As `show_verdicts`, with a note to add to each, and `dro_adds_little` too."""
        exhibits.show_comparisons(self.results, **notes)
        claim(f"{self.key}_penalty", *dro_adds_little(self.printed))

    def show_price(self) -> None:
        """Rank the methods under the shifts, beside their error with no shift."""
        exhibits.show_price(self.results)

    def show_test_laws(self) -> None:
        """Place the test laws against the radius."""
        exhibits.show_test_laws(self.results)

    def show_settings(self) -> None:
        """Fold away the baselines' hyperparameters, and what each recipe's fit reached."""
        exhibits.show_settings(self.results)
