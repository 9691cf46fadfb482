"""Several worst cases from one search: the generators stack, and share their random draws."""

from dataclasses import replace

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.binding import binding_search, move_to_edge
from drum_lib.stages.gap import Ball
from drum_lib.stages.model import Model
from drum_lib.stages.objective import toward
from drum_lib.stages.outcome import Sample
from drum_lib.stages.search import Problem, every_row


def solve_together(
    stages: Model,
    data: Sample,
    aims: list[tuple[float, float]],
    run: SeededRun,
    steps: int | None = None,
) -> list[Model]:
    """Return `stages.solve`'s plug-in for each (δ, reference), up to noise.

    The search binds. It stops after `steps`, if that is before the recipe's limit.
    """
    source, recipe, still = stages.source, stages.recipe, stages.solve(data, 0.0, run)
    moving = [aim for aim in dict.fromkeys(aims) if aim[0] and source.net.sizes[-1]]
    found = {aim: replace(still, delta=aim[0]) for aim in aims}
    if not moving:
        return [found[aim] for aim in aims]

    deltas = [delta for delta, _ in moving]
    objectives = [toward(reference, recipe.search.nominal_draws) for _, reference in moving]
    ball, stack = Ball.around(stages.ball, data, recipe, run), source.select([0] * len(moving))
    rows = every_row(data.x).expand(len(moving), -1), every_row(data.x_target)
    run = run.stage("worst case")
    search = replace(recipe.search, steps=min(steps or recipe.search.steps, recipe.search.steps))
    problem = Problem(stages.f, recipe.members, source, data, objectives, search, *rows, run)
    converged = binding_search(problem, ball, stack, deltas)
    meter, fresh_meter = ball.meter(source, run), ball.meter(source, run.stage("gap"))
    for k, aim in enumerate(moving):
        worst = replace(stack.select([k]), converged=converged[k])
        move_to_edge(problem.select([k]), worst, meter, aim[0])
        found[aim] = replace(found[aim], worst=worst, gap=fresh_meter(worst), target_gap=None)
    return [found[aim] for aim in aims]
