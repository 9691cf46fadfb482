"""All that a report is made from, with the source's rows or from its model alone."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drum_hospital import parameters as check
from drum_hospital import worst_case
from drum_hospital.cohort import Cohort, head_count
from drum_hospital.estimators import BaseDRUM
from drum_hospital.inputs import checks
from drum_hospital.inputs.names import canonical
from drum_hospital.inputs.screening import warn_of_codes
from drum_hospital.messages import TARGET_X, checked_already, option, warn_of_data
from drum_hospital.options import Options, known_means
from drum_hospital.privacy import LEAST_PATIENTS
from drum_hospital.reading import without_rare
from drum_hospital.risks import Risks, event_of, fit_source, predict
from drum_hospital.scoring.held_out import also_in, deal_folds, held_out
from drum_hospital.scoring.linear import predict_linear
from drum_hospital.scoring.scores import Scored
from drum_hospital.sites import LEAST_SITE_PATIENTS
from drum_hospital.worst_case import WorstCase
from drum_lib.messages import InputError, Place

BEFORE, AFTER, WORST = "Before recalibration", "After recalibration", "“prediction”"
SMALL_SITES = "(small sites)"
# The SHA-256 of each of the book's synthetic cohorts begins with one of these.
_STAND_INS = ("6ee6e8a1bc817093", "d0e00008afaf634b", "cd1f69901a46a00d", "d8f9d91d462cca95")


@dataclass(frozen=True)
class Study:
    """One target's risks and worst case. `source` is None where only its model was at hand.

    The target's outcomes recalibrate its risks only in that case, as they do in drum-predict.
    """

    options: Options
    source: Cohort | None
    target: Cohort
    risks: Risks
    worst: WorstCase | None

    @property
    def model(self) -> BaseDRUM:
        """The adapted model, which gives the column `risk`."""
        return self.risks.model

    @property
    def event(self) -> Any:
        """The label whose risk is predicted, or None for a quantity."""
        return getattr(self.model.fitted_.labels, "event", None)

    @property
    def binary(self) -> bool:
        return self.event is not None

    @property
    def recalibrated(self) -> bool:
        return self.source is None and bool(self.target.y.count())

    @property
    def columns(self) -> pd.DataFrame:
        """What is written for each of the target's rows."""
        worst = [] if self.worst is None else [self.worst.table]
        return pd.concat([*worst, self.risks.table], axis=1)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """The predictions of regression on X, which needs the source's rows."""
        rivals = pd.DataFrame(index=self.target.X.index)
        if self.source is None:
            return rivals
        name = f"{'Logistic' if self.binary else 'Linear'} regression"
        means: dict[str, float | None] = {name: None}
        if self.options.target_mean is not None:
            means[f"{name}, intercept moved"] = self.options.target_mean
        X, y = self.source.X, self.source.coded(self.event).y
        with checked_already():
            for name, mean in means.items():
                rivals[name] = predict_linear(X, y, self.target.X, self.binary, mean)
        return rivals

    @cached_property
    def validation(self) -> "Validation | None":
        """The scores, or None if the target's outcomes are absent, too few or all the same."""
        target = self._unseen_by_the_source()
        y, patients = target.coded(self.event).y, target.patients
        if not Scored.where_known(y, self.columns, patients, self.binary).may_be_shown:
            return None
        if not (self.binary or self.recalibrated):  # Recalibrating has warned of them.
            warn_of_codes(y.dropna().to_numpy(dtype=float), Place("y", "target", y.name))
        if not self.recalibrated:
            self.risks.check(target.y)
        folds = deal_folds(y, patients, self.options.seed)
        own = {BEFORE: self.risks.given(None), AFTER: held_out(self.risks.given, target.y, folds)}
        if self.worst is not None:
            own[WORST] = self.worst.table["prediction"]
        scored = Scored.where_known(y, pd.DataFrame(own).join(self.rivals), patients, self.binary)
        average = held_out(lambda seen: seen.groupby(patients).mean().mean(), y, folds)
        if self.model.adaptation_.case_control and (rate := self.options.target_mean):
            scored, average = scored.at_rate(rate, moving=BEFORE), pd.Series(rate, y.index)
        scores = scored.scores(self.options.n_resamples, self.options.seed, against=BEFORE)
        return Validation(scored, scores, average[scored.y.index])

    def _unseen_by_the_source(self) -> Cohort:
        target = self.target
        if self.source is None or not target.y.count():
            return target
        if (seen := also_in(self.source, target)).any():
            count = head_count(seen.sum(), target.patients[seen])
            warn_of_data(
                f"The source seems to hold some of the target's patients: {count} match in X and "
                "the outcome. They get a risk, but are not scored.",
                about=TARGET_X,
            )
        return replace(target, y=target.y.mask(seen))


