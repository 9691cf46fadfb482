"""Watching our search on fixed draws, and deciding when it has converged."""

import torch
from torch import Tensor

from drum_lib.nets.energy import excess_by_row, neighbours
from drum_lib.nets.seeded_run import History
from drum_lib.stages.generator import Generator
from drum_lib.stages.search import Problem
from drum_lib.stages.search_rows import Rows

FIRST_CHECK = 50  # steps
LEAST_STEPS = 400  # λ must settle, and a search can pause before it sends a few draws far
CHECKS_BACK = 2  # Checks are √2 apart, so this many ago the search had made half of its steps.
LEAST_SCALE = 0.05  # of the fall so far: an objective near zero is not polished for ever
PIECE = 256  # rows evaluated at a time


def check_steps(limit: int) -> list[int]:
    """List the steps after which the search is looked at.

    Examples
    --------
    >>> check_steps(300)
    [50, 71, 100, 141, 200, 283, 300]
    """
    steps = (round(FIRST_CHECK * 2 ** (turn / 2)) for turn in range(2 * limit.bit_length()))
    return [*(step for step in steps if step < limit), limit]


class Progress:
    """The objective and the gap of a stack of generators, on draws that stay the same.

    A search has converged when the last half of its steps gained less than the recipe's
    `tolerance`, at the same gap. The tolerance is a share of the objective's fall from the start,
    or of the objective itself if that is less.
    """

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self.problem, self.rows = problem, rows
        source, members = problem.source, len(rows.x)
        self.noise = problem.balanced_noise(rows.x)
        self.base = self._draws(source.select([0] * members))
        self.start = self._objective(self.base)
        self.seen = [(self.start, torch.zeros_like(self.start))]
        self.history: History = {
            "step": [0], "objective": [self.start.mean().item()], "gap": [0.0], "multiplier": [0.0]
        }  # fmt: skip
        problem.run.history[problem.run.name] = self.history

    def keep(self, members: list[int]) -> None:
        """From now on, watch these generators alone."""
        self.problem, self.rows = self.problem.select(members), self.rows.select(members)
        self.noise, self.base = self.noise[: len(members)], self.base[members]  # one shared noise
        self.start = self.start[members]
        self.seen = [(objective[members], gap[members]) for objective, gap in self.seen]

    def _draws(self, stack: Generator) -> Tensor:
        pieces = zip(self.rows.x.split(PIECE, 1), self.noise.split(PIECE, 2), strict=True)
        return torch.cat([stack(*piece) for piece in pieces], 2)

    def _objective(self, a: Tensor) -> Tensor:
        problem, targets = self.problem, self.rows.targets
        pieces = zip(
            targets.split(PIECE, 1), a[:, :, : targets.shape[1]].split(PIECE, 2), strict=True
        )
        terms = [problem.by_row(problem.outcomes(rows, draws), rows) for rows, draws in pieces]
        return torch.cat(terms, dim=1).mean(1)

    def check(self, stack: Generator, step: int, multiplier: Tensor) -> tuple[Tensor, Tensor]:
        """Return which generators have converged, (K,), and how far each row has moved, (K, n).

        The `multiplier` is the price at which two slightly different gaps are compared.
        """
        space, a = stack.space, self._draws(stack)
        objective = self._objective(a)
        pieces = zip(a.split(PIECE, 2), self.base.split(PIECE, 2), strict=True)
        excess = torch.cat([excess_by_row(*piece, space, neighbours) for piece in pieces], 1)
        gap = (self.rows.in_gaps * excess[:, None]).sum(2).amax(1)
        self.history["step"].append(step)
        for name, figure in {"objective": objective, "gap": gap, "multiplier": multiplier}.items():
            self.history[name].append(figure.mean().item())

        self.seen.append((objective, gap))
        objective_then, gap_then = self.seen[max(len(self.seen) - 1 - CHECKS_BACK, 0)]
        gain = objective_then - objective + multiplier * (gap_then - gap)
        fall = (self.start - objective).abs()
        level = objective - objective.new_tensor([each.least for each in self.problem.objectives])
        small = self.problem.search.tolerance * level.clamp(LEAST_SCALE * fall, fall)
        converged = (gain <= small) & (step >= min(LEAST_STEPS, self.problem.search.steps))
        return converged, space.distance(a, self.base).mean(1)
