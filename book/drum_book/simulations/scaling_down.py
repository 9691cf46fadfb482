"""A control that knows nothing of A or of the shift: ERM's predictions, times a factor."""

from itertools import product

import numpy as np
import pandas as pd

from drum_book.bench.methods import entry
from drum_book.bench.testbed import Trial
from drum_book.simulations.claims import as_released
from drum_book.simulations.runner import Results
from drum_book.simulations.scores import METRICS
from drum_book.simulations.settings import Design, nmse

FACTORS = np.arange(21) / 20
ERRORS = [*METRICS, "no_shift_nmse"]


def with_price(results: Results, shifted: pd.DataFrame) -> pd.DataFrame:
    """Add to the rows `shifted` each fit's mean error with no shift, as "no_shift_nmse"."""
    fit = ["d_a", "seed", "method"]
    unshifted = results["near_source"].query("stretch == 1").set_index(fit)["mean_nmse"]
    return shifted.join(unshifted.rename("no_shift_nmse"), on=fit)


def scaled_erm(results: Results, n_seeds: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit a setting's ERM again, and score it at each of `FACTORS`, on the test sets as released.

    To save time, only the first `n_seeds` are used, and only the narrowest and the widest A.

    Returns
    -------
    methods, scaled : DataFrame
        The `ERRORS` of the study's methods on those same data, and those of each "factor".
    """
    table, cell = with_price(results, as_released(results)), results["cells"].iloc[0]
    seeds = sorted(set(table["seed"]))[:n_seeds]
    widths = sorted({table["d_a"].min(), table["d_a"].max()})
    methods = table[table["seed"].isin(seeds) & table["d_a"].isin(widths)]
    tests = methods[["scale", "test_noise"]].drop_duplicates().to_numpy()

    rows = []
    for d_a, seed in product(widths, seeds):
        design = Design(cell["setting"], d_a, cell["n"], cell["n_target"], cell["n_tests"])
        _, _, y, X_target = data = design.sample(seed)
        erm = Trial(data, seed, cell["delta"]).predict(entry("ERM", design))
        unshifted = design.test_outcomes(X_target, None)
        prices = [nmse(factor * erm, unshifted, y)[1] for factor in FACTORS]
        for scale, noise in tests:
            outcomes = design.test_outcomes(X_target, scale, noise)
            for factor, price in zip(FACTORS, prices, strict=True):
                rows.append((d_a, seed, factor, *nmse(factor * erm, outcomes, y), price))
    return methods, pd.DataFrame(rows, columns=["d_a", "seed", "factor", *ERRORS])


def at_the_same_price(fits: pd.DataFrame, scaled: pd.DataFrame) -> pd.DataFrame:
    """Scale each ERM down until its error with no shift is that of one method's `fits`.

    The shifted test sets have no say in the factor. The result has a row for each seed, with the
    "factor" and the `ERRORS` there.
    """
    paths = scaled.groupby(["d_a", "seed", "factor"])[ERRORS].mean()
    found = {}
    for fit, price in fits.groupby(["d_a", "seed"])["no_shift_nmse"].mean().items():
        path = paths.loc[fit].sort_index(ascending=False).reset_index()
        rising = path["no_shift_nmse"].cummax()  # a factor just under 1 can lower the error
        found[fit] = {column: np.interp(price, rising, path[column]) for column in path}
    return pd.DataFrame(found).T.groupby(level=1).mean().rename_axis("seed")
