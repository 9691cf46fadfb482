"""What the worst case minimises, and its gradient in the draws of A."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from drum_lib.nets.energy import Space
from drum_lib.recipes import Search
from drum_lib.stages.generator import repeat
from drum_lib.stages.outcome import OutcomeFunction


def objective(values: Tensor, reference: float, nominal_draws: int | None = None) -> Tensor:
    """Estimate E(m(X) - reference)² from outcomes of shape (K, L, n), L draws for each row.

    The square of a mean of L draws is too large by their variance over L, which is taken off.
    An infinite reference gives the limit, up to scale: minus or plus the mean of m.
    """
    return _by_row(values, reference, nominal_draws).mean(1)


def _by_row(values: Tensor, reference: float, nominal_draws: int | None) -> Tensor:
    mean = values.mean(1)
    if math.isinf(reference):
        return -math.copysign(1, reference) * mean
    draws = values.shape[1]
    variance = ((values - mean[:, None]) ** 2).sum(1) / (draws - 1)
    excess = 1 / draws - (1 / nominal_draws if nominal_draws else 0)
    return (mean - reference) ** 2 - excess * variance


def row_objectives(
    values: Tensor, members: int, reference: float | list[float], search: Search
) -> Tensor:
    """Return each row's term of the objective, (K, n), from the outcomes of `members` networks.

    A list holds one reference for each of the K generators.
    """
    averaged = values.unflatten(1, (members, -1)).mean(1)
    references = reference if isinstance(reference, list) else [reference]
    parts = zip(averaged.chunk(len(references)), references, strict=True)
    return torch.cat([_by_row(*part, search.nominal_draws) for part in parts])


def objective_slope(
    f: OutcomeFunction,
    x: Tensor,
    a: Tensor,
    space: Space,
    members: int,
    reference: float | list[float],
    search: Search,
    weights: Tensor | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    """Return the objective at the draws `a`, its gradient in them, and their outcomes.

    The objective is a mean over the rows, or a sum with their `weights`, of shape (K, n).
    """
    with torch.inference_mode(False), torch.enable_grad():  # f may be any torch function
        x, leaf = repeat(x.clone(), a), a.clone().requires_grad_()
        values = f(x, leaf)
        each = row_objectives(values, members, reference, search)
        value = each.mean(1) if weights is None else (each * weights.clone()).sum(1)
        slope, outer = torch.autograd.grad(value.sum(), (leaf, values))
    slope = slope.contiguous()  # It is written to, and autograd may return one number as a view.
    if count := sum(space.levels):
        slope[..., -count:] = _category_slope(
            lambda other: outer * (f(x, other) - values.detach()), a, slope, space, search.levels
        )
    return value.detach(), slope, values.detach()


def _category_slope(
    change: Callable[[Tensor], Tensor], a: Tensor, slope: Tensor, space: Space, most: int | None
) -> Tensor:
    """Estimate the `change` in the objective if a draw had each other category, without bias.

    The derivative between categories is not pinned down by any data, so it is only a first guess.
    Each draw is tried at `most` of the levels, and what the guess misses there is scaled up.
    """
    count = sum(space.levels)
    block = torch.repeat_interleave(torch.tensor(space.levels, device=a.device))
    members = one_hot(block).to(a.dtype)  # (levels, blocks)
    own, derivative = a[..., -count:], slope[..., -count:]
    guess = derivative - (derivative * own) @ members @ members.T
    estimate, other, tries = guess.clone(), a.clone(), min(most or count, count)
    first = torch.arange(own[..., 0].numel(), device=a.device).view(*own.shape[:-1], 1)
    for turn in range(tries):
        level = (first + turn * count // tries) % count
        other[..., -count:] = (own * (block != block[level])).scatter_(-1, level, 1.0)
        missed = change(other)[..., None] - guess.gather(-1, level)
        estimate.scatter_add_(-1, level, missed * (count / tries))
    return estimate
