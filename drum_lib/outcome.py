"""Stage 1: the outcome model f(x, a) = E[Y | X = x, A = a] (Algorithm 1; equation 10)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from drum_lib import _linear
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
    """A fitted outcome model. With several networks, each answers its own block of the rows.

    If the networks started from the models `linear`, of shape (K, d + 1, 1), they have kept
    `share` of their departure from them.
    """

    net: Network
    binary: bool
    linear: Tensor | None = None
    share: float = 1.0

    def __call__(self, x: Tensor, a: Tensor) -> Tensor:
        """Map `x` (..., d_X) and `a` (..., d_A) to the mean outcome, of shape (...)."""
        return link(self.net(torch.cat([x, a], dim=-1))[..., 0], self.binary)

    def _for_target(self, data: Sample) -> "Outcome":
        """Move toward the linear model, as far as the target's X has left the source's.

        The share at the source is signal / (signal + noise). At the target the noise is larger, by
        the factor that weighting the source's rows would lose.
        """
        if self.linear is None or not self.share:
            return self
        # The squares notice a target that is wider than the source.
        overlap = _linear.overlap(
            *(torch.cat([x, x.double() ** 2], dim=1) for x in (data.x, data.x_target))
        )
        kept = overlap / (self.share * overlap + 1 - self.share)
        return replace(
            self, net=_linear.blend(self.net, self.linear, kept), share=self.share * kept
        )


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
    linear = None
    if recipe.linear_start and recipe.outcome.smooth:
        fit = _linear.logistic if data.binary else _linear.least_squares
        linear = torch.stack([fit(inputs[own], data.y[own, None]) for own in rows])
    net = regress(inputs, data.y, rows, held_out, recipe.outcome, run, data.binary, start=linear)
    if linear is None:
        return Outcome(net, data.binary)
    plain, full = (
        Outcome(each, data.binary)(data.x[held_out], data.a[held_out]).flatten()
        for each in (_linear.blend(net, linear, 0.0), net)
    )
    tested = held_out.flatten()
    patients = tested if run.groups is None else run.groups.to(run.device)[tested]
    share = _linear.supported_share(plain, full, data.y[tested], patients)
    return Outcome(_linear.blend(net, linear, share), data.binary, linear, share)


def _extremes(source: Tensor, run: Run) -> Tensor:
    """Return the two ends of each of the `source`'s columns, (n, d), with shape (2, d).

    They go into the model file, so each is a mean over a few patients, and not one patient's value.
    """
    patients = np.arange(len(source)) if run.groups is None else run.groups.numpy()
    ends = [_ends(column, patients, LEAST_PATIENTS) for column in source.T.double().cpu().numpy()]
    return source.new_tensor(ends).view(-1, 2).T.contiguous()


def _outcome_ends(data: Sample, run: Run) -> list[float]:
    """Return the lowest and the highest outcome, as the references that move down and up."""
    return [0.0, 1.0] if data.binary else _extremes(data.y[:, None], run)[:, 0].tolist()
