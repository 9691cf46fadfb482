"""Fitting a baseline: one network of Y on X, with weights, imputed rows or a worst-case loss."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor

from drum_lib import arguments
from drum_lib.arrays import Array, matrix, outcomes
from drum_lib.baselines.dro import chi_square_weights, spread_weights
from drum_lib.baselines.importance import classifier_weights, kmm_weights
from drum_lib.baselines.pseudo_labels import pseudo_labels
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import link, regress
from drum_lib.recipes import Schedule
from drum_lib.stages.density_ratio import effective_sample_size
from drum_lib.stages.outcome import TRAINING_SHARE
from drum_lib.stages.prediction import in_chunks
from drum_lib.threads import one_thread

BASELINES = (
    *("ERM", "DRO", "IW-KMM", "IW-Classify"),
    *(f"PL-{how}+{loss}" for how in ("Mean", "MICE", "MissForest") for loss in ("ERM", "DRO")),
)
_VALIDATED = " (validated)"
#: The same ten with the other trainer in the authors' program. It keeps the epoch with the least
#: squared error on held-out source rows, and its DRO has a much weaker penalty.
VALIDATED = tuple(name + _VALIDATED for name in BASELINES)


def without_trainer(name: str) -> str:
    """Return a baseline's name without its trainer."""
    return name.removesuffix(_VALIDATED)


@dataclass(frozen=True)
class Tuning:
    """A baseline's hidden widths, Adam's learning rate, its epochs and, for DRO, the radius ρ."""

    hidden: tuple[int, ...] = (128, 128)
    lr: float = 1e-3
    epochs: int = 20
    rho: float = 0.25

    def __post_init__(self) -> None:
        if not all(isinstance(size, Integral) and size > 0 for size in (*self.hidden, self.epochs)):
            raise ValueError(f"hidden and epochs must be positive whole numbers in {self}.")
        if not (0 < self.lr < math.inf and 0 <= self.rho < math.inf):
            raise ValueError(f"lr must be above 0, and rho at least 0, in {self}.")


@dataclass
class Baseline:
    """A fitted baseline.

    Attributes
    ----------
    losses : list of float
        The held-out loss at the start of training, and at even intervals to its end.
    effective_rows : float
        The effective sample size of the weights, which is the number of rows if there are none.
    """

    net: Network
    binary: bool
    losses: list[float]
    effective_rows: float

    @one_thread()
    def predict(self, X: Any) -> Array:
        """Return the mean outcome, or the probability of a 1, for each row."""
        x = _tensor(matrix(X, "X", self.net.sizes[0]))
        return link(in_chunks(self.net.mean, x), self.binary).double().numpy()


@dataclass
class _Epochs:
    """One training run. Each list has an entry for the start, and one after each epoch."""

    tuning: Tuning
    nets: list[Network]
    losses: list[float]  # on the held-out rows, as are the squared errors
    errors: list[float]

    def kept(self, name: str, epochs: int) -> int:
        """Return the epoch that the trainer of `name` keeps, when it is allowed `epochs`."""
        return (
            min(range(1, epochs + 1), key=self.errors.__getitem__) if name in VALIDATED else epochs
        )


def _tensor(values: Any) -> Tensor:
    return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32)


