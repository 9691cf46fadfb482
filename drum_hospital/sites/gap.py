"""Measuring the gap between two sites' laws of A given X, when both record A.

The gap is half the energy distance between the two laws at one X, averaged over the source's X.
Around each of some source rows, the anchors, we take the nearest rows of each site and compute the
two-sample statistic of equation 4 on their A.

Neighbours differ from their anchor in X. So their numbers are carried to it: along the source's
fitted mean, and along each site's own linear regression of what that mean leaves. The errors of
these fits would look like a gap. So the whole statistic is computed again on draws that follow the
source's fitted law at both sites, and that is taken off.
"""

import math

import torch
from scipy import stats
from torch import Tensor

from drum_lib.nets.linear import least_squares
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.generator import Generator

ANCHORS = 192
MOST_ROWS = 2500  # of the smaller site. The larger may have three times as many.
NULL_DRAWS = 4
BLOCKS = 12  # of rows, left out in turn by the jackknife
SLOPE_SD = 0.3  # the prior size of a difference in slope, which tames a site's rare categories


def measure_site_gap(
    generator: Generator, source: tuple[Tensor, Tensor], site: tuple[Tensor, Tensor], run: SeededRun
) -> tuple[float, float]:
    """Return the gap and the half-width of its 95% interval. A site is its independent (x, a)."""
    smaller = min(len(source[0]), len(site[0]), MOST_ROWS)
    around = []
    for x, a in (source, site):
        rows = run.permutation(len(x))[: 3 * smaller]
        neighbours = round(len(rows) * 1.5 / math.sqrt(smaller))
        around.append(_Neighbours(generator, x[rows], a[rows], neighbours, run))

    # Anchors are spread evenly over the source's rows, in order of the sites' fitted difference.
    x, (old, new) = source[0], around
    order = (old.fitted(x) - new.fitted(x)).norm(dim=1).argsort(stable=True)
    anchors = x[order[(2 * torch.arange(ANCHORS) + 1) * len(x) // (2 * ANCHORS)]]
    local = torch.stack([_half_energy(old.near(anchor), new.near(anchor)) for anchor in anchors])

    whole, without_block, null = local.split([1, BLOCKS, NULL_DRAWS], dim=1)
    gaps = whole[:, 0] - null.mean(1)
    from_rows = without_block.mean(0).var(correction=0) * (BLOCKS - 1)
    from_anchors = gaps.diff().square().mean() / 2 / ANCHORS
    error = (from_rows + from_anchors).sqrt().item()
    return gaps.mean().item(), float(stats.t.ppf(0.975, BLOCKS - 1)) * error


class _Neighbours:
    """V versions of one site's A: as it is, without each block, and drawn from the source's law."""

    def __init__(
        self, generator: Generator, x: Tensor, a: Tensor, count: int, run: SeededRun
    ) -> None:
        self.x, self.count = x, count
        numeric = (torch.arange(a.shape[1]) < generator.space.split(a)[0].shape[1]).to(x.device)
        noise = run.stage("centre").even_normal(16, generator.noise_width)
        noise = torch.cat([noise, -noise])[:, None].expand(-1, len(x), -1)
        drawn = generator(x, generator.noise(x, NULL_DRAWS, run))
        self.values = torch.cat([a.expand(1 + BLOCKS, -1, -1), drawn])
        self.values -= generator(x, noise).mean(0) * numeric

        left_out = torch.arange(len(self.values), device=x.device)[:, None] - 1
        self.kept = torch.arange(len(x), device=x.device) % BLOCKS != left_out
        fits = [
            least_squares(SLOPE_SD * x[rows], values[rows])
            for values, rows in zip(self.values, self.kept, strict=True)
        ]
        self.slopes = SLOPE_SD * torch.stack(fits)[:, :-1] * numeric
        self.intercept = fits[0][-1] * numeric

    def fitted(self, x: Tensor) -> Tensor:
        """Return this site's linear regression of what the source's mean leaves, at `x`."""
        return x @ self.slopes[0] + self.intercept

    def near(self, anchor: Tensor) -> tuple[Tensor, Tensor]:
        """Return the nearest rows' A carried to `anchor`, (V, k, d), and which to use, (V, k)."""
        rows = (self.x - anchor).square().sum(1).topk(self.count, largest=False).indices
        carried = self.values[:, rows] + (anchor - self.x[rows]) @ self.slopes
        return carried, self.kept[:, rows].float()


def _half_energy(first: tuple[Tensor, Tensor], second: tuple[Tensor, Tensor]) -> Tensor:
    """Estimate half the energy distance between two samples, pairing no row with itself."""

    def mean_distance(one: tuple[Tensor, Tensor], other: tuple[Tensor, Tensor]) -> Tensor:
        pairs = one[1][:, :, None] * other[1][:, None]
        if one is other:
            pairs.diagonal(dim1=1, dim2=2).zero_()
        total = (torch.cdist(one[0], other[0]) * pairs).sum((1, 2))
        return total / pairs.sum((1, 2)).clamp(min=1)

    spread = mean_distance(first, first) + mean_distance(second, second)
    return mean_distance(first, second) - spread / 2
