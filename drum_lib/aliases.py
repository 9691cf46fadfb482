"""All that exists only for an earlier release: its import paths and names, and its stored objects.

Nothing else needs to be read to understand the method. An old path gives the very same module as
the new one, and nothing of the book's is imported until one of its old paths is asked for.
"""

import math
import sys
from dataclasses import replace
from importlib import import_module
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from torch import Tensor

from drum_lib.fitted import Fitted
from drum_lib.inputs.checks import outcome_place
from drum_lib.inputs.converter import Converter
from drum_lib.inputs.outcomes import Labels
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import RECIPES, Recipe
from drum_lib.stages.model import Model

_REPORT = "drum_book.released_report"
MOVED = {
    # Release 0.1
    "drum_lib.baselines.linear": "drum_hospital.scoring.linear",
    "drum_lib.paths": "drum_book.pages.paths",
    "drum_lib.report.book": "drum_book.pages.command",
    "drum_lib.report.bootstrap": "drum_hospital.scoring.bootstrap",
    "drum_lib.report.calibration": "drum_book.validation.calibration",
    "drum_lib.report.chapters": "drum_book.pages.chapters",
    "drum_lib.report.cohort_report": _REPORT,
    "drum_lib.report.document": _REPORT,
    "drum_lib.report.metrics": "drum_hospital.scoring.metrics",
    "drum_lib.report.notebook": "drum_book.pages.notebook",
    "drum_lib.report.parameters": "drum_book.pages.parameters",
    "drum_lib.report.radius_figures": "drum_book.validation.radius_figures",
    "drum_lib.report.simulation_chapter": "drum_book.released",
    "drum_lib.report.simulation_figures": "drum_book.simulations.figures",
    "drum_lib.report.simulation_scores": "drum_book.simulations.scores",
    "drum_lib.report.style": "drum_book.pages.style",
    "drum_lib.report.user_files": _REPORT,
    "drum_lib.studies.__main__": "drum_book.simulations.__main__",
    "drum_lib.studies.cells": "drum_book.simulations.cells",
    "drum_lib.studies.diagnostic": "drum_book.ohca.diagnostic",
    "drum_lib.studies.experiments": "drum_book.simulations.experiments",
    "drum_lib.studies.grid": "drum_book.theory.grid",
    "drum_lib.studies.local_models": "drum_book.ohca.local_models",
    "drum_lib.studies.ohca": "drum_book.ohca.methods",
    "drum_lib.studies.ohca_search": "drum_book.ohca.search",
    "drum_lib.studies.orthogonality": "drum_book.theory.orthogonality",
    "drum_lib.studies.registries": "drum_book.ohca.registries",
    "drum_lib.studies.runner": "drum_book.simulations.runner",
    "drum_lib.studies.settings": "drum_book.simulations.settings",
    "drum_lib.studies.stand_in": "drum_book.ohca.stand_in",
    "drum_lib.studies.transfers": "drum_book.real_sites.transfers",
    "drum_lib.studies.tuning": "drum_book.simulations.tuning",
    "drum_lib.studies.two_clinics": "drum_book.theory.two_clinics",
    "drum_lib.tables.cohorts": _REPORT,
    "drum_lib.tables.roles": _REPORT,
    # Release 0.2
    "drum_book._resuming": "drum_book.resuming",
    "drum_book.ohca.audit": "drum_book.ohca.claim_verdicts",
    "drum_book.pages._launch": "drum_book.pages.launch",
    "drum_book.pages._page": "drum_book.pages.single_page",
    "drum_book.pages._prose": "drum_book.pages.prose",
    "drum_book.pages._stored": "drum_book.pages.glued",
    "drum_book.real_sites._benchmark": "drum_book.real_sites.benchmark",
    "drum_book.real_sites._catalogue": "drum_book.real_sites.catalogue",
    "drum_book.real_sites._figures": "drum_book.real_sites.figures",
    "drum_book.real_sites._knowledge": "drum_book.real_sites.recalibration",
    "drum_book.real_sites._public": "drum_book.real_sites.public_tables",
    "drum_book.real_sites._summary": "drum_book.real_sites.summary",
    "drum_book.simulations._rulings": "drum_book.simulations.judging",
    "drum_book.simulations.chapter": "drum_book.released",
    "drum_book.simulations.exhibits": "drum_book.simulations.show_results",
    "drum_book.simulations.inside": "drum_book.simulations.show_experiments",
    "drum_book.validation._advice": _REPORT,
    "drum_book.validation.cohort_report": _REPORT,
    "drum_book.validation.command": "drum_hospital.commands.report",
    "drum_book.validation.document": _REPORT,
    "drum_book.validation.outcomes": _REPORT,
    "drum_book.validation.roles": _REPORT,
    "drum_book.validation.scores": _REPORT,
    "drum_book.validation.user_files": _REPORT,
    "drum_lib._aliases": "drum_lib.aliases",
    "drum_lib._gap": "drum_lib.sites.gap",
    "drum_lib._linear": "drum_lib.nets.linear",
    "drum_lib._matching": "drum_lib.stages.known_mean",
    "drum_lib.checks": "drum_lib.inputs.checks",
    "drum_lib.coding": "drum_lib.inputs.converter",
    "drum_lib.columns": "drum_lib.inputs.columns",
    "drum_lib.correction": "drum_lib.stages.correction",
    "drum_lib.density_ratio": "drum_lib.stages.density_ratio",
    "drum_lib.encoding": "drum_lib.inputs.encoding",
    "drum_lib.energy": "drum_lib.nets.energy",
    "drum_lib.frames": "drum_lib.inputs.frames",
    "drum_lib.generator": "drum_lib.stages.generator",
    "drum_lib.model": "drum_lib.stages.model",
    "drum_lib.names": "drum_lib.inputs.names",
    "drum_lib.network": "drum_lib.nets.network",
    "drum_lib.outcome": "drum_lib.stages.outcome",
    "drum_lib.run": "drum_lib.nets.seeded_run",
    "drum_lib.screening": "drum_lib.inputs.screening",
    "drum_lib.training": "drum_lib.nets.training",
    "drum_lib.worst_case": "drum_lib.stages.worst_case",
    # Release 0.3
    "drum_book.report.advice": _REPORT,
    "drum_book.report.cohort_report": _REPORT,
    "drum_book.report.cohorts": _REPORT,
    "drum_book.report.command": "drum_hospital.commands.report",
    "drum_book.report.document": _REPORT,
    "drum_book.report.fit_command": "drum_hospital.commands.fit",
    "drum_book.report.messages": _REPORT,
    "drum_book.report.one_file": "drum_hospital.reading",
    "drum_book.report.outcomes": _REPORT,
    "drum_book.report.predict_command": "drum_hospital.commands.predict",
    "drum_book.report.roles": _REPORT,
    "drum_book.report.scores": _REPORT,
    "drum_book.report.terminal": "drum_hospital.commands.terminal",
    "drum_book.report.user_files": _REPORT,
    "drum_book.validation.bootstrap": "drum_hospital.scoring.bootstrap",
    "drum_book.validation.linear": "drum_hospital.scoring.linear",
    "drum_book.validation.metrics": "drum_hospital.scoring.metrics",
    "drum_lib.tables": "drum_hospital.tables",
    "drum_lib.tables.cells": "drum_hospital.tables.cells",
    "drum_lib.tables.dates": "drum_hospital.tables.dates",
    "drum_lib.tables.read": "drum_hospital.tables.read",
    "drum_lib.tables.stored": "drum_hospital.tables.stored",
    "drum_lib.tables.values": "drum_hospital.tables.values",
    "drum_lib.tables.writing": "drum_lib.files",
}
_EMPTIED = ("drum_book.report", "drum_lib.report", "drum_lib.studies")