class Problem:
    """Checked data, with the weights and pseudo-labels that baselines share made only once.

    The first `share` of a random order of the source's rows is trained on, and the rest held out.
    """

    def __init__(
        self, X: Any, y: Any, X_target: Any, binary: bool, random_state: Any, share: float = 1.0
    ) -> None:
        X = matrix(X, "X")
        y = outcomes(y, len(X), binary)
        self.X_target, self.binary = matrix(X_target, "X_target", X.shape[1]), binary
        self.seed = arguments.seed(random_state)
        kept, rest = (rows[0].numpy() for rows in SeededRun(self.seed).split(len(X), share))
        if len(kept) < 2 or (share < 1 and not len(rest)):
            raise ValueError(f"X has too few rows to fit a baseline: {len(X)}.")
        self._holds_out = share < 1
        rest = rest if len(rest) else kept[:128]  # only to notice a fit that diverges
        self.X, self.y, self.X_held, self.y_held = X[kept], y[kept], X[rest], y[rest]
        self._made: dict[str, tuple[Array, Array, Array]] = {}
        self._latest: dict[str, _Epochs] = {}

    def rows(self, name: str) -> tuple[Array, Array, Array]:
        """Return the X, y and weights that a baseline trains on."""
        arguments.one_of("name", name, BASELINES + VALIDATED)
        kind = without_trainer(name).split("+")[0]
        if kind not in self._made:
            X, y = self.X, self.y
            if kind.startswith("PL-"):
                labels = pseudo_labels(kind[3:], X, y, self.X_target, self.seed)
                X = np.vstack([X, self.X_target])
                y = np.concatenate([y, labels.clip(0, 1) if self.binary else labels])
            weights = np.ones(len(X))
            if kind == "IW-KMM":
                weights = kmm_weights(X, self.X_target, seed=self.seed)
            elif kind == "IW-Classify":
                weights = classifier_weights(X, self.X_target)
            self._made[kind] = X, y, weights / weights.mean()
        return self._made[kind]

    def fit(self, name: str, tuning: Tuning, looks: int = 1) -> Baseline:
        """Train one baseline, and report its unweighted held-out loss `looks` times."""
        epochs = self.train_epochs(name, tuning)
        last = epochs.kept(name, tuning.epochs)
        losses = [epochs.losses[math.ceil(last * look / looks)] for look in range(looks + 1)]
        effective_rows = effective_sample_size(_tensor(self.rows(name)[2]))
        return Baseline(epochs.nets[last], self.binary, losses, effective_rows)

    def train_epochs(self, name: str, tuning: Tuning) -> _Epochs:
        """Return a run of at least `tuning.epochs`, reusing the latest if its steps agree."""
        if name in VALIDATED and not self._holds_out:
            raise ValueError(f"{name} needs held-out rows: give a share below 1.")
        steps = (
            name if "DRO" in name else without_trainer(name)
        )  # without DRO the trainers step alike
        run = self._latest.get(steps)
        if run is None or run.tuning != replace(
            tuning, epochs=max(tuning.epochs, run.tuning.epochs)
        ):
            run = self._latest[steps] = self._train(name, tuning)
        return run

    @one_thread()
    def _train(self, name: str, tuning: Tuning) -> _Epochs:
        X, y, weights = self.rows(name)
        rows, held_out = torch.arange(len(X) + len(self.X_held))[None].tensor_split([len(X)], 1)
        x_held, y_held = _tensor(self.X_held), _tensor(self.y_held)
        penalty = spread_weights if name in VALIDATED else chi_square_weights
        run, nets, errors = SeededRun(self.seed).stage("baseline"), [], []

        def watch(net: Network) -> None:
            nets.append(net.select([0]))
            errors.append((link(net.mean(x_held), self.binary) - y_held).square().mean().item())

        regress(
            _tensor(np.vstack([X, self.X_held])),
            _tensor(np.concatenate([y, self.y_held])),
            rows,
            held_out,
            Schedule(tuning.hidden, tuning.lr, tuning.epochs),
            run,
            self.binary,
            weights=_tensor(np.concatenate([weights, np.ones(len(self.X_held))])),
            tilt=partial(penalty, rho=tuning.rho) if "DRO" in name else None,
            checks=tuning.epochs,
            watch=watch,
        )
        return _Epochs(tuning, nets, run.history[run.name]["loss"], errors)


def fit_baseline(
    name: str,
    X: Any,
    y: Any,
    X_target: Any,
    binary: bool = False,
    tuning: Tuning | None = None,
    random_state: Any = 0,
) -> Baseline:
    """Fit one of `BASELINES` on all the rows given, by Adam with batches of 128.

    Parameters
    ----------
    name : str
        One of `VALIDATED` trains on 80% of the rows instead, and the rest choose its epoch.
    X, X_target : array of shape (n, d) and (N, d)
        Complete numeric covariates. They are not scaled, and columns are matched by position.
    y : array of shape (n,)
    binary : bool
        Whether y is 0 or 1. The loss is then cross-entropy, and pseudo-labels are probabilities.
    tuning : Tuning, optional
    random_state : int, NumPy generator or None

    Examples
    --------
    >>> X, X_target = np.random.default_rng(0).normal(size=(2, 500, 1))
    >>> model = fit_baseline("IW-Classify", X, 2 * X[:, 0], X_target)
    >>> model.predict([[1.0]]).round()
    array([2.])
    """
    return fit_baselines({name: tuning or Tuning()}, X, y, X_target, binary, random_state)[name]


def fit_baselines(
    tunings: Mapping[str, Tuning],
    X: Any,
    y: Any,
    X_target: Any,
    binary: bool = False,
    random_state: Any = 0,
) -> dict[str, Baseline]:
    """Fit each baseline named in `tunings` as `fit_baseline` does, sharing their imputations."""
    seed = arguments.seed(random_state)
    shares = {name: TRAINING_SHARE if name in VALIDATED else 1.0 for name in tunings}
    problems = {share: Problem(X, y, X_target, binary, seed, share) for share in {*shares.values()}}
    return {name: problems[shares[name]].fit(name, tuning) for name, tuning in tunings.items()}
