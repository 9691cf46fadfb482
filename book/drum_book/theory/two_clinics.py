"""A small synthetic transfer, in which the truth is known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit


class Clinic(NamedTuple):
    """One site's patients: their covariates, their true risk given both, and the outcome."""

    X: pd.DataFrame
    A: pd.DataFrame
    risk: NDArray[np.float64]
    y: NDArray[np.int64]


def two_clinics(
    shift: float = -0.6, n: int = 4000, n_target: int = 3000, random_state: int = 0
) -> tuple[Clinic, Clinic]:
    """Draw a source and a target that share one outcome mechanism.

    X is age and sex. A is lactate and pH, which matter, and sodium, which does not. The target is
    three years older, and its lactate and pH are worse by `shift` times their SD given X.

    Examples
    --------
    >>> source, target = two_clinics(shift=-0.6)
    >>> bool(target.y.mean() < source.y.mean())
    True
    """
    rng = np.random.default_rng(random_state)

    def clinic(size: int, older: float, worse: float) -> Clinic:
        age, male = rng.normal(62 + older, 12, size), rng.random(size) < 0.55
        z = (age - 62) / 12
        lactate, acid = 0.3 * z + worse + rng.normal(size=(2, size))
        risk = expit(-1.7 + 0.6 * z + 0.3 * male + 0.9 * lactate + 0.5 * acid)
        X = pd.DataFrame({"age": age, "sex": np.where(male, "male", "female")})
        A = pd.DataFrame({"lactate": 2 * np.exp(0.3 * lactate), "pH": 7.35 - 0.07 * acid})
        A["sodium"] = rng.normal(140, 4, size)
        return Clinic(X, A, risk, (rng.random(size) < risk).astype(np.int64))

    return clinic(n, 0, 0), clinic(n_target, 3, shift)
