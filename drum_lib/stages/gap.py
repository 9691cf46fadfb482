"""The gap: how much worse a generator's energy score is than the source generator's."""

import math
from collections.abc import Callable

from torch import Tensor

from drum_lib.nets.energy import energy_score, excess_score, excess_slope, score_slope
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take
from drum_lib.recipes import Recipe, Search
from drum_lib.stages.generator import Generator
from drum_lib.stages.outcome import Sample

GAP_ROWS = 4096  # least number of source rows on which a finished generator's gap is measured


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


def gap_meter(
    source: Generator, data: Sample, search: Search, run: SeededRun
) -> Callable[[Generator], float]:
    """Return a function that measures any generator's gap on one large, fixed set of draws.

    A few rows can carry much of the gap. So every row counts equally, unless there are too many.
    """
    least = GAP_ROWS * (1 if search.binding else 4)  # observed A makes the gap much noisier
    rows = run.permutation(len(data.x))[: 2 * least].repeat(math.ceil(least / len(data.x)))
    parts = [
        ModelGap(source, take(data.x, part), run, draws=12)
        if search.binding
        else ObservedGap(source, data, part, run, draws=6)
        for part in rows[None].split(512, dim=1)
    ]

    def measure(generator: Generator) -> float:
        gaps = (part.gap(generator(part.x, part.noise)).item() * part.x.shape[1] for part in parts)
        return sum(gaps) / len(rows)

    return measure


def measure_gap(
    worst: Generator, source: Generator, data: Sample, recipe: Recipe, run: SeededRun
) -> float:
    """Measure the excess energy score of `worst`, on draws that the search has not seen."""
    return gap_meter(source, data, recipe.search, run.stage("gap"))(worst)
