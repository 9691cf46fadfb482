"""The worst case of the smallest radius whose mean prediction on the target is a given one."""

import math
from dataclasses import replace
from functools import cache

import torch
from scipy.optimize import brentq
from torch import Tensor

from drum_hospital.fitting.extremes import outcome_extremes
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.binding import binding_search
from drum_lib.stages.gap import Ball
from drum_lib.stages.generator import Generator
from drum_lib.stages.model import Model
from drum_lib.stages.objective import toward
from drum_lib.stages.outcome import Sample
from drum_lib.stages.search import Problem, every_row
from drum_lib.stages.search_rows import Rows

TOLERANCE = 0.003  # of the mean, in standard deviations of the source's outcome
ROUNDS = 3  # searches, at most
LARGE = 1 / 3  # of a search's move: a correction that shifts the mean by more needs a new search


def match_mean(
    stages: Model, data: Sample, mean: float, run: SeededRun, debias: bool
) -> tuple[Model, float]:
    """Find the smallest radius at which the mean prediction on the target is `mean`.

    Return that model and its reference: the low end of the source's outcomes to move down, and the
    high end to move up. If no radius gets there, the model is the nearest one found. The correction
    depends on the worst case, so the two take turns.
    """
    source, goal = stages.source, _Goal(data, mean, run)
    lowest, highest = outcome_extremes(data, run)
    model = replace(stages, delta=0.0, gap=0.0, target_gap=0.0, correction=None)
    ball = Ball.around(model.ball, data, model.recipe, run)
    for turn in range(1, ROUNDS + 1):
        model = replace(model, worst=source)
        start = goal.miss(model)
        reference = lowest if start > 0 else highest
        if start and source.net.sizes[-1]:
            radius = _likely_radius(goal.steepest(model), start) * source.space.unit
            worst = _move_mean(model, ball, data, -start, radius, reference, run)
            model = goal.finish(replace(model, worst=worst))
        if not debias:
            break
        before, model = model.correction, model.correct(data, run, reference)
        if not any(each is not None and each.weight for each in (before, model.correction)):
            break
        if abs(goal.miss(model)) <= LARGE * abs(start) or turn == ROUNDS:
            model = goal.finish(model)
            break
    if model.worst is not source:
        model = model.with_gaps(ball, data, run)
        model = replace(model, delta=max(model.gap, 0.0), gap=max(model.gap, 0.0))
    return model, reference


def _move_mean(
    model: Model,
    ball: Ball,
    data: Sample,
    move: float,
    radius: float,
    reference: float,
    run: SeededRun,
) -> Generator:
    """Search with λ steered until the target's mean has moved by `move`.

    Each λ has its worst case, at some radius, so a move picks one from the same path as a gap does.
    `radius` is only a guess at that radius.
    """
    problem = _problem(model, data, reference, run.stage("worst case"))

    def share_of_move(rows: Rows, values: Tensor, source_a: Tensor) -> Tensor:
        before = problem.outcomes(rows.targets, source_a[:, :, : rows.targets.shape[1]])
        done = ((values - before).mean(1) * rows.in_objective).sum(1) / move
        return 2 * done - 1  # near its goal, a gap grows twice as fast as its move

    worst = model.source.select([0])
    (converged,) = binding_search(problem, ball, worst, [radius], share_of_move)
    return replace(worst, converged=converged)


def _problem(model: Model, data: Sample, reference: float, run: SeededRun) -> Problem:
    recipe, rows = model.recipe, (every_row(data.x), every_row(data.x_target))
    objectives = [toward(reference, recipe.search.nominal_draws)]
    return Problem(
        model.f, recipe.members, model.source, data, objectives, recipe.search, *rows, run
    )


def _likely_radius(slope: Tensor, move: float) -> float:
    """Guess the radius, in SD, that moves the mean by `move`. It sets only the search's step size.

    The guess takes A to be standard normal, and moves it for everyone along `slope`.
    """
    distance = abs(move) / max(slope.norm().item(), 1e-9)
    return min(distance**2 / (2 * math.sqrt(math.pi)), distance)


class _Goal:
    """A mean for the predictions on the target."""

    def __init__(self, data: Sample, mean: float, run: SeededRun) -> None:
        self.data, self.mean, self.run = data, mean, run

    def miss(self, model: Model) -> float:
        """Return the model's mean less the goal, or 0 if that is within the tolerance."""
        predictions = model.predict(self.data.x_target).clamp(*self.data.limits)
        error = predictions.mean().item() - self.mean
        return 0.0 if abs(error) <= TOLERANCE * self.data.y.std().item() else error

    @torch.enable_grad()
    def steepest(self, model: Model) -> Tensor:
        """Return how the mean changes as each column of A moves for everyone, with shape (d_A,)."""
        run, space = self.run.stage("mean's slope"), model.source.space
        problem = _problem(model, self.data, -math.inf, run)
        targets = run.choose(problem.targets, 256)
        x = self.data.x_target[targets]
        a = model.worst(x, model.worst.noise(x, 2 * problem.members, run)).requires_grad_()
        (slope,) = torch.autograd.grad(problem.outcomes(targets, a).mean(), a)
        numbers, *blocks = space.split(slope.sum((0, 1, 2)))
        return torch.cat([numbers, *(block - block.mean() for block in blocks)])

    def finish(self, model: Model) -> Model:
        """Remove what a search has left of the miss, or return the model as it is if none can.

        One that went too far slides back toward the source's weights. One that fell short moves
        its intercepts, since a line of weights need not go on as it came.
        """
        if not (left := self.miss(model)):
            return model
        net, reaches = model.worst.net, [1.0]
        if self.miss(replace(model, worst=model.source)) * left <= 0:
            line = model.source.net.weights - net.weights
        else:
            slope, moved = self.steepest(model), net.select([0])
            steepness = max(slope.norm().item(), 1e-9)
            moved.layers[-1][1].sub_(slope * math.copysign(1 / steepness, left))
            line, widest = moved.weights - net.weights, self.data.a.std(0).norm().item() * 4
            reaches = [min(times * abs(left) / steepness, widest) for times in (2, 8, 32)]

        def at(t: float) -> Model:
            slid = replace(net, weights=net.weights + t * line)
            return replace(model, worst=replace(model.worst, net=slid))

        error = cache(lambda t: self.miss(at(t)) if t else left)
        for reach in reaches:
            if error(reach) * left <= 0:
                return at(brentq(error, 0.0, reach, rtol=1e-4))
        return model
