"""From a fitted model, and what a target knows, to that target's risks and their interval."""

import copy
import math
from dataclasses import replace
from typing import Any, Generic

import numpy as np
import pandas as pd
from torch import Tensor

from drum_lib.adapting.a_means import read_a_means
from drum_lib.adapting.recalibration import (
    Array,
    fit_to_outcomes,
    from_scores,
    shift_for_mean,
    to_scores,
)
from drum_lib.adapting.reweighting import find_tilt, reweighted_mean
from drum_lib.adapting.spread import (
    benchmark_spread,
    chance_margin,
    charts_to_halve,
    interval_of_mean,
)
from drum_lib.aliases import outcome_sd_of_old_file
from drum_lib.fitted import Adaptation, Estimator, Fitted, SomeEstimator, Tilt
from drum_lib.inputs import checks
from drum_lib.inputs.frames import as_frame, blanks, select_rows
from drum_lib.inputs.outcomes import outcome_numbers
from drum_lib.messages import TARGET_X, Argument, InputError, Place, warn_of_data, warn_of_fit
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.threads import one_thread

FEW_DRAWS = 10  # that carry a typical patient's weight
FEW_ROWS = 30  # to stand for a whole site
FAR = 3  # times the benchmark's margin: a shift that deserves a second look

_Y, _MEAN, _DENOMINATOR = Place("y", "target"), Argument("target_mean"), Argument("denominator")


class Target(Generic[SomeEstimator]):
    """A target's rows, encoded and scored once by the source's model.

    1. `Target(model, X_target)` runs the networks, reweighted to any `a_means`.
    2. `adapt` moves the scores to a rate or to outcomes, as often as wanted. It runs no network.
    3. `predict` gives these rows' predictions under such a model. Nor does it.

    An estimator's `adapt` is the first two steps, and describes their arguments.
    """

    @one_thread()
    def __init__(self, model: SomeEstimator, X_target: Any, a_means: Any = None) -> None:
        fitted = model.fitted_.at_source()
        self._estimator, self._binary = model, fitted.labels is not None
        device = str(fitted.model.noise.device)
        converter, run = replace(fitted.converter, device=device), SeededRun(fitted.seed, device)
        known = [] if a_means is None else read_a_means(a_means, fitted)

        X = self._X = as_frame(X_target, TARGET_X)
        used = self._used = converter.rows_with_values(X)
        rows = X if used.all() else select_rows(X, used)
        x = converter.x(rows, TARGET_X)
        self._sd = fitted.outcome_sd or outcome_sd_of_old_file(fitted, x, run)
        self._from_x = _scores(fitted, None, x)
        tilt = self._tilt = find_tilt(fitted.model, x, known, run) if known else None
        if tilt and tilt.effective_draws < FEW_DRAWS:
            warn_of_fit(
                f"Few draws carry the weight: {tilt.effective_draws:.1f} of {len(tilt.noise)} "
                "for a typical patient. These means of A are far from the source's, so the risks "
                "are rough.",
                about=Place("A", "target"),
            )

        self._scores = np.empty(len(X))
        self._scores[used] = _scores(fitted, tilt, x) if tilt else self._from_x
        if not used.all():  # Every row with no values gets a typical row's score.
            self._scores[~used] = _scores(fitted, tilt, converter.x(X[~used][:1], TARGET_X))
        self._fitted = replace(
            fitted,
            model=replace(fitted.model, target_gap=tilt.gap if tilt else 0.0),
            blanks=fitted.blanks | {"X_target": converter.x_encoder.count_blanks(rows, TARGET_X)},
        )

    def adapt(
        self, *, target_mean: float | None = None, denominator: int | None = None, y: Any = None
    ) -> SomeEstimator:
        """Return the model for this target, given whatever it knows of its outcomes."""
        _check_mean(target_mean, denominator, self._binary)
        if len(self._from_x) < FEW_ROWS and (self._tilt or target_mean is not None):
            warn_of_fit(
                f"The site's means are imposed on the {len(self._from_x)} rows of ",
                TARGET_X,
                ", which are too few to stand for it. Adapt on a fair sample of its patients, and "
                "then predict for these.",
            )
        found = self._recalibrate(target_mean, denominator, self._outcomes(y)[self._used])
        adapted = copy.copy(self._estimator).set_params(delta=0.0, debias=False)
        adapted.fitted_ = replace(self._fitted, adaptation=found)
        return adapted

    def predict(self, adapted: Estimator) -> pd.DataFrame:
        """Return `predict_with_interval` of these rows, for a model that `adapt` returned."""
        if adapted.fitted_.model is not self._fitted.model:
            raise ValueError("A Target predicts only with a model that its own adapt returned.")
        return _with_interval(adapted.fitted_, self._scores).set_axis(self._X.index)

    def _recalibrate(self, given: float | None, denominator: int | None, y: Array) -> Adaptation:
        binary, sd, scores = self._binary, self._sd, self._scores[self._used]
        labelled = int(np.isfinite(y).sum())
        benchmark, chance = benchmark_spread(binary, sd), chance_margin(scores, binary, sd)
        spread = self._fitted.spread or benchmark
        margin = math.hypot(spread.margin, chance)

        slope, intercepts = 1.0, [-margin, 0.0, margin]
        if labelled:
            slope, intercepts = fit_to_outcomes(scores, y, binary, sd, margin)
        if given is not None:
            ends = interval_of_mean(given, denominator, binary, sd)
            shift = {m: shift_for_mean(slope * scores, m, binary) for m in {given, *ends}}
            intercepts = [shift[ends[0]], shift[given], shift[ends[1]]]

        low, mean, high = (self._mean(slope * scores + intercept) for intercept in intercepts)
        expected, from_x = self._mean(scores), self._mean(self._from_x)
        if abs((slope - 1) * scores.mean() + intercepts[1]) > FAR * benchmark.margin or slope <= 0:
            warn_of_fit(
                f"The target's outcomes are very unlike the model's: their mean is {mean:.3g}, "
                f"where it expects {expected:.3g}. Check that the outcome is defined and coded as "
                "at the source, and that what you gave describes a fair sample of the patients.",
                about=_Y,
            )

        explained = charts = None
        if given is None:
            half_width = (intercepts[2] - intercepts[0]) / 2
            charts = charts_to_halve(slope * scores + intercepts[1], y, binary, sd, half_width)
        elif self._tilt and abs(shift_for_mean(self._from_x, mean, binary)) > chance:
            explained = (expected - from_x) / (mean - from_x)
        return Adaptation(
            tilt=self._tilt,
            slope=slope,
            intercepts=tuple(intercepts),
            mean=mean,
            interval=(low, high),
            mean_from_x=from_x,
            mean_from_a=expected if self._tilt else None,
            explained=explained,
            rows=len(scores),
            labelled=labelled,
            mean_given=given is not None,
            sites=spread.sites,
            denominator=None if denominator is None else int(denominator),
            charts=charts,
        )

    def _mean(self, scores: Array) -> float:
        return float(from_scores(scores, self._binary).mean())

    def _outcomes(self, y: Any) -> Array:
        """Return an outcome for each row, with NaN where it is unknown."""
        index = self._X.index
        found, rows = np.full(len(index), np.nan), np.arange(len(index))
        if y is None:
            return found
        values = checks.one_column(y, _Y)
        if len(values) == len(found):
            checks.same_order(self._X, "target", y=y)
        else:
            indexed = isinstance(y, pd.Series | pd.DataFrame) and index.is_unique
            if not (indexed and values.index.is_unique and values.index.isin(index).all()):
                raise InputError(
                    _Y,
                    f" has {len(values)} rows, but X_target has {len(found)}. Give a blank for "
                    "each unknown outcome, or a Series whose index is a part of X_target's.",
                )
            rows = index.get_indexer(values.index)
        known = ~blanks(values)
        if known.any():
            found[rows[known]] = outcome_numbers(values[known], self._fitted.labels, _Y)
        else:
            warn_of_data(_Y, " is blank in every row, so it is not used.")
        return found


