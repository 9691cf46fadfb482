"""What the paper's search and ours share: the problem, its objective, and the loop of steps."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take, train
from drum_lib.recipes import Schedule, Search
from drum_lib.stages.generator import Generator
from drum_lib.stages.objective import objective_slope
from drum_lib.stages.outcome import OutcomeFunction, Sample


@dataclass
class Problem:
    """Minimise E(m(X) - reference)² on the target, over the generators near `source`.

    `f` averages `members` networks. Generator k sees the source's `rows[k]` and the target's
    `targets[k]`. Generators with a `reference` each share one row of `targets`, and its noise.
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

    def target_batch(self) -> tuple[Tensor, Tensor]:
        """Draw a step's target rows, and their noise."""
        x = take(self.data.x_target, self.run.choose(self.targets, self.search.target_batch))
        return x, self.source.noise(x, self.search.draws * self.members, self.run)

    def objective(
        self, worst: Generator, x: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the objective on a batch, (K,), its gradient, (K, P), and the mean outcome."""
        x, noise = for_each(x, worst), for_each(noise, worst)
        a, pull_back = worst.trace(x, noise)
        value, slope, mean = objective_slope(
            self.f, x, a, worst.space, self.members, self.reference, self.search
        )
        return value, pull_back(slope), mean

    def descend(
        self, worst: Generator, step: Callable[[], Tensor], lr: float, pace: Tensor | None = None
    ) -> None:
        """Move `worst` by Adam, along the gradient that each call of `step` returns."""
        search, run = self.search, self.run
        self.trail: dict[str, list[float]] = {"objective": [], "gap": [], "multiplier": []}
        schedule = Schedule((), lr, search.steps, batch=None, smooth=search.binding)
        no_loss, no_rows = torch.zeros(1), self.rows[:, :1]  # `step` draws its own batches
        train(
            worst.net,
            lambda _: step(),
            lambda: no_loss,
            no_rows,
            schedule,
            run,
            search.clip,
            1,
            pace,
        )
        run.history[run.name] = {"step": list(range(search.steps)), **self.trail}
        # Each step normalised target rows too. The authors' program ends on passes over the source.
        worst.settle(take(self.data.x, self.rows), run)

    def record(self, objective: Tensor, gap: Tensor, multiplier: Tensor) -> None:
        """Add a step's figures to the history."""
        for column, figure in zip(self.trail.values(), (objective, gap, multiplier), strict=True):
            column.append(figure.mean().item())


def every_row(x: Tensor) -> Tensor:
    """Return the row numbers of `x`, for one generator: shape (1, n)."""
    return torch.arange(len(x), device=x.device)[None]


def for_each(shared: Tensor, stack: Generator) -> Tensor:
    """View a tensor of shape (1, ...) once for each generator of the `stack`."""
    return shared.expand(len(stack.net), *shared.shape[1:])
