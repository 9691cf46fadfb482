"""The worst case of the smallest radius whose mean prediction on the target is a given one."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import torch
from scipy.optimize import brentq

from drum_lib.generator import Generator
from drum_lib.outcome import Sample, _outcome_ends
from drum_lib.run import Run
from drum_lib.worst_case import _objective_slope, _search, measure_gap

if TYPE_CHECKING:
    from drum_lib.model import Model

TOLERANCE = 0.003  # of the mean, in standard deviations of the source's outcome
ROUNDS = 3  # searches, at most. A second is needed only after a large correction.
STRETCH = 1.5  # how far a search's move may be lengthened or shortened to meet the mean


def match_mean(
    stages: "Model", data: Sample, mean: float, run: Run, debias: bool
) -> tuple["Model", float]:
    """See `Model.match_mean`. The correction depends on the worst case, so the two take turns."""
    tolerance = TOLERANCE * data.y.std().item()
    ends = _outcome_ends(data, run)
    model = replace(stages, worst=stages.source, delta=0.0, gap=0.0, correction=None)

    def miss(worst: Generator) -> float:
        error = replace(model, worst=worst).predict(data.x_target).mean().item() - mean
        return 0.0 if abs(error) <= tolerance else error

    for _ in range(ROUNDS):
        start, worst, reached = miss(stages.source), stages.source, True
        reference = ends[0] if start > 0 else ends[1]
        if start and worst.net.sizes[-1]:
            radius = _likely_radius(model, data, -start, run)
            worst = _search(model.f, worst, data, radius, model.recipe, run, reference, move=-start)
            worst, reached = _slide(stages.source, worst, miss, 0.0)
        model = replace(model, worst=worst)
        if not debias:
            break
        before, model = model.correction, model.correct(data, run, reference)
        if not any(c is not None and c.weight for c in (before, model.correction)):
            break
        worst, met = _slide(stages.source, worst, miss, 1 / STRETCH)
        model = replace(model, worst=worst)
        if met or not reached:
            break
    if model.worst is not stages.source:
        gap = max(measure_gap(model.worst, stages.source, data, model.recipe, run), 0.0)
        model = replace(model, delta=gap, gap=gap)
    return model, reference


def _likely_radius(model: "Model", data: Sample, move: float, run: Run) -> float:
    """Guess the radius that moves the mean by `move`. It only sets the size of the search's steps.

    The guess takes A to be standard normal, and moves it for everyone along f's mean slope.
    """
    run, recipe, source = run.stage("first guess"), model.recipe, model.source
    x = data.x_target[run.choose(torch.arange(len(data.x_target))[None], 256)]
    a = source(x, source.noise(x, 2 * recipe.members, run))
    _, slope, _ = _objective_slope(
        model.f, x, a, source.space, recipe.members, math.inf, recipe.search
    )
    numbers, *blocks = source.space.split(slope.sum((0, 1, 2)))
    steepness = torch.cat([numbers, *(block - block.mean() for block in blocks)]).norm().item()
    distance = abs(move) / max(steepness, 1e-9)
    return min(distance**2 / (2 * math.sqrt(math.pi)), distance) * source.space._unit


def _slide(
    source: Generator, worst: Generator, miss: Callable[[Generator], float], least: float
) -> tuple[Generator, bool]:
    """Meet the mean on the line from the source's weights through the worst case's.

    Return that generator and True, or `worst` and False if the mean is not met between `least` and
    `STRETCH` times its move.
    """
    origin, line = source.net.weights, worst.net.weights - source.net.weights

    def at(t: float) -> Generator:
        return replace(worst, net=replace(worst.net, weights=origin + t * line))

    @cache
    def error(t: float) -> float:
        return miss(at(t))

    if not error(1.0):
        return worst, True
    for end in (0.9, 1.1, least, STRETCH):  # Near ones come first, since a long line may bend back.
        if error(end) * error(1.0) <= 0:
            return at(brentq(error, 1.0, end, rtol=1e-4)), True
    return worst, False
