"""The gap of equation 9: how much worse a generator's energy score is than the source's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from drum_lib.nets.energy import energy_score, every_pair, excess_by_row
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take
from drum_lib.recipes import Recipe
from drum_lib.stages.density_ratio import source_over_target
from drum_lib.stages.generator import Generator
from drum_lib.stages.outcome import Sample

GAP_ROWS = 4096  # sets the number of rows on which a finished generator's gap is measured
METER_DRAWS = 16  # for each row: the gap of a few far draws shows only when two of them meet
SLACK = 1.25  # times δ: the limit of the estimate from the target's rows, which is the rougher one


class ObservedGap:
    """The paper's gap, on some source rows: both generators are scored against the observed A."""

    def __init__(
        self, source: Generator, data: Sample, rows: Tensor, run: SeededRun, draws: int = 2
    ) -> None:
        self.x, self.observed, self.space = take(data.x, rows), take(data.a, rows), source.space
        self.noise = source.noise(self.x, draws, run)
        self.least = energy_score(self.observed, source(self.x, self.noise), self.space)

    def __call__(self, generator: Generator) -> Tensor:
        score = energy_score(self.observed, generator(self.x, self.noise), self.space)
        return score - self.least  # equation 9


class ModelGap:
    """Our gap, on the rows `x`: both are scored against the source generator's own law.

    Against the observed A, a flexible generator earns spare radius by memorising the rows.
    """

    def __init__(self, source: Generator, x: Tensor, run: SeededRun, draws: int = 4) -> None:
        self.x, self.space = x, source.space
        self.noise = source.noise(x, draws, run)
        self.base = source(x, self.noise)
        self.spread = every_pair(self.base, self.base, self.space)

    def __call__(self, generator: Generator) -> Tensor:
        draws = generator(self.x, self.noise)
        return excess_by_row(draws, self.base, self.space, source_spread=self.spread).mean(-1)


@dataclass
class Ball:
    """The rows of X over which our gap is a mean. The larger of its estimates is held to δ.

    One is the plain mean over `source_rows`. The other is the mean over `target_rows`, each times
    its entry of `target_weights`. Either may be left out.
    """

    source_rows: Tensor | None
    target_rows: Tensor | None = None
    target_weights: Tensor | None = None

    @classmethod
    def on_target(cls, data: Sample) -> "Ball":
        """Make the ball whose gap is the plain mean over the target's X."""
        return cls(None, data.x_target, data.x_target.new_ones(len(data.x_target)))

    @classmethod
    def around(cls, site: str, data: Sample, recipe: Recipe, run: SeededRun) -> "Ball":
        """Make the paper's ball, for the `site` "source", or the same over the "target"'s X.

        With many columns a generator can tell the two samples' rows apart, though their laws are
        the same, and move A at the target alone. So the source's gap is estimated twice: on its
        own rows, and on the target's, weighted by the ratio of the densities.
        """
        if site == "target":
            return cls.on_target(data)
        if not recipe.search.binding:
            return cls(data.x)
        ratio = source_over_target(data, recipe, run)
        return cls(data.x, data.x_target, ratio / ratio.mean().clamp(min=1) / SLACK)

    @property
    def mass(self) -> list[float]:
        """The mean weight of a row in each estimate."""
        own = [] if self.source_rows is None else [1.0]
        return own + ([] if self.target_weights is None else [self.target_weights.mean().item()])

    def meter(self, source: Generator, run: SeededRun) -> Callable[[Generator], float]:
        """Return a function that measures any generator's gap on one large, fixed set of draws."""
        pools = [] if self.source_rows is None else [self.source_rows]
        if self.target_rows is not None and self.target_weights is not None:
            pools.append(_in_proportion(self.target_rows, self.target_weights))
        dealt = [(x, _all_rows(len(x), GAP_ROWS // 2, run)) for x in pools]
        batches = [
            [ModelGap(source, take(x, rows), run, METER_DRAWS) for rows in parts]
            for x, parts in dealt
        ]
        return lambda generator: max(
            mass * _mean_gap(generator, parts)
            for mass, parts in zip(self.mass, batches, strict=True)
        )


def _in_proportion(x: Tensor, weights: Tensor) -> Tensor:
    """List the rows of `x`, each as often as its weight says."""
    size, edges = max(len(x), GAP_ROWS), weights.double().cumsum(0)
    evenly = (torch.arange(size, device=x.device) + 0.5) / size * edges[-1]
    return x[torch.searchsorted(edges, evenly).clamp(max=len(x) - 1)]


def _all_rows(size: int, least: int, run: SeededRun) -> tuple[Tensor, ...]:
    """Deal out batches in which every row counts equally, unless there are too many.

    A few rows can carry much of the gap, so a sample of them would not do.
    """
    return run.permutation(size)[: 2 * least].repeat(1, math.ceil(least / size)).split(512, dim=1)


def _mean_gap(generator: Generator, parts: Sequence[ObservedGap | ModelGap]) -> float:
    gaps = (part(generator).item() * part.x.shape[1] for part in parts)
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
        return (ball or Ball(data.x)).meter(source, run)(worst)
    batches = _all_rows(len(data.x), 4 * GAP_ROWS, run)  # observed A makes the gap much noisier
    return _mean_gap(worst, [ObservedGap(source, data, rows, run, 6) for rows in batches])
