"""Stage 2b: the least favourable law of A given X (Algorithm 2)."""

from dataclasses import replace

import torch

from drum_lib.nets.seeded_run import History, SeededRun
from drum_lib.nets.training import Adam, clipped, counted, refuse_divergence, take
from drum_lib.recipes import Recipe
from drum_lib.stages.binding import binding_search, move_to_edge
from drum_lib.stages.gap import Ball, ObservedGap
from drum_lib.stages.generator import Generator
from drum_lib.stages.objective import Objective, Reference, toward
from drum_lib.stages.outcome import OutcomeFunction, Sample
from drum_lib.stages.search import Problem, every_row


@torch.enable_grad()
def primal_dual(problem: Problem, worst: Generator, delta: float) -> None:
    """Algorithm 2: descend the Lagrangian in the weights of `worst`, and ascend it in λ."""
    search, run, source, data = problem.search, problem.run, problem.source, problem.data
    g, adam = worst.for_training(), Adam(worst.net.weights)
    multiplier = torch.full((len(worst.net),), search.dual_start, device=run.device)
    history: History = {"objective": [], "gap": [], "multiplier": []}

    for _ in counted(search.steps, run):
        # The objective, on the target's rows
        targets = run.choose(problem.targets, search.target_batch)
        x = take(data.x_target, targets)
        a = g(x, g.noise(x, problem.draws, run))
        objective = problem.by_row(problem.outcomes(targets, a), targets).mean(1)

        # The energy gap, on the source's rows
        rows = run.choose(problem.rows, search.source_batch)
        gap = ObservedGap(source, data, rows, run)(g)

        for column, figure in zip(history.values(), (objective, gap, multiplier), strict=True):
            column.append(figure.mean().item())

        # The primal step and the dual step
        lagrangian = objective + multiplier * (gap - delta)  # equation 11
        adam.step(clipped(g.net.gradient(lagrangian), search.clip), search.lr)
        multiplier = (multiplier + search.dual_lr * (gap.detach() - delta)).clamp(min=0)

    refuse_divergence(worst.net.weights, run)
    run.history[run.name] = {"step": list(range(search.steps)), **history}
    problem.settle(worst)  # Each step normalised target rows too.


def find_worst_case(
    f: OutcomeFunction,
    source: Generator,
    data: Sample,
    delta: float,
    recipe: Recipe,
    run: SeededRun,
    reference: Reference = 0.0,
    start: Generator | None = None,
    ball: Ball | None = None,
    objective: Objective | None = None,
) -> Generator:
    """Minimise E(m(X) - reference)², or another `objective`, with a gap of at most `delta`.

    The recipe chooses between the paper's search and ours, which makes the constraint bind on
    the `ball`'s rows: by default the source's alone.

    Given `start`, train Algorithm 3's three fold generators from it instead: generator k on fold k
    with member k of `f`. The correction term of their Lagrangian does not involve the generator,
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
    objectives = [objective or toward(reference, search.nominal_draws)] * len(worst.net)
    problem = Problem(f, recipe.members, source, data, objectives, search, rows, targets, run)
    if not search.binding:
        primal_dual(problem, worst, delta)
        return worst
    ball = ball or Ball(data.x)
    converged = binding_search(problem, ball, worst, [delta] * len(worst.net))
    if start is None:
        move_to_edge(problem, worst, ball.meter(source, run), delta)
    return replace(worst, converged=all(converged))
