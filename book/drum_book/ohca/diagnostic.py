"""The paper's checks before any transfer: does X predict A, does A matter, and has X shifted?"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import comb
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import scale

from drum_book.ohca.local_models import classifier
from drum_book.ohca.registries import Study
from drum_book.ohca.stand_in import SOURCE

Array = NDArray[Any]

_SETTINGS: dict[str, dict[str, Any]] = {
    "logistic": {},
    "forest": {"n_estimators": 50, "min_samples_leaf": 20},
    "network": {"hidden_layer_sizes": [32], "learning_rate_init": 5e-3, "max_iter": 20},
}


def dependence(study: Study, seed: int) -> pd.DataFrame:
    """Return the held-out R² of each part of A on X, by least squares and by a random forest."""
    X, folds = study.whole[SOURCE].X, KFold(3, shuffle=True, random_state=seed)
    models = {"linear": LinearRegression(), "forest": RandomForestRegressor(30, random_state=seed)}

    def explained(model: Any) -> pd.Series:
        return study.A.apply(lambda a: r2_score(a, cross_val_predict(model, X, a, cv=folds)))

    return pd.DataFrame({name: explained(model) for name, model in models.items()})


def auroc_gain(study: Study, seed: int) -> pd.DataFrame:
    """Return three models' held-out AUROC at the source, without A and with it."""
    (X, y), folds = study.whole[SOURCE], KFold(3, shuffle=True, random_state=seed)
    table = pd.DataFrame()
    for label, inputs in (("X", X), ("X and A", np.hstack([X, scale(study.A)]))):
        for name, setting in _SETTINGS.items():
            with classifier(f"Local {name}", seed, **setting) as model:
                risk = cross_val_predict(model, inputs, y, cv=folds, method="predict_proba")[:, 1]
            table.loc[name, label] = roc_auc_score(y, risk)
    return table.assign(gain=table["X and A"] - table["X"])


def shapley_values(
    predict: Callable[[Array], Array], rows: Array, background: Array, variables: Sequence[str]
) -> pd.DataFrame:
    """Return each row's exact Shapley values, by visiting every coalition of variables.

    `variables` names each column; columns with one name enter together. A variable outside the
    coalition takes its values from the `background` rows.

    Examples
    --------
    >>> shapley_values(lambda x: x[:, 0] * x[:, 1], np.ones((1, 2)), np.zeros((1, 2)), ["a", "b"])
         a    b
    0  0.5  0.5
    """
    player, names = pd.factorize(pd.Series(variables))
    k, values = len(names), np.zeros((len(rows), len(names)))
    for inside in np.array(list(product([False, True], repeat=k))):
        mixed = np.where(inside[player], rows[:, None], background)
        worth = predict(mixed.reshape(-1, len(player))).reshape(len(rows), -1).mean(axis=1)
        values += np.outer(
            worth, np.where(inside, 1, -1) / (k * comb(k - 1, inside.sum() - inside))
        )
    return pd.DataFrame(values, columns=names)


def shapley_shares(study: Study, seed: int) -> pd.Series:
    """Return each variable's share of the mean absolute Shapley value of a network's risk."""
    X, y = study.whole[SOURCE]
    inputs = np.hstack([X, scale(study.A)]).astype(np.float32)
    with classifier("Local network", seed, **_SETTINGS["network"]) as model:
        model.fit(inputs, y)
    rows, background = np.split(np.random.default_rng(seed).choice(inputs, 400), [300])
    variables = [*study.variables, *study.A]
    values = shapley_values(lambda x: model.predict_proba(x)[:, 1], rows, background, variables)
    return values.abs().mean() / values.abs().mean().sum()


def target_probability(study: Study) -> tuple[Array, float]:
    """Return P(target | X) at the target's rows, by logistic regression, and that fit's AUROC."""
    pooled = np.vstack([study.whole[SOURCE].X, study.X_target])
    in_target = np.arange(len(pooled)) >= len(study.A)
    chance = LogisticRegression(max_iter=1000).fit(pooled, in_target).predict_proba(pooled)[:, 1]
    return chance[in_target], float(roc_auc_score(in_target, chance))
