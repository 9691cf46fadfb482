"""Our search for the worst case: the loop of Algorithm 2, changed so that it converges.

1. **Batches.** A step draws a few rows, most often those whose A has moved (`search_rows`).
2. **The gap** is measured against the source generator's own draws, from the same noise (`gap`). A
   target row has the same draws in the objective, so near the optimum its two pulls cancel.
3. **The dual step** is taken on log λ, and comes first (`multiplier`). So the constraint binds,
   whatever the units of the outcome.
4. **The primal step** is SOAP's in place of Adam's (`nets.soap`), at a rate that falls.
5. **The answer** is an average of the weights. The search stops when that gains no more
   (`progress`), and `move_to_edge` then takes up what is left of the radius.
"""

from collections.abc import Callable
from functools import cache

import torch
from scipy.optimize import brentq
from torch import Tensor

from drum_lib.nets.energy import excess_by_row, neighbours
from drum_lib.nets.soap import Soap
from drum_lib.nets.training import clipped, counted, refuse_divergence
from drum_lib.stages.gap import Ball
from drum_lib.stages.generator import Generator
from drum_lib.stages.multiplier import Multiplier
from drum_lib.stages.progress import Progress, check_steps
from drum_lib.stages.search import Problem
from drum_lib.stages.search_rows import Rows, RowSampler

WARM_UP, FULL_SPEED = 10, 100  # steps: the rate rises, holds, then falls as one over their root
AVERAGING = 6  # The answer is an average of the weights, mostly over this last part of the steps.
STRETCH = 1.25  # the most that a finished search's move is lengthened, to reach the ball's edge
ROUGHLY = 0.005  # of the objective's fall: a smaller rise may be chance

# From a batch, its outcomes and the source's draws of A, to the share of a budget that is spent.
Budget = Callable[[Rows, Tensor, Tensor], Tensor]


@torch.enable_grad()
def binding_search(
    problem: Problem,
    ball: Ball,
    worst: Generator,
    deltas: list[float],
    budget: Budget | None = None,
) -> list[bool]:
    """Descend the Lagrangian in the stack `worst`, with each λ steered until the gap is its δ.

    Given a `budget`, λ is steered until that is spent, and δ is only a guess that sizes the steps.
    Return whether each generator converged within the limit of steps.
    """
    search, run, source = problem.search, problem.run, problem.source
    stack, checks = _Stack(problem, ball, worst, deltas), set(check_steps(search.steps))

    for step in counted(search.steps, run):
        problem, g, dual, delta = stack.problem, stack.current, stack.dual, stack.dual.delta
        rows = stack.sampler.draw()  # change 1
        noise = problem.balanced_noise(rows.x)
        a, source_a = g(rows.x, noise), source(rows.x, noise)

        # The objective, on the target's rows
        values = problem.outcomes(rows.targets, a[:, :, : rows.targets.shape[1]])
        objective = (rows.in_objective * problem.by_row(values, rows.targets)).sum(1)

        # The energy gap, on the ball's rows (change 2)
        excess = excess_by_row(a, source_a, source.space, neighbours)
        gap = dual.larger_of((rows.in_gaps * excess[:, None]).sum(2))

        # The dual step (change 3)
        if step == 1:
            dual.start(g.net.gradient(objective, again=True))
        spent = gap.detach() / delta if budget is None else budget(rows, values.detach(), source_a)
        multiplier = dual.steer(spent)

        # The primal step (change 4). Scaled so, its gradient is free of units.
        lagrangian = objective + multiplier * (gap - delta)  # equation 11
        gradient = clipped(g.net.gradient(lagrangian * (dual.scale / multiplier)), search.clip)
        refuse_divergence(gradient, run)
        rate = stack.pace * min(step / WARM_UP, 1, (FULL_SPEED / step) ** 0.5)
        g.net.weights -= rate * stack.optimiser.rescale(gradient)

        # The average, and whether it has converged (change 5)
        stack.average.net.weights.lerp_(g.net.weights, AVERAGING / (step + AVERAGING - 1))
        if step in checks and stack.has_converged(step):
            break

    stack.whole.settle(worst)
    return stack.converged


class _Stack:
    """The generators that are still moving, and all that the search keeps for each of them."""

    def __init__(self, problem: Problem, ball: Ball, worst: Generator, deltas: list[float]) -> None:
        self.whole, self.worst, self.converged = problem, worst, [False] * len(deltas)
        self.problem, self.moving = problem, list(range(len(deltas)))
        self.current = worst.select(self.moving).for_training()
        self.average = worst.select(self.moving)
        self.sampler = RowSampler(problem, ball, len(deltas))
        self.dual, self.optimiser = Multiplier(problem, ball, deltas), Soap(worst.net)
        self.progress = Progress(problem, self.sampler.all)
        self.pace = problem.search.lr * self.dual.radius.clamp(max=1)[:, None] ** 0.25

    def has_converged(self, step: int) -> bool:
        """Write the averages to `worst`, and say whether all of them have converged.

        A generator stays as it was when it converged, whatever the others still need.
        """
        self.problem.settle(self.average)
        done, moved = self.progress.check(self.average, step, self.dual.value)
        self.sampler.prefer(moved)
        for place, k in enumerate(self.moving):
            if not self.converged[k]:
                self.worst.net.weights[k] = self.average.net.weights[place]
                self.converged[k] = bool(done[place])
        left = [place for place, k in enumerate(self.moving) if not self.converged[k]]
        if self.problem.separable and 0 < len(left) < len(self.moving):
            self._keep(left)
        return not left

    def _keep(self, places: list[int]) -> None:
        """Go on with these generators alone. Each takes the steps that it would have taken."""
        self.moving = [self.moving[place] for place in places]
        self.problem, self.pace = self.problem.select(places), self.pace[places]
        self.current = self.current.select(places).for_training()
        self.average = self.average.select(places)
        for part in (self.sampler, self.dual, self.optimiser, self.progress):
            part.keep(places)


def move_to_edge(
    problem: Problem, worst: Generator, meter: Callable[[Generator], float], delta: float
) -> None:
    """Remove the dual's last error by sliding along the line from the source's weights.

    A generator that has no use for the rest of the ball stays where it is: one that ends well
    inside, or one that has reached its reference, and would only be carried past it.
    """
    origin = problem.source.net.weights
    line = worst.net.weights - origin

    @cache
    def excess(t: float) -> float:
        worst.net.weights.copy_(origin + t * line)
        error = (max(meter(worst), 0) / delta) ** 0.5 - 1 if t else -1.0
        return error if abs(error) > 0.005 else 0.0

    def objective(t: float) -> float:
        worst.net.weights.copy_(origin + t * line)
        return problem.value(worst)

    if excess(1.0) >= 0:
        t = brentq(excess, 0.0, 1.0, rtol=2e-3)
    else:
        t = brentq(excess, 1.0, STRETCH, rtol=2e-3) if excess(STRETCH) >= 0 else 1.0
        if t > 1:
            start, found, stretched = map(objective, (0.0, 1.0, t))
            t = 1.0 if stretched - found > ROUGHLY * abs(start - found) else t
    worst.net.weights.copy_(origin + t * line)
