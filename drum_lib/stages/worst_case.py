"""Stage 2b: the least favourable law of A given X (Algorithm 2)."""

from dataclasses import replace

import torch
from torch import Tensor

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import take, train
from drum_lib.recipes import Recipe, Schedule
from drum_lib.stages.binding import binding_search, move_to_edge
from drum_lib.stages.gap import Ball, ObservedGap
from drum_lib.stages.generator import Generator
from drum_lib.stages.outcome import OutcomeFunction, Sample
from drum_lib.stages.search import Problem, every_row


def primal_dual(problem: Problem, worst: Generator, delta: float) -> None:
    """Algorithm 2: descend the Lagrangian of equation 11 in `worst`, and ascend it in λ."""
    search, run, source = problem.search, problem.run, problem.source
    multiplier = torch.full((len(worst.net),), search.dual_start, device=run.device)
    trail: dict[str, list[float]] = {"objective": [], "gap": [], "multiplier": []}

    def step(_: Tensor) -> Tensor:
        nonlocal multiplier
        x = take(problem.data.x_target, run.choose(problem.targets, search.target_batch))
        a, pull_back = worst.trace(x, source.noise(x, problem.draws, run))
        objective, slope, _ = problem.slope(x, a)
        downhill = pull_back(slope)

        batch = ObservedGap(
            source, problem.data, run.choose(problem.rows, search.source_batch), run
        )
        a, pull_back = worst.trace(batch.x, batch.noise)
        gap = batch.gap(a)
        for column, figure in zip(trail.values(), (objective, gap, multiplier), strict=True):
            column.append(figure.mean().item())

        gradient = downhill + multiplier[:, None] * pull_back(batch.slope(a))
        multiplier = (multiplier + search.dual_lr * (gap - delta)).relu()
        return gradient

    schedule = Schedule((), search.lr, search.steps, batch=None)
    no_loss, no_rows = torch.zeros(1), problem.rows[:, :1]  # `step` draws its own batches
    train(worst.net, step, lambda: no_loss, no_rows, schedule, run, search.clip, checks=1)
    run.history[run.name] = {"step": list(range(search.steps)), **trail}
    problem.settle(worst)  # Each step normalised target rows too.


def find_worst_case(
    f: OutcomeFunction,
    source: Generator,
    data: Sample,
    delta: float,
    recipe: Recipe,
    run: SeededRun,
    reference: float = 0.0,
    start: Generator | None = None,
    ball: Ball | None = None,
) -> Generator:
    """Minimise E(m(X) - reference)² on the target, with a gap of at most `delta`.

    The recipe chooses between the paper's search and ours, which makes the constraint bind on
    the `ball`'s rows: by default the source's alone.

    Given `start`, train Algorithm 3's three fold generators from it instead: generator k on fold k
    with network k of `f`. The correction term of their Lagrangian does not involve the generator,
    so it is not computed.
    """
    if start is None:
        search, worst, run = recipe.search, source.select([0]), run.stage("worst case")
        rows, targets = every_row(data.x), every_row(data.x_target)
    else:
        search, worst, run = recipe.fold_search, start.select([0] * 3), run.stage("fold generators")
        rows, targets = run.folds(len(data.x)), run.folds(len(data.x_target))
    if delta == 0 or source.net.sizes[-1] == 0:
        return worst
    problem = Problem(f, recipe.members, source, data, reference, search, rows, targets, run)
    if not search.binding:
        primal_dual(problem, worst, delta)
        return worst
    ball = ball or Ball(data.x)
    converged = binding_search(problem, ball, worst, [delta] * len(worst.net))
    if start is None:
        move_to_edge(source, worst, ball.meter(source, run), delta)
    return replace(worst, converged=all(converged))
