"""Our search for the worst case: Algorithm 2, steered so that its constraint binds."""

from collections.abc import Callable
from functools import cache

import torch
from scipy.optimize import brentq
from torch import Tensor
from tqdm import tqdm

from drum_lib.nets.energy import paired_excess
from drum_lib.nets.soap import Soap
from drum_lib.nets.training import refuse_divergence
from drum_lib.stages.gap import Ball
from drum_lib.stages.generator import Generator
from drum_lib.stages.progress import Progress, check_steps
from drum_lib.stages.search import Problem
from drum_lib.stages.search_rows import Rows, RowSampler

WARM_UP, FULL_SPEED = 10, 100  # steps: the rate rises, holds, then falls as one over their root
AVERAGING = 6  # The answer is an average of the weights, mostly over this last part of the steps.
BALANCE_STEP = 0.1  # of the logits that weigh the ball's estimates
DAMPING = 0.5  # the proportional term of the multiplier's controller
STRETCH = 1.25  # the most that a finished search's move is lengthened, to reach the ball's edge


def binding_search(
    problem: Problem, ball: Ball, worst: Generator, deltas: list[float], move: float | None = None
) -> list[bool]:
    """Descend the Lagrangian in the stack `worst`, with each λ steered until the gap is its δ.

    Given `move`, λ is steered until the target's mean has moved that far, and δ is only a guess
    that sizes the steps. Return whether each generator converged within the limit of steps.
    """
    search, run = problem.search, problem.run
    descent, checks = _Descent(problem, ball, worst, deltas, move), set(check_steps(search.steps))
    moving, converged = list(range(len(deltas))), [False] * len(deltas)

    steps = tqdm(range(1, search.steps + 1), run.name, disable=not run.progress)
    with torch.inference_mode(), steps:
        for step in steps:
            descent.step(step)
            if step not in checks:
                continue
            done = descent.check(step)
            # A generator stays as it was when it converged, whatever the others still need.
            for place, k in enumerate(moving):
                if not converged[k]:
                    worst.net.weights[k] = descent.average.net.weights[place]
                    converged[k] = done[place]
            if all(converged):
                break
            if problem.separable and any(done):
                descent.keep([place for place, k in enumerate(moving) if not converged[k]])
                moving = [k for k in moving if not converged[k]]
    problem.settle(worst)
    return converged


class _Descent:
    """A stack of generators on its way down, and the running `average` of its weights."""

    def __init__(
        self,
        problem: Problem,
        ball: Ball,
        start: Generator,
        deltas: list[float],
        move: float | None,
    ) -> None:
        everyone = list(range(len(deltas)))
        self.problem, self.sampler = problem, RowSampler(problem, ball, len(deltas))
        self.current, self.average = start.select(everyone), start.select(everyone)
        self.lagrangian = _Lagrangian(problem, ball, deltas, move)
        self.optimiser, self.progress = Soap(start.net), Progress(problem, self.sampler.all)
        self.pace = problem.search.lr * self.lagrangian.radius.clamp(max=1)[:, None] ** 0.25

    def step(self, step: int) -> None:
        """Take the step of this number, which counts from 1."""
        gradient = self.lagrangian.gradient(self.current, self.sampler.draw())
        gradient *= (self.problem.search.clip / gradient.norm(dim=1, keepdim=True)).clamp_(max=1)
        refuse_divergence(gradient, self.problem.run)
        weights, rate = self.current.net.weights, min(step / WARM_UP, 1, (FULL_SPEED / step) ** 0.5)
        weights.addcmul_(self.optimiser.direction(gradient), self.pace, value=-rate)
        self.average.net.weights.lerp_(weights, AVERAGING / (step + AVERAGING - 1))

    def check(self, step: int) -> list[bool]:
        """Return which averages have converged, and let the batches follow the rows that moved."""
        self.problem.settle(self.average)
        done, moved = self.progress.check(self.average, step, self.lagrangian.multiplier)
        self.sampler.prefer(moved)
        return done.tolist()

    def keep(self, members: list[int]) -> None:
        """Go on with these generators alone. Each takes the steps that it would have taken."""
        self.problem, self.pace = self.problem.select(members), self.pace[members]
        self.current, self.average = self.current.select(members), self.average.select(members)
        for part in (self.sampler, self.lagrangian, self.optimiser, self.progress):
            part.keep(members)


