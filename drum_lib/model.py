"""The stages chained together, on tensors."""

import math
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

from scipy.optimize import brentq
from torch import Tensor

from drum_lib.correction import (
    Correction,
    fit_pooled_correction,
    fit_residual_correction,
    normalise,
)
from drum_lib.density_ratio import effective_sample_size, fit_density_ratio
from drum_lib.energy import EUCLIDEAN, Space
from drum_lib.generator import Generator, fit_generator
from drum_lib.outcome import Outcome, OutcomeFunction, Sample, _extremes, fit_outcome
from drum_lib.recipes import Recipe
from drum_lib.run import Run
from drum_lib.worst_case import find_worst_case, measure_gap, plug_in


@dataclass
class Model:
    """The fitted stages, and the noise that every prediction averages over."""

    recipe: Recipe
    f: OutcomeFunction
    source: Generator
    worst: Generator
    noise: Tensor
    delta: float = 0.0
    gap: float = 0.0
    correction: Correction | None = None
    effective_rows: float | None = None

    @classmethod
    def fit_source(
        cls,
        data: Sample,
        recipe: Recipe,
        run: Run,
        space: Space = EUCLIDEAN,
        f: OutcomeFunction | None = None,
    ) -> "Model":
        """Fit stages 1 and 2a, which no radius changes. A known `f` takes the place of stage 1."""
        f = f or fit_outcome(data, recipe, run)
        source = fit_generator(data.x, data.a, recipe, run, space)
        draws = recipe.draws * recipe.members * (2 if space.levels else 1)  # categories are rougher
        noise = run.stage("prediction").even_normal(draws, source.noise_width)
        return cls(recipe, f, source, source, noise)

    def solve(
        self,
        data: Sample,
        delta: float,
        run: Run,
        reference: float = 0.0,
        debias: bool = False,
        by_fold: Outcome | None = None,
    ) -> "Model":
        """Return the model at the radius `delta`. `by_fold` is as in `correct`."""
        worst = find_worst_case(self.f, self.source, data, delta, self.recipe, run, reference)
        gap = measure_gap(worst, self.source, data, self.recipe, run) if delta else 0.0
        model = Model(self.recipe, self.f, self.source, worst, self.noise, delta, gap)
        return model.correct(data, run, reference, by_fold=by_fold) if debias else model

    def correct(
        self,
        data: Sample,
        run: Run,
        reference: float = 0.0,
        omega: Tensor | None = None,
        by_fold: Outcome | None = None,
    ) -> "Model":
        """Return the model with its correction.

        `omega` is a known ratio at the source rows. `by_fold` holds the folds' outcome models, if
        they have been fitted already.
        """
        recipe, f = self.recipe, self.f
        if omega is None:
            omega = fit_density_ratio(self.worst, data, recipe, run)
        if isinstance(f, Outcome) and not recipe.cross_fit:
            f = by_fold or fit_outcome(data, recipe, run, by_fold=True)
        if recipe.correction == "pooled":
            correction = fit_pooled_correction(
                f, self.source, self.worst, omega, data, self.delta, recipe, run, reference
            )
        else:
            correction = fit_residual_correction(f, self.worst, omega, data, recipe, run)
        rows = effective_sample_size(normalise(omega, run))
        return replace(self, correction=correction, effective_rows=rows)

    def predict(self, x: Tensor) -> Tensor:
        """Map `x` (n, d_X) to m(x), of shape (n,), corrected if the model has a correction."""
        if self.correction is not None and self.correction.pooled:
            return self.correction(x, None)
        mean = plug_in(self.f, self.worst, x, self.noise)
        return mean if self.correction is None else self.correction(x, mean)

    def match_mean(
        self, data: Sample, mean: float, run: Run, debias: bool
    ) -> tuple["Model", float]:
        """Find the smallest radius at which the mean prediction on the target is `mean`.

        Return that model and its reference: the low end of the source's outcomes to move down, and
        the high end to move up. If no radius gets there, the model is the nearest one found.
        """
        tolerance = 0.003 * data.y.std().item()
        tried: list[tuple[float, Model, Run]] = []
        reference = 0.0

        @cache
        def miss(root: float) -> float:
            attempt = replace(run, history={})
            model = self.solve(data, root**2, attempt, reference, debias)
            error = model.predict(data.x_target).mean().item() - mean
            tried.append((abs(error), model, attempt))
            return 0.0 if abs(error) <= tolerance else error

        start = miss(0.0)
        lowest, highest = (
            (0.0, 1.0) if data.binary else _extremes(data.y[:, None], run)[:, 0].tolist()
        )
        reference = lowest if start > 0 else highest
        # The mean moves about in proportion to √δ. No law is further away than A's range is wide.
        widest = self.source.space.distance(data.a.amin(0), data.a.amax(0)).item()
        last = math.sqrt(widest + 2 * len(self.source.space.levels))
        low, high = 0.0, 0.03 * last
        while start and miss(high) * start > 0 and high < last:
            done = max(1 - miss(high) / start, 0.1)
            low, high = high, min(high * max(1.1 / done, 1.4), last)
        if start and miss(high) * start < 0:
            brentq(miss, low, high, rtol=1e-3, maxiter=12, disp=False)
        _, model, attempt = min(tried, key=lambda trial: trial[0])
        run.history |= attempt.history
        return model, reference


def _on_device(part: Any, device: str) -> Any:
    """Copy a model, or any part of one, with its tensors on `device`."""
    if isinstance(part, Tensor):
        return part.to(device)
    if not hasattr(part, "__dataclass_fields__"):
        return part
    return replace(
        part, **{f.name: _on_device(getattr(part, f.name), device) for f in fields(part)}
    )
