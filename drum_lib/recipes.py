"""Every setting of the method, and the three named sets of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal


@dataclass(frozen=True)
class Schedule:
    """The shape of one network, and how Adam trains it.

    Parameters
    ----------
    hidden : tuple of int
        Widths of the hidden layers.
    lr : float
        Learning rate.
    epochs : int
        Passes over the training rows.
    batch : int or None
        Most rows in a step. None is all of them.
    steps : int
        Least number of steps: on a small table, epochs are added to reach it.
    smooth : bool
        SiLU units, a linear path from input to output, a cosine decay of the learning rate and
        equal batches, in place of ReLU units, a constant rate and a short last batch.
    early_stopping : bool
        Keep the weights that do best on held-out rows.
    decay : float
        Decoupled weight decay.
    """

    hidden: tuple[int, ...]
    lr: float
    epochs: int
    batch: int | None = 128
    steps: int = 0
    smooth: bool = False
    early_stopping: bool = False
    decay: float = 0.0


@dataclass(frozen=True)
class Search:
    """The primal-dual search for the worst case (Algorithm 2).

    Parameters
    ----------
    steps, lr, clip
        The steps, the learning rate and the largest norm of a gradient. A binding search stops
        once it has converged, so `steps` is its limit.
    dual_lr, dual_start : float
        The step size and the first value of the multiplier.
    draws : int
        Draws of A for each target row in a step.
    nominal_draws : int or None
        The paper squares a mean of L draws, which adds their variance over L to the objective.
        The same term is added here for this L, however few are drawn. None leaves it out.
    target_batch, source_batch : int or None
        Rows in a step, for the objective and for each estimate of the gap. None is all of them.
    binding : bool
        Make the constraint bind. The multiplier is steered on the log scale, starting from
        `dual_start` times a guess at its size; the gap is measured against the source generator's
        draws; and an average of the iterates is moved onto the edge of the ball.
    levels : int or None
        Most categories of A at which a step tries the outcome model, for each draw. None is all.
    tolerance : float
        A binding search has converged when doubling its steps has gained less than this share of
        its objective, at the same gap.
    """

    steps: int = 80
    lr: float = 2e-4
    clip: float = 2.0
    dual_lr: float = 1e-4
    dual_start: float = 0.1
    draws: int = 4
    nominal_draws: int | None = 64
    target_batch: int | None = None
    source_batch: int | None = None
    binding: bool = False
    levels: int | None = None
    tolerance: float = 0.04


@dataclass(frozen=True)
class Recipe:
    """All the settings of a fit. The defaults are the paper's, for its Setting I.

    Parameters
    ----------
    outcome, generator, ratio, final : Schedule
        Stage 1, the source generator, the density-ratio classifier and the last regression.
    search, fold_search : Search
        The search for the worst case, and for the fold generators of the pooled correction.
    standardize : bool
        Standardise X, A and Y internally. This moves neither the radius nor the reference.
    cross_fit : bool
        Train each fold's model on two folds, not one, and let stage 1 be the mean of the three.
    noise : int or None
        The generator's latent dimension. None is two more than A has columns.
    exponent : float
        The power of the norm in the source generator's loss.
    bounded : bool
        Keep generated values within the source's range. The theory needs a bounded outcome model:
        otherwise a tiny mass sent far enough moves the mean anywhere, at any radius.
    draws : int
        Draws of A in a prediction, for each network of stage 1.
    correction : {"pooled", "residual"}
        The paper's regression of pooled pseudo-outcomes, or the plug-in plus a weighted
        regression of residuals, which is consistent for m(x).
    weights : {"mean", "minmax", "zero"}
        The pooled correction's weights: of mean 1, rescaled to [0, 1], or left out.
    linear_start : bool
        Keep close to linear models. Smooth networks of stage 1 start from the linear or logistic
        fit, and depart from it only as far as held-out rows and the target's overlap support. A
        smooth generator's numbers get the source's linear regression on X.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(RECIPES["paper"], weights="minmax").search.steps
    80
    """

    outcome: Schedule = Schedule(hidden=(128, 128), lr=1e-5, epochs=100)
    generator: Schedule = Schedule(hidden=(16,), lr=5e-4, epochs=500)
    ratio: Schedule = Schedule(hidden=(64, 32), lr=1e-5, epochs=100, batch=None)
    final: Schedule = Schedule(hidden=(128, 128), lr=1e-5, epochs=200)
    search: Search = Search()
    fold_search: Search = Search(clip=1.0, nominal_draws=256, source_batch=500)
    standardize: bool = False
    cross_fit: bool = False
    noise: int | None = 32
    exponent: float = 1.0
    bounded: bool = False
    draws: int = 256
    correction: Literal["pooled", "residual"] = "pooled"
    weights: Literal["mean", "minmax", "zero"] = "mean"
    linear_start: bool = False

    def __post_init__(self) -> None:
        if self.correction not in ("pooled", "residual"):
            raise ValueError(f"correction must be 'pooled' or 'residual', not {self.correction!r}.")
        if self.weights not in ("mean", "minmax", "zero"):
            raise ValueError(f"weights must be 'mean', 'minmax' or 'zero', not {self.weights!r}.")
        if self.cross_fit and self.correction == "pooled":
            raise ValueError(
                "correction='pooled' gives each fold its own role: set cross_fit=False."
            )
        if min(self.search.draws, self.fold_search.draws) < 2:
            raise ValueError("A search needs draws of at least 2.")

    @property
    def members(self) -> int:
        """The number of networks that stage 1 averages."""
        return 3 if self.cross_fit else 1


_PAPER = Recipe()
_fitted = partial(Schedule, epochs=3, smooth=True, early_stopping=True)

RECIPES: dict[str, Recipe] = {
    "converged": Recipe(
        outcome=_fitted(hidden=(48, 48), lr=1e-2, steps=1200, batch=128, decay=0.1),
        generator=_fitted(hidden=(48, 48), lr=5e-3, steps=400, batch=256),
        ratio=_fitted(hidden=(32,), lr=2e-2, steps=300, batch=256, decay=0.1),
        final=_fitted(hidden=(32,), lr=2e-2, steps=300, batch=256, decay=0.1),
        search=Search(
            steps=6400,
            lr=3e-2,
            clip=2.0,
            dual_lr=0.05,
            dual_start=1.0,
            draws=2,
            nominal_draws=None,
            target_batch=96,
            source_batch=48,
            binding=True,
            levels=3,
        ),
        standardize=True,
        cross_fit=True,
        noise=None,
        bounded=True,
        draws=16,
        correction="residual",
        linear_start=True,
    ),
    "paper": _PAPER,
    "released": replace(
        _PAPER, exponent=0.8, weights="minmax", ratio=replace(_PAPER.ratio, epochs=200)
    ),
}
