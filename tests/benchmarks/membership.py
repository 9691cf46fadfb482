"""How well a model's file tells who was in its source, by the patients for each column.

Someone who holds a patient's whole record asks how closely the model predicts that outcome. The
AUROC is that of telling the source's patients from others like them. The data are synthetic.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from drum_hospital import DRUMClassifier, DRUMRegressor
from drum_hospital.scoring.metrics import auroc

COLUMNS, OTHERS, SEEDS = 30, 2000, 3


def attack(patients, binary, seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(patients + OTHERS, COLUMNS))
    score = table[:, ::6].sum(1) / 2
    y = 1.0 * (rng.random(len(score)) < expit(score)) if binary else rng.normal(score)
    (X, A), member = np.split(table, 2, axis=1), np.arange(len(y)) < patients
    estimator = (DRUMClassifier if binary else DRUMRegressor)(random_state=seed)
    model = estimator.fit_source(X[member], y[member], A=A[member]).model()
    return auroc(member, np.exp(-np.abs(y - model.predict_given(X, A))))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    found = {
        each: {
            kind: np.mean([attack(each * COLUMNS, binary, seed) for seed in range(SEEDS)])
            for kind, binary in (("A quantity", False), ("A risk", True))
        }
        for each in (1, 2, 3, 5, 10, 20)
    }
    print(pd.DataFrame(found).rename_axis(columns="Patients for each column").round(2))
