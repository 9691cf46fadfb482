"""The fits that the cardiac arrest chapter and its appendix both start from."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from drum_book.ohca import methods
from drum_book.ohca.registries import BINS, Study, find_files, read_registry
from drum_book.ohca.search import TRANSFER, find_search, winners
from drum_book.pages import parameters as check
from drum_hospital.radius import select_delta
from drum_hospital.scoring import metrics
from drum_hospital.scoring.bootstrap import bootstrap
from drum_lib.baselines import BASELINES


class Analysis:
    """The cohorts and every method's risks, from a chapter's parameters, which it checks.

    Attributes
    ----------
    path : list
        The converged recipe at each of `deltas`.
    models : dict
        Each recipe's fit, at the radius that it is given or chooses.
    predictors, risks : dict
        Each method as a function from X to risks, and for each site a frame of those risks.
    """

    def __init__(
        self,
        files: Mapping[str, Any],
        seed: int,
        labelled_share: Any,
        paper_delta: Any,
        deltas: Any,
        n_resamples: Any,
        search: Any = False,
    ) -> None:
        self.labelled_share = check.number("labelled_share", labelled_share, 0.01, 0.9)
        self.paper_delta = check.number("paper_delta", paper_delta, low=0)
        deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
        self.n_resamples = check.whole("n_resamples", n_resamples, 20, 100_000)
        self.resample = partial(
            bootstrap, n_resamples=self.n_resamples, random_state=seed, least_events=0
        )

        # Read the cohorts, and set aside the labelled subset of Singapore.
        paths, self.stand_ins = find_files(**files)
        self.cohorts = {site: read_registry(paths[site], source=site == "us_roc") for site in paths}
        self.study = study = Study.of(self.cohorts, self.labelled_share)

        # Choose the settings that the paper leaves open.
        self.wanted = {
            "seed": seed,
            "labelled_share": self.labelled_share,
            "stand_ins": self.stand_ins,
        }
        found = find_search(study, self.wanted, redo=check.flag("search", search))
        self.trials, self.settings, self.stored = found
        self.chosen = {
            where: winners(self.trials, where) for where in self.trials["where"].unique()
        }

        # Fit every method.
        self.path = methods.fit_drum(study, "converged", deltas, seed)
        self.models = {
            "paper": methods.fit_drum(study, "paper", [self.paper_delta], seed)[0],
            "released": methods.fit_drum(study, "released", [self.paper_delta], seed)[0],
            "converged": select_delta(self.path, *study.labelled),
        }
        self.predictors = methods.fit_rivals(study, self.chosen[TRANSFER], seed, methods.RIVALS)
        self.predictors |= methods.drum_predictors(study, self.models)
        self.predictors |= methods.erm_controls(study, self.predictors["ERM"])
        self.risks = methods.predict_sites(study, self.predictors)

    def scores(self, *names: str) -> pd.DataFrame:
        """Score each method at each site, against the best of the paper's ten in Brier score."""
        parts = []
        for site, bins in BINS.items():
            y, risks = self.study.scored[site].y, self.risks[site]
            measures: dict[str, Callable[..., Any]] = {"ECE": partial(metrics.ece, bins=bins)}
            measures |= {"Brier": metrics.brier, "AUROC": metrics.auroc, "AUPRC": metrics.auprc}
            best = risks[list(BASELINES)].apply(partial(metrics.brier, y)).idxmin()
            wanted = {name: measures[name] for name in names}
            parts.append(self.resample(y, risks, wanted, against=best).assign(site=site))
        return pd.concat(parts)
