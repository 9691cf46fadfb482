"""Stage 2a: a generator of A given X, fitted by engression (Shen and Meinshausen, 2024)."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from drum_lib.nets import linear
from drum_lib.nets.categories import draw_categories
from drum_lib.nets.energy import EUCLIDEAN, Space, energy_score
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import WATCHED_ROWS, minimise, take
from drum_lib.recipes import Recipe
from drum_lib.stages.bounds import column_bounds
from drum_lib.stages.outcome import TRAINING_SHARE

_SETTLING_ROWS = 32768  # least number of draws behind a batch normalisation's final statistics
_MATCHING_ROWS = 16384  # least number of opposite pairs of draws behind a generator's regression


@dataclass
class Generator:
    """A = g(X, ε) for standard normal ε (equation 6).

    The first `latent` columns of ε enter the network. One more for each category becomes Gumbel
    noise, so that a draw is a valid category with a straight-through softmax gradient.
    `bounds`, of shape (2, numeric columns), are the least and greatest values allowed.
    `converged` marks the result of a search that met its stopping rule.
    """

    net: Network
    latent: int
    space: Space
    bounds: Tensor | None = None
    converged: bool = False

    @property
    def noise_width(self) -> int:
        return self.latent + sum(self.space.levels)

    def noise(self, x: Tensor, draws: int, run: SeededRun) -> Tensor:
        """Draw noise of shape (..., draws, n, width) for `x` of shape (..., n, d_X)."""
        return run.normal(*x.shape[:-2], draws, x.shape[-2], self.noise_width)

    def __call__(self, x: Tensor, noise: Tensor) -> Tensor:
        """Generate A, of shape (..., draws, n, d_A)."""
        a = self.outputs(x, noise)
        if not self.space.levels:
            return self._within_bounds(a)
        count = sum(self.space.levels)
        numbers, logits = a.split([a.shape[-1] - count, count], dim=-1)
        categories = draw_categories(logits, noise[..., self.latent :], self.space.levels)
        return torch.cat([self._within_bounds(numbers), categories], dim=-1)

    def _within_bounds(self, numbers: Tensor) -> Tensor:
        return numbers if self.bounds is None else numbers.clamp(*self.bounds)

    def draw(self, x: Tensor, count: int, run: SeededRun) -> Tensor:
        """Draw A `count` times in a row for each row of `x`, (n, d_X), a piece at a time."""
        pieces = x.repeat_interleave(int(count), dim=0).split(8192)
        return torch.cat([self(piece, self.noise(piece, 1, run))[0] for piece in pieces])

    def outputs(self, x: Tensor, noise: Tensor) -> Tensor:
        """Return the numbers before their bounds, and the categories' logits before a draw."""
        return self.net(self._inputs(x, noise))

    def _inputs(self, x: Tensor, noise: Tensor) -> Tensor:
        return torch.cat([repeat(x, noise), noise[..., : self.latent]], dim=-1)

    def settle(self, x: Tensor, run: SeededRun) -> None:
        """Make a batch normalisation predict with the statistics of the rows `x`, (K, n, d_X)."""
        if self.net.moments is not None:
            noise = self.noise(x, math.ceil(_SETTLING_ROWS / x.shape[1]), run)
            self.net.settle(self._inputs(x, noise).flatten(1, 2))

    def select(self, members: list[int]) -> "Generator":
        return replace(self, net=self.net.select(members))

    def for_training(self) -> "Generator":
        """Return a generator that shares these weights, and whose draws autograd follows."""
        return replace(self, net=self.net.for_training())


def repeat(x: Tensor, draws: Tensor) -> Tensor:
    """View `x`, of shape (..., n, d), once for each of the `draws`, of shape (..., L, n, d')."""
    return x.unsqueeze(-3).expand(*draws.shape[:-1], -1)


