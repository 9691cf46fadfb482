"""The paper's ten baselines. Each regresses Y on X alone, and none uses A.

Start with `regression`, which fits them all. `dro`, `importance` and `pseudo_labels` supply its
losses, weights and labels, and `search` tunes it.
"""

from drum_lib.baselines.regression import BASELINES, VALIDATED, Tuning, fit_baseline, fit_baselines
from drum_lib.baselines.search import grid, search_baseline

__all__ = [
    "BASELINES",
    "VALIDATED",
    "Tuning",
    "fit_baseline",
    "fit_baselines",
    "grid",
    "search_baseline",
]
