"""From a fitted model, and what a target knows, to that target's risks and their interval."""

import math
import warnings
from dataclasses import replace
from typing import Any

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
from drum_lib.adapting.spread import benchmark_spread, chance_margin
from drum_lib.fitted import Adaptation, DRUMWarning, Fitted, Tilt
from drum_lib.inputs import checks
from drum_lib.inputs.frames import as_frame, blanks, select_rows
from drum_lib.inputs.outcomes import outcome_numbers
from drum_lib.inputs.screening import warn_of_data
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.model import Model

FEW_DRAWS = 10  # that carry a typical patient's weight
FEW_ROWS = 30  # to stand for a whole site
FAR = 3  # times the benchmark's margin: a shift that deserves a second look


def adapt(fitted: Fitted, X_target: Any, target_mean: Any, a_means: Any, y: Any) -> Fitted:
    """Return `fitted` at a radius of 0, with an `Adaptation`. See `BaseDRUM.adapt`."""
    old, binary = fitted.model, fitted.labels is not None
    model = Model(old.recipe, old.f, old.source, old.source, old.noise, target_gap=0.0)
    fitted, device = replace(fitted, model=model), str(model.noise.device)
    converter = replace(fitted.converter, device=device)
    _check_mean(target_mean, binary)
    known = [] if a_means is None else read_a_means(a_means, fitted)
    X_target = as_frame(X_target, "X_target")
    outcomes = _outcomes(y, X_target, fitted)
    used = converter.rows_with_values(X_target)
    X_target, outcomes = select_rows(X_target, used), outcomes[used]
    x, labelled = converter.x(X_target, "X_target"), int(np.isfinite(outcomes).sum())
    if len(x) < FEW_ROWS and (known or target_mean is not None):
        _warn(
            f"The site's means are imposed on the {len(x)} rows of X_target, which are too few to "
            "stand for it. Adapt on a fair sample of its patients, and then predict for these."
        )

    run = SeededRun(fitted.seed, device)
    sd = _outcome_sd(fitted, x, run)
    scores = from_x = _scores(fitted, None, x)
    tilt = find_tilt(model, x, known, run) if known else None
    if tilt is not None:
        scores = _scores(fitted, tilt, x)
        if tilt.effective_draws < FEW_DRAWS:
            _warn(
                f"Few draws carry the weight: {tilt.effective_draws:.1f} of {len(tilt.noise)} "
                "for a typical patient. These means of A are far from the source's, so the risks "
                "are rough."
            )

    def mean_of(scores: Array) -> float:
        return float(from_scores(scores, binary).mean())

    benchmark, chance = benchmark_spread(binary, sd), chance_margin(scores, binary, sd)
    spread = fitted.spread or benchmark
    margin = math.hypot(spread.margin, chance)
    slope, intercepts = 1.0, [-margin, 0.0, margin]
    if labelled:
        slope, intercepts = fit_to_outcomes(scores, outcomes, binary, sd, margin)
    if target_mean is not None:
        intercepts = [shift_for_mean(slope * scores, target_mean, binary)] * 3
    low, mean, high = (mean_of(slope * scores + intercept) for intercept in intercepts)
    if abs((slope - 1) * scores.mean() + intercepts[1]) > FAR * benchmark.margin or slope <= 0:
        _warn(
            f"The target's outcomes are very unlike the model's: their mean is {mean:.3g}, where "
            f"it expects {mean_of(scores):.3g}. Check that the outcome is defined and coded as at "
            "the source, and that what you gave describes a fair sample of the patients."
        )

    explained = None
    if tilt and target_mean is not None and abs(shift_for_mean(from_x, mean, binary)) > chance:
        explained = (mean_of(scores) - mean_of(from_x)) / (mean - mean_of(from_x))
    adaptation = Adaptation(
        tilt=tilt,
        slope=slope,
        intercepts=tuple(intercepts),
        mean=mean,
        interval=(low, high),
        mean_from_x=mean_of(from_x),
        mean_from_a=mean_of(scores) if tilt else None,
        explained=explained,
        rows=len(x),
        labelled=labelled,
        mean_given=target_mean is not None,
        sites=spread.sites,
    )
    return replace(
        fitted,
        model=replace(model, target_gap=tilt.gap if tilt else 0.0),
        blanks=fitted.blanks | {"X_target": converter.x_encoder.count_blanks(X_target, "X_target")},
        objective=math.nan,
        adaptation=adaptation,
    )


def predict_adapted(fitted: Fitted, x: Tensor) -> Array:
    """Return each row's prediction at the low end, the middle and the high end: shape (n, 3)."""
    found = fitted.adaptation
    assert found is not None
    scores = found.slope * _scores(fitted, found.tilt, x)
    return from_scores(scores[:, None] + found.intercepts, fitted.labels is not None)


def _scores(fitted: Fitted, tilt: Tilt | None, x: Tensor) -> Array:
    mean = fitted.model.predict(x) if tilt is None else reweighted_mean(fitted.model, tilt, x)
    return to_scores(fitted.converter.decode_outcome(mean), fitted.labels is not None)


def _outcome_sd(fitted: Fitted, x: Tensor, run: SeededRun) -> float:
    """Return the SD of the source's outcome. Earlier releases kept it only if they scaled by it."""
    model = fitted.model
    if fitted.outcome_sd or fitted.labels or model.recipe.standardize:
        return fitted.outcome_sd or fitted.converter.spread
    a = model.source(x, model.source.noise(x, 1, run))[0]
    explained = model.predict_given(x, a).var(correction=0).item()
    return math.sqrt(explained + min(fitted.history["outcome"]["loss"]))


def _check_mean(mean: Any, binary: bool) -> None:
    if mean is not None and not checks.is_number(mean):
        raise ValueError(f"target_mean must be a finite number, not {mean!r}.")
    if mean is not None and binary and not 0 < mean < 1:
        raise ValueError(f"target_mean is a rate, strictly between 0 and 1, not {mean!r}.")


def _outcomes(y: Any, X_target: pd.DataFrame, fitted: Fitted) -> Array:
    """Return an outcome for each row, with NaN where it is unknown."""
    found = np.full(len(X_target), np.nan)
    if y is None:
        return found
    frame, index = as_frame(y, "y"), X_target.index
    if frame.shape[1] != 1:
        raise ValueError(f"y must be a single column, but has shape {frame.shape}.")
    values, rows = frame.iloc[:, 0], np.arange(len(found))
    if len(values) == len(found):
        checks.same_order(X_target, y=y)
    else:
        indexed = isinstance(y, pd.Series | pd.DataFrame) and index.is_unique
        if not (indexed and values.index.is_unique and values.index.isin(index).all()):
            raise ValueError(
                f"y has {len(values)} rows, but X_target has {len(found)}. Give a blank for each "
                "unknown outcome, or a Series whose index is a part of X_target's."
            )
        rows = index.get_indexer(values.index)
    known = ~blanks(values)
    if known.any():
        found[rows[known]] = outcome_numbers(values[known], fitted.labels)
    else:
        warn_of_data("y is blank in every row, so it is not used.")
    return found


def _warn(message: str) -> None:
    warnings.warn(message, DRUMWarning, 5)
