"""The problem that both searches solve: the paper's in `worst_case`, and ours in `binding`."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from drum_lib.nets.categories import TryCategories
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take
from drum_lib.recipes import Search
from drum_lib.stages.generator import Generator, repeat
from drum_lib.stages.objective import Objective
from drum_lib.stages.outcome import OutcomeFunction, Sample, by_member


@dataclass
class Problem:
    """Minimise each of the K `objectives` over the generators near `source`.

    `f` is the mean of `members` models. If it has a `guide`, that is followed in its place.
    Generator k sees the source's `rows[k]` and the target's
    `targets[k]`. Either `targets` has one row, which all share, or its rows are Algorithm 3's
    folds, and generator k has model k of `f` to itself.
    """

    f: OutcomeFunction
    members: int
    source: Generator
    data: Sample
    objectives: list[Objective]
    search: Search
    rows: Tensor
    targets: Tensor
    run: SeededRun

    @property
    def draws(self) -> int:
        """The draws of A for each row of a step."""
        return self.search.draws * self.members

    @property
    def separable(self) -> bool:
        """Whether the generators can go on without one another. Each fold's needs its part of f."""
        return len(self.targets) == 1

    def select(self, members: list[int]) -> "Problem":
        """Return the problem of these generators alone, if it is `separable`."""
        objectives = [self.objectives[k] for k in members]
        return replace(self, objectives=objectives, rows=self.rows[members])

    def outcomes(self, targets: Tensor, a: Tensor) -> Tensor:
        """Return f, (K, L, n), at the target's rows `targets`, (K, n), and their draws `a`."""
        f = by_member(getattr(self.f, "guide", self.f))
        x = repeat(take(self.data.x_target, targets), a)

        def at(a: Tensor) -> Tensor:
            if self.members == 1:
                return f(x, a)
            # The draws go first, so that each member answers its share for every generator.
            return f(x.transpose(0, 1), a.transpose(0, 1)).transpose(0, 1)

        levels = self.source.space.levels
        if levels and a.requires_grad:
            return TryCategories.apply(a, at, levels, self.search.levels)
        return at(a)

    def by_row(self, values: Tensor, targets: Tensor) -> Tensor:
        """Return each row's term of its generator's objective, (K, n), from its `outcomes`."""
        each = zip(self.objectives, values.unflatten(1, (self.members, -1)), targets, strict=True)
        return torch.stack([objective.by_row(own, rows) for objective, own, rows in each])

    def value(self, generator: Generator) -> float:
        """Measure the objective of a problem with one generator, on draws that stay the same."""
        run = self.run.stage("value")
        targets = run.choose(self.targets, 2048)
        x = take(self.data.x_target, targets)
        values = self.outcomes(targets, generator(x, generator.noise(x, self.draws, run)))
        return self.by_row(values, targets).mean().item()

    def balanced_noise(self, x: Tensor) -> Tensor:
        """Draw one noise for all generators, (K, L, n, width), for the rows `x`, (K, n, d_X).

        The draws that f's members average over add to zero, which cancels most of their error.
        Each is still standard normal, and independent of the draw before it and the one after.
        """
        noise, members = self.source.noise(x[:1], self.draws, self.run), self.members
        if members > 1:
            shares = noise.unflatten(1, (members, -1))
            centred = shares - shares.mean(1, keepdim=True)
            noise = centred.flatten(1, 2) * (members / (members - 1)) ** 0.5
        return noise.expand(len(x), -1, -1, -1)

    def settle(self, worst: Generator) -> None:
        """Give a batch normalisation the source's statistics, as the authors' program does."""
        if worst.net.moments is not None:
            worst.settle(take(self.data.x, self.rows), self.run)


def every_row(x: Tensor) -> Tensor:
    """Return the row numbers of `x`, for one generator: shape (1, n)."""
    return torch.arange(len(x), device=x.device)[None]
