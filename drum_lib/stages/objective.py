"""What the worst case minimises, and its gradient in the draws of A."""

import math

import torch
from torch import Tensor

from drum_lib.nets.energy import Space
from drum_lib.recipes import Search
from drum_lib.stages.generator import repeat
from drum_lib.stages.outcome import OutcomeFunction


def objective(values: Tensor, reference: float, nominal_draws: int | None = None) -> Tensor:
    """Estimate E(m(X) - reference)² from outcomes of shape (K, L, n), L draws for each row.

    The square of a mean of L draws is too large by their variance over L, which is taken off.
    An infinite reference gives the limit, up to scale: minus or plus the mean of m.
    """
    mean = values.mean(1)
    if math.isinf(reference):
        return -math.copysign(1, reference) * mean.mean(1)
    draws = values.shape[1]
    variance = ((values - mean[:, None]) ** 2).sum(1) / (draws - 1)
    excess = 1 / draws - (1 / nominal_draws if nominal_draws else 0)
    return ((mean - reference) ** 2 - excess * variance).mean(1)


def objective_slope(
    f: OutcomeFunction,
    x: Tensor,
    a: Tensor,
    space: Space,
    members: int,
    reference: float,
    search: Search,
) -> tuple[Tensor, Tensor, Tensor]:
    """Return the objective at the draws `a`, its gradient in them, and their mean outcome.

    In a one-hot block the gradient comes from f's value at each category. Its derivative between
    categories is not pinned down by any data.
    """
    with torch.inference_mode(False), torch.enable_grad():  # f may be any torch function
        x, leaf = repeat(x.clone(), a), a.clone().requires_grad_()
        values = f(x, leaf)
        averaged = values.unflatten(1, (members, -1)).mean(1)
        value = objective(averaged, reference, search.nominal_draws)
        slope, outer = torch.autograd.grad(value.sum(), (leaf, values))
    for block, count in enumerate(space.levels, start=1):
        other = a.clone()
        for level, category in enumerate(torch.eye(count, device=a.device)):
            space.split(other)[block][:] = category
            space.split(slope)[block][..., level] = outer * f(x, other)
    return value.detach(), slope, values.detach().mean((1, 2))
