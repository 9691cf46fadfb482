"""Imputed outcomes for the target's rows."""

from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import BayesianRidge

from drum_lib.arrays import Array


def pseudo_labels(imputer: str, X: Array, y: Array, X_target: Array, seed: int = 0) -> Array:
    """Impute the target's Y by the "Mean", by "MICE" or by "MissForest", with the paper's models.

    Y is the only incomplete column, so every round of chained imputation fits the same regression
    of Y on X. One fit gives what scikit-learn's `IterativeImputer` converges to.

    Examples
    --------
    >>> import numpy as np
    >>> pseudo_labels("Mean", np.eye(2), np.array([1.0, 3.0]), np.zeros((1, 2)))
    array([2.])
    """
    models = {
        "Mean": DummyRegressor(),
        "MICE": BayesianRidge(),
        "MissForest": RandomForestRegressor(100, max_depth=10, random_state=seed % 2**32),
    }
    return models[imputer].fit(X, y).predict(X_target)
