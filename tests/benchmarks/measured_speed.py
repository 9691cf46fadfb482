"""Predicting with half of A's cells, against predicting without A. The data are synthetic.

The number on the command line is the patients, by default 100,000.
"""

import sys

import numpy as np
from harness import measure, setting_one, trial


def tables(name):
    if name == "Setting I":
        estimator, data = setting_one()
        return estimator, data["X"], data["y"], data["A"]
    from drum_hospital import DRUMClassifier

    source, _ = trial()
    A = source.filter(like="sign")
    return DRUMClassifier(random_state=0), source.drop(columns=[*A, "died"]), source["died"], A


def predict(name, patients, use_a):
    import pandas as pd

    estimator, X, y, A = tables(name)
    model, rng = estimator.fit_source(X, y, A=A).model().adapt(X), np.random.default_rng(0)
    rows = rng.integers(len(y), size=patients)
    X, A = (pd.DataFrame(table).iloc[rows].reset_index(drop=True) for table in (X, A))
    A = A.mask(rng.random(A.shape) < 0.5)
    return lambda: model.predict_mean(X, A if use_a else None)


if __name__ == "__main__":
    patients = int(sys.argv[1]) if sys.argv[1:] else 100_000
    for name in ("Setting I", "The trial"):
        (plain, before), (using, after) = (measure(predict, name, patients, a) for a in (0, 1))
        print(
            f"{name}: {using:.1f} s with A and {plain:.1f} s without, a ratio of "
            f"{using / plain:.2f}; peaks of {after:.0f} and {before:.0f} MB"
        )