@dataclass(frozen=True)
class Validation:
    """The `scored` rows and their `scores`, each as a difference from `BEFORE` too.

    `average` is the control, which knows nothing of a patient: the other folds' mean outcome.
    """

    scored: Scored
    scores: pd.DataFrame
    average: pd.Series

    def of(self, method: str, metric: str) -> tuple[float, float, float]:
        """Return one score, and the ends of its interval."""
        row = self.scores.set_index(["method", "metric"]).loc[method, metric]
        return row["estimate"], row["low"], row["high"]

    def gain(self, method: str) -> tuple[float, float, float]:
        """Return the share of the control's squared error that a method saves, and its ends."""
        y = self.scored.y
        control, own = (y - self.average) ** 2, (y - self.scored.predictions[method]) ** 2
        return self.scored.mean((control - own) / self.scored.average(control))


def check_options(source: Cohort, target: Cohort, options: Options) -> None:
    """Refuse, before any fitting, options that do not suit each other or the two files."""
    checks.tables(source.X, source.y, source.A, target.X, debias=True)
    known_means(options.a_means, list(source.A))
    if source.site is not None:
        large_sites(source)
    y = source.coded(event_of(source, options)).y
    if options.target_mean is None:
        return
    if (options.delta, options.reference) != (None, None):
        raise InputError(
            *("Give ", option("target_mean"), ", or ", option("delta"), " and "),
            *(option("reference"), ", but not both."),
        )
    check.number("target_mean", options.target_mean, y.min(), y.max(), strict=True)


def large_sites(source: Cohort) -> pd.Series:
    """Return each source row's site, with those too small to report pooled under one name."""
    assert source.site is not None
    keys = source.site.map(canonical, na_action="ignore")
    sizes = pd.Series(source.patients, keys.index).groupby(keys).nunique()
    large = sizes.index[sizes >= LEAST_SITE_PATIENTS]
    if len(large) < 2:
        raise InputError(
            f"The column {source.site.name!r}, named in ",
            option("site"),
            f", needs two sites with at least {LEAST_SITE_PATIENTS} patients each. "
            f"It has {len(large)}.",
        )
    return source.site.where(keys.isin(large) | keys.isna(), SMALL_SITES)


def from_source(source: Cohort, target: Cohort, options: Options) -> Study:
    """Fit, adapt and solve. The target's outcomes take no part."""
    fitted = fit_source(source, options)
    risks = predict(fitted.model(), target, options, recalibrate=False)
    worst = worst_case.with_source(fitted, source, target, options)
    return Study(options, source, target, risks, worst)


def from_model(model: BaseDRUM, target: Cohort, options: Options) -> Study:
    """Adapt and solve with no source rows."""
    known = len(np.unique(target.patients[target.y.notna()]))
    if 0 < known < LEAST_PATIENTS:
        raise InputError(
            f"Fewer than {LEAST_PATIENTS} patients have an outcome, and a report would give theirs "
            "away. Leave out ",
            option("outcome"),
            ", or use drum-predict.",
        )
    target = without_rare(target, model.x_encoder_, model.a_encoder_)
    risks = predict(model, target, options, recalibrate=options.outcome is not None)
    return Study(options, None, target, risks, worst_case.from_model(model, target, options))


def is_stand_in(path: Path) -> bool:
    """Tell whether a file is one of the book's synthetic cohorts, under any name."""
    content = path.read_bytes().replace(b"\r\n", b"\n")
    return hashlib.sha256(content).hexdigest().startswith(_STAND_INS)
