"""A small synthetic transfer, in which the truth is known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, roots_hermitenorm

_LACTATE, _ACID = 0.9, 0.5  # what one SD of each adds to the log odds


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
        X = pd.DataFrame({"age": age, "sex": np.where(male, "male", "female")})
        log_odds, blood = _given_x(X, worse)
        lactate, acid = blood + rng.normal(size=(2, size))
        risk = expit(log_odds + _LACTATE * lactate + _ACID * acid)
        A = pd.DataFrame({"lactate": 2 * np.exp(0.3 * lactate), "pH": 7.35 - 0.07 * acid})
        A["sodium"] = rng.normal(140, 4, size)
        return Clinic(X, A, risk, (rng.random(size) < risk).astype(np.int64))

    return clinic(n, 0, 0), clinic(n_target, 3, shift)


def true_risk(X: pd.DataFrame, shift: float) -> NDArray[np.float64]:
    """Return the risk given age and sex alone, at a clinic whose blood tests are worse by `shift`.

    No prediction from X has a lower expected Brier score there.
    """
    log_odds, blood = _given_x(X, shift)
    nodes, weights = roots_hermitenorm(20)  # quadrature over the two tests' normal errors
    centre = log_odds + (_LACTATE + _ACID) * blood
    risks = expit(centre[:, None] + np.hypot(_LACTATE, _ACID) * nodes)
    return risks @ weights / weights.sum()


def _given_x(X: pd.DataFrame, worse: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return X's own part of the log odds, and the mean of each blood test in SD."""
    z, male = (X["age"].to_numpy() - 62) / 12, (X["sex"] == "male").to_numpy()
    return -1.7 + 0.6 * z + 0.3 * male, 0.3 * z + worse
