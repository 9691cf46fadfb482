"""The functions of releases 0.1 and 0.2 that returned gradients, as wrappers of autograd."""

from collections.abc import Callable

import torch
from torch import Tensor

from drum_lib.nets.energy import Space, energy_score, excess_score
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import CHECKS, clipped, minimise
from drum_lib.recipes import Schedule
from drum_lib.stages.generator import Generator
from drum_lib.stages.objective import toward

aten = torch.ops.aten
Traced = tuple[Tensor, Callable[[Tensor], Tensor]]


@torch.inference_mode(False)
def _gradient(function: Callable[[Tensor], Tensor], at: Tensor) -> Tensor:
    leaf = at.detach().clone().requires_grad_()
    return torch.autograd.grad(function(leaf).sum(), leaf)[0]


def slope(self: Space, a: Tensor, b: Tensor, exponent: float = 1.0) -> Tensor:
    a, b = torch.broadcast_tensors(a, b)
    return _gradient(lambda leaf: self.distance(leaf, b.clone(), exponent), a)


def score_slope(a: Tensor, draws: Tensor, space: Space, exponent: float = 1.0) -> Tensor:
    return _gradient(lambda leaf: energy_score(a.clone(), leaf, space, exponent), draws)


def excess_slope(draws: Tensor, source: Tensor, space: Space) -> Tensor:
    return _gradient(lambda leaf: excess_score(leaf, source.clone(), space), draws)


def _traced(net: Network, out: Tensor) -> Traced:
    @torch.inference_mode(False)
    def to_weights(outer: Tensor) -> Tensor:
        return net.gradient(out * outer.reshape(out.shape).clone(), again=True)

    return out.detach(), to_weights


@torch.inference_mode(False)
def trace_network(self: Network, x: Tensor, training: bool = True) -> Traced:
    net = self.for_training()
    net.training = training
    return _traced(net, net(x.clone()))


@torch.inference_mode(False)
def trace_generator(self: Generator, x: Tensor, noise: Tensor, training: bool = True) -> Traced:
    generator = self.for_training()
    generator.net.training = training
    return _traced(generator.net, generator(x, noise))


def train(
    net: Network,
    gradient: Callable[[Tensor], Tensor],
    loss: Callable[[], Tensor],
    rows: Tensor,
    schedule: Schedule,
    run: SeededRun,
    clip: float | None = None,
    checks: int = CHECKS,
) -> None:
    """Train by a function that returns gradients: minimise a loss that has just those."""

    def linear(trained: Network, batch: Tensor) -> Tensor:
        given = gradient(batch) if clip is None else clipped(gradient(batch), clip)
        return (torch.cat([part.flatten(1) for part in trained.parts], dim=1) * given).sum(1)

    minimise(net, linear, loss, rows, schedule, run, checks)


def objective(values: Tensor, reference: float, nominal_draws: int | None = None) -> Tensor:
    by_row, rows = toward(reference, nominal_draws).by_row, torch.arange(values.shape[-1])
    return torch.stack([by_row(own[None], rows).mean() for own in values])
