"""The stages chained together, on tensors."""

from dataclasses import dataclass, fields, replace
from typing import Any

import torch
from torch import Tensor

from drum_lib import _matching
from drum_lib.correction import (
    Correction,
    fit_pooled_correction,
    fit_residual_correction,
    normalise,
)
from drum_lib.density_ratio import effective_sample_size, fit_density_ratio
from drum_lib.energy import EUCLIDEAN, Space
from drum_lib.generator import Generator, fit_generator
from drum_lib.outcome import Outcome, OutcomeFunction, Sample, fit_outcome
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
        if recipe.linear_start:
            noise[:, : source.latent] = _whiten(noise[:, : source.latent])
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

    def _given(self, x: Tensor, a: Tensor) -> Tensor:
        """Average stage 1's networks at `x` (n, d_X) and `a` (n, d_A)."""
        return self.f(*(part.expand(self.recipe.members, -1, -1) for part in (x, a))).mean(0)

    def match_mean(
        self, data: Sample, mean: float, run: Run, debias: bool
    ) -> tuple["Model", float]:
        """Find the smallest radius at which the mean prediction on the target is `mean`.

        The mean takes the gap's place as the constraint of one search, and the radius is read off.
        Return that model and its reference: the low end of the source's outcomes to move down, and
        the high end to move up. If no radius gets there, the model is the nearest one found.
        """
        return _matching.match_mean(self, data, mean, run, debias)


def _whiten(noise: Tensor) -> Tensor:
    """Give draws, (L, d), a mean of exactly 0 and, if there are enough, a covariance of exactly I.

    The linear and quadratic parts of a prediction are then exact, so that few draws do.
    """
    noise = noise - noise.mean(0) if len(noise) > 1 else noise
    if len(noise) < 2 * noise.shape[1]:
        return noise
    values, vectors = torch.linalg.eigh(noise.T @ noise / len(noise))
    return noise @ (vectors * values.rsqrt()) @ vectors.T


def _on_device(part: Any, device: str) -> Any:
    """Copy a model, or any part of one, with its tensors on `device`."""
    if isinstance(part, Tensor):
        return part.to(device)
    if not hasattr(part, "__dataclass_fields__"):
        return part
    return replace(
        part, **{f.name: _on_device(getattr(part, f.name), device) for f in fields(part)}
    )
