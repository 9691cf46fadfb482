"""What a method must beat before it is given any credit. None of these has learned of a shift."""

import numpy as np
from scipy import stats

from drum_book.real_sites.summary import CONSTANT, SCALED
from drum_hospital.adapting.recalibration import ENDS, Array


def blind_predictions(
    plain: Array, source_rows: int, source_mean: float, binary: bool
) -> dict[str, Array]:
    """Predict the source's mean for everyone and, for risks, scale those of `plain` down.

    The factor is n/(n + N), for n source rows and N target rows. The paper's correction multiplies
    by that where the two sites have the same X.

    Examples
    --------
    >>> blind_predictions(np.array([0.2, 0.6]), 6, 0.3, binary=True)
    {'A constant': array([0.3, 0.3]), 'Regression, scaled down': array([0.15, 0.45])}
    """
    predictions = {CONSTANT: np.full(len(plain), source_mean)}
    if binary:
        predictions[SCALED] = plain * source_rows / (source_rows + len(plain))
    return predictions


def textbook_interval(y: Array, binary: bool) -> tuple[float, float]:
    """Return a mean's interval from the outcomes alone, at `adapt`'s level: Wilson's or Student's.

    Examples
    --------
    >>> np.round(textbook_interval(np.repeat([0.0, 1.0], [80, 20]), binary=True), 2).tolist()
    [0.14, 0.27]
    """
    level = ENDS[1] - ENDS[0]
    if binary:
        low, high = stats.binomtest(int(y.sum()), len(y)).proportion_ci(level, "wilson")
    else:
        low, high = stats.t.interval(level, len(y) - 1, y.mean(), stats.sem(y))
    return float(low), float(high)
