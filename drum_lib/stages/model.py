"""The fitted stages, and the steps from one to the next: Algorithms 1 and 3, on tensors."""

from dataclasses import dataclass, replace

from torch import Tensor

from drum_lib.nets.energy import EUCLIDEAN, Space
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import Recipe
from drum_lib.stages.correction import (
    Correction,
    fit_pooled_correction,
    fit_residual_correction,
    normalise,
)
from drum_lib.stages.density_ratio import effective_sample_size, fit_density_ratio
from drum_lib.stages.gap import Ball, measure_gap
from drum_lib.stages.generator import Generator, fit_generator
from drum_lib.stages.objective import Reference
from drum_lib.stages.outcome import Outcome, OutcomeFunction, Sample, by_member, fit_outcome
from drum_lib.stages.prediction import plug_in, whiten
from drum_lib.stages.worst_case import find_worst_case


@dataclass
class Model:
    """The fitted stages, and the noise that every prediction averages over.

    `ball` is the site over whose X the `gap` is a mean. `target_gap` is the mean over the target's.
    """

    recipe: Recipe
    f: OutcomeFunction
    source: Generator
    worst: Generator
    noise: Tensor
    delta: float = 0.0
    gap: float = 0.0
    correction: Correction | None = None
    effective_rows: float | None = None
    ball: str = "source"
    target_gap: float | None = None

    @classmethod
    def fit_source(
        cls,
        data: Sample,
        recipe: Recipe,
        run: SeededRun,
        space: Space = EUCLIDEAN,
        f: OutcomeFunction | None = None,
    ) -> "Model":
        """Fit stages 1 and 2a, which no radius changes. A known `f` takes the place of stage 1."""
        f = fit_outcome(data, recipe, run) if f is None else f
        source = fit_generator(data.x, data.a, recipe, run, space, data.bounds)
        draws = recipe.draws * recipe.members * (2 if space.levels else 1)  # categories are rougher
        noise = run.stage("prediction").even_normal(draws, source.noise_width)
        if recipe.linear_start:
            noise[:, : source.latent] = whiten(noise[:, : source.latent])
        return cls(recipe, f, source, source, noise)

    def solve(
        self,
        data: Sample,
        delta: float,
        run: SeededRun,
        reference: Reference = 0.0,
        debias: bool = False,
        by_fold: OutcomeFunction | None = None,
    ) -> "Model":
        """Return the model at the radius `delta`. `by_fold` is as in `correct`."""
        f, source, recipe = self.f, self.source, self.recipe
        model = Model(recipe, f, source, source, self.noise, delta, ball=self.ball, target_gap=0.0)
        if delta:
            ball = Ball.around(self.ball, data, recipe, run)
            worst = find_worst_case(f, source, data, delta, recipe, run, reference, ball=ball)
            model = replace(model, worst=worst).with_gaps(ball, data, run)
        return model.correct(data, run, reference, by_fold=by_fold) if debias else model

    @property
    def converged(self) -> bool:
        """Whether the search met its stopping rule, or had nothing to do."""
        return self.worst.converged or self.delta == 0 or self.source.net.sizes[-1] == 0

    def with_gaps(self, ball: Ball, data: Sample, run: SeededRun) -> "Model":
        """Return the model with its two gaps measured."""
        gap = measure_gap(self.worst, self.source, data, self.recipe, run, ball)
        at_target = Ball.on_target(data).meter(self.source, run.stage("gap"))
        return replace(self, gap=gap, target_gap=at_target(self.worst))

    def correct(
        self,
        data: Sample,
        run: SeededRun,
        reference: Reference = 0.0,
        omega: Tensor | None = None,
        by_fold: OutcomeFunction | None = None,
    ) -> "Model":
        """Return the model with its correction.

        `omega` is a known ratio at the source rows. `by_fold` holds the folds' outcome models, if
        they have been fitted already.
        """
        recipe, f = self.recipe, self.f
        if omega is None:
            omega = fit_density_ratio(self.worst, data, recipe, run)
        if by_fold is not None:
            f = by_fold
        elif isinstance(f, Outcome) and not recipe.cross_fit:
            f = fit_outcome(data, recipe, run, by_fold=True)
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
        mean = plug_in(by_member(self.f), self.worst, x, self.noise)
        return mean if self.correction is None else self.correction(x, mean)
