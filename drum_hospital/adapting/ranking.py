"""What a target would gain by measuring each column of A.

Measuring a column lowers the squared error by the variance that it adds to the prediction. So we
draw a value for each patient, reveal it, and see how far the prediction moves.
"""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from drum_hospital.adapting.averaging import predict_adapted, split_rows, weighted_draws
from drum_hospital.adapting.reweighting import spread_evenly
from drum_hospital.fitted import Fitted
from drum_lib.nets.seeded_run import SeededRun

TRIALS = 1024  # patients, some of them repeated, that each column is tried on


def gains(fitted: Fitted, rows: Tensor) -> pd.DataFrame:
    """Return each column's `gain` and its `share` of the squared error, the largest first."""
    assert fitted.adaptation is not None
    rows = rows[spread_evenly(rows, TRIALS)]
    rows = rows[torch.arange(TRIALS) % len(rows)]
    a, weights = weighted_draws(fitted, fitted.adaptation.tilt, rows)
    chance = (SeededRun(fitted.seed, str(rows.device), name="ranking").uniform(TRIALS) + 1) / 2
    picked = (weights.cumsum(0) < chance).sum(0).clamp(max=len(a) - 1)
    drawn = a[picked, torch.arange(TRIALS)]

    x, measured = split_rows(fitted, rows)
    now, found = predict_adapted(fitted, rows)["mean"], {}
    for name, places in fitted.converter.a_encoder.places.items():
        revealed = measured.clone() if measured.shape[1] else torch.full_like(drawn, torch.nan)
        revealed[:, places] = drawn[:, places]
        then = predict_adapted(fitted, torch.cat([x, revealed], dim=1))["mean"]
        found[name] = np.mean((then - now) ** 2)

    error = np.mean(now * (1 - now)) if fitted.labels else (fitted.noise_sd or np.nan) ** 2
    gain = pd.Series(found, dtype=float).sort_values(ascending=False, kind="stable")
    return pd.DataFrame({"gain": gain, "share": (gain / error).clip(upper=1)})
