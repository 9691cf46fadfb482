"""The energy score and the energy distance, estimated from draws, and their gradients."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass
class Space:
    """Where A lives: numeric columns first, then a one-hot block for each categorical one.

    Parameters
    ----------
    levels : tuple of int
        The number of categories in each block. A change of category is a distance of √2.
    units : Tensor, optional
        The length of one unit of each column, with 1 for the columns of a block.
    """

    levels: tuple[int, ...] = ()
    units: Tensor | None = None

    @property
    def unit(self) -> float:
        """The typical length of one standard deviation."""
        if self.units is None or not len(self.units):
            return 1.0
        return self.units.square().mean().sqrt().item()

    def split(self, a: Tensor) -> tuple[Tensor, ...]:
        """Cut the last axis into the numeric part and the blocks."""
        if not self.levels:
            return (a,)
        return a.split([a.shape[-1] - sum(self.levels), *self.levels], dim=-1)

    def distance(self, a: Tensor, b: Tensor) -> Tensor:
        """Euclidean distance along the last axis."""
        step = a - b
        return torch.linalg.vector_norm(step if self.units is None else step * self.units, dim=-1)

    def slope(self, a: Tensor, b: Tensor, exponent: float = 1.0) -> Tensor:
        """Gradient in `a` of the distance to the power `exponent`.

        In a one-hot block it is the exact change that another category would make, which a
        straight-through gradient needs. The norm's own gradient vanishes where categories match.
        """
        step = a - b
        pull = step if self.units is None else step * self.units**2
        square = (step * pull).sum(-1, True)
        slope = pull * square.clamp(min=1e-16).pow_(exponent / 2 - 1).mul_(exponent)
        if count := sum(self.levels):
            # Only b's own category changes the distance. A step of -1 there says that a differs.
            power, fewer = exponent / 2, (square - 2).clamp_(min=0)
            if_same = square**power - (square + 2) ** power
            if_other = fewer**power - (fewer + 2) ** power
            differs = step[..., -count:].clamp(max=0)
            slope[..., -count:] = (b[..., -count:] * if_same).addcmul_(differs, if_same - if_other)
        return slope


EUCLIDEAN = Space()


def _rotations(draws: Tensor) -> list[Tensor]:
    """Rotate the draws in each way that pairs every draw with another."""
    return [draws.roll(shift, -3) for shift in range(1, draws.shape[-3])]


def _between(draws: Tensor, others: Tensor, space: Space) -> Tensor:
    means = [space.distance(draws, other).mean((-1, -2)) for other in _rotations(others)]
    return torch.stack(means).mean(0)


def energy_score(a: Tensor, draws: Tensor, space: Space = EUCLIDEAN) -> Tensor:
    """Estimate En(g) = E‖A - g‖ - ½ E‖g - g'‖ without bias (equation 8), with shape (...).

    Parameters
    ----------
    a : Tensor of shape (..., n, d)
        What was observed in each row.
    draws : Tensor of shape (..., L, n, d)
        At least two independent draws for each row.

    Examples
    --------
    >>> energy_score(torch.tensor([[0.0]]), torch.tensor([[[1.0]], [[3.0]]])).item()
    1.0
    """
    error = space.distance(a.unsqueeze(-3), draws).mean((-1, -2))
    return error - 0.5 * _between(draws, draws, space)


def score_slope(a: Tensor, draws: Tensor, space: Space, exponent: float = 1.0) -> Tensor:
    """Gradient of `energy_score` in the draws, (..., L, n, d), with norms to the `exponent`."""
    others = torch.stack([a.unsqueeze(-3).expand_as(draws), *_rotations(draws)])
    error, *spread = space.slope(draws, others, exponent).unbind()
    for pair in spread:
        error.sub_(pair, alpha=1 / len(spread))
    return error.div_(draws.shape[-3] * draws.shape[-2])


def excess_score(draws: Tensor, source: Tensor, space: Space = EUCLIDEAN) -> Tensor:
    """Estimate En(g) - En(gˢ) when A follows gˢ: half the energy distance (equation 4).

    Both have shape (..., L, n, d). Drawn from the same noise, their errors cancel to first order,
    so that even a tiny gap is measured well.
    """
    spread = _between(draws, draws, space) + _between(source, source, space)
    return _between(draws, source, space) - 0.5 * spread


def excess_slope(draws: Tensor, source: Tensor, space: Space) -> Tensor:
    """Gradient of `excess_score` in the draws, of shape (..., L, n, d)."""
    toward, apart = (space.slope(draws, torch.stack(_rotations(g))) for g in (source, draws))
    return (toward - apart).mean(0) / (draws.shape[-3] * draws.shape[-2])


def paired_excess(draws: Tensor, source: Tensor, space: Space) -> tuple[Tensor, Tensor]:
    """Estimate each row's `excess_score`, (..., n), and its gradient in the draws, (..., L, n, d).

    To save time, a draw is paired only with the one before it and the one after.
    """
    before, source_before = draws.roll(1, -3), source.roll(1, -3)
    others = torch.stack([source_before, source.roll(-1, -3), before, draws.roll(-1, -3)])
    lengths, slopes = space.distance(draws, others[:3]), space.slope(draws, others)
    twice = lengths[0] + lengths[1] - lengths[2] - space.distance(source, source_before)
    slope = slopes[0] + slopes[1] - slopes[2] - slopes[3]
    return twice.mean(-2) / 2, slope / (2 * draws.shape[-3])
