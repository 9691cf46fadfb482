"""The paper's grid search, on an 80/20 split of the source."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from drum_lib.baselines.regression import Problem, Tuning
from drum_lib.stages.outcome import TRAINING_SHARE


def grid(
    hidden: Sequence[tuple[int, ...]] = ((128, 128),),
    lr: Sequence[float] = (5e-5, 1e-4, 5e-4, 1e-3),
    epochs: Sequence[int] = (20, 30, 50),
    rho: Sequence[float] = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5),
) -> list[Tuning]:
    """List every combination. The defaults are the paper's grid for its simulations.

    Examples
    --------
    >>> len(grid())
    72
    """
    return [Tuning(*values) for values in product(hidden, lr, epochs, rho)]


def validation_errors(
    problem: Problem, name: str, candidates: Iterable[Tuning]
) -> dict[Tuning, float]:
    """Return each candidate's mean squared error (Brier score) on the held-out rows.

    Without DRO, ρ is ignored. Candidates that differ only in their epochs share one training run.
    """
    if "DRO" not in name:
        candidates = dict.fromkeys(replace(tuning, rho=Tuning.rho) for tuning in candidates)
    errors, runs = {}, dict[Tuning, list[int]]()
    for tuning in candidates:
        runs.setdefault(replace(tuning, epochs=1), []).append(tuning.epochs)
    for tuning, counts in runs.items():
        run = problem.train_epochs(name, replace(tuning, epochs=max(counts)))
        for count in counts:
            errors[replace(tuning, epochs=count)] = run.errors[run.kept(name, count)]
    return errors


def search_baseline(
    name: str,
    X: Any,
    y: Any,
    X_target: Any,
    binary: bool = False,
    candidates: Iterable[Tuning] | None = None,
    random_state: Any = 0,
) -> Tuning:
    """Train each candidate on 80% of the source, and return the one that does best on the rest.

    `candidates` is `grid()` by default. The other arguments are those of `fit_baseline`.

    Examples
    --------
    >>> import numpy as np
    >>> X, X_target = np.random.default_rng(0).normal(size=(2, 200, 1))
    >>> search_baseline("ERM", X, 2 * X[:, 0], X_target, candidates=grid(lr=[1e-6, 1e-3])).lr
    0.001
    """
    problem = Problem(X, y, X_target, binary, random_state, TRAINING_SHARE)
    errors = validation_errors(problem, name, grid() if candidates is None else candidates)
    if not errors:
        raise ValueError("candidates is empty: give at least one Tuning.")
    return min(errors, key=errors.__getitem__)
