"""Three transfers between public cohorts, fixed before any scoring."""

from dataclasses import dataclass

import pandas as pd
from scipy.stats import CensoredData, ecdf
from sklearn.base import clone

from drum_book.ohca.methods import RIVALS
from drum_book.real_sites import public_tables
from drum_book.real_sites.catalogue import TABLES
from drum_book.validation.cohorts import Cohorts
from drum_hospital import DRUMClassifier
from drum_hospital.scoring.linear import encode, predict_linear
from drum_lib.baselines import Tuning, fit_baselines

TRANSFERS = ("Sepsis → CHF", "Sepsis → COPD", "Rotterdam → GBSG")
GIVEN_RATE, MOVED = "DRUM given the rate", "Logistic, intercept moved"

# Columns are listed, never taken wholesale: SUPPORT2 also holds survival estimates and follow-up.
SUPPORT_X, SUPPORT_A = TABLES["SUPPORT"].x.split(), TABLES["SUPPORT"].a.split()
BREAST_X, BREAST_A = TABLES["Breast"].x.split(), TABLES["Breast"].a.split()


@dataclass(frozen=True)
class Transfer:
    """The patients whose status at the horizon is known, and what was done about the others.

    `weights` are the target's inverse probabilities of remaining under observation.
    """

    cohorts: Cohorts
    weights: pd.Series
    censored_source: int
    censored_target: int


def status_at(patients: pd.DataFrame, horizon: float) -> pd.DataFrame:
    """Drop those censored before `horizon`; add the outcome `y` and a censoring `weight`.

    Examples
    --------
    >>> patients = pd.DataFrame({"time": [1, 2, 3, 9], "event": [1, 0, 1, 0]})
    >>> status_at(patients, horizon=5)[["y", "weight"]].to_numpy().tolist()
    [[1.0, 1.0], [1.0, 1.5], [0.0, 1.5]]
    """
    time, event = patients["time"], patients["event"] == 1
    y = public_tables.status(time, event, horizon)
    instant = 1e-6  # An event comes before a censoring on the same day.
    followed = ecdf(CensoredData.right_censored(time - instant * event, event)).sf
    chance = followed.evaluate(time.clip(upper=horizon) - instant)
    return patients.assign(y=y, weight=1 / chance)[y.notna()].astype({"y": int})


def load_transfer(name: str) -> Transfer:
    """Load one of `TRANSFERS`.

    Examples
    --------
    >>> list(load_transfer("Rotterdam → GBSG").cohorts.X_target)
    ['age', 'meno', 'tsize', 'hormon']
    """
    if name not in TRANSFERS:
        raise ValueError(f"name must be one of {TRANSFERS}, not {name!r}.")
    if name.startswith("Sepsis"):
        patients, sites = public_tables.support(), ("ARF/MOSF w/Sepsis", name.split()[-1])
        x, a, horizon = SUPPORT_X, SUPPORT_A, 180.0
    else:
        patients, sites = public_tables.breast(), ("Rotterdam", "GBSG")
        x, a, horizon = BREAST_X, BREAST_A, 3 * public_tables.YEAR
    source, target = (patients[patients["site"] == site] for site in sites)
    old, new = (status_at(table, horizon).reset_index(drop=True) for table in (source, target))
    cohorts = Cohorts(old[x], old["y"], old[a], new[x], new["y"])
    return Transfer(cohorts, new["weight"], len(source) - len(old), len(target) - len(new))


def predict_all(
    cohorts: Cohorts, model: DRUMClassifier, rate: float
) -> tuple[pd.DataFrame, DRUMClassifier]:
    """Return each method's risks on the target, and DRUM as fitted to the target's `rate`.

    `rate` is all that any method learns of the target's outcomes, and only two use it.
    """
    x, x_target = encode(cohorts.X, cohorts.X_target)
    tunings = dict.fromkeys(RIVALS, Tuning())
    networks = fit_baselines(tunings, x, cohorts.y, x_target, True, model.random_state)
    risks = {name: network.predict(x_target) for name, network in networks.items()}
    for drum, logistic, mean in (("DRUM", "Logistic", None), (GIVEN_RATE, MOVED, rate)):
        risks[logistic] = predict_linear(cohorts.X, cohorts.y, cohorts.X_target, True, mean)
        model = clone(model).fit(**cohorts.training, target_mean=mean)
        risks[drum] = model.predict_mean(cohorts.X_target)
    return pd.DataFrame(risks), model
