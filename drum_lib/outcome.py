"""Stage 1: the outcome model f(x, a) = E[Y | X = x, A = a] (Algorithm 1; equation 10)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from drum_lib.columns import LEAST_PATIENTS, _ends
from drum_lib.network import Network
from drum_lib.recipes import Recipe
from drum_lib.run import Run
from drum_lib.training import link, regress, training_rows

# Any function from shapes (..., d_X) and (..., d_A) to (...) can stand in for a fitted Outcome.
OutcomeFunction = Callable[[Tensor, Tensor], Tensor]

TRAINING_SHARE = 0.8


@dataclass
class Sample:
    """The encoded data: the source's `x` (n, d_X), `a` (n, d_A) and `y` (n,), and the target's
    `x_target` (N, d_X)."""

    x: Tensor
    a: Tensor
    y: Tensor
    x_target: Tensor
    binary: bool = False


@dataclass
class Outcome:
    """A fitted outcome model. With several networks, each answers its own block of the rows."""

    net: Network
    binary: bool

    def __call__(self, x: Tensor, a: Tensor) -> Tensor:
        """Map `x` (..., d_X) and `a` (..., d_A) to the mean outcome, of shape (...)."""
        return link(self.net(torch.cat([x, a], dim=-1))[..., 0], self.binary)


def fit_outcome(data: Sample, recipe: Recipe, run: Run, by_fold: bool = False) -> Outcome:
    """Regress Y on (X, A), by squared error or cross-entropy.

    With `by_fold`, or a recipe that cross-fits, there are three networks, and network k has not
    been trained on fold k (Algorithm 3, phase 1). Otherwise there is one,
    trained on 80% of the rows.
    """
    if by_fold or recipe.cross_fit:
        held_out = run.folds(len(data.x))
        rows = training_rows(held_out, recipe.cross_fit)
    else:
        rows, held_out = run.split(len(data.x), TRAINING_SHARE)
    inputs = torch.cat([data.x, data.a], dim=1)
    run = run.stage("fold outcomes" if by_fold else "outcome")
    net = regress(inputs, data.y, rows, held_out, recipe.outcome, run, data.binary)
    return Outcome(net, data.binary)


def _extremes(source: Tensor, run: Run) -> Tensor:
    """Return the two ends of each of the `source`'s columns, (n, d), with shape (2, d).

    They go into the model file, so each is a mean over a few patients, and not one patient's value.
    """
    patients = np.arange(len(source)) if run.groups is None else run.groups.numpy()
    ends = [_ends(column, patients, LEAST_PATIENTS) for column in source.T.double().cpu().numpy()]
    return source.new_tensor(ends).view(-1, 2).T.contiguous()
