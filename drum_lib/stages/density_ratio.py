"""The density ratio ω(x, a) of the worst-case target law to the source law."""

import math

import torch
from torch import Tensor

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import regress, training_rows, unfold
from drum_lib.recipes import Recipe
from drum_lib.stages.generator import Generator, repeat
from drum_lib.stages.outcome import Sample


def fit_density_ratio(worst: Generator, data: Sample, recipe: Recipe, run: SeededRun) -> Tensor:
    """Estimate ω at each source row, from a classifier that was not trained on that row.

    This is phase 2 of Algorithm 3 (Appendix B). The result has shape (n,).

    The classifier tells source rows from target rows with generated A. The paper draws A once for
    each target row; a recipe that cross-fits draws enough to balance the classes. Weights are
    clipped at √n, a bound that grows slowly enough to tame the variance and leaves no bias in the
    limit. They are not normalised.
    """
    n, size, run = len(data.x), len(data.x_target), run.stage("density ratio")
    draws = math.ceil(n / size) if recipe.cross_fit else 1
    a = worst(data.x_target, worst.noise(data.x_target, draws, run))
    generated = torch.cat([repeat(data.x_target, a), a], dim=-1)
    log_ratio = _log_ratio(torch.cat([data.x, data.a], dim=1), generated, recipe, run)
    return log_ratio[:n].clamp(-30, math.log(n) / 2).exp()


def source_over_target(data: Sample, recipe: Recipe, run: SeededRun) -> Tensor:
    """Estimate p(x) / q(x) at each target row, in the same way. The result has shape (N,)."""
    n, size = len(data.x), len(data.x_target)
    if min(n, size) < 3:  # no folds, and no evidence that the sites differ
        return data.x.new_ones(size)
    repeated = data.x_target.expand(math.ceil(n / size), -1, -1)
    log_ratio = _log_ratio(data.x, repeated, recipe, run.stage("ratio of X"))
    return log_ratio[n:].neg().clamp(-30, math.log(size) / 2).exp()


def _log_ratio(source: Tensor, target: Tensor, recipe: Recipe, run: SeededRun) -> Tensor:
    """Cross-fit the log ratio at the rows of `source`, (n, d), then of `target`, (L, N, d)."""
    n, (draws, size, _) = len(source), target.shape
    inputs = torch.cat([source, target.flatten(0, 1)])
    label = (torch.arange(len(inputs), device=inputs.device) >= n).float()
    folds, targets = run.folds(n), run.folds(size)
    both = torch.cat([folds, *(n + size * draw + targets for draw in range(draws))], dim=1)
    prior = math.log(draws * size / n)
    offset = torch.full_like(label, prior) if recipe.cross_fit else None
    rows = training_rows(both, recipe.cross_fit)
    net = regress(inputs, label, rows, both, recipe.ratio, run, binary=True, offset=offset)
    scores = [
        unfold(net(x[own])[..., 0], own) for x, own in ((source, folds), (target[0], targets))
    ]
    return torch.cat(scores) - (0 if recipe.cross_fit else prior)


def effective_sample_size(weights: Tensor) -> float:
    """Return (Σw)² / Σw², the number of equally weighted rows that would be as informative."""
    weights = weights.double()
    return (weights.sum() ** 2 / weights.square().sum()).item()
