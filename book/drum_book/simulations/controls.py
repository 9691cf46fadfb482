"""The study's group "controls": ERM scaled down, and DRUM with its parts taken away."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from drum_book.bench.methods import fit_drum
from drum_book.bench.simulation import nmse
from drum_book.bench.testbed import Array, Row, Trial
from drum_book.simulations.settings import RELEASED_NOISE, Design

FACTORS = np.arange(21) / 20
TRUTH, STAGE_1, NO_SEARCH = "true f, true law", "fitted f, true law", "fitted f, fitted law"
_DRAWS = 200

#: From a scale, a test noise and a stretch, as `Design.test_outcomes` takes them.
Outcomes = Callable[[float | None, float, float], Array]


def _errors(predicted: Array, design: Design, noise: float, outcomes: Outcomes, y: Array) -> Row:
    """Average both errors over the scales that have this test noise, and add the price."""
    shifted = [
        nmse(predicted, outcomes(*test, 1.0), y) for test in design.tests if test[1] == noise
    ]
    worst, mean = np.mean(shifted, axis=0)
    _, price = nmse(predicted, outcomes(None, design.noise, 1.0), y)
    return {"worst_nmse": worst, "mean_nmse": mean, "no_shift_nmse": price}


def scaled(erm: Array, design: Design, outcomes: Outcomes, y: Array) -> Iterator[Row]:
    """Score ERM's predictions times each of `FACTORS`, on the test sets as released."""
    noise = RELEASED_NOISE if design.paper.released_scales else design.noise
    for factor in FACTORS:
        yield {"factor": factor} | _errors(factor * erm, design, noise, outcomes, y)


def parts(trial: Trial, design: Design, outcomes: Outcomes) -> Iterator[Row]:
    """Average f over the source's law of A, with no search: first the truth, then as printed."""
    x, recipe = trial.data.X_target, design.recipe("paper")
    model = trial.call(partial(fit_drum, recipe=recipe, delta=0.0, debias=False))
    rng = np.random.default_rng([trial.seed, 5])
    draws = rng.normal(design.centre(x), design.noise, (_DRAWS, len(x), design.d_a))
    predictions = {
        TRUTH: design.outcome(x, draws).mean(0),
        STAGE_1: np.mean([model.predict_given(x, a) for a in draws], axis=0),
        NO_SEARCH: model.predict(x),
    }
    for part, predicted in predictions.items():
        yield {"part": part} | _errors(predicted, design, design.noise, outcomes, trial.data.y)
