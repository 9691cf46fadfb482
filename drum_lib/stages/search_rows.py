"""The rows that our search looks at, and how a step draws its batch from them."""

from dataclasses import dataclass

import torch
from torch import Tensor

from drum_lib.nets.training import take
from drum_lib.stages.gap import Ball
from drum_lib.stages.search import Problem

MOST_ROWS = 8192  # of each site: with more, the search works on a sample
LEAST_ROWS = 1024  # with fewer, each row is listed several times, and so has more draws in a check
EVEN_SHARE = 0.3  # of the chance of being drawn, which goes to all rows alike


@dataclass
class Rows:
    """Rows `x` (K, n, d_X) for each generator. The first m are the target's rows `targets`, (K, m).

    The objective is a sum over those, with the weights `in_objective`, (K, m). Each of the
    ball's estimates of the gap is a sum over all, with the weights `in_gaps`, (K, estimates, n).
    """

    x: Tensor
    targets: Tensor
    in_objective: Tensor
    in_gaps: Tensor

    def select(self, members: list[int]) -> "Rows":
        return Rows(*(part[members] for part in vars(self).values()))


class RowSampler:
    """Draws the rows whose A has moved furthest most often, with weights that undo the preference.

    A few such rows carry much of the objective and of the gap.
    """

    def __init__(self, problem: Problem, ball: Ball, members: int) -> None:
        self.run, search = problem.run, problem.search
        targets = self._listed(problem.targets).expand(members, -1)
        count = targets.shape[1]
        tables, gaps = [take(problem.data.x_target, targets)], []
        self.batches = [search.target_batch or count]
        if ball.source_rows is not None:
            own = self._listed(torch.arange(len(ball.source_rows), device=targets.device)[None])
            tables.append(take(ball.source_rows, own).expand(members, -1, -1))
            self.batches.append(search.source_batch or own.shape[1])
        x = torch.cat(tables, dim=1)
        self.sizes = [table.shape[1] for table in tables]
        if ball.source_rows is not None:
            gaps.append(x.new_zeros(x.shape[:2]))
            gaps[-1][:, count:] = 1 / self.sizes[1]
        if ball.target_weights is not None:
            gaps.append(x.new_zeros(x.shape[:2]))
            gaps[-1][:, :count] = ball.target_weights[targets] / count
        self.all = Rows(x, targets, x.new_full(targets.shape, 1 / count), torch.stack(gaps, dim=1))

        # Site number s has the stretch from s to s + 1, cut into one slot for each row of a batch.
        self.widths = torch.cat([x.new_full((size,), 1 / size) for size in self.batches]).double()
        self.middles = torch.cat(
            [site + (torch.arange(size) + 0.5) / size for site, size in enumerate(self.batches)]
        ).to(self.widths)
        self.prefer(x.new_ones(x.shape[:2]))

    def _listed(self, rows: Tensor) -> Tensor:
        if rows.shape[1] > MOST_ROWS:
            return rows[:, self.run.permutation(rows.shape[1])[:MOST_ROWS]]
        return rows.repeat(1, -(-LEAST_ROWS // rows.shape[1]))

    def prefer(self, moved: Tensor) -> None:
        """From now on, favour the rows by how far they have `moved`, which has shape (K, n)."""
        sites = (moved.double() + 1e-30).split(self.sizes, dim=1)
        chances = [
            EVEN_SHARE / site.shape[1] + (1 - EVEN_SHARE) * site / site.sum(1, keepdim=True)
            for site in sites
        ]
        self.chances = torch.cat(chances, dim=1)
        self.edges = self.chances.cumsum(1)[:, :-1].contiguous()

    def keep(self, members: list[int]) -> None:
        """From now on, draw for these generators alone."""
        self.all = self.all.select(members)
        self.chances, self.edges = self.chances[members], self.edges[members]

    def draw(self) -> Rows:
        """Draw a step's rows. Their weighted sums are unbiased for those over `all`."""
        every, count = self.all, self.batches[0]
        points = self.middles + 0.4999 * self.widths * self.run.uniform(len(self.widths))
        rows = torch.searchsorted(self.edges, points.repeat(len(every.x), 1))
        weights = (self.widths / self.chances.gather(1, rows)).float()
        x = every.x.gather(1, rows[..., None].expand(-1, -1, every.x.shape[2]))
        in_gaps = every.in_gaps.gather(2, rows[:, None].expand(-1, every.in_gaps.shape[1], -1))
        targets = every.targets.gather(1, rows[:, :count])
        return Rows(x, targets, weights[:, :count] / self.sizes[0], in_gaps * weights[:, None])
