"""Our search for the worst case: Algorithm 2, steered so that its constraint binds."""

from collections.abc import Callable
from functools import cache

import torch
from scipy.optimize import brentq
from torch import Tensor

from drum_lib.nets.training import take
from drum_lib.recipes import Search
from drum_lib.stages.gap import Ball, ModelGap
from drum_lib.stages.generator import Generator
from drum_lib.stages.search import Problem, every_row, for_each

BALANCE_STEP = 0.1  # of the logits that weigh the ball's estimates
STRETCH = 1.25  # the most that a finished search's move is lengthened, to reach the ball's edge

# From a step's gap, target rows, their noise and mean outcome, to the radius that counts as spent.
Spending = Callable[[Tensor, Tensor, Tensor, Tensor], Tensor]


def binding_search(
    problem: Problem,
    ball: Ball,
    worst: Generator,
    delta: float | Tensor,
    spent: Spending = lambda gap, *_: gap,
) -> None:
    """Descend the Lagrangian in `worst`, with λ steered until `spent` is `delta`.

    The gap is a weighted mean of the ball's estimates, whose weights drift toward the largest.
    A stack of generators may have a `delta` each, of shape (K,).
    """
    search, run, members = problem.search, problem.run, len(worst.net)
    radius = delta / problem.source.space.unit  # in standard deviations: it sets a step's size
    controller = _Controller(search, delta, radius)
    size = search.source_batch or len(problem.data.x)
    mass = problem.data.x.new_tensor(ball.mass)
    balance = mass.log().repeat(members, 1)
    width, gain, pace = (_column(each) for each in (delta, radius**0.5 / delta, radius))

    def step() -> Tensor:
        x, noise = problem.target_batch()
        objective, downhill, mean = problem.objective(worst, x, noise)
        rows = torch.stack(
            [take(pool, run.choose(every_row(pool)[0], size)) for pool in ball.pools]
        )
        batch = ModelGap(problem.source, rows[None], run)
        a, pull_back = worst.trace(for_each(batch.x, worst), for_each(batch.noise, worst))
        estimates, weights = mass * batch.gap(a), balance.softmax(1)
        gap = (weights * estimates).sum(1)
        inward = pull_back(batch.slope(a) * (weights * mass)[..., None, None, None])

        multiplier = controller.update(spent(gap, x, noise, mean), downhill)
        balance.add_(BALANCE_STEP * ((estimates - gap[:, None]) / width).clamp(-2, 2)).clamp_(-3, 3)
        problem.record(objective, gap, multiplier)
        # The Lagrangian's direction, at a size that no choice of units changes.
        return (downhill / multiplier[:, None] + inward) * gain

    if isinstance(pace, Tensor):
        problem.descend(worst, step, search.lr, pace.clamp(max=1) ** 0.25)
    else:
        problem.descend(worst, step, search.lr * min(pace, 1.0) ** 0.25)


def _column(value: float | Tensor) -> float | Tensor:
    return value[:, None] if isinstance(value, Tensor) else value


class _Controller:
    """A proportional-integral controller of log λ.

    The proportional term damps the circling of plain descent-ascent, and the floor lets λ return
    when a slack constraint tightens.
    """

    def __init__(self, search: Search, delta: float | Tensor, radius: float | Tensor) -> None:
        self.search, self.delta, self.radius = search, delta, radius
        self.value: Tensor | None = None
        self.gap: Tensor | float = 0.0

    def update(self, gap: Tensor, downhill: Tensor) -> Tensor:
        """Return this step's λ. The first is guessed from the objective's gradient, `downhill`."""
        if self.value is None:
            guess = downhill.norm(dim=1).clamp(min=1e-12) * self.radius**0.5 / self.delta
            self.value = self.search.dual_start * guess
            self.floor = 1e-3 * self.value
        self.gap = self.gap + 0.3 * (gap - self.gap)
        error = (self.gap / self.delta - 1).clamp(-1, 2)
        self.value = (self.value * (self.search.dual_lr * error).exp()).maximum(self.floor)
        return self.value * (1.5 * error).exp()


def move_to_edge(
    source: Generator, worst: Generator, meter: Callable[[Generator], float], delta: float
) -> None:
    """Remove the dual's last error by sliding along the line from the source's weights.

    A generator that ends well inside the ball had no use for the rest of it, and stays there.
    """
    origin = source.net.weights
    line = worst.net.weights - origin

    @cache
    def excess(t: float) -> float:
        worst.net.weights.copy_(origin + t * line)
        error = (max(meter(worst), 0) / delta) ** 0.5 - 1 if t else -1.0
        return error if abs(error) > 0.005 else 0.0

    if excess(1.0) >= 0:
        t = brentq(excess, 0.0, 1.0, rtol=2e-3)
    else:
        t = brentq(excess, 1.0, STRETCH, rtol=2e-3) if excess(STRETCH) >= 0 else 1.0
    worst.net.weights.copy_(origin + t * line)
