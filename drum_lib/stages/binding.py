"""Our search for the worst case: Algorithm 2, steered so that its constraint binds."""

from collections.abc import Callable
from functools import cache

from scipy.optimize import brentq
from torch import Tensor

from drum_lib.nets.training import take
from drum_lib.recipes import Search
from drum_lib.stages.gap import ModelGap, gap_meter
from drum_lib.stages.generator import Generator
from drum_lib.stages.search import Problem

# From a step's gap, target rows, their noise and mean outcome, to the radius that counts as spent.
Spending = Callable[[Tensor, Tensor, Tensor, Tensor], Tensor]


def binding_search(
    problem: Problem, worst: Generator, delta: float, spent: Spending = lambda gap, *_: gap
) -> None:
    """Descend the Lagrangian in `worst`, with λ steered until `spent` is `delta`."""
    radius = delta / problem.source.space.unit  # in standard deviations: it sets a step's size
    controller = _Controller(problem.search, delta, radius)

    def step() -> Tensor:
        x, noise = problem.target_batch()
        objective, mean = problem.objective(worst, x, noise)
        x_source = take(problem.data.x, problem.source_batch())
        gap = problem.gap(worst, ModelGap(problem.source, x_source, problem.run))
        multiplier = controller.update(spent(gap.value, x, noise, mean), objective.gradient)
        problem.record(objective.value, gap.value, multiplier)
        # The Lagrangian's direction, at a size that no choice of units changes.
        return (objective.gradient / multiplier[:, None] + gap.gradient) * (radius**0.5 / delta)

    problem.descend(worst, step, problem.search.lr * min(radius, 1.0) ** 0.25)


class _Controller:
    """A proportional-integral controller of log λ.

    The proportional term damps the circling of plain descent-ascent, and the floor lets λ return
    when a slack constraint tightens.
    """

    def __init__(self, search: Search, delta: float, radius: float) -> None:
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


def move_to_edge(problem: Problem, worst: Generator, delta: float) -> None:
    """Remove the dual's last error by sliding along the line from the source's weights.

    A generator that ends well inside the ball had no use for the rest of it, and stays there.
    """
    meter = gap_meter(problem.source, problem.data, problem.search, problem.run)
    origin = problem.source.net.weights
    line = worst.net.weights - origin

    @cache
    def excess(t: float) -> float:
        worst.net.weights.copy_(origin + t * line)
        return max(meter(worst), 0) ** 0.5 - delta**0.5 if t else -(delta**0.5)

    if excess(1.0) > 0:
        t = brentq(excess, 0.0, 1.0, rtol=2e-3)
    else:
        t = brentq(excess, 1.0, 1.15, rtol=2e-3) if excess(1.15) > 0 else 1.0
    worst.net.weights.copy_(origin + t * line)
