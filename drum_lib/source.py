"""Fitting the source once, and then solving for any target and any radius."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor

from drum_lib import checks
from drum_lib.coding import Coding
from drum_lib.encoding import TableEncoder
from drum_lib.energy import Space
from drum_lib.frames import _select, as_frame
from drum_lib.model import Model
from drum_lib.outcome import Outcome, Sample, _outcome_ends, fit_outcome
from drum_lib.recipes import Recipe
from drum_lib.run import History, Run, one_thread
from drum_lib.screening import _warn


class DRUMWarning(UserWarning):
    """The fit finished, but did not do all that was asked."""


class Source:
    """The stages that depend on the source alone: the outcome model, and the law of A given X.

    An estimator's `fit_source` makes one. It holds the source's rows, which the search and the
    correction need, so it stays at the source. The models that `solve` returns hold none.

    Examples
    --------
    >>> from drum_lib import DRUMRegressor
    >>> X, A, north, south = np.random.default_rng(0).normal(size=(4, 500, 1))
    >>> y = 3 + X[:, 0] + np.tanh(A[:, 0])
    >>> source = DRUMRegressor(debias=False, random_state=0).fit_source(X, y, A=A)
    >>> source.solve(north).delta_, source.solve(south, delta=0.1).delta_
    (0.01, 0.1)
    """

    @one_thread()
    def __init__(
        self,
        estimator: Any,
        X: pd.DataFrame,
        y: NDArray[np.float64],
        A: pd.DataFrame,
        patients: NDArray[np.intp],
        binary: bool,
    ) -> None:
        """Encode checked tables. Each solution will be a copy of `estimator`, which is changed."""
        recipe = self.recipe = checks.parameters(estimator.get_params(), None)
        raw, scaled = estimator.delta_units == "raw", recipe.standardize and not binary
        coding = self.coding = Coding(
            TableEncoder.fit(X, "X", recipe.standardize, patients=patients),
            TableEncoder.fit(A, "A", recipe.standardize or not raw, True, patients),
            centre=float(y.mean()) if scaled else 0.0,
            spread=float(y.std() or 1) if scaled else 1.0,
            device=str(estimator.device),
        )
        self._groups = torch.from_numpy(patients) if patients.max() + 1 < len(X) else None
        x, a = coding.x(X), coding.a(A)
        self._rows = Sample(x, a, coding.tensor(coding.inward(y)), x[:0], binary)
        levels = tuple(len(column.levels) for column in coding.a_encoder.categorical)
        units = [column.sd for column in coding.a_encoder.numeric] + [1] * sum(levels)
        self._space = Space(levels, coding.tensor(units) if raw and recipe.standardize else None)

        estimator.x_encoder_, estimator.a_encoder_ = coding.x_encoder, coding.a_encoder
        estimator._centre, estimator._spread = coding.centre, coding.spread
        estimator._seed = checks.seed(estimator.random_state)
        estimator.blanks_ = {
            "X": coding.x_encoder.count_blanks(X, "X"),
            "A": coding.a_encoder.count_blanks(A, "A"),
        }
        self._estimator, self._y = estimator, y.copy()
        # Each of these is fitted when it is first needed.
        self._stages: Model | None = None
        self._outcome: Outcome | None = None
        self._by_fold: Outcome | None = None
        self._history: dict[str, History] = {}

    @one_thread()
    def stages(self) -> Model:
        """Return stages 1 and 2a, on tensors: the plug-in at a radius of 0."""
        if self._stages is None:
            rows, run = self._rows, self._run(self._history)
            self._outcome = self._outcome or fit_outcome(rows, self.recipe, run)
            self._stages = Model.fit_source(rows, self.recipe, run, self._space, self._outcome)
        return self._stages

    @one_thread()
    def encode(self, X_target: Any) -> Sample:
        """Return the source's rows and the target's, as the tensors that the stages work on."""
        return self._with_target(self.coding.x(X_target, "X_target"))

    def with_recipe(self, recipe: Recipe) -> "Source":
        """Return this source under another recipe, keeping the stages that it would fit alike."""
        if recipe.standardize != self.recipe.standardize:
            raise ValueError("recipe must keep `standardize`, which sets how the rows are encoded.")

        def same(*settings: str) -> bool:
            return all(getattr(recipe, name) == getattr(self.recipe, name) for name in settings)

        other = copy.copy(self)
        other.recipe, other._stages, other._history = recipe, None, dict(self._history)
        other._estimator = copy.copy(self._estimator).set_params(recipe=recipe)
        if not same("outcome", "cross_fit", "linear_start"):
            other._outcome, other._by_fold, other._history = None, None, {}
        elif self._stages and same("generator", "noise", "exponent", "bounded", "draws"):
            other._stages = replace(self._stages, recipe=recipe)
        return other

    @one_thread()
    def solve(self, X_target: Any, *, target_mean: float | None = None, **params: Any) -> Any:
        """Return the fitted estimator that `fit` gives for this target.

        Parameters
        ----------
        X_target, target_mean
            As in `fit`.
        **params
            Values of `delta`, `reference` or `debias`, in place of the estimator's own.
        """
        if fixed := sorted(set(params) - {"delta", "reference", "debias"}):
            raise ValueError(f"solve can change delta, reference and debias, but not {fixed[0]}.")
        fitted = copy.copy(self._estimator).set_params(**params)
        checks.parameters(fitted.get_params(), target_mean)
        X_target = as_frame(X_target, "X_target")
        if (empty := fitted.x_encoder_.empty_rows(X_target, "X_target")).any():
            _warn(
                f"X_target has {empty.sum():,} rows with no values, which take no part in the fit."
            )
        least = checks.LEAST_TARGET_ROWS if fitted.debias else 1
        X_target = checks._enough_rows(_select(X_target, ~empty), "X_target", least)
        if target_mean is not None and not self._y.min() < target_mean < self._y.max():
            raise ValueError(
                f"No radius reaches target_mean={target_mean:g}: it must lie strictly between "
                f"the source's outcomes, {self._y.min():g} and {self._y.max():g}."
            )
        data, run = self.encode(X_target), self._run({})
        if target_mean is None:
            reference = float(self._y.mean() if fitted.reference == "mean" else fitted.reference)
            model = self._at_radius(data, float(fitted.delta), reference, run, fitted.debias)
        else:
            model, reference = self._match_mean(data, target_mean, run, fitted.debias)
        plug_in = self.coding.outward(replace(model, correction=None).predict(data.x_target))

        fitted.model_, fitted.reference_ = model, reference
        fitted.objective_ = float(np.mean((plug_in - reference) ** 2))
        blanks = fitted.x_encoder_.count_blanks(X_target, "X_target")
        fitted.blanks_ = fitted.blanks_ | {"X_target": blanks}
        fitted._history = self._history | run.history
        _warn_of_shortfalls(model, len(data.x))
        return fitted

    def _at_radius(
        self, data: Sample, delta: float, reference: float, run: Run, debias: bool
    ) -> Model:
        stages = self._stages_for(data)
        if debias and not (self.recipe.cross_fit or self._by_fold):
            self._by_fold = fit_outcome(data, self.recipe, self._run(self._history), by_fold=True)
        by_fold = self._by_fold and self._by_fold._for_target(data)
        return stages.solve(data, delta, run, self.coding.inward(reference), debias, by_fold)

    def _with_target(self, x_target: Tensor) -> Sample:
        return replace(self._rows, x_target=x_target)

    def _ends(self) -> list[float]:
        """Return the references that move predictions down and up, in the outcome's units."""
        ends = _outcome_ends(self._rows, self._run({}))
        return [self.coding.centre + self.coding.spread * end for end in ends]

    def _stages_for(self, data: Sample) -> Model:
        stages = self.stages()
        assert self._outcome is not None
        return replace(stages, f=self._outcome._for_target(data))

    def _match_mean(self, data: Sample, mean: float, run: Run, debias: bool) -> tuple[Model, float]:
        model, reference = self._stages_for(data).match_mean(
            data, self.coding.inward(mean), run, debias
        )
        reached = self.coding.outward(model.predict(data.x_target)).mean()
        if abs(reached - mean) > 0.02 * self._y.std(ddof=1):
            raise ValueError(
                f"No radius reaches target_mean={mean:g}: the nearest mean prediction is "
                f"{reached:.4g}, at delta={model.delta:.3g}. A shift in A alone does not explain "
                "the difference between the sites."
            )
        return model, self.coding.centre + self.coding.spread * reference

    def _run(self, history: dict[str, History]) -> Run:
        estimator = self._estimator
        return Run(
            estimator.seed_,
            self.coding.device,
            estimator.progress,
            history=history,
            groups=self._groups,
        )


def _warn_of_shortfalls(model: Model, rows: int) -> None:
    if model.gap > 1.1 * model.delta:
        message = f"the gap is {model.gap:.3g}, above delta={model.delta:.3g}"
        warnings.warn(f"The energy constraint was not met: {message}.", DRUMWarning, 5)
    if model.correction is not None and model.correction.overlap < 0.9:
        warnings.warn(
            f"Weak overlap between the source and the worst case (effective sample size "
            f"{model.effective_rows:.0f} of {rows}): the correction falls back toward "
            f"the plug-in, keeping at most {model.correction.overlap:.0%} of its size.",
            DRUMWarning,
            5,
        )