class _Lagrangian:
    """The Lagrangian's gradient on a batch, and a proportional-integral controller of log λ.

    Its gap is a weighted mean of the ball's estimates, whose weights drift toward the largest.
    A target row has the same draws in the objective and in the gap, so that near the optimum its
    two pulls cancel, and little noise is left.
    """

    def __init__(
        self, problem: Problem, ball: Ball, deltas: list[float], move: float | None
    ) -> None:
        self.problem, self.move, self.delta = problem, move, problem.data.x.new_tensor(deltas)
        self.radius = self.delta / problem.source.space.unit  # in standard deviations
        self.gain = self.radius**0.5 / self.delta  # makes a gradient's size free of units
        self.balance = self.delta.new_tensor(ball.mass).log().repeat(len(deltas), 1)
        self.multiplier, self.spent = torch.zeros_like(self.delta), torch.zeros_like(self.delta)
        self.floor: Tensor | None = None  # It lets λ return when a slack constraint tightens.

    def gradient(self, worst: Generator, rows: Rows) -> Tensor:
        """Update λ on these rows, and return the gradient of the Lagrangian over λ, (K, P)."""
        problem, source, count = self.problem, self.problem.source, rows.targets
        noise = problem.balanced_noise(rows.x)
        (a, pull_back), base = worst.trace(rows.x, noise), source(rows.x, noise)
        x_target = rows.x[:, :count]
        _, downhill, values = problem.slope(x_target, a[:, :, :count], rows.in_objective)
        excess, inward = paired_excess(a, base, source.space)
        if self.floor is None:
            alone = torch.nn.functional.pad(downhill, (0, 0, 0, a.shape[2] - count))
            guess = pull_back(alone).norm(dim=1).clamp(min=1e-12) * self.gain
            self.multiplier = problem.search.dual_start * guess
            self.floor = 1e-3 * self.multiplier

        estimates, shares = (rows.in_gaps * excess[:, None]).sum(2), self.balance.softmax(1)
        gap = (shares * estimates).sum(1)
        leads = (estimates - gap[:, None]) / self.delta[:, None]
        self.balance = self.balance.add(leads.clamp_(-2, 2), alpha=BALANCE_STEP).clamp_(-3, 3)
        spent = gap / self.delta
        if self.move is not None:
            change = (values - problem.outcomes(x_target, base[:, :, :count])).mean(1)
            done = (change * rows.in_objective).sum(1) / self.move
            spent = 2 * done - 1  # near its goal, a gap grows twice as fast as its move
        price = self._steer(spent)

        inward *= shares[:, None].bmm(rows.in_gaps)[..., None]
        inward[:, :, :count].addcdiv_(downhill, price[:, None, None, None])
        return pull_back(inward) * self.gain[:, None]

    def keep(self, members: list[int]) -> None:
        """Forget all but these generators."""
        assert self.floor is not None
        self.problem = self.problem.select(members)
        for name in ("delta", "radius", "gain", "balance", "multiplier", "spent", "floor"):
            setattr(self, name, getattr(self, name)[members])

    def _steer(self, spent: Tensor) -> Tensor:
        """Return this step's λ, given the share of the radius that the batch has `spent`."""
        assert self.floor is not None
        self.spent = self.spent.lerp(spent, 0.3)
        error = (self.spent - 1).clamp_(-1, 2)
        grown = self.multiplier * (self.problem.search.dual_lr * error).exp_()
        self.multiplier = grown.maximum(self.floor)
        # The proportional term damps the circling of plain descent-ascent.
        return self.multiplier * (DAMPING * error).exp_()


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
