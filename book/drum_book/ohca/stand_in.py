"""Synthetic stand-ins for the paper's four cardiac arrest registries. No row is a real patient.

One logistic outcome model serves all sites. Sites differ in the marginals of X, and in one
hidden shift of A given X. ``python -m drum_book.ohca.stand_in FOLDER`` writes the files.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, ndtri

from drum_hospital.files import atomic_path

SOURCE = "us_roc"
SHARED = ["age", "sex", "rhythm", "witness_cpr"]
MISSING = ["response_time", "epinephrine", "ph"]
OUTCOME = "good_outcome"
LEVELS = {
    "sex": ["female", "male"],
    "rhythm": ["non-shockable", "shockable"],
    "witness_cpr": ["no/no", "no/yes", "yes/no", "yes/yes"],
}
YOUNGEST, OLDEST = 18, 105


@dataclass(frozen=True)
class Site:
    """A column of Table 1 of arXiv:2605.24212, and the shift that gives its outcome rate."""

    age: tuple[float, float]  # mean and standard deviation
    sex: tuple[int, ...]  # patients at each of LEVELS
    rhythm: tuple[int, ...]
    witness_cpr: tuple[int, ...]
    shift: float  # how far every part of A moves toward harm, in normal scores


SITES = {
    SOURCE: Site((63.8, 16.0), (3427, 6328), (5519, 4236), (1869, 1503, 2351, 4032), 0.0),
    "singapore": Site((65.2, 18.4), (2072, 3861), (4901, 1032), (1354, 1057, 1475, 2047), 0.798),
    "japan": Site((72.4, 18.3), (27460, 36802), (59795, 4467), (21706, 15829, 11530, 15197), 0.199),
    "korea": Site((64.6, 19.1), (3079, 5405), (7284, 1200), (2498, 1535, 1862, 2589), 0.505),
}

# These four and the shifts solve seven equations, in the population: the four outcome rates; at
# the source, a mean R-squared of 0.035 and an AUROC gain of 0.07; and a mean AUROC of 0.856 for
# logistic regression on X within the other sites. All are figures that the paper reports.
INTERCEPT, X_STRENGTH, A_STRENGTH, A_LINK = -2.424, 1.380, 1.246, 0.224


def _through(z: NDArray[np.float64], low: float, mid: float, high: float) -> NDArray[np.float64]:
    """Map normal scores to a two-piece normal with the given quartiles."""
    return mid + z * np.where(z < 0, mid - low, high - mid) / ndtri(0.75)


def draw_cohort(site: Site, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw patients of one site, with the A and the true ``risk`` that its registry would not see.

    Examples
    --------
    >>> draw_cohort(SITES["japan"], 5, np.random.default_rng(0)).shape
    (5, 9)
    """
    span = OLDEST - YOUNGEST
    mean, variance = (site.age[0] - YOUNGEST) / span, (site.age[1] / span) ** 2
    size = mean * (1 - mean) / variance - 1
    years = YOUNGEST + span * rng.beta(mean * size, (1 - mean) * size, n)
    rows = pd.DataFrame({"age": years.round().astype(int)})
    for column, levels in LEVELS.items():
        counts = np.array(getattr(site, column))
        rows[column] = rng.choice(levels, n, p=counts / counts.sum())

    # Each is centred at the source. The relative sizes of the coefficients are our own choice.
    age = (rows["age"].to_numpy() - 63.8) / 16.0
    male = (rows["sex"] == "male").to_numpy() - 0.649
    shockable = (rows["rhythm"] == "shockable").to_numpy() - 0.434
    witnessed = rows["witness_cpr"].isin(["yes/no", "yes/yes"]).to_numpy() - 0.654
    cpr = rows["witness_cpr"].isin(["no/yes", "yes/yes"]).to_numpy() - 0.567

    harm = A_LINK * np.array([cpr, male - 0.5 * age - shockable, -2 * shockable - witnessed])
    spread = np.sqrt(1 - A_LINK**2 * np.array([[0.25], [0.72], [1.21]]))  # unit variance at source
    harm += site.shift + spread * rng.standard_normal((3, n))
    minutes = np.exp(_through(harm[0], *np.log([4.15, 5.40, 6.90]))).round(2)
    dose = _through(harm[1], 1, 2, 3).clip(0).round().astype(int)
    ph = _through(-harm[2], 7.02, 7.18, 7.29).round(2)

    from_x = -0.5 * age + 0.1 * male + 2.0 * shockable + 0.7 * witnessed + 0.3 * cpr
    from_a = -0.1 * (minutes - 5.40) - 0.6 * (dose - 2) + 4.0 * (ph - 7.18)
    risk = expit(INTERCEPT + X_STRENGTH * from_x + A_STRENGTH * from_a)
    rows = rows.assign(response_time=minutes, epinephrine=dose, ph=ph, risk=risk)
    rows[OUTCOME] = (rng.random(n) < risk).astype(int)
    return rows


def stand_in(random_state: int = 0) -> dict[str, pd.DataFrame]:
    """Return the four synthetic cohorts at the paper's sizes. Only the source records A.

    Examples
    --------
    >>> {name: len(cohort) for name, cohort in stand_in().items()}
    {'us_roc': 9755, 'singapore': 5933, 'japan': 64262, 'korea': 8484}
    """
    cohorts = {}
    streams = np.random.default_rng(random_state).spawn(len(SITES))
    for (name, site), rng in zip(SITES.items(), streams, strict=True):
        rows = draw_cohort(site, sum(site.sex), rng)
        rows["id"] = rows.index + 1
        cohorts[name] = rows[["id", *SHARED, *(MISSING if name == SOURCE else []), OUTCOME]]
    return cohorts


def write_stand_in(folder: Path, random_state: int = 0) -> None:
    """Write each synthetic cohort to ``folder`` as a CSV file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, cohort in stand_in(random_state).items():
        with atomic_path(folder / f"{name}.csv") as path:
            cohort.to_csv(path, index=False, lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the four synthetic cohorts as CSV files.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_stand_in(arguments.folder, arguments.seed)