def predict_adapted(fitted: Fitted, x: Tensor) -> pd.DataFrame:
    """Return an adapted model's `mean`, `low` and `high` for each row."""
    assert fitted.adaptation is not None
    return _with_interval(fitted, _scores(fitted, fitted.adaptation.tilt, x))


def _with_interval(fitted: Fitted, scores: Array) -> pd.DataFrame:
    found, binary = fitted.adaptation, fitted.labels is not None
    assert found is not None
    low, mean, high = (from_scores(found.slope * scores + b, binary) for b in found.intercepts)
    return pd.DataFrame({"mean": mean, "low": low, "high": high})


def _scores(fitted: Fitted, tilt: Tilt | None, x: Tensor) -> Array:
    mean = fitted.model.predict(x) if tilt is None else reweighted_mean(fitted.model, tilt, x)
    return to_scores(fitted.converter.decode_outcome(mean), fitted.labels is not None)


def _check_mean(mean: Any, denominator: Any, binary: bool) -> None:
    if mean is not None and not checks.is_number(mean):
        raise InputError(_MEAN, f" must be a finite number, not {mean!r}.")
    if mean is not None and binary and not 0 < mean < 1:
        raise InputError(_MEAN, f" is a rate, strictly between 0 and 1, not {mean!r}.")
    if denominator is None:
        return
    if mean is None:
        raise InputError(_DENOMINATOR, " counts the patients behind ", _MEAN, ": give that too.")
    if not (checks.is_number(denominator) and denominator >= 2 and denominator % 1 == 0):
        raise InputError(
            _DENOMINATOR, f" must be a whole number of patients, at least 2, not {denominator!r}."
        )
    if binary and min(mean, 1 - mean) * denominator < 0.5:
        raise InputError(
            f"No count among {denominator:,} patients gives a rate near {mean:g}. Check ",
            _MEAN,
            " and ",
            _DENOMINATOR,
            ".",
        )
