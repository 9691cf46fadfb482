"""The one path from a cohort to its risks: fit at the source, and adapt at the target."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from drum_hospital.cohort import Cohort
from drum_hospital.messages import option
from drum_hospital.options import Options, known_means
from drum_hospital.outcomes import choose_event
from drum_lib import DRUMClassifier, DRUMRegressor, Source
from drum_lib.adapting.target import Target
from drum_lib.estimators import BaseDRUM
from drum_lib.inputs.names import match_names
from drum_lib.messages import InputError, warn_of_data

COLUMNS = {"mean": "risk", "low": "risk_low", "high": "risk_high"}


@dataclass(frozen=True)
class Risks:
    """An adapted `model`, and the `table` of its `COLUMNS` for a target's rows.

    `target` holds the networks' one pass over those rows. It is None if the model had been adapted
    earlier, and was used as it is.
    """

    model: BaseDRUM
    table: pd.DataFrame
    target: Target | None
    options: Options

    def given(self, y: pd.Series | None) -> pd.Series:
        """Return the column `risk` as it would be with the outcomes `y`, in place of those used."""
        assert self.target is not None
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return _adapt(self.target, self.options, y).table["risk"]


def event_of(source: Cohort, options: Options) -> Any:
    """Return the label whose risk is to be predicted, or None for a quantity."""
    if source.binary:
        return choose_event(source.y, options.event)
    if options.event is not None:
        raise InputError(option("event"), " needs an outcome with two values.")
    return None


def fit_source(source: Cohort, options: Options) -> Source:
    """Fit all that no target changes."""
    given = {name: vars(options)[name] for name in ("delta", "reference", "ball")}
    given |= {"event": event_of(source, options), "random_state": options.seed}
    settings = {name: value for name, value in given.items() if value is not None}
    estimator = (DRUMClassifier if source.binary else DRUMRegressor)(**settings)
    return estimator.fit_source(
        source.X, source.y, A=source.A, groups=source.groups, site=source.site
    )


def predict(model: BaseDRUM, target: Cohort, options: Options, *, recalibrate: bool) -> Risks:
    """Adapt `model` to what the options say of the target, and to its outcomes if `recalibrate`.

    A model that is adapted already is used as it is, unless more is said of the site.
    """
    a_means = known_means(options.a_means, [column.name for column in model.a_encoder_.columns])
    if model.fitted_.adaptation is not None:
        if not (a_means or recalibrate) and options.target_mean is None:
            table = model.predict_with_interval(target.X).rename(columns=COLUMNS)
            return Risks(model, table, None, options)
        warn_of_data("The model's earlier adaptation is set aside.")
    return _adapt(Target(model, target.X, a_means), options, target.y if recalibrate else None)


def _adapt(target: Target, options: Options, y: pd.Series | None) -> Risks:
    model = target.adapt(target_mean=options.target_mean, denominator=options.denominator, y=y)
    return Risks(model, target.predict(model).rename(columns=COLUMNS), target, options)


def unused_outcome(model: BaseDRUM, target: Cohort, options: Options) -> str | None:
    """Find a column of the target's file that is named as the model's outcome, but is not used."""
    origin = model.fitted_.origin
    if options.outcome or origin is None or not origin.outcome:
        return None
    return match_names([origin.outcome], target.roles).get(origin.outcome)
