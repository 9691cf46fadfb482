"""The paper's Settings I to III: their data, their test sets and the error on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gamma, hyp1f1

Array = NDArray[np.float64]

#: The paper's coefficient matrix. A setting uses its first d_A columns.
COEFFICIENTS = 0.1 * np.array(
    [
        [10, 5, 3, 2, 1, 4, 2, 1, 3, 2],
        [4, 10, 4, 1, 2, 3, 5, 2, 1, 1],
        [5, 3, 10, 5, 3, 2, 1, 4, 2, 3],
        [3, 2, 6, 10, 4, 1, 3, 5, 1, 2],
        [2, 4, 2, 3, 10, 3, 2, 1, 5, 4],
        [1, 1, 3, 2, 5, 10, 4, 3, 2, 1],
        [0, 2, 1, 4, 3, 3, 10, 2, 4, 2],
        [1, 0, 2, 1, 2, 2, 3, 10, 1, 3],
        [0, 2, 0, 2, 1, 1, 2, 3, 10, 2],
        [0, 3, 0, 0, 1, 2, 1, 2, 3, 10],
        [3, 2, 2, 0, 4, 1, 0, 1, 2, 3],
        [1, 4, 0, 3, 1, 2, 1, 0, 1, 2],
        [0, 2, 3, 1, 2, 0, 2, 1, 0, 1],
        [2, 0, 1, 4, 0, 1, 0, 2, 1, 0],
        [1, 3, 2, 0, 3, 0, 1, 0, 2, 1],
    ]
)
SCALES = (0.6, 0.8, 1.0, 1.2, 1.4, 1.6)
RELEASED_NOISE = 1.2  # of A in the test sets of the authors' program
RELEASED_SCALES = (0.5, 1.0, 1.5)  # at which that program tests Setting I


class Data(NamedTuple):
    """One replication: the labelled source, and the target's covariates."""

    X: Array
    A: Array
    y: Array
    X_target: Array


@dataclass(frozen=True)
class Design:
    """One simulation design.

    Parameters
    ----------
    setting : {"I", "II", "III"}
    d_a : int
        The number of columns of A, from 2 to 10.
    n, n_target, n_tests : int
        Source rows, target rows, and test sets at each scale.
    scales : tuple of float, optional
        The sizes of the shift, by default the paper's.

    Examples
    --------
    >>> data = SETTING_I.sample(seed=0)
    >>> data.A.shape
    (5000, 5)
    >>> outcomes = SETTING_I.test_outcomes(data.X_target, scale=1.0)
    >>> worst, mean = nmse(outcomes.mean(0), outcomes, data.y)
    >>> worst > mean > 0
    True
    """

    setting: str
    d_a: int
    n: int = 5000
    n_target: int = 1000
    n_tests: int = 500
    scales: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.setting not in ("I", "II", "III"):
            raise ValueError(f"setting must be 'I', 'II' or 'III', not {self.setting!r}.")
        if not 2 <= self.d_a <= 10:
            raise ValueError(f"d_a must be from 2 to 10, not {self.d_a!r}.")

    @property
    def noise(self) -> float:
        """The standard deviation of A given X at the source."""
        return 0.8 if self.setting == "I" else 0.3

    @property
    def tests(self) -> list[tuple[float, float]]:
        """The pairs of scale and test noise at which the paper, or its program, scores methods."""
        printed = self.scales or ((1.2,) if self.setting == "III" else SCALES)
        released = RELEASED_SCALES if self.setting == "I" else printed
        return [(s, self.noise) for s in printed] + [(s, RELEASED_NOISE) for s in released]

    def sample(self, seed: int) -> Data:
        """Draw the source and the target."""
        rng = np.random.default_rng([seed, 1])
        X, X_target = rng.normal(size=(self.n, 15)), rng.normal(0.1, 1.1, (self.n_target, 15))
        A = self.centre(X) + rng.normal(0, self.noise, (self.n, self.d_a))
        return Data(X, A, self.outcome(X, A) + rng.normal(0, 0.05, self.n), X_target)

    def outcome(self, x: Array, a: Array) -> Array:
        """Return the true f(x, a), for shapes (n, 15) and (..., n, d_A)."""
        x = x[:, : self.d_a]
        slope = 0.1 + 0.1 * x + (0 if self.setting == "I" else 0.3 * np.tanh(x))
        slope[:, :2] += 0.3 * x[:, [1, 0]]
        return (a * (slope + 0.1 * a) + 0.2 * x**2 * np.sign(a)) @ np.ones(self.d_a)

    def centre(self, x: Array, scale: float | None = None) -> Array:
        """Return E[A | x] at the source, or in each test set of a scale: (n_tests, n, d_A)."""
        terms, slopes = x.copy(), COEFFICIENTS[:, : self.d_a]
        if self.setting != "I":
            terms[:, :5] += 0.1 * x[:, :5] * (x[:, 1:6] + np.abs(x[:, :5]))
        if scale is None:
            return terms @ slopes
        directions = np.random.default_rng([0, 2]).uniform(-1, 1, (self.n_tests, *slopes.shape))
        return terms @ (slopes * scale * directions)

    def test_outcomes(
        self, x: Array, scale: float | None, noise: float | None = None, stretch: float = 1.0
    ) -> Array:
        """Return the noiseless outcome of each row in each test set, shape (n_tests, n).

        Every seed, scale and noise level shares one set of directions and of normal draws. A scale
        of None keeps the source's coefficients, and a noise of None the source's noise. `stretch`
        multiplies the coefficients.
        """
        a = np.random.default_rng([0, 3]).normal(size=(self.n_tests, len(x), self.d_a))
        a *= self.noise if noise is None else noise
        a += stretch * self.centre(x, scale)
        return np.concatenate([self.outcome(x, part) for part in np.array_split(a, 50)])

    def test_gaps(self, x: Array, scale: float | None, noise: float, stretch: float = 1.0) -> Array:
        """Return each test law's excess energy score on the rows `x`, from its closed form."""

        def length(offset: Array | float, variance: float) -> Array:
            """E‖Z‖ for a spherical normal Z whose mean has the length `offset`."""
            half = self.d_a / 2
            central = np.sqrt(2 * variance) * gamma(half + 0.5) / gamma(half)
            return central * hyp1f1(-0.5, half, -(offset**2) / (2 * variance))

        offsets = np.linalg.norm(stretch * self.centre(x, scale) - self.centre(x), axis=-1)
        knots = np.linspace(0, offsets.max(), 2000)
        between = np.interp(offsets, knots, length(knots, noise**2 + self.noise**2)).mean(-1)
        return between - 0.5 * (length(0.0, 2 * noise**2) + length(0.0, 2 * self.noise**2))


def nmse(prediction: Array, outcomes: Array, y: Array) -> tuple[float, float]:
    """Return the worst and the mean squared error over test sets, over the variance of `y`."""
    squares = np.einsum("ri,ri->r", outcomes, outcomes) + prediction @ prediction
    errors = (squares - 2 * outcomes @ prediction) / len(prediction) / y.var(ddof=1)
    return float(errors.max()), float(errors.mean())


SETTING_I = Design("I", 5)
DESIGNS = (SETTING_I, Design("II", 2), *(Design("III", d_a) for d_a in range(3, 11)))
