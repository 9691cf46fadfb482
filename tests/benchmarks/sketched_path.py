"""The short searches behind the report's figure of the radii, against full ones.

The trial is synthetic. Each share is of the full search's move in the target's mean.
"""

import time

from harness import trial

from drum_hospital import DRUMClassifier
from drum_hospital.radius import path_and_range

RADII = [0, 0.003, 0.03, 0.1]

if __name__ == "__main__":
    source, target = trial()
    X_target = target.drop(columns="died")
    X, A = source[X_target.columns], source.filter(like="sign")
    model = DRUMClassifier(random_state=0).fit_source(X, source["died"], A=A).model()
    moves, seconds = {}, {}
    for sketch in (False, True):
        start = time.process_time()
        path, _ = path_and_range(model, X, X_target, RADII, delta=0, sketch=sketch)
        seconds[sketch] = time.process_time() - start
        still, *means = (each.predict_mean(X_target).mean() for each in path)
        moves[sketch] = [mean - still for mean in means]
    print(f"The short searches take {seconds[True] / seconds[False]:.2f} of the time.")
    for delta, short, full in zip(RADII[1:], moves[True], moves[False], strict=True):
        print(f"At a radius of {delta}, they reach {short / full:.0%} of the move.")
