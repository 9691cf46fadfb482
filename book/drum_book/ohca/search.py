"""The cardiac arrest study's searches, which are too slow to run in every build."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.metrics import brier_score_loss

from drum_book.ohca.local_models import GRIDS, search_local
from drum_book.ohca.methods import PAPER_DELTAS, RIVALS, candidates, fit_drum
from drum_book.ohca.registries import Study
from drum_book.ohca.stand_in import SOURCE
from drum_book.pages.paths import book_path
from drum_hospital.files import atomic_path
from drum_lib.baselines import VALIDATED
from drum_lib.baselines.regression import Problem
from drum_lib.stages.outcome import TRAINING_SHARE

TRANSFER = "labelled subset"  # in place of a site's name, for the methods that transfer
LIBRARIES = ("drum-book", "numpy", "scikit-learn", "torch")


def run_search(study: Study, seed: int) -> pd.DataFrame:
    """Try every open setting. Return the columns where, method, setting and loss.

    A transfer method's loss is its Brier score on the labelled subset. A local model's is its
    held-out cross-entropy at its own site.
    """
    X, y = study.labelled
    trials = [
        (
            TRANSFER,
            f"DRUM {recipe}",
            {"delta": fit.delta_},
            brier_score_loss(y, fit.predict_mean(X)),
        )
        for recipe in ("paper", "released")
        for fit in fit_drum(study, recipe, list(PAPER_DELTAS), seed)
    ]
    whole, split = (
        Problem(*study.whole[SOURCE], study.X_target, True, seed, share)
        for share in (1, TRAINING_SHARE)
    )
    for name in [name for name in RIVALS if len(candidates(name)) > 1]:
        problem = split if name in VALIDATED else whole
        # A shorter run is then read off the longer one before it.
        for tuning in sorted(candidates(name), key=lambda tuning: (tuning.rho, -tuning.epochs)):
            setting = {"epochs": tuning.epochs} | ({"rho": tuning.rho} if "DRO" in name else {})
            trials.append(
                (TRANSFER, name, setting, brier_score_loss(y, problem.fit(name, tuning).predict(X)))
            )
    for site in study.scored:
        for name in GRIDS:
            trials += [
                (site, name, *found) for found in search_local(study.whole[site], name, seed)
            ]
    return pd.DataFrame(trials, columns=["where", "method", "setting", "loss"])


def find_search(
    study: Study, wanted: dict[str, Any], redo: bool = False
) -> tuple[pd.DataFrame, dict[str, Any], bool]:
    """Return a search's trials, its settings, and whether it is the stored one.

    That one serves any seed, but only the same `labelled_share` and `stand_ins`.
    """
    trials, settings = load_search(book_path("book/results/ohca_search.jsonl"))
    if redo or settings | {"seed": wanted["seed"]} != wanted:
        return run_search(study, wanted["seed"]), wanted, False
    return trials, settings, True


def radius_losses(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the loss of each DRUM recipe that was searched (column) at each radius (row)."""
    drum = trials[trials["method"].str.startswith("DRUM")]
    return drum.assign(delta=drum["setting"].str["delta"]).pivot(
        index="delta", columns="method", values="loss"
    )


def winners(trials: pd.DataFrame, where: str) -> dict[str, dict[str, Any]]:
    """Return each method's setting of least loss, at a site or on the labelled subset."""
    best = trials[trials["where"] == where].groupby("method", sort=False)["loss"].idxmin()
    return {method: trials.loc[row, "setting"] for method, row in best.items()}


def save_search(path: Path, trials: pd.DataFrame, settings: dict[str, Any]) -> None:
    """Write the trials as JSON lines, after a line of settings and versions."""
    header = {"settings": settings, "versions": {name: version(name) for name in LIBRARIES}}
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        body = trials.to_json(orient="records", lines=True, double_precision=7)
        scratch.write_text(f"{json.dumps(header)}\n{body}", encoding="utf-8")


def load_search(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the trials that `save_search` wrote, and their settings."""
    header, *trials = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    return pd.DataFrame(trials), header["settings"]
