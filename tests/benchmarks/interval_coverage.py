"""How often the report's 95% intervals hold the truth, by the expected number of events.

The synthetic patients have a risk of expit(-2.6 + 1.2 z), about one in nine, and are scored with
that true risk. The truth is each score on a million of them.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from drum_hospital.scoring import bootstrap, metrics, scores

REPEATS, RESAMPLES = 400, 500


def patients(rows, rng):
    risk = expit(-2.6 + 1.2 * rng.normal(size=rows))
    return pd.Series(rng.random(rows) < risk).astype(int), pd.DataFrame({"DRUM": risk})


def coverage(events, rng):
    y, risks = patients(1_000_000, rng)
    truth = {name: score(y, risks["DRUM"]) for name, score in scores.SCORES.items()}
    truth |= {"ECE": 0.0, "ECE, risks halved": risks["DRUM"].mean() / 2}
    rows, tables = round(events / y.mean()), []
    for seed in range(REPEATS):
        y, risks = patients(rows, rng)
        scored = scores.Scored(y, risks, np.arange(rows), binary=True)
        tables.append(scored.scores(RESAMPLES, seed, "DRUM"))
        resample = partial(bootstrap.bootstrap, y, n_resamples=RESAMPLES, random_state=seed)
        tables.append(resample(risks, {"ECE": metrics.ece}))
        tables.append(resample(risks / 2, {"ECE, risks halved": metrics.ece}))
    found = pd.concat(tables).dropna(subset="low")
    true = found["metric"].map(truth)
    return true.between(found["low"], found["high"]).groupby(found["metric"], sort=False).mean()


if __name__ == "__main__":
    scores.FEW_EVENTS = 0  # to show what withholding them avoids
    rng = np.random.default_rng(0)
    table = pd.DataFrame({events: coverage(events, rng) for events in (2, 5, 10, 20, 50)})
    print(table.map("{:.0%}".format).to_string())