# For each module of today, the names that it no longer defines, and where each is now.
_NAMES, _COLUMNS = "drum_lib.inputs.names", "drum_lib.inputs.columns"
_OPTIONS, _SITES = "drum_hospital.options", "drum_hospital.report.sites"
RENAMED = {
    "drum_lib": {"read_table": "drum_hospital.tables"},
    **{
        f"drum_lib.{module}": {"DRUMWarning": "drum_lib.messages"}
        for module in ("estimators", "fitted", "source")
    },
    "drum_lib.adapting.spread": {"LEAST_SITE_PATIENTS": "drum_lib.inputs.sites"},
    "drum_lib.inputs.checks": {"outcome_name": __name__},
    "drum_lib.inputs.screening": {"DataWarning": "drum_lib.messages"},
    "drum_lib.inputs.converter": {"Coding": "drum_lib.inputs.converter:Converter"},
    "drum_lib.inputs.encoding": {"key": f"{_NAMES}:canonical"}
    | dict.fromkeys(["MAX_CATEGORIES", "numbers", "plain"], _COLUMNS),
    _NAMES: {"key": f"{_NAMES}:canonical", "name_key": f"{_NAMES}:canonical_name"},
    "drum_lib.nets.seeded_run": {
        "Run": "drum_lib.nets.seeded_run:SeededRun",
        "one_thread": "drum_lib.threads",
    },
    "drum_lib.stages.worst_case": {"objective": "drum_lib.stages.objective"}
    | dict.fromkeys(["GAP_ROWS", "measure_gap"], "drum_lib.stages.gap")
    | dict.fromkeys(["CHUNK", "in_chunks", "plug_in"], "drum_lib.stages.prediction"),
    "drum_hospital.tables.values": {"name_key": f"{_NAMES}:canonical_name"}
    | dict.fromkeys(["INVISIBLE", "PLAIN"], _NAMES),
    "drum_book.pages.notebook": dict.fromkeys(
        ["AS_RELEASED", "FAILS", "HOLDS", "PRIVATE"], "drum_book.pages.verdicts"
    ),
    "drum_book.real_sites.benchmark": {"compute": "drum_book.released_sites"},
    "drum_book.real_sites.summary": {"read_results": "drum_book.released_sites"},
    "drum_book.real_sites.recalibration": dict.fromkeys(
        ["LOGIT_SD", "PRIOR_SD"], "drum_book.released"
    ),
    _REPORT: dict.fromkeys(["SCORES", "standing", "with_intervals"], "drum_hospital.scoring.scores")
    | dict.fromkeys(["A", "DATE", "FEW", "ID", "ID_NAME", "OUTCOME"], "drum_hospital.roles")
    | dict.fromkeys(["SITE", "UNUSED", "X"], "drum_hospital.roles")
    | dict.fromkeys(["MOST_SITES", "assumption", "site_table", "suggestion"], _SITES)
    | dict.fromkeys(["blank_codes", "input_file", "known_means", "per_file"], _OPTIONS)
    | dict.fromkeys(["RESULT_FILES", "output_files"], "drum_hospital.writing")
    | {
        "AFTER_THE_OUTCOME": "drum_hospital.commands.flags",
        "choose_event": "drum_hospital.outcomes",
        "head_count": "drum_hospital.cohort",
        "is_stand_in": "drum_hospital.study",
    },
    "drum_book.validation.cohorts": {"read_cohorts": _REPORT},
    "drum_book.validation.radius_figures": {"MOST_BARS": "drum_hospital.report.figures"},
    "drum_book.simulations.claims": {"against_the_source_mean": "drum_book.released"},
    "drum_book.simulations.scores": dict.fromkeys(
        ["Ruling", "dro_adds_little", "judge"], "drum_book.released"
    ),
    "drum_book.simulations.show_experiments": dict.fromkeys(
        ["show_authors", "show_radii", "show_sites", "show_weights"], "drum_book.released"
    ),
    "drum_book.simulations.show_results": dict.fromkeys(
        ["glue_errors", "glue_live", "show_comparisons", "show_price", "show_test_laws"],
        "drum_book.released",
    ),
}

