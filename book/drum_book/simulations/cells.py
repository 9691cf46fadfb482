"""One unit of the study: a design, a seed and a group of methods, fitted and scored."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from drum_book.resuming import versions
from drum_book.simulations.experiments import (
    Measure,
    describe,
    experiments,
    kmm_solvers,
    largest_weight,
)
from drum_book.simulations.search_grid import END_STEPS, points, reached
from drum_book.simulations.settings import Array, Design, nmse
from drum_book.simulations.tuning import RIVALS, best_tuning, candidates, recipe_for, search_errors
from drum_hospital import DRUMRegressor
from drum_hospital.fitting.source import Source
from drum_lib import DRUMWarning
from drum_lib.baselines import Tuning
from drum_lib.baselines.regression import Problem
from drum_lib.recipes import RECIPES, Recipe
from drum_lib.stages.outcome import TRAINING_SHARE

GROUPS = ("tuning", "baselines", *RECIPES, "grid")
REFERENCES = ("Zero", "Source mean", "Best function of X")
DRUMS = tuple(f"DRUM {recipe}{kind}" for recipe in RECIPES for kind in ("", " (plug-in)"))
METHODS = (*RIVALS, *REFERENCES, *DRUMS)
DELTA = 0.3  # the paper's radius, in raw units
STRETCHES = (0.75, 1.0, 1.25)  # of the source's coefficients: a lower mean, no shift, a higher mean

Row = dict[str, Any]
Tables = dict[str, list[Row]]


@dataclass(frozen=True)
class Cell:
    """A unit of work, with all that it needs: a worker reads no file.

    Parameters
    ----------
    group : str
        One of `GROUPS`: the baselines' searches, the baselines with the references, one recipe,
        or DRUM at other points of its grid.
    tunings : dict
        The baselines to fit, with their hyperparameters.
    diagnose : bool
        Whether a recipe also runs `experiments`.
    """

    design: Design
    seed: int
    group: str
    delta: float = DELTA
    tunings: Mapping[str, Tuning] = field(default_factory=dict)
    diagnose: bool = False


class Replication:
    """The data of one design and seed, and what its cells have in common."""

    def __init__(self, design: Design, seed: int) -> None:
        self.data = design.sample(seed)
        self.test_outcomes = cache(partial(design.test_outcomes, self.data.X_target))
        self.source: Source | None = None  # the latest

    def source_for(self, model: DRUMRegressor, recipe: Recipe) -> Source:
        """Fit the source, with the outcome models of the recipe before if they are the same."""
        if self.source is None or self.source.recipe.standardize != recipe.standardize:
            self.source = model.fit_source(self.data.X, self.data.y, A=self.data.A)
        else:
            self.source = self.source.with_recipe(recipe)
        return self.source


def compute(cell: Cell, shared: Replication | None = None) -> Tables:
    """Return the cell's rows for each table of results. It runs on one thread.

    Cells of one design and seed may be given the same `shared`. The first pays for what they share.
    """
    shared = shared or Replication(cell.design, cell.seed)
    started, design = time.thread_time(), cell.design
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", DRUMWarning)  # the gap and the overlap are recorded instead
        work = {"tuning": _tune, "grid": _try_grid}.get(cell.group, _evaluate)
        tables = work(cell, shared)
    sizes = {"n": design.n, "n_target": design.n_target, "n_tests": design.n_tests}
    seconds = round(time.thread_time() - started, 1)
    cost = {"delta": cell.delta, "cpu_seconds": seconds, "versions": versions()}
    tables["cells"] = [{"group": cell.group} | sizes | cost]
    key = {"setting": design.setting, "d_a": design.d_a, "seed": cell.seed}
    return {name: [key | row for row in rows] for name, rows in tables.items()}


def _tune(cell: Cell, _: Replication) -> Tables:
    def row(name: str, tuning: Tuning) -> Row:
        return {"method": name} | asdict(tuning) | {"hidden": "x".join(map(str, tuning.hidden))}

    tables: Tables = {"tuning": [], "validation": []}
    for name, errors in search_errors(cell.design, cell.seed).items():
        searched = len(candidates(cell.design, name)) > 1
        tables["tuning"].append(
            row(name, best_tuning(cell.design, name, errors)) | {"searched": searched}
        )
        tables["validation"] += [row(name, t) | {"error": error} for t, error in errors.items()]
    return tables


def _try_grid(cell: Cell, shared: Replication) -> Tables:
    """Fit the plug-in at each point, and correct it at the steps that a verdict may turn on."""
    design, data = cell.design, shared.data
    tables: Tables = {"grid_fits": [], "grid_errors": []}
    for name in ("paper", "released"):
        for point in points(design, name, cell.delta):
            recipe = point.applied_to(recipe_for(design, name))
            model = DRUMRegressor(delta_units="raw", recipe=recipe, random_state=cell.seed)
            source = shared.source_for(model, recipe)
            debias = design.setting != "I" and point.lr in END_STEPS
            model = source.solve(data.X_target, delta=point.delta, debias=debias)
            plug_in, method = model.plug_in(), f"DRUM {name} (plug-in)"
            found = reached(plug_in, design, data, source.encode(data.X_target).x_target)
            tables["grid_fits"].append({"method": method} | point._asdict() | found)

            fits = {method: plug_in} | ({f"DRUM {name}": model} if debias else {})
            for method, fit in fits.items():
                prediction = fit.predict(data.X_target)
                for scale, noise in design.tests:
                    worst, mean = nmse(prediction, shared.test_outcomes(scale, noise, 1.0), data.y)
                    row = {"scale": scale, "test_noise": noise, "method": method}
                    errors = {"worst_nmse": worst, "mean_nmse": mean}
                    tables["grid_errors"].append(row | point._asdict() | errors)
    return tables


def _fit_baselines(cell: Cell, shared: Replication) -> tuple[dict[str, Array], list[Measure]]:
    data = shared.data
    problem = Problem(data.X, data.y, data.X_target, False, cell.seed, TRAINING_SHARE)
    # A shorter run with the same steps is then read off the longer one.
    longest_first = sorted(cell.tunings, key=lambda name: -cell.tunings[name].epochs)
    models = {name: problem.fit(name, cell.tunings[name]) for name in longest_first}
    predictions = {name: models[name].predict(data.X_target) for name in cell.tunings}
    for name, value in (("Zero", 0.0), ("Source mean", data.y.mean())):
        predictions[name] = np.full(len(data.X_target), value)
    measures = [("Source mean", "", {"mean_prediction": data.y.mean(), "variance": data.y.var()})]
    for name in [name for name in ("IW-KMM", "IW-Classify") if name in models]:
        measures.append((name, "", {"effective_rows": models[name].effective_rows}))
    if cell.diagnose and "IW-KMM" in models:
        measures += kmm_solvers(problem)
    return predictions, measures


def _fit_recipe(cell: Cell, shared: Replication) -> tuple[dict[str, Array], list[Measure]]:
    data, recipe, name = shared.data, recipe_for(cell.design, cell.group), f"DRUM {cell.group}"
    model = DRUMRegressor(cell.delta, delta_units="raw", recipe=recipe, random_state=cell.seed)
    source = shared.source_for(model, recipe)
    model, sample = source.solve(data.X_target), source.encode(data.X_target)
    fits = {name: model, f"{name} (plug-in)": model.plug_in()}
    predictions = {method: fit.predict(data.X_target) for method, fit in fits.items()}
    measures = [(name, "", describe(model, cell.design, data) | largest_weight(model, sample))]
    if cell.diagnose:
        measures += experiments(name, model, sample, cell.design, data, source)
    return predictions, measures


def _evaluate(cell: Cell, shared: Replication) -> Tables:
    design, data, baselines = cell.design, shared.data, cell.group == "baselines"
    predictions, measures = (_fit_baselines if baselines else _fit_recipe)(cell, shared)
    tables: Tables = {"simulations": [], "near_source": [], "test_laws": []}
    shifted = [(scale, noise, 1.0) for scale, noise in design.tests]
    for scale, noise, stretch in [*shifted, *((None, design.noise, by) for by in STRETCHES)]:
        outcomes = shared.test_outcomes(scale, noise, stretch)
        law = {"scale": scale, "test_noise": noise}
        if baselines:
            predictions["Best function of X"] = outcomes.mean(0)  # exactly least, on these sets
            gaps = np.quantile(design.test_gaps(data.X[:1000], scale, noise, stretch), [0, 0.5, 1])
            spread = dict(zip(("least_gap", "median_gap", "greatest_gap"), gaps, strict=True))
            tables["test_laws"].append(
                law | {"stretch": stretch, **spread, "mean_outcome": outcomes.mean()}
            )
        table, where = (
            ("near_source", {"stretch": stretch}) if scale is None else ("simulations", law)
        )
        for method, prediction in predictions.items():
            worst, mean = nmse(prediction, outcomes, data.y)
            tables[table].append(where | {"method": method, "worst_nmse": worst, "mean_nmse": mean})
    tables["diagnostics"] = [
        {"method": method, "variant": variant, "quantity": quantity, "value": float(value)}
        for method, variant, values in measures
        for quantity, value in values.items()
    ]
    return tables
