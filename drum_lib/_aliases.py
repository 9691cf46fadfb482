"""Import paths of release 0.1 whose modules are now in `drum_book`.

An old path gives the very same module as the new one. Nothing of the book's is imported until an
old path is asked for.
"""

from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from typing import Any

_MOVED = {
    "baselines.linear": "validation.linear",
    "paths": "pages.paths",
    "report.book": "pages.command",
    "report.bootstrap": "validation.bootstrap",
    "report.calibration": "validation.calibration",
    "report.chapters": "pages.chapters",
    "report.cohort_report": "validation.cohort_report",
    "report.document": "validation.document",
    "report.metrics": "validation.metrics",
    "report.notebook": "pages.notebook",
    "report.parameters": "pages.parameters",
    "report.radius_figures": "validation.radius_figures",
    "report.simulation_chapter": "simulations.chapter",
    "report.simulation_figures": "simulations.figures",
    "report.simulation_scores": "simulations.scores",
    "report.style": "pages.style",
    "report.user_files": "validation.user_files",
    "studies.__main__": "simulations.__main__",
    "studies.cells": "simulations.cells",
    "studies.diagnostic": "ohca.diagnostic",
    "studies.experiments": "simulations.experiments",
    "studies.grid": "theory.grid",
    "studies.local_models": "ohca.local_models",
    "studies.ohca": "ohca.methods",
    "studies.ohca_search": "ohca.search",
    "studies.orthogonality": "theory.orthogonality",
    "studies.registries": "ohca.registries",
    "studies.runner": "simulations.runner",
    "studies.settings": "simulations.settings",
    "studies.stand_in": "ohca.stand_in",
    "studies.transfers": "real_sites.transfers",
    "studies.tuning": "simulations.tuning",
    "studies.two_clinics": "theory.two_clinics",
    "tables.cohorts": "validation.cohorts",
    "tables.roles": "validation.roles",
}
_EMPTIED = ("drum_lib.report", "drum_lib.studies")
_FORWARD = """
import importlib, runpy, sys
if __name__ == "__main__":
    runpy.run_module({new!r}, run_name="__main__")
else:
    sys.modules[__name__] = importlib.import_module({new!r})
"""


class _Aliases(MetaPathFinder, InspectLoader):
    """Supplies each old module as a few lines that forward to the new one, also under `-m`."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = fullname.partition(".")
        if fullname in _EMPTIED or (package == "drum_lib" and old in _MOVED):
            return ModuleSpec(fullname, self, is_package=fullname in _EMPTIED)
        return None

    def get_source(self, fullname: str) -> str:
        if fullname in _EMPTIED:
            return ""
        return _FORWARD.format(new=f"drum_book.{_MOVED[fullname.partition('.')[2]]}")
