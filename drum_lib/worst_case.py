"""Stages 2b and 3: the least favourable law of A given X, and the mean outcome under it."""

import math
from collections.abc import Callable
from functools import cache

import torch
from scipy.optimize import brentq
from torch import Tensor

from drum_lib.energy import Space, energy_score, excess_score, excess_slope, score_slope
from drum_lib.generator import Generator, repeat
from drum_lib.outcome import OutcomeFunction, Sample
from drum_lib.recipes import Recipe, Schedule, Search
from drum_lib.run import Run
from drum_lib.training import take, train

CHUNK = 32  # rows predicted at a time: their draws stay in the processor's cache
GAP_ROWS = 4096  # least number of source rows on which a finished generator's gap is measured


def objective(values: Tensor, reference: float, nominal_draws: int | None = None) -> Tensor:
    """Estimate E(m(X) - reference)² from outcomes of shape (K, L, n), L draws for each row.

    The square of a mean of L draws is too large by their variance over L, which is taken off.
    An infinite reference gives the limit, up to scale: minus or plus the mean of m.
    """
    mean = values.mean(1)
    if math.isinf(reference):
        return -math.copysign(1, reference) * mean.mean(1)
    draws = values.shape[1]
    variance = ((values - mean[:, None]) ** 2).sum(1) / (draws - 1)
    excess = 1 / draws - (1 / nominal_draws if nominal_draws else 0)
    return ((mean - reference) ** 2 - excess * variance).mean(1)


def find_worst_case(
    f: OutcomeFunction,
    source: Generator,
    data: Sample,
    delta: float,
    recipe: Recipe,
    run: Run,
    reference: float = 0.0,
    start: Generator | None = None,
) -> Generator:
    """Minimise E(m(X) - reference)² on the target, with a gap of at most `delta` (Algorithm 2).

    Each step descends the Lagrangian of equation 11 in the generator, and ascends it in λ.

    Given `start`, train Algorithm 3's three fold generators from it instead: generator k on fold k
    with network k of `f`. The correction term of their Lagrangian does not involve the generator,
    so it is not computed.
    """
    return _search(f, source, data, delta, recipe, run, reference, start)


def _search(
    f: OutcomeFunction,
    source: Generator,
    data: Sample,
    delta: float,
    recipe: Recipe,
    run: Run,
    reference: float,
    start: Generator | None = None,
    move: float | None = None,
) -> Generator:
    """Run `find_worst_case`, or with `move` steer λ until the target's mean has moved by that much.

    Each λ has its worst case, at some radius, so either constraint picks one from the same path.
    With `move`, `delta` is only a guess at that radius.
    """
    if start is None:
        search, worst, run = recipe.search, source.select([0]), run.stage("worst case")
        rows, targets = (torch.arange(len(x))[None].to(x.device) for x in (data.x, data.x_target))
    else:
        search, worst, run = recipe.fold_search, start.select([0] * 3), run.stage("fold generators")
        rows, targets = run.folds(len(data.x)), run.folds(len(data.x_target))
    if delta == 0 or source.net.sizes[-1] == 0:
        return worst
    # The radius in standard deviations sets the size of a step.
    radius = delta / source.space._unit
    multiplier = _Multiplier(search, delta)
    trail: dict[str, list[float]] = {"objective": [], "gap": [], "multiplier": []}

    def gradient(_: Tensor) -> Tensor:
        x = take(data.x_target, run.choose(targets, search.target_batch))
        noise = worst.noise(x, search.draws * recipe.members, run)
        a, pull_back = worst.trace(x, noise)
        value, slope, mean = _objective_slope(
            f, x, a, source.space, recipe.members, reference, search
        )
        downhill = pull_back(slope)
        batch = _GapBatch(source, data, run.choose(rows, search.source_batch), search, run)
        a, pull_back = worst.trace(batch.x, batch.noise)
        gap, inward = batch.gap(a), pull_back(batch.slope(a))
        spent = gap
        if move is not None:  # near its goal, a gap grows twice as fast as the move it buys
            done = (mean - f(repeat(x, noise), source(x, noise)).mean((1, 2))) / move
            spent = delta * (2 * done - 1)
        weight = multiplier.update(spent, downhill, radius)[:, None]
        for column, figure in zip(trail.values(), (value, gap, weight), strict=True):
            column.append(figure.mean().item())
        if search.binding:  # the same direction, at a size that no choice of units changes
            return (downhill / weight + inward) * (radius**0.5 / delta)
        return downhill + weight * inward

    lr = search.lr * (min(radius, 1.0) ** 0.25 if search.binding else 1)
    schedule = Schedule((), lr, search.steps, batch=None, smooth=search.binding)
    train(worst.net, gradient, lambda: torch.zeros(1), rows[:, :1], schedule, run, search.clip, 1)
    run.history[run.name] = {"step": list(range(search.steps)), **trail}
    # Each step normalised target rows too. The authors' program ends on passes over the source's.
    worst._settle(take(data.x, rows), run)
    if search.binding and start is None and move is None:
        _move_to_edge(worst, source, data, delta, search, run)
    return worst


def _objective_slope(
    f: OutcomeFunction,
    x: Tensor,
    a: Tensor,
    space: Space,
    members: int,
    reference: float,
    search: Search,
) -> tuple[Tensor, Tensor, Tensor]:
    """Return the objective at the draws `a`, its gradient in them, and their mean outcome.

    In a one-hot block the gradient comes from f's value at each category. Its derivative between
    categories is not pinned down by any data.
    """
    with torch.inference_mode(False), torch.enable_grad():  # f may be any torch function
        x, leaf = repeat(x.clone(), a), a.clone().requires_grad_()
        values = f(x, leaf)
        averaged = values.unflatten(1, (members, -1)).mean(1)
        value = objective(averaged, reference, search.nominal_draws)
        slope, outer = torch.autograd.grad(value.sum(), (leaf, values))
    for block, count in enumerate(space.levels, start=1):
        other = a.clone()
        for level, category in enumerate(torch.eye(count, device=a.device)):
            space.split(other)[block][:] = category
            space.split(slope)[block][..., level] = outer * f(x, other)
    return value.detach(), slope, values.detach().mean((1, 2))


