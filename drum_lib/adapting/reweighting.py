"""Reweighting each patient's draws of A, until their means over the target are the known ones.

A draw a has the weight exp(θ·a), normalised within its patient. Of all the laws with those means,
this is the nearest to the source's in Kullback-Leibler divergence. Moving the draws instead would
ask the outcome model about values that the source has never seen.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize
from torch import Tensor

from drum_lib.adapting.a_means import A_MEANS, KnownMean, of_a
from drum_lib.fitted import Tilt
from drum_lib.messages import (
    OutOfReach,
)
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.generator import repeat
from drum_lib.stages.model import Model
from drum_lib.stages.prediction import CHUNK, in_chunks, whiten

DRAWS = 192  # for each patient, at least
RIDGE = 1e-3  # on θ, which keeps it finite for a share of 0
MISS = 0.02  # in SD of A given X: a mean that is further off than this is out of reach
MOST_ROWS = 10_000  # that θ is found on
GAP_ROWS = 256


def find_tilt(model: Model, x: Tensor, known: list[KnownMean], run: SeededRun) -> Tilt:
    """Find θ for the target's rows `x`, of shape (N, d_X)."""
    members, source = model.recipe.members, model.source
    noise = run.stage("reweighting").even_normal(
        members * math.ceil(DRAWS / members), source.noise_width
    )
    noise[:, : source.latent] = whiten(noise[:, : source.latent])
    places, x = [mean.place for mean in known], _spread_evenly(x, MOST_ROWS)
    draws = torch.cat([_draw(model, rows, noise)[..., places] for rows in x.split(CHUNK)], dim=1)
    scale = draws.var(0).mean(0).sqrt().clamp(min=1e-6)
    excess = (draws - draws.new_tensor([mean.encoded for mean in known])) / scale
    theta, miss = _balance(excess)
    if not miss.abs().max() <= MISS:
        worst = int(miss.abs().argmax())
        mean = known[worst]
        expected = (draws[..., worst].mean().item() - mean.offset) / mean.unit
        raise OutOfReach(
            A_MEANS,
            f" is out of reach for {mean.name}: it gives {mean.given:.4g}, where the source "
            f"expects {expected:.4g} of such patients, and has too few with values so far off. "
            "Check its units, or leave it out.",
            about=of_a(mean.column),
        )
    slopes = noise.new_zeros(_draw(model, x[:1], noise).shape[-1])
    slopes[places] = theta / scale
    a = _draw(model, _spread_evenly(x, GAP_ROWS), noise)
    weights = (a @ slopes).softmax(0)
    effective = (1 / weights.square().sum(0)).median().item()
    return Tilt(slopes, noise, _gap(a, weights, source.space.units), effective)


def reweighted_mean(model: Model, tilt: Tilt, x: Tensor) -> Tensor:
    """Average f(x, A) over the reweighted draws, for each row of `x`."""

    def average(rows: Tensor) -> Tensor:
        a = _draw(model, rows, tilt.noise)
        return ((a @ tilt.slopes).softmax(0) * model.f(repeat(rows, a), a)).sum(0)

    return in_chunks(average, x)


def _draw(model: Model, x: Tensor, noise: Tensor) -> Tensor:
    """Draw A, of shape (L, n, d_A), from the same noise for every row."""
    return model.source(x, noise[:, None].expand(-1, len(x), -1))


def _spread_evenly(x: Tensor, most: int) -> Tensor:
    """Keep up to `most` rows, the same ones in whatever order they come."""
    if len(x) <= most:
        return x
    order = np.lexsort(x.cpu().numpy().T)
    return x[order[(2 * np.arange(most) + 1) * len(x) // (2 * most)]]


def _balance(excess: Tensor) -> tuple[Tensor, Tensor]:
    """Find the θ under which the draws `excess`, (L, n, k), average 0. Return it, and what is left.

    That average is the gradient of a convex function, which is minimised.
    """

    def left(theta: Tensor) -> Tensor:
        return (excess @ theta).softmax(0).flatten() @ excess.flatten(0, 1) / excess.shape[1]

    def loss(values: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        theta = excess.new_tensor(values)
        total = (excess @ theta).logsumexp(0).double().mean().item()
        return total + RIDGE * float(values @ values) / 2, left(
            theta
        ).cpu().numpy() + RIDGE * values

    start, precision = np.zeros(excess.shape[-1]), {"gtol": 1e-4, "maxfun": 200}
    theta = excess.new_tensor(
        minimize(loss, start, jac=True, method="L-BFGS-B", options=precision).x
    )
    return theta, left(theta)


def _gap(a: Tensor, weights: Tensor, units: Tensor | None) -> float:
    """Return half the energy distance between the weighted draws and the plain ones."""
    draws = (a if units is None else a * units).transpose(0, 1)
    change = (weights - 1 / len(weights)).T
    gaps = -0.5 * torch.einsum("ni,nij,nj->n", change, torch.cdist(draws, draws), change)
    return max(gaps.mean().item(), 0.0)
