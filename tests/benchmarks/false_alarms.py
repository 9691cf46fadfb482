"""How often the checks of a target speak on the benchmark's 66 pairs, whose files are clean.

Each target hands over all its outcomes, and then five random samples of 100.
"""

import warnings
from collections import defaultdict

import numpy as np

from drum_book.real_sites.catalogue import TABLES
from drum_hospital import DRUMClassifier, DRUMRegressor
from drum_lib import InputError

SAMPLES = 5
KINDS = {
    "runs against": "reversed outcomes",
    "does not follow": "outcomes out of line",
    "unlike the rest": "an unfair sample",
    "blanks that mean": "telling blanks",
    "is far outside": "a far value",
    " is 0 at ": "a far value",
    "often lies far": "a whole column",
    "cases and controls": "cases and controls",
    "does not fit": "an unfit model",
    "was in the source": "a small, wide source",
}


def alarms(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result, said = work(), []
        except InputError as error:
            result, said = None, [str(error)]
    said += [str(each.message) for each in caught]
    return result, {kind: text for words, kind in KINDS.items() for text in said if words in text}


def of_table(name, table, rng):
    x, a = table.x.split(), table.a.split()
    (_, rows), *targets = table.load().items()
    estimator = (DRUMClassifier if table.binary else DRUMRegressor)(random_state=0)
    source, found = alarms(lambda: estimator.fit_source(rows[x], rows["y"], A=rows[a]))
    yield "At the source", name, found
    for site, target in targets:
        X, y, pair = target[x], target["y"], f"{name}, {site}"
        known = {"With every outcome and the rate": [{"y": y, "target_mean": y.mean()}]}
        known["With 100 outcomes"] = [
            {"y": y.sample(100, random_state=rng)} for _ in range(SAMPLES)
        ]
        for case, runs in known.items():
            for given in runs:
                yield case, pair, alarms(lambda: source.model().adapt(X, **given))[1]  # noqa: B023


if __name__ == "__main__":
    runs, rng = defaultdict(list), np.random.default_rng(0)
    for name, table in TABLES.items():
        for case, where, found in of_table(name, table, rng):
            runs[case].append((where, found))
    for case, results in runs.items():
        print(f"{case}: {sum(bool(found) for _, found in results)} of {len(results)} runs")
        for line in sorted({f"  {where}: {text}" for where, f in results for text in f.values()}):
            print(line)
