"""What the bench asks of a design, and all that a design shows to a method."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drum_lib.baselines import Tuning
from drum_lib.recipes import RECIPES, Recipe

Array = NDArray[np.float64]
Row = dict[str, Any]
Method = Callable[..., Any]
Predictions = dict[str, Array]


class Data(NamedTuple):
    """One replication: the labelled source, and the target's covariates."""

    X: Array
    A: Array
    y: Array
    X_target: Array


@dataclass(frozen=True)
class Trial:
    """All that a method is given. It holds none of the target's outcomes, and none of its A.

    `shared` lets the methods of one trial reuse each other's fits.
    """

    data: Data
    seed: int
    delta: float
    binary: bool = False
    shared: dict[Any, Any] = field(default_factory=dict)

    def call(self, method: Method) -> Any:
        """Call `method` on its own copy of the data, with those extras that it has no value for."""
        offered = {"delta": self.delta, "binary": self.binary, "shared": self.shared}
        extras = {
            name: offered[name]
            for name, parameter in inspect.signature(method).parameters.items()
            if name in offered and parameter.default is parameter.empty
        }
        return method(*(array.copy() for array in self.data), self.seed, **extras)

    def predict(self, method: Method) -> Array:
        """Return the method's predictions, if it gives one finite number for each target row."""
        return one_for_each_row(self.call(method), len(self.data.X_target), "It")


def one_for_each_row(returned: Any, rows: int, who: str) -> Array:
    """Require `rows` finite numbers, as a vector or as one column, from the function `who`."""
    values = numbers(returned, who)
    if values.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"{who} must return shape ({rows},), one for each row, not {values.shape}."
        )
    return values.reshape(rows)


def numbers(returned: Any, who: str) -> Array:
    """Copy what the function `who` returned into an array, if it is all finite numbers."""
    if returned is None:
        raise ValueError(f"{who} returned nothing.")
    try:
        values = np.asarray(returned, dtype=np.float64).copy()
    except (TypeError, ValueError):
        raise ValueError(f"{who} must return numbers, not {type(returned).__name__}.") from None
    if not np.isfinite(values).all():
        bad = (~np.isfinite(values)).sum()
        raise ValueError(f"{who} returned NaN or infinity, in {bad} of {values.size} places.")
    return values


class Testbed(ABC):
    """A design: it makes trials, and scores predictions against what it kept from them."""

    #: What `compare` takes unless it is told otherwise.
    default_delta: ClassVar[float] = 0.3
    default_seeds: ClassVar[range] = range(5)
    #: The baselines scale nothing, so they get standardised data, unless a design says not.
    standardise: ClassVar[bool] = True

    @property
    @abstractmethod
    def name(self) -> str:
        """What the results call this design."""

    @abstractmethod
    def evaluate(
        self, seed: int, delta: float, predict: Callable[[Trial], Predictions]
    ) -> Iterator[Row]:
        """Hand each trial of one seed to `predict`, and score its answers and the controls."""

    def stored(self) -> list[Row]:
        """Return the results that the book holds, to be set beside new ones."""
        return []

    def is_control(self, name: str) -> bool:
        """Say whether `evaluate` gives rows of its own under this method's name."""
        return False

    def tuning(self, name: str) -> Tuning:
        """Return the hyperparameters of one of the paper's baselines."""
        return Tuning()

    def recipe(self, name: str) -> Recipe:
        """Return one of the three recipes, as this design runs it."""
        return RECIPES[name]
