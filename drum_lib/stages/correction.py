"""Bias correction: the paper's pooled regression, and one that is consistent for m(x)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import link, regress, training_rows, unfold
from drum_lib.recipes import Recipe
from drum_lib.stages.density_ratio import effective_sample_size
from drum_lib.stages.generator import Generator
from drum_lib.stages.objective import Reference
from drum_lib.stages.outcome import OutcomeFunction, Sample, by_member
from drum_lib.stages.prediction import in_chunks, plug_in
from drum_lib.stages.worst_case import find_worst_case

ENOUGH_ROWS = 200  # effective source rows, or half of all rows, for overlap to count as good
ENOUGH_COVER = 0.5  # and the share of the worst-case law that the weighted rows must account for


@dataclass
class Correction:
    """A fitted correction.

    A pooled one replaces the plug-in. Otherwise `weight` times the network's output is added to the
    plug-in, on the logit scale if `binary`. `overlap` is 1 when the weights can be trusted, and
    falls to 0 as they cannot.
    """

    net: Network
    pooled: bool
    binary: bool
    weight: float = 1.0
    overlap: float = 1.0

    def __call__(self, x: Tensor, mean: Tensor | None) -> Tensor:
        """Correct the plug-in's `mean` (n,) at `x` (n, d_X). A pooled correction needs none."""
        out = in_chunks(self.net.mean, x)
        if self.pooled:
            return out.clamp(0, 1) if self.binary else out
        assert mean is not None
        return link(_score(mean, self.binary) + self.weight * out, self.binary)


def _score(mean: Tensor, binary: bool) -> Tensor:
    return mean.logit(1e-7) if binary else mean


def residuals(f: OutcomeFunction, data: Sample, run: SeededRun) -> Tensor:
    """Return Y - f(X, A), of shape (n,). Member k of a fitted `f` answers fold k."""
    folds = run.folds(len(data.x))
    return data.y - unfold(by_member(f)(data.x[folds], data.a[folds]), folds)


def pseudo_outcomes(omega: Tensor, residual: Tensor, mean: Tensor, r: float) -> Tensor:
    """Return F = S ω (Y - f) + r (1 - S) E f(X, g(X, ε)), which is equation 13.

    `omega` and `residual` have shape (n,), and `mean` (N,). The source's rows come first.
    """
    return torch.cat([omega * residual, r * mean])


def fit_pooled_correction(
    f: OutcomeFunction,
    source: Generator,
    worst: Generator,
    omega: Tensor,
    data: Sample,
    delta: float,
    recipe: Recipe,
    run: SeededRun,
    reference: Reference = 0.0,
) -> Correction:
    """Regress the pseudo-outcomes of both samples on X (Algorithm 3, phases 3 to 5).

    `f` is a known function, or fitted by fold. Its network k predicts fold k, and so is the paper's
    f̂ with index k - 1. `omega` has shape (n,).
    """
    n, size = len(data.x), len(data.x_target)
    searched = f.select([2, 0, 1]) if hasattr(f, "select") else f
    generators = find_worst_case(searched, source, data, delta, recipe, run, reference, worst)
    run = run.stage("final regression")
    targets, noise = run.folds(size), run.even_normal(recipe.draws, worst.noise_width)
    means = plug_in(by_member(f), generators.select([1, 2, 0]), data.x_target[targets], noise)

    omega = normalise(omega, run)
    if recipe.weights == "minmax":
        omega = (omega - omega.min()) / (omega.max() - omega.min()).clamp(min=1e-12)
    elif recipe.weights == "zero":
        omega = 0 * omega
    pseudo = pseudo_outcomes(omega, residuals(f, data, run), unfold(means, targets), n / size)
    x, rows = torch.cat([data.x, data.x_target]), run.split(n + size, 1.0)[0]
    return Correction(regress(x, pseudo, rows, rows, recipe.final, run), True, data.binary)


def fit_residual_correction(
    f: OutcomeFunction,
    worst: Generator,
    omega: Tensor,
    data: Sample,
    recipe: Recipe,
    run: SeededRun,
) -> Correction:
    """Add to the plug-in an ω-weighted regression of the residuals on X.

    This is our extension, and has no equation in the paper. `omega` has shape (n,).

    The regression estimates E[ω R | x] / E[ω | x] = m(x) - μ(x), the plug-in's error. It is scaled
    down under weak overlap, and unless it lowers the error on held-out rows by more than two
    standard errors. Both factors tend to 1 as the sample grows, if there is overlap and an error.
    """
    run, n = run.stage("final regression"), len(data.x)
    rows_found = effective_sample_size(omega) / min(ENOUGH_ROWS, n / 2)
    overlap = min(1.0, rows_found) * min(1.0, omega.mean().item() / ENOUGH_COVER)
    omega, residual = normalise(omega, run), residuals(f, data, run)
    # The plug-in sets the working point of the logit link. Its own noise cancels, so few draws do.
    mean = torch.zeros_like(residual)
    if data.binary:
        noise = run.even_normal(8 * recipe.members, worst.noise_width)
        mean = plug_in(by_member(f), worst, data.x, noise)
    offset, folds = _score(mean, data.binary), run.folds(n)
    rows = training_rows(folds, cross_fit=True)
    net = regress(
        data.x, mean + residual, rows, folds, recipe.final, run, data.binary, omega, offset
    )
    change = link(offset + unfold(net(data.x[folds])[..., 0], folds), data.binary) - mean
    gain = (omega * (residual**2 - (residual - change) ** 2)).double()
    if run.groups is not None:  # a patient is one piece of evidence, however many rows
        gain = gain.new_zeros(n).index_add_(0, run.groups.to(run.device), gain)
    t = (gain.sum() / gain.norm().clamp(min=1e-30)).item()
    evidence = 1 - (2 / t) ** 2 if t > 2 else 0.0
    return Correction(net, False, data.binary, overlap * evidence, overlap)


def normalise(omega: Tensor, run: SeededRun) -> Tensor:
    """Scale the weights to a mean of 1 in each fold."""
    folds = run.folds(len(omega))
    return unfold(omega[folds] / omega[folds].mean(1, keepdim=True), folds)
