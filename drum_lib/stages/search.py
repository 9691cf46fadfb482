"""What the paper's search and ours share: the problem and its objective."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take
from drum_lib.recipes import Search
from drum_lib.stages.generator import Generator, repeat
from drum_lib.stages.objective import objective_slope
from drum_lib.stages.outcome import OutcomeFunction, Sample


@dataclass
class Problem:
    """Minimise E(m(X) - reference)² on the target, over the generators near `source`.

    `f` averages `members` networks. Generator k sees the source's `rows[k]` and the target's
    `targets[k]`. Generators with a `reference` each share one row of `targets`.
    """

    f: OutcomeFunction
    members: int
    source: Generator
    data: Sample
    reference: float | list[float]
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
        return isinstance(self.reference, list)

    def select(self, members: list[int]) -> "Problem":
        """Return the problem of these generators alone, if it is `separable`."""
        assert isinstance(self.reference, list)
        return replace(
            self, reference=[self.reference[k] for k in members], rows=self.rows[members]
        )

    def balanced_noise(self, x: Tensor) -> Tensor:
        """Draw one noise for all generators, (K, L, n, width), for the rows `x`, (K, n, d_X).

        The draws that f's networks average over add to zero, which cancels most of their error.
        Each is still standard normal, and independent of the draw before it and the one after.
        """
        noise, members = self.source.noise(x[:1], self.draws, self.run), self.members
        if members > 1:
            shared = noise.unflatten(1, (members, -1))
            shared.sub_(shared.mean(1, keepdim=True)).mul_((members / (members - 1)) ** 0.5)
        return noise.expand(len(x), -1, -1, -1)

    def outcomes(self, x: Tensor, a: Tensor) -> Tensor:
        """Return f, (K, L, n), at the rows `x` (K, n, d_X) and their draws `a` (K, L, n, d_A)."""
        return self.f(repeat(x, a), a)

    def slope(
        self, x: Tensor, a: Tensor, weights: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return this problem's `objective_slope`."""
        space = self.source.space
        return objective_slope(
            self.f, x, a, space, self.members, self.reference, self.search, weights
        )

    def settle(self, worst: Generator) -> None:
        """Give a batch normalisation the source's statistics, as the authors' program does."""
        if worst.net.moments is not None:
            worst.settle(take(self.data.x, self.rows), self.run)


def every_row(x: Tensor) -> Tensor:
    """Return the row numbers of `x`, for one generator: shape (1, n)."""
    return torch.arange(len(x), device=x.device)[None]