_FORWARD = """
import importlib, runpy, sys
if __name__ == "__main__":
    runpy.run_module({new!r}, run_name="__main__")
else:
    sys.modules[__name__] = importlib.import_module({new!r})
"""


class _Forwarder(MetaPathFinder, InspectLoader):
    """Supplies each old module as a few lines that forward to the new one, also under `-m`."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname in MOVED or fullname in _EMPTIED:
            return ModuleSpec(fullname, self, is_package=fullname in _EMPTIED)
        return None

    def get_source(self, fullname: str) -> str:
        return _FORWARD.format(new=MOVED[fullname]) if fullname in MOVED else ""


FORWARDER = _Forwarder()


def keep_old_names(module: str) -> None:
    """Let a module answer to its `RENAMED` names, and a package to its `MOVED` modules."""
    own, renamed = vars(sys.modules[module]), RENAMED.get(module, {})

    def look_up(name: str) -> Any:
        if name in renamed:
            return resolve_name(
                renamed[name] if ":" in renamed[name] else f"{renamed[name]}:{name}"
            )
        if name == "__all__" and renamed:
            return [*(name for name in own if not name.startswith("_")), *renamed]
        if f"{module}.{name}" in MOVED:
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    own["__getattr__"] = look_up


def install() -> None:
    """Make the old paths and names work. The library calls this once it is imported."""
    sys.meta_path.insert(0, FORWARDER)  # or a moved package's modules would be loaded twice
    for module in [name for name in RENAMED if name in sys.modules]:
        keep_old_names(module)
    converter = resolve_name("drum_lib.inputs.converter:Converter")
    converter.inward, converter.outward = converter.encode_outcome, converter.decode_outcome
    estimator = resolve_name("drum_lib.estimators:BaseDRUM")
    estimator.coding_ = estimator.converter_
    resolve_name("drum_lib.source:Source").coding = property(lambda source: source.converter)

    def match_mean(self: Any, data: Any, mean: float, run: Any, debias: bool) -> Any:
        return resolve_name("drum_lib.stages.known_mean:match_mean")(self, data, mean, run, debias)

    resolve_name("drum_lib.stages.model:Model").match_mean = match_mean


def outcome_name(y: pd.Series) -> str:
    return str(outcome_place(y))


def upgrade_estimator(state: dict[str, Any]) -> dict[str, Any]:
    """Bring the attributes of a stored estimator up to date. Before 0.3 it had no `fitted_`."""
    rest: dict[str, Any] = {"ball": "source"} | state
    if "model_" in rest:
        rest["fitted_"] = _gather_fit(rest)
    if "fitted_" in rest:
        fitted = rest["fitted_"]
        rest["fitted_"] = replace(fitted, model=_with_todays_search(fitted.model, rest["recipe"]))
    return rest


def _with_todays_search(model: Model, name: str | Recipe) -> Model:
    """Let a stored "converged" model's later searches converge. Up to 0.3 they had a set length."""
    if name != "converged" or not model.recipe.search.binding:
        return model
    return replace(model, recipe=replace(model.recipe, search=RECIPES["converged"].search))


