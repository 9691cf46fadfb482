"""Checks of single arguments and settings, with errors that name the cause."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch

from drum_lib.messages import Argument, InputError, Place

LEAST_SOURCE_ROWS = 15  # five in each fold
LEAST_TARGET_ROWS = 3  # one in each fold


def require(holds: Any, name: str, value: Any, what: str) -> None:
    if not holds:
        raise InputError(Argument(name), f" must be {what}, not {value!r}.")


def one_of(name: str, value: Any, options: tuple[Any, ...]) -> None:
    require(np.isscalar(value) and value in options, name, value, f"one of {list(options)}")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def number(name: str, value: Any) -> None:
    require(is_number(value) and value >= 0, name, value, "a finite number of at least 0")


def whole(name: str, value: Any, least: int, or_none: bool = False) -> None:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least
    what = "a positive whole number" if least == 1 else f"a whole number of at least {least}"
    require(is_whole or (or_none and value is None), name, value, what + " or None" * or_none)


def radius(delta: Any, name: str = "delta") -> float:
    number(name, delta)
    return float(delta)


def enough_rows(table: str, rows: int, least: int) -> None:
    if rows < least:
        raise InputError(
            Place.of(table), f" has too few rows for three folds: {rows}, of {least} needed."
        )


def device_name(device: Any) -> None:
    if str(device).startswith("mps"):
        raise InputError(
            Argument("device", device),
            " is not supported: a fit needs float64, and some operations that "
            "Apple's GPUs lack. Use 'cpu', on which a fit takes seconds.",
        )
    try:
        torch.empty(0, device=str(device))
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(Argument("device", device), f" is not available: {error}") from error


def seed(random_state: Any) -> int:
    """Turn a `random_state` into a seed, without using NumPy's global generator."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    usable = random_state is None or isinstance(random_state, np.random.Generator)
    what = "None, a whole number of at least 0 or a NumPy generator"
    require(usable, "random_state", random_state, what)
    return int(np.random.default_rng(random_state).integers(2**31))
