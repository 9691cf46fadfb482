"""Where each module and name of an earlier release is now."""

_REPORT = "drum_hospital.released.book.report"
_SIMULATIONS = "drum_hospital.released.book.simulations"
_REAL_SITES = "drum_hospital.released.book.real_sites"

# Each old module, and the one that it is now. A package takes its modules with it.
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
    "drum_lib.report.simulation_chapter": _SIMULATIONS,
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
    "drum_book.simulations.chapter": _SIMULATIONS,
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
    "drum_lib._aliases": "drum_hospital.released.paths",
    "drum_lib._gap": "drum_hospital.sites.gap",
    "drum_lib._linear": "drum_lib.nets.linear",
    "drum_lib._matching": "drum_hospital.fitting.known_mean",
    "drum_lib.checks": "drum_hospital.inputs.checks",
    "drum_lib.coding": "drum_hospital.inputs.converter",
    "drum_lib.columns": "drum_hospital.inputs.columns",
    "drum_lib.correction": "drum_lib.stages.correction",
    "drum_lib.density_ratio": "drum_lib.stages.density_ratio",
    "drum_lib.encoding": "drum_hospital.inputs.encoding",
    "drum_lib.energy": "drum_lib.nets.energy",
    "drum_lib.frames": "drum_hospital.inputs.frames",
    "drum_lib.generator": "drum_lib.stages.generator",
    "drum_lib.model": "drum_lib.stages.model",
    "drum_lib.names": "drum_hospital.inputs.names",
    "drum_lib.network": "drum_lib.nets.network",
    "drum_lib.outcome": "drum_lib.stages.outcome",
    "drum_lib.run": "drum_lib.nets.seeded_run",
    "drum_lib.screening": "drum_hospital.inputs.screening",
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
    "drum_lib.tables.writing": "drum_hospital.files",
    # Release 0.4
    "drum_lib.inputs": "drum_hospital.inputs",
    "drum_lib.adapting": "drum_hospital.adapting",
    "drum_lib.sites": "drum_hospital.sites",
    "drum_lib.estimators": "drum_hospital.estimators",
    "drum_lib.radius": "drum_hospital.radius",
    "drum_lib.fitted": "drum_hospital.fitted",
    "drum_lib.privacy": "drum_hospital.privacy",
    "drum_lib.files": "drum_hospital.files",
    "drum_lib.source": "drum_hospital.fitting.source",
    "drum_lib.stages.known_mean": "drum_hospital.fitting.known_mean",
    "drum_lib.stages.together": "drum_hospital.fitting.together",
    "drum_lib.stages.conditional": "drum_hospital.adapting.conditional",
    "drum_lib.stages.exclusions": "drum_hospital.adapting.exclusions",
    "drum_lib.storage": "drum_hospital.model_files.storage",
    "drum_lib.file_checks": "drum_hospital.model_files.file_checks",
    "drum_lib.model_card": "drum_hospital.model_files.model_card",
    "drum_lib.aliases": "drum_hospital.released.paths",
    "drum_book.released_report": _REPORT,
    "drum_book.released_sites": _REAL_SITES,
    "drum_book.released": _SIMULATIONS,
}
EMPTIED = ("drum_book.report", "drum_lib.report", "drum_lib.studies")

# For each module of today, the names that it no longer defines, and where each is now.
_NAMES, _COLUMNS = "drum_hospital.inputs.names", "drum_hospital.inputs.columns"
_OPTIONS, _SITES = "drum_hospital.options", "drum_hospital.report.sites"
_HOSPITAL, _MESSAGES = "drum_hospital", "drum_hospital.messages"
_GRADIENTS = "drum_hospital.released.gradients"
RENAMED = {
    "drum_lib": dict.fromkeys(["DRUMClassifier", "DRUMRegressor", "Source", "load"], _HOSPITAL)
    | dict.fromkeys(["DataWarning", "OutOfReach", "read_table"], _HOSPITAL),
    "drum_lib.messages": dict.fromkeys(["DataWarning", "OutOfReach", "TARGET_X"], _MESSAGES),
    **{
        f"drum_hospital.{module}": {"DRUMWarning": "drum_lib.messages"}
        for module in ("estimators", "fitted", "fitting.source")
    },
    "drum_hospital.adapting.spread": {"LEAST_SITE_PATIENTS": "drum_hospital.inputs.sites"},
    "drum_hospital.inputs.checks": {
        "outcome_name": "drum_hospital.released.attributes",
        "binding": "drum_lib.recipes:require_binding",
    }
    | dict.fromkeys(["device_name", "one_of", "radius", "seed"], "drum_lib.arguments"),
    "drum_hospital.inputs.screening": {"DataWarning": _MESSAGES},
    "drum_hospital.inputs.converter": {"Coding": "drum_hospital.inputs.converter:Converter"},
    "drum_hospital.inputs.encoding": {"key": f"{_NAMES}:canonical"}
    | dict.fromkeys(["MAX_CATEGORIES", "numbers", "plain"], _COLUMNS),
    _NAMES: {"key": f"{_NAMES}:canonical", "name_key": f"{_NAMES}:canonical_name"},
    "drum_lib.nets.energy": dict.fromkeys(["excess_slope", "score_slope"], _GRADIENTS),
    "drum_lib.nets.network": {"aten": _GRADIENTS},
    "drum_lib.nets.training": {"train": _GRADIENTS},
    "drum_lib.stages.generator": {"TEMPERATURE": "drum_lib.nets.categories"},
    "drum_lib.nets.seeded_run": {
        "Run": "drum_lib.nets.seeded_run:SeededRun",
        "one_thread": "drum_lib.threads",
    },
    "drum_lib.stages.worst_case": {"objective": _GRADIENTS}
    | dict.fromkeys(["GAP_ROWS", "measure_gap"], "drum_lib.stages.gap")
    | dict.fromkeys(["CHUNK", "in_chunks", "plug_in"], "drum_lib.stages.prediction"),
    "drum_hospital.tables.values": {"name_key": f"{_NAMES}:canonical_name"}
    | dict.fromkeys(["INVISIBLE", "PLAIN"], _NAMES),
    "drum_book.pages.notebook": dict.fromkeys(
        ["AS_RELEASED", "FAILS", "HOLDS", "PRIVATE"], "drum_book.pages.verdicts"
    ),
    "drum_book.real_sites.benchmark": {"compute": _REAL_SITES},
    "drum_book.real_sites.summary": {"read_results": _REAL_SITES},
    "drum_book.real_sites.recalibration": dict.fromkeys(["LOGIT_SD", "PRIOR_SD"], _SIMULATIONS),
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
    "drum_book.simulations.claims": {"against_the_source_mean": _SIMULATIONS},
    "drum_book.simulations.experiments": {"experiments": _SIMULATIONS},
    "drum_book.simulations.figures": {"plot_errors": "drum_book.bench.figures"},
    "drum_book.simulations.study": {"study_tunings": _SIMULATIONS},
    "drum_book.simulations.tuning": {"recipe_for": _SIMULATIONS},
    "drum_book.simulations.scores": dict.fromkeys(
        ["Ruling", "dro_adds_little", "judge"], _SIMULATIONS
    ),
    "drum_book.simulations.show_experiments": dict.fromkeys(
        ["show_authors", "show_radii", "show_sites", "show_weights"], _SIMULATIONS
    ),
    "drum_book.simulations.show_results": dict.fromkeys(
        ["glue_errors", "glue_live", "show_comparisons", "show_price", "show_test_laws"]
        + ["show_errors", "show_distances"],
        _SIMULATIONS,
    ),
}
