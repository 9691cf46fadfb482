"""The dual step of our search: a proportional-integral controller of log λ."""

import torch
from torch import Tensor

from drum_lib.stages.gap import Ball
from drum_lib.stages.search import Problem

SMOOTHING = 0.3  # the weight of the latest batch in the share of the radius that is spent
DAMPING = 0.5  # the proportional term, which stops plain descent-ascent from circling
BALANCE_STEP = 0.1  # of the logits that weigh the ball's estimates


class Multiplier:
    """The λ of each generator in a stack, as `value`. All attributes have a row for each."""

    def __init__(self, problem: Problem, ball: Ball, deltas: list[float]) -> None:
        self.search, self.delta = problem.search, problem.data.x.new_tensor(deltas)
        self.radius = self.delta / problem.source.space.unit  # in standard deviations
        self.scale = self.radius**0.5 / self.delta  # makes the gap's gradient free of units
        self.balance = self.delta.new_tensor(ball.mass).log().repeat(len(deltas), 1)
        self.value, self.floor, self.spent = (torch.zeros_like(self.delta) for _ in range(3))

    def start(self, gradient: Tensor) -> None:
        """Guess λ from the objective's first `gradient`, (K, P), which the gap's must balance."""
        guess = gradient.norm(dim=1).clamp(min=1e-12) * self.scale
        self.value = self.search.dual_start * guess
        self.floor = 1e-3 * self.value  # It lets λ return when a slack constraint tightens.

    def larger_of(self, estimates: Tensor) -> Tensor:
        """Average the ball's `estimates` of the gap, with weights that drift toward the larger."""
        gap = (self.balance.softmax(1) * estimates).sum(1)
        leads = (estimates.detach() - gap.detach()[:, None]) / self.delta[:, None]
        self.balance = (self.balance + BALANCE_STEP * leads.clamp(-2, 2)).clamp(-3, 3)
        return gap

    def steer(self, spent: Tensor) -> Tensor:
        """Return this step's λ, given the share of the radius that the batch has `spent`."""
        self.spent = self.spent.lerp(spent, SMOOTHING)
        overspent = (self.spent - 1).clamp(-1, 2)
        self.value = (self.value * torch.exp(self.search.dual_lr * overspent)).maximum(self.floor)
        return self.value * torch.exp(DAMPING * overspent)

    def keep(self, members: list[int]) -> None:
        """Forget all but these generators."""
        for name in ("delta", "radius", "scale", "balance", "value", "floor", "spent"):
            setattr(self, name, getattr(self, name)[members])
