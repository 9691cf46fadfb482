"""CPU time of this checkout's fits, as a ratio to another checkout's, taken in turns.

    python tests/benchmarks/beside.py OTHER_CHECKOUT [SEEDS]

Rounding can change when a search stops, so each seed's steps and objective are given too.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parents[2]
FIT = """
import json, sys, time, warnings
import drum_lib
from harness import setting_one, trial
warnings.simplefilter("ignore")
work, seed = sys.argv[1], int(sys.argv[2])
if work == "trial":
    source, target = trial()
    X_target, A = target.drop(columns="died"), source.filter(like="sign")
    model = getattr(drum_lib, "DRUMClassifier")()
    data = dict(X=source[X_target.columns], y=source["died"], A=A, X_target=X_target)
else:
    model, data = setting_one(work)
start = time.process_time()
model.set_params(random_state=seed).fit(**data)
steps = int(model.history_["worst case"]["step"].iloc[-1])
print(json.dumps([time.process_time() - start, steps, model.objective_, model.energy_gap_]))
"""


def fit(checkout, work, seed):
    paths = os.pathsep.join(str(checkout / part) for part in (".", "book", "tests/benchmarks"))
    command, settings = [sys.executable, "-c", FIT, work, str(seed)], {"PYTHONPATH": paths}
    return json.loads(subprocess.check_output(command, cwd=checkout, env=os.environ | settings))


if __name__ == "__main__":
    other, seeds = Path(sys.argv[1]).resolve(), int(sys.argv[2]) if sys.argv[2:] else 4
    for work, count in (("converged", seeds), ("trial", seeds), ("released", 2)):
        totals = {other: 0.0, HERE: 0.0}
        for seed in range(count):
            for checkout in list(totals)[:: (-1) ** seed]:
                seconds, steps, objective, gap = fit(checkout, work, seed)
                totals[checkout] += seconds
                name = "this" if checkout == HERE else "other"
                found = f"{steps} steps, objective {objective:.4g}, gap {gap:.3g}"
                print(f"{work}, seed {seed}, {name}: {seconds:.1f} s, {found}", flush=True)
        print(f"{work}: {totals[HERE] / totals[other]:.2f} times as long", flush=True)