class _Multiplier:
    """The dual variable λ of each problem in a search."""

    def __init__(self, search: Search, delta: float) -> None:
        self.search, self.delta = search, delta
        self.value: Tensor | None = None
        self.gap: Tensor | float = 0.0

    def update(self, gap: Tensor, downhill: Tensor, radius: float) -> Tensor:
        """Return the λ for this step, and take the dual step."""
        search = self.search
        if self.value is None:
            self.value = torch.full_like(gap, search.dual_start)
            if search.binding:
                self.value *= downhill.norm(dim=1).clamp(min=1e-12) * radius**0.5 / self.delta
            self.floor = 1e-3 * self.value
        if not search.binding:
            used, self.value = self.value, (self.value + search.dual_lr * (gap - self.delta)).relu()
            return used
        # A proportional-integral controller. The proportional term damps the circling of plain
        # descent-ascent, and the floor lets λ return when a slack constraint tightens.
        self.gap = self.gap + 0.3 * (gap - self.gap)
        error = (self.gap / self.delta - 1).clamp(-1, 2)
        self.value = (self.value * (search.dual_lr * error).exp()).maximum(self.floor)
        return self.value * (1.5 * error).exp()


class _GapBatch:
    """Source rows and noise on which to compare a generator with the source's.

    The paper scores both generators against the observed A. A binding search scores them against
    the source generator's law, because a flexible generator earns spare radius by memorising the
    observed rows.
    """

    def __init__(
        self,
        source: Generator,
        data: Sample,
        rows: Tensor,
        search: Search,
        run: Run,
        times: int = 1,
    ) -> None:
        self.x, self.space = take(data.x, rows), source.space
        self.noise = source.noise(self.x, times * (4 if search.binding else 2), run)
        self.base = source(self.x, self.noise)
        self.observed = None if search.binding else take(data.a, rows)

    def gap(self, a: Tensor) -> Tensor:
        if self.observed is None:
            return excess_score(a, self.base, self.space)
        least = energy_score(self.observed, self.base, self.space)
        return energy_score(self.observed, a, self.space) - least

    def slope(self, a: Tensor) -> Tensor:
        if self.observed is None:
            return excess_slope(a, self.base, self.space)
        return score_slope(self.observed, a, self.space)


def _gap_meter(
    source: Generator, data: Sample, search: Search, run: Run
) -> Callable[[Generator], float]:
    """Return a function that measures any generator's gap on one large, fixed set of draws.

    A few rows can carry much of the gap. So every row counts equally, unless there are too many.
    """
    least = GAP_ROWS * (1 if search.binding else 4)  # observed A makes the gap much noisier
    rows = run.permutation(len(data.x))[: 2 * least].repeat(math.ceil(least / len(data.x)))
    parts = [_GapBatch(source, data, part[None], search, run, 3) for part in rows.split(512)]

    def measure(generator: Generator) -> float:
        gaps = (part.gap(generator(part.x, part.noise)).item() * part.x.shape[1] for part in parts)
        return sum(gaps) / len(rows)

    return measure


def measure_gap(
    worst: Generator, source: Generator, data: Sample, recipe: Recipe, run: Run
) -> float:
    """Measure the excess energy score of `worst`, on draws that the search has not seen."""
    return _gap_meter(source, data, recipe.search, run.stage("gap"))(worst)


def _move_to_edge(
    worst: Generator, source: Generator, data: Sample, delta: float, search: Search, run: Run
) -> None:
    """Remove the dual's last error by sliding along the line from the source's weights.

    A generator that ends well inside the ball had no use for the rest of it, and stays there.
    """
    meter, origin = _gap_meter(source, data, search, run), source.net.weights
    line = worst.net.weights - origin

    @cache
    def excess(t: float) -> float:
        worst.net.weights.copy_(origin + t * line)
        return max(meter(worst), 0) ** 0.5 - delta**0.5 if t else -(delta**0.5)

    if excess(1.0) > 0:
        t = brentq(excess, 0.0, 1.0, rtol=2e-3)
    else:
        t = brentq(excess, 1.0, 1.15, rtol=2e-3) if excess(1.15) > 0 else 1.0
    worst.net.weights.copy_(origin + t * line)


def plug_in(f: OutcomeFunction, generator: Generator, x: Tensor, noise: Tensor) -> Tensor:
    """Average f(x, g(x, ε)) over `noise`, of shape (L, width), for `x` of shape (..., n, d_X).

    This is equation 12, and has shape (..., n). Every row gets the same noise, so its
    prediction does not depend on the other rows.
    """

    def average(rows: Tensor) -> Tensor:
        a = generator(rows, noise[:, None].expand(*rows.shape[:-2], -1, rows.shape[-2], -1))
        return f(repeat(rows, a), a).mean(-2)

    return in_chunks(average, x)


def in_chunks(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Map rows to numbers in chunks of one size, so that memory is bounded and rounding is even."""
    out = x.new_empty(x.shape[:-1])
    for first in range(0, x.shape[-2], CHUNK):
        rows = x[..., first : first + CHUNK, :]
        count = rows.shape[-2]
        padded = x.new_zeros(*x.shape[:-2], CHUNK, x.shape[-1])
        padded[..., :count, :] = rows
        out[..., first : first + count] = function(padded)[..., :count]
    return out