def _gather_fit(state: dict[str, Any]) -> Fitted:
    """Take the fitted attributes out of the `state` of an estimator from before 0.3."""
    take: Any = state.pop
    encoders = take("x_encoder_"), take("a_encoder_")
    return Fitted(
        converter=Converter(*encoders, take("_centre"), take("_spread"), "cpu"),
        labels=Labels(take("classes_"), take("event_")) if "classes_" in state else None,
        seed=take("_seed"),
        blanks=take("blanks_"),
        history=take("_history"),
        model=take("model_"),
        reference=take("reference_"),
        objective=take("objective_"),
    )


def upgrade_source(state: dict[str, Any]) -> dict[str, Any]:
    """Do the same for a pickled `Source`. Release 0.2 kept some of it on its estimator."""
    state = {"_site": None, "_origin": None, "_blank_rows": {}, "_sent": None} | state
    if "_patients" not in state:
        groups = state["_groups"]
        state["_patients"] = np.arange(len(state["_y"])) if groups is None else groups.numpy()
    if "coding" in state:
        old = vars(state["_estimator"])
        labels = Labels(old["classes_"], old["event_"]) if "classes_" in old else None
        state |= {"_labels": labels, "_seed": old["_seed"], "_blanks": old["blanks_"]}
        state["converter"] = state.pop("coding")
        state["_estimator"] = clone(state["_estimator"])
    if state["_estimator"].recipe == "converged":
        state["recipe"] = replace(state["recipe"], search=RECIPES["converged"].search)
        if state["_stages"]:
            state["_stages"] = _with_todays_search(state["_stages"], "converged")
    return state


def seems_unfit_in_old_file(fitted: Fitted) -> bool:
    """Judge a file of release 0.3 by its losses, if its outcome is an unscaled quantity."""
    if fitted.outcome_sd is None or fitted.model.recipe.standardize:
        return False
    return min(fitted.history["outcome"]["loss"]) > 1.1 * fitted.outcome_sd**2


def outcome_sd_of_old_file(fitted: Fitted, x: Tensor, run: SeededRun) -> float:
    """Stand in for the SD of the source's outcome. Before 0.3 only a scaled outcome's was kept.

    A binary outcome needs none, and gets 1.
    """
    model = fitted.model
    if fitted.labels or model.recipe.standardize:
        return fitted.converter.spread
    a = model.source(x, model.source.noise(x, 1, run))[0]
    explained = model.predict_given(x, a).var(correction=0).item()
    return math.sqrt(explained + min(fitted.history["outcome"]["loss"]))
