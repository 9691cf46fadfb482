"""DRUM's problem solved exactly, when X and A take finitely many values.

A law of A given X is then a table of probabilities, the gap is a quadratic form in that table, and
the problem is convex. cvxpy, which the `book` extra installs, solves it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import softmax
from torch import Tensor

from drum_lib import arguments
from drum_lib.stages.outcome import OutcomeFunction

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Solution:
    """A least favourable `law` (K, J), its predictor `m` (K,), its `objective` and its `gap`."""

    law: Array
    m: Array
    objective: float
    gap: float


@dataclass(frozen=True)
class Grid:
    """A problem in which X is one of 0, ..., K - 1 and A is one of J points.

    Parameters
    ----------
    p, q : array of shape (K,)
        The probabilities of X at the source and at the target.
    a : DataFrame of J rows
        The values of A. A text column is one-hot encoded, as the estimators encode it.
    law : array of shape (K, J)
        The source's probabilities of A given X.
    f : callable
        The mean outcome, from tensors of shapes (..., 1) and (..., d_A) to one of shape (...).
    noise : float or None
        Y is f plus uniform noise of at most this size. None makes Y binary.

    Examples
    --------
    >>> binary_outcome().solve(0.05).m.round(2).tolist()
    [0.28, 0.48]
    """

    p: Array
    q: Array
    a: pd.DataFrame
    law: Array
    f: OutcomeFunction
    noise: float | None = None

    @property
    def x(self) -> Array:
        """The values of X, shape (K, 1)."""
        return np.arange(len(self.p), dtype=float)[:, None]

    @cached_property
    def points(self) -> Array:
        """The values of A as vectors, shape (J, d_A)."""
        return pd.get_dummies(self.a).to_numpy(dtype=float, copy=True)

    @cached_property
    def values(self) -> Array:
        """The mean outcome at each value of X and A, shape (K, J)."""
        x, a = torch.tensor(self.x)[:, None], torch.tensor(self.points)
        return self.f(x.expand(-1, len(a), -1), a.expand(len(x), -1, -1)).numpy()

    @cached_property
    def _root(self) -> Array:
        """R with ‖vR‖² = -½ vDv for any change v of sum zero, where D holds the distances."""
        d = cdist(self.points, self.points)
        kernel = (d[1:, :1] + d[:1, 1:] - d[1:, 1:]) / 2  # the first point takes up the rest of v
        return np.pad(np.linalg.cholesky(kernel), ((1, 0), (0, 0)))

    def mean(self, law: Array) -> Array:
        """Return m(x), the mean outcome at each X under `law`."""
        return (law * self.values).sum(1)

    def gap(self, law: Array) -> float:
        """Return half the energy distance from `law` to the source's, averaged over source X."""
        return float(self.p @ np.square((law - self.law) @ self._root).sum(1))

    def pull_in(self, law: Array, delta: float) -> Array:
        """Mix `law` with as little of the source's as brings it within the radius."""
        gap = self.gap(law)
        return law if gap <= delta else self.law + (law - self.law) * math.sqrt(delta / gap)

    def gain(self, m: Array, law: Array) -> float:
        """Return the target's E[Y² - (Y - m(X))²] for the predictor `m` under `law`."""
        return float(self.q @ (2 * self.mean(law) * m - m**2))

    def solve(self, delta: float, reference: float = 0.0) -> Solution:
        """Minimise the target's E(m(X) - reference)² over laws with a gap of at most `delta`."""
        law = self._least(lambda m: cp.norm(cp.multiply(self.q**0.5, m - reference)), delta)
        m = self.mean(law)
        return Solution(law, m, float(self.q @ (m - reference) ** 2), self.gap(law))

    def mean_range(self, delta: float) -> tuple[float, float]:
        """Return the lowest and the highest target mean that a radius allows."""
        low, high = (self.reply(sign * np.ones_like(self.q), delta) for sign in (1, -1))
        return float(self.q @ self.mean(low)), float(self.q @ self.mean(high))

    def reply(self, m: Array, delta: float) -> Array:
        """Return the law within the radius under which the predictor `m` gains least."""
        return self._least(lambda mean: (self.q * m) @ mean, delta)

    def max_min(self, delta: float) -> tuple[Array, float]:
        """Return the predictor whose least gain is greatest, and that gain.

        This climbs over predictors, and makes no use of the dual form that `solve` minimises.
        """

        def loss(m: Array) -> tuple[float, Array]:
            law = self.reply(m, delta)
            return -self.gain(m, law), 2 * self.q * (m - self.mean(law))

        best = minimize(loss, self.mean(self.law), jac=True, method="BFGS", tol=1e-5)
        return best.x, -float(best.fun)

    def _least(self, cost: Callable[[cp.Expression], cp.Expression], delta: float) -> Array:
        """Find the law within the radius whose m(x) has the least convex `cost`."""
        if arguments.radius(delta) == 0:
            return self.law
        # Measured in units of √δ, the change is of one size at every radius.
        change, unit = cp.Variable(self.law.shape), math.sqrt(delta)
        law = self.law + unit * change
        ball = cp.norm(np.diag(self.p**0.5) @ change @ self._root, "fro") <= 1
        goal = cp.Minimize(cost(cp.sum(cp.multiply(law, self.values), axis=1)))
        problem = cp.Problem(goal, [law >= 0, cp.sum(change, axis=1) == 0, ball])
        problem.solve(cp.CLARABEL)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"The exact solver ended as {problem.status!r} at delta={delta}.")
        found = law.value.clip(min=0)
        return found / found.sum(1, keepdims=True)

    def draw(self, x: NDArray[np.intp], law: Array, rng: np.random.Generator) -> NDArray[np.intp]:
        """Draw the number of a point of A for each entry of `x`."""
        edges, chance = law.cumsum(1)[:, :-1], rng.random(x.shape)
        return np.choose(x, [row.searchsorted(chance, side="right") for row in edges])

    def sample(
        self, n: int, n_target: int, random_state: int | np.random.Generator = 0
    ) -> tuple[pd.DataFrame, pd.DataFrame, Array, pd.DataFrame]:
        """Draw X, A and y for `n` source rows, and X for `n_target` target rows."""
        rng = np.random.default_rng(random_state)
        x = rng.choice(len(self.p), n, p=self.p)
        point = self.draw(x, self.law, rng)
        mean, chance = self.values[x, point], rng.random(n)
        y = chance < mean if self.noise is None else mean + self.noise * (2 * chance - 1)
        target = rng.choice(len(self.q), n_target, p=self.q)
        X, X_target = (pd.DataFrame({"x": self.x[rows, 0]}) for rows in (x, target))
        return X, self.a.iloc[point].reset_index(drop=True), y.astype(float), X_target


