"""From the sites' gaps to one radius."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize import brentq

from drum_hospital.sites.gap import BLOCKS


def suggest_radius(compared: pd.DataFrame) -> tuple[float, Any]:
    """Return a radius that holds the sites of `compare_sites`, and the site most clearly shifted.

    The largest estimate is often a small site's bad luck. So each gap is first drawn toward the
    sites' weighted mean, the further the less precise it is. If no gap is clearly above 0, the
    result is 0 and None.

    Examples
    --------
    >>> compared = pd.DataFrame({"gap": [0.03, 0.13], "gap_low": [0.02, -0.2]}, ["large", "tiny"])
    >>> radius, site = suggest_radius(compared)
    >>> round(radius, 2), site
    (0.03, 'large')
    """
    measured = compared[["gap", "gap_low"]].dropna()
    if measured.empty:
        raise ValueError("No site has enough patients for its gap to be measured.")
    gaps, least = measured["gap"].to_numpy(), measured["gap_low"].to_numpy()
    variances = ((gaps - least) / stats.t.ppf(0.975, BLOCKS - 1)) ** 2 + 1e-12
    centre, between = _pool_sites(gaps, variances)
    weighed = centre + (gaps - centre) * between / (between + variances)
    # With many sites, one interval will miss by chance.
    clear = gaps > stats.t.ppf(1 - 0.025 / len(gaps), BLOCKS - 1) * variances**0.5
    if not clear.any():
        return 0.0, None
    return float(max(weighed.max(), least[clear].max())), measured["gap_low"][clear].idxmax()


def _pool_sites(
    estimates: NDArray[np.float64], variances: NDArray[np.float64]
) -> tuple[float, float]:
    """Return the sites' weighted mean and the variance between them, by Paule and Mandel's rule.

    Examples
    --------
    >>> np.round(_pool_sites(np.array([1.0, 3.0, 5.0]), np.ones(3)), 6).tolist()
    [3.0, 3.0]
    """

    def centre(between: float) -> float:
        return float(np.average(estimates, weights=1 / (between + variances)))

    def surplus(between: float) -> float:
        squares = (estimates - centre(between)) ** 2 / (between + variances)
        return float(squares.sum() - (len(estimates) - 1))

    if len(estimates) < 2 or surplus(0) <= 0:
        return centre(0), 0.0
    most = 2 * estimates.var(ddof=1)
    between = float(brentq(surplus, 0, most, xtol=1e-12 * most))
    return centre(between), between
