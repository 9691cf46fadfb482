"""The gap: how much worse a generator's energy score is than the source generator's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from drum_lib.nets.energy import energy_score, excess_score, excess_slope, score_slope
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take
from drum_lib.recipes import Recipe
from drum_lib.stages.density_ratio import source_over_target
from drum_lib.stages.generator import Generator
from drum_lib.stages.outcome import Sample

GAP_ROWS = 4096  # least number of rows on which a finished generator's gap is measured
SLACK = 1.25  # times δ: the limit of the estimate from the target's rows, which is the rougher one


class ObservedGap:
    """The paper's gap, on some source rows: both generators are scored against the observed A."""

    def __init__(
        self, source: Generator, data: Sample, rows: Tensor, run: SeededRun, draws: int = 2
    ) -> None:
        self.x, self.observed, self.space = take(data.x, rows), take(data.a, rows), source.space
        self.noise = source.noise(self.x, draws, run)
        self.least = energy_score(self.observed, source(self.x, self.noise), self.space)

    def gap(self, a: Tensor) -> Tensor:
        return energy_score(self.observed, a, self.space) - self.least

    def slope(self, a: Tensor) -> Tensor:
        return score_slope(self.observed, a, self.space)


class ModelGap:
    """Our gap, on the rows `x`: both are scored against the source generator's own law.

    Against the observed A, a flexible generator earns spare radius by memorising the rows.
    """

    def __init__(self, source: Generator, x: Tensor, run: SeededRun, draws: int = 4) -> None:
        self.x, self.space = x, source.space
        self.noise = source.noise(x, draws, run)
        self.base = source(x, self.noise)

    def gap(self, a: Tensor) -> Tensor:
        return excess_score(a, self.base, self.space)

    def slope(self, a: Tensor) -> Tensor:
        return excess_slope(a, self.base, self.space)


@dataclass
class Ball:
    """The rows of X over which our gap is a mean. Each of the `pools`, times its `mass`, gives one
    estimate of it, and the largest is held to δ."""

    pools: list[Tensor]
    mass: list[float]

    @classmethod
    def around(cls, site: str, data: Sample, recipe: Recipe, run: SeededRun) -> "Ball":
        """Make the paper's ball, for the `site` "source", or the same over the "target"'s X.

        With many columns a generator can tell the two samples' rows apart, though their laws are
        the same, and move A at the target alone. So the source's gap is estimated twice: on its
        own rows, and on the target's, drawn in proportion to the ratio of the densities.
        """
        if site == "target" or not recipe.search.binding:
            return cls([data.x_target if site == "target" else data.x], [1.0])
        ratio = source_over_target(data, recipe, run).double()
        size = max(len(data.x_target), GAP_ROWS)
        evenly = (torch.arange(size, device=ratio.device) + 0.5) / size * ratio.sum()
        rows = torch.searchsorted(ratio.cumsum(0), evenly).clamp(max=len(ratio) - 1)
        return cls([data.x, data.x_target[rows]], [1.0, min(ratio.mean().item(), 1.0) / SLACK])

    def meter(self, source: Generator, run: SeededRun) -> Callable[[Generator], float]:
        """Return a function that measures any generator's gap on one large, fixed set of draws."""
        batches = [
            [ModelGap(source, take(x, rows), run, 8) for rows in _all_rows(len(x), GAP_ROWS, run)]
            for x in self.pools
        ]
        return lambda generator: max(
            mass * _mean_gap(generator, parts)
            for mass, parts in zip(self.mass, batches, strict=True)
        )


def _all_rows(size: int, least: int, run: SeededRun) -> tuple[Tensor, ...]:
    """Deal out batches in which every row counts equally, unless there are too many.

    A few rows can carry much of the gap, so a sample of them would not do.
    """
    return run.permutation(size)[: 2 * least].repeat(1, math.ceil(least / size)).split(512, dim=1)


def _mean_gap(generator: Generator, parts: Sequence[ObservedGap | ModelGap]) -> float:
    gaps = (part.gap(generator(part.x, part.noise)).item() * part.x.shape[1] for part in parts)
    return sum(gaps) / sum(part.x.shape[1] for part in parts)


def measure_gap(
    worst: Generator,
    source: Generator,
    data: Sample,
    recipe: Recipe,
    run: SeededRun,
    ball: Ball | None = None,
) -> float:
    """Measure the excess energy score of `worst`, on draws that the search has not seen."""
    run = run.stage("gap")
    if recipe.search.binding:
        return (ball or Ball([data.x], [1.0])).meter(source, run)(worst)
    batches = _all_rows(len(data.x), 4 * GAP_ROWS, run)  # observed A makes the gap much noisier
    return _mean_gap(worst, [ObservedGap(source, data, rows, run, 6) for rows in batches])