def fit_generator(
    x: Tensor,
    a: Tensor,
    recipe: Recipe,
    run: SeededRun,
    space: Space = EUCLIDEAN,
    bounds: Tensor | None = None,
) -> Generator:
    """Minimise the energy score of generated against observed A (Algorithm 1; equation 8).

    `x` has shape (n, d_X), and `a` has shape (n, d_A). A bounded recipe keeps the draws within
    `bounds`, which are by default those of `column_bounds`.

    A network that is not smooth gets batch normalisation, and without cross-fitting it is trained
    on 80% of stage 1's rows, both as in the authors' program.
    """
    schedule, run = recipe.generator, run.stage("source generator")
    share = max(TRAINING_SHARE, 1 - 1000 / len(x)) if recipe.cross_fit else TRAINING_SHARE**2
    rows, held_out = run.split(len(x), share)
    numbers = space.split(a)[0]
    latent = recipe.noise or numbers.shape[1] + len(space.levels) + 2
    net = Network.new(
        x.shape[1] + latent, a.shape[1], schedule, run, batch_norm=not schedule.smooth
    )
    bounds = column_bounds(numbers) if bounds is None else bounds
    generator = Generator(net, latent, space, bounds if recipe.bounded else None)
    if schedule.smooth:
        _start_linear(generator, x[rows[0]], a[rows[0]], run)
    if space.levels and schedule.batch:  # a category's gradient is much noisier than a number's
        schedule = replace(schedule, batch=4 * schedule.batch)

    scored_in = space.for_fitting()
    x_held, a_held = x[held_out[:, :WATCHED_ROWS]], a[held_out[:, :WATCHED_ROWS]]
    held_noise = generator.noise(x_held, 4, run)

    def loss(net: Network, batch: Tensor) -> Tensor:
        x_batch, g = take(x, batch), replace(generator, net=net)
        draws = g(x_batch, g.noise(x_batch, 2, run))
        return energy_score(take(a, batch), draws, scored_in, recipe.exponent)

    def held_out_loss() -> Tensor:
        return energy_score(a_held, generator(x_held, held_noise), scored_in)

    minimise(net, loss, held_out_loss, rows, schedule, run)
    if recipe.linear_start and schedule.smooth:
        _match_regression(generator, x, numbers, run)
    return generator


def _match_regression(generator: Generator, x: Tensor, numbers: Tensor, run: SeededRun) -> None:
    """Give the generated numbers the same linear regression on X as the observed `numbers`.

    The energy score pins a mean down only loosely, and its error would pass into every prediction.
    """
    count, pairs = numbers.shape[1], math.ceil(_MATCHING_ROWS / len(x))
    errors = []
    for x_part, observed in zip(x.split(8192), numbers.split(8192), strict=True):
        noise = generator.noise(x_part, pairs, run)
        drawn = generator(x_part, torch.cat([noise, -noise]))
        errors.append(observed - drawn[..., :count].mean(0))
    change = linear.least_squares(x, torch.cat(errors))
    generator.net.skip[0, : x.shape[1], :count] += change[:-1]
    generator.net.layers[-1][1][0, 0, :count] += change[-1]


def _start_linear(generator: Generator, x: Tensor, a: Tensor, run: SeededRun) -> None:
    """Start from a linear model with normal errors, and from the categories' frequencies."""
    net, numbers = generator.net, generator.space.split(a)[0]
    width, count = x.shape[1], numbers.shape[1]
    centred, target = (x - x.mean(0)).double(), (numbers - numbers.mean(0)).double()
    ridge = torch.eye(width, device=x.device) * width
    slopes = torch.linalg.solve(centred.T @ centred + ridge, centred.T @ target)
    residuals = target - centred @ slopes
    values, vectors = torch.linalg.eigh(residuals.T @ residuals / len(x))
    root = (vectors * values.clamp(min=0).sqrt()) @ vectors.T
    net.skip[0, :width, :count] = slopes
    net.skip[0, width : width + count, :count] = root[: generator.latent]
    # Independent categories are a saddle point of the loss, so they start slightly dependent.
    net.skip[0, width:, count:] = run.normal(generator.latent, a.shape[1] - count)
    net.skip[0, width:, count:] *= generator.latent**-0.5
    intercept = numbers.mean(0) - x.mean(0) @ slopes.float()
    net.layers[-1][1][0, 0] = torch.cat([intercept, (a[:, count:].mean(0) + 1 / len(x)).log()])
