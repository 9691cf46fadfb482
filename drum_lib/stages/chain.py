"""The one chain of stages, which every estimator runs: from a source's rows to a target's model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from torch import Tensor

from drum_lib.messages import Argument, Place, warn_of_fit
from drum_lib.nets.energy import Space
from drum_lib.nets.seeded_run import History, SeededRun
from drum_lib.recipes import Recipe
from drum_lib.stages.model import Model
from drum_lib.stages.objective import Reference
from drum_lib.stages.outcome import OutcomeFunction, Sample, fit_outcome

ROUGH = 1.25  # times δ: how far measuring can overstate the gap of a few draws that go far
SEVERAL = 3  # times δ: a gap on the target's rows that deserves a warning

# Stage 1, with the arguments of `fit_outcome`.
StageOne = Callable[[Sample, Recipe, SeededRun, bool], OutcomeFunction]


@dataclass
class Chain:
    """A source's `rows`, and the stages that no target changes, each fitted when first needed.

    `groups` is as in `SeededRun`. `history` holds the losses of the stages that have been fitted.
    """

    rows: Sample
    recipe: Recipe
    space: Space
    seed: int
    progress: bool = False
    groups: Tensor | None = None
    stage_one: StageOne = fit_outcome
    outcome: OutcomeFunction | None = None
    by_fold: OutcomeFunction | None = None
    fitted: Model | None = None
    history: dict[str, History] = field(default_factory=dict)

    def new_run(self, history: dict[str, History] | None = None) -> SeededRun:
        """Start this source's random streams afresh."""
        history, device = {} if history is None else history, str(self.rows.x.device)
        return SeededRun(self.seed, device, self.progress, history=history, groups=self.groups)

    def stages(self) -> Model:
        """Return stages 1 and 2a: the plug-in at a radius of 0."""
        run = self.new_run(self.history)
        if self.outcome is None:
            self.outcome = self.stage_one(self.rows, self.recipe, run, False)
        if self.fitted is None:
            self.fitted = Model.fit_source(self.rows, self.recipe, run, self.space, self.outcome)
        return self.fitted

    def stages_for(self, data: Sample, ball: str = "source") -> Model:
        """Return `stages` for the target of `data`, with the gap taken over that `ball`'s X."""
        stages = self.stages()
        return replace(stages, f=_for_target(stages.f, data), ball=ball)

    def solve(
        self,
        data: Sample,
        delta: float,
        run: SeededRun,
        reference: Reference = 0.0,
        debias: bool = False,
        ball: str = "source",
    ) -> Model:
        """Run Algorithm 1 for the target of `data`, and with `debias` Algorithm 3 too."""
        stages, by_fold = self.stages_for(data, ball), None
        if debias and not self.recipe.cross_fit:  # A stage 1 that cross-fits is by fold already.
            if self.by_fold is None:
                self.by_fold = self.stage_one(data, self.recipe, self.new_run(self.history), True)
            by_fold = _for_target(self.by_fold, data)
        return stages.solve(data, delta, run, reference, debias, by_fold)

    def with_recipe(self, recipe: Recipe) -> "Chain":
        """Return this chain under another recipe, keeping the stages that it would fit alike."""

        def same(*settings: str) -> bool:
            return all(getattr(recipe, name) == getattr(self.recipe, name) for name in settings)

        other = replace(self, recipe=recipe, fitted=None, history=dict(self.history))
        if not same("outcome", "cross_fit", "linear_start"):
            return replace(other, outcome=None, by_fold=None, history={})
        if self.fitted and same("generator", "noise", "exponent", "bounded", "draws"):
            return replace(other, fitted=replace(self.fitted, recipe=recipe))
        return other


def _for_target(f: OutcomeFunction, data: Sample) -> OutcomeFunction:
    """Let a fitted stage 1 allow for the target's X. A known function stays as it is."""
    return f.for_target(data) if hasattr(f, "for_target") else f


def radius_of(model: Model) -> Argument:
    """Return the part of a message that gives the model's radius."""
    return Argument("delta", float(f"{model.delta:.3g}"))


def warn_if_unfinished(*models: Model) -> None:
    """Say so if a search with a stopping rule came to its limit of steps first."""
    search = models[0].recipe.search
    if search.binding and not all(model.converged for model in models):
        warn_of_fit(
            f"The search for the worst case had not converged at its limit of {search.steps:,} "
            "steps, so a worse case may exist. A recipe with more steps would look further."
        )


def warn_of_shortfalls(model: Model, rows: int) -> None:
    """Say where a model, fitted on this many source `rows`, did not do all that was asked."""
    warn_if_unfinished(model)
    if model.gap > (ROUGH if model.recipe.search.binding else 1.1) * model.delta:
        unmet = f"The energy constraint was not met: the gap is {model.gap:.3g}, above "
        warn_of_fit(unmet, radius_of(model), ".")
    if model.recipe.search.binding and (model.target_gap or 0) > SEVERAL * model.delta > 0:
        warn_of_fit(
            "The worst case moves A much further at the target than ",
            radius_of(model),
            f" suggests: the gap on the target's rows is {model.target_gap:.3g}. The target has "
            "patients unlike the source's, and the paper's ball hardly limits their A. To hold "
            "them to delta, set ",
            Argument("ball", "target"),
            ".",
            about=Place.of("X_target"),
        )
    if model.correction is not None and model.correction.overlap < 0.9:
        warn_of_fit(
            f"Weak overlap between the source and the worst case (effective sample size "
            f"{model.effective_rows:.0f} of {rows}): the correction falls back toward "
            f"the plug-in, keeping at most {model.correction.overlap:.0%} of its size."
        )
