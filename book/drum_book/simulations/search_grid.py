"""The axes of the paper's Table 2 that govern the search, and what each search reaches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drum_book.simulations.settings import Array, Data, Design
from drum_lib import DRUM
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import Recipe, Search
from drum_lib.stages.generator import repeat
from drum_lib.stages.outcome import TRAINING_SHARE
from drum_lib.threads import one_thread

STEPS = (1e-5, 1e-4, 2e-4, 1e-3)  # the primal step sizes of Table 2
REPORTED_STEP = Search.lr  # the one that the paper reports for Setting I
END_STEPS = (STEPS[0], STEPS[-1])  # the claims are judged at these too
#: To save computing, Setting III is tried at one width of A: where the released lead is least.
WIDTH = 3
#: The grid's other axes are tried in the cheapest setting alone.
_OTHER_MOVES = {"II": ({"dual_lr": 1e-5}, {"dual_lr": 1e-3}, {"delta": 0.15}, {"delta": 0.2})}


class Point(NamedTuple):
    """A point of the grid. The defaults are the values that the paper reports for Setting I."""

    delta: float
    lr: float = REPORTED_STEP
    dual_lr: float = Search.dual_lr

    def applied_to(self, recipe: Recipe) -> Recipe:
        """Give both of the recipe's searches these step sizes."""
        search, fold_search = (
            replace(each, lr=self.lr, dual_lr=self.dual_lr)
            for each in (recipe.search, recipe.fold_search)
        )
        return replace(recipe, search=search, fold_search=fold_search)


def points(design: Design, recipe: str, delta: float) -> list[Point]:
    """List the points to try, each one move from Setting I's. A radius of 0 is no search.

    The released recipe has the same search as the printed one, so it is run only for the verdicts.
    """
    if design.paper.axis == "d_a" and design.d_a != WIDTH:
        return []
    if recipe == "released":
        return [] if design.paper.reports_drum else [Point(delta, lr) for lr in END_STEPS]
    moves = [{"delta": 0.0}, *({"lr": lr} for lr in STEPS), *_OTHER_MOVES.get(design.setting, ())]
    return list(dict.fromkeys(Point(delta)._replace(**move) for move in moves))


@one_thread()
def reached(plug_in: DRUM, design: Design, data: Data) -> dict[str, float]:
    """Measure a plug-in's gap, its error on the source's held-out rows, and stage 1's error.

    Stage 1 is set against the true f, at the target's rows and the worst case's draws of A.
    """
    held_out = SeededRun(plug_in.seed_).split(design.n, TRAINING_SHARE)[1][0].numpy()
    misses = plug_in.predict(data.X[held_out]) - data.y[held_out]

    stages, x = plug_in.model_, plug_in.units_.x.encode(data.X_target)
    a = stages.worst(x, stages.noise[:32, None].expand(-1, len(x), -1))
    fitted, truth = stages.f(repeat(x, a), a).numpy(), design.outcome(data.X_target, a.numpy())
    found = {"gap": plug_in.energy_gap_, "validation_mse": float(np.mean(misses**2))}
    return found | stage_1_errors(fitted, truth)


def stage_1_errors(fitted: Array, truth: Array) -> dict[str, float]:
    """Compare the fitted f with the true one, each of shape (draws, rows).

    The plug-in averages over the draws, so it inherits each row's mean error.
    """
    errors = fitted - truth
    return {
        "inherited_mse": float(np.mean(errors.mean(0) ** 2)),
        "inherited_bias": float(errors.mean()),
        "outcome_mse": float(np.mean(errors**2)),
        "outcome_square": float(np.mean(fitted**2)),
    }
