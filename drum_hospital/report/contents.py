"""Which sections a report has, in order, and the files that it leaves."""

from collections.abc import Sequence
from pathlib import Path

from drum_hospital.messages import checked_already
from drum_hospital.report import answer, cohorts, measuring, scenarios, sites, validation
from drum_hospital.report.blocks import Sections
from drum_hospital.report.page import write_page
from drum_hospital.study import Study
from drum_hospital.writing import write_rows

ANSWER = "May I use this?"
SCORES = "How well does it do here?"
SUBGROUPS = "By subgroup"
LEVEL = "What is the site's overall level?"
MEASURING = "What is worth measuring?"
WORST_CASE = "The worst case"
RADIUS = "How much does the radius matter?"
COLUMNS = "The columns"
SIDE_BY_SIDE = "The cohorts side by side"
ADDED = "How much does A add?"
SITES = "The source's own sites"


def sections(study: Study) -> Sections:
    """Compute the report. The sections that need the source's rows are left out without them."""
    found = {ANSWER: answer.first_screen(study), SCORES: validation.scores(study)}
    if study.options.by:
        found[SUBGROUPS] = validation.by_subgroup(study)
    found[LEVEL] = validation.site_level(study)
    with checked_already():
        found[MEASURING] = measuring.section(study)
        found[WORST_CASE] = scenarios.worst_case(study)
        if study.source is None:
            return found | {COLUMNS: cohorts.model_columns(study.model, study.target)}
        source, seed = study.source.coded(study.event), study.options.seed
        found[RADIUS] = scenarios.radius_path(study)
        found[COLUMNS] = cohorts.file_columns(source, study.target)
        found[SIDE_BY_SIDE] = cohorts.comparison(source, study.target, seed)
        found[ADDED] = cohorts.worth_of_a(source, seed)
        if source.site is not None:
            found[SITES] = sites.section(source, seed)
    return found


def write_results(
    paths: Sequence[Path], study: Study, report: Sections, warned: Sequence[str], synthetic: bool
) -> None:
    """Write the predictions, the model if `paths` has a place for it, and the page."""
    predictions, *model, page = paths
    write_rows(predictions, study.target.ids, study.columns.join(study.risks.flags))
    for path in model:
        assert study.worst is not None and study.worst.model is not None
        study.worst.model.save(path)
    whose = "this model" if study.source is None else f"the model of {study.source.name}"
    write_page(page, f"May I use {whose} on {study.target.name}?", report, warned, synthetic)