def _normal(means: list[float], sds: list[float], points: int) -> tuple[pd.DataFrame, Array]:
    a = np.linspace(-6, 6, points)
    return pd.DataFrame({"a": a}), softmax(-0.5 * ((a - np.c_[means]) / np.c_[sds]) ** 2, axis=1)


def binary_outcome(points: int = 121) -> Grid:
    """X is 0 or 1, A given X is N(X/2, 1), and P(Y = 1) is sigmoid(-1 + x + 1.2a)."""

    def f(x: Tensor, a: Tensor) -> Tensor:
        return torch.sigmoid(-1 + x[..., 0] + 1.2 * a[..., 0])

    a, law = _normal([0, 0.5], [1, 1], points)
    return Grid(np.array([0.5, 0.5]), np.array([0.3, 0.7]), a, law, f)


def continuous_outcome(points: int = 121) -> Grid:
    """X is 0, 1 or 2, and sets the mean and spread of a normal A. The mean of Y is from 1 to 4."""

    def f(x: Tensor, a: Tensor) -> Tensor:
        return 2 + x[..., 0] / 4 + (1 + x[..., 0] / 4) * torch.tanh(0.8 * a[..., 0])

    a, law = _normal([-0.3, 0, 0.3], [0.8, 1, 1.2], points)
    return Grid(np.array([0.4, 0.35, 0.25]), np.array([0.2, 0.35, 0.45]), a, law, f, noise=0.5)


def categorical_a() -> Grid:
    """X is 0 or 1, A has a binary and a three-level column, and Y is binary."""

    def f(x: Tensor, a: Tensor) -> Tensor:
        _, treated, high, low, _ = a.unbind(-1)
        return torch.sigmoid(-0.5 + x[..., 0] + 1.5 * treated + high - 1.5 * low)

    levels = list(product(["no", "yes"], ["high", "low", "medium"]))
    a = pd.DataFrame(levels, columns=["treated", "grade"])
    law = np.array([[0.15, 0.2, 0.25, 0.15, 0.1, 0.15], [0.1, 0.1, 0.15, 0.3, 0.15, 0.2]])
    return Grid(np.array([0.5, 0.5]), np.array([0.3, 0.7]), a, law, f)
