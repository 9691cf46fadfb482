"""The sections that set the risks against the target's outcomes, and say what else is known."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drum_hospital.adapting.description import describe
from drum_hospital.cohort import head_count, repeating
from drum_hospital.messages import warn_of_data
from drum_hospital.model_files import model_card
from drum_hospital.options import Options
from drum_hospital.privacy import LEAST_PATIENTS
from drum_hospital.report import figures
from drum_hospital.report.blocks import Block, Picture, Table, Title
from drum_hospital.risks import unused_outcome
from drum_hospital.scoring.bootstrap import FEW_EVENTS
from drum_hospital.scoring.held_out import FOLDS
from drum_hospital.scoring.scores import Scored, standing, with_intervals
from drum_hospital.scoring.subgroups import subgroups
from drum_hospital.study import AFTER, BEFORE, WORST, Study, Validation
from drum_lib.messages import Place

BOTH = [BEFORE, AFTER]
_NOTHING = "Nothing is scored, because the target's outcomes are absent, too few or all the same."
_IDEALS = (
    " A lower Brier score and a higher AUROC are better. Ideally observed / expected is 1, the "
    "intercept 0 and the slope 1."
)


def scores(study: Study) -> list[Block]:
    """Score `risk` before and after recalibration, and then the other predictions."""
    if (found := study.validation) is None:
        return [_NOTHING]
    scored, table = found.scored, _cells(found.scores)
    _warn_if_outside(study, scored)
    caption = "The scores of “risk”"
    caption += ", with 95% intervals that hold the models fixed." if scored.has_intervals else "."
    blocks: list[Block] = [
        _count(scored),
        f"The column “risk” is written {'after' if study.recalibrated else 'before'} "
        f"recalibration. To score it after, the patients are dealt into {FOLDS} groups, and each "
        "group is recalibrated on the others' outcomes. So no patient is scored by a model that "
        "saw their outcome.",
        Table(table[BOTH], caption + _IDEALS * scored.binary),
        *_caveats(scored, study.options),
    ]
    if scored.has_intervals:
        blocks += [_comparisons(found), *_curves(scored, study.options)]
    if len(others := table.drop(columns=BOTH).columns):
        caption = "The other predictions' scores. None used the target's outcomes."
        blocks.append(Table(table[others], caption, folded=True))
    return blocks


def _cells(scores: pd.DataFrame) -> pd.DataFrame:
    """Write each score beside its interval, which a narrow screen must not break."""
    return with_intervals(scores).replace(", ", ",\N{NO-BREAK SPACE}", regex=True)


def _count(scored: Scored) -> str:
    known = f"The outcome is known for {head_count(len(scored.y), scored.patients)}"
    if not scored.binary:
        return f"{known}, and averages {scored.average(scored.y):.3g}."
    events = len(np.unique(scored.patients[scored.y == 1]))
    return f"{known}, and {events:,} of them had the event."


def _warn_if_outside(study: Study, scored: Scored) -> None:
    low, high = study.model.mean_interval_
    expected = study.recalibrated or study.options.target_mean is not None
    if not expected and scored.has_intervals and not low <= scored.average(scored.y) <= high:
        warn_of_data(
            "The target's known outcomes lie outside the interval of “risk”. Recalibrate on them "
            "before you use it: give model.drum and --outcome to drum-predict.",
            about=Place("y", "target", scored.y.name),
        )


def _caveats(scored: Scored, options: Options) -> list[Block]:
    caveats: list[Block] = []
    if not scored.has_intervals:
        caveats.append(
            f"No intervals are given, and the methods are not compared: only {scored.fewest} "
            f"patients had the rarer outcome. With fewer than {FEW_EVENTS}, a 95% interval can "
            "miss the truth more often than it claims."
        )
    elif scored.binary and scored.fewest < 100:
        caveats.append(
            f"Only {scored.fewest} patients had the rarer outcome, so these scores are imprecise."
        )
    if scored.case_weight != 1:
        caveats.append("The cases and the controls are weighted to the rate that you gave.")
    elif options.target_mean is not None:
        caveats.append(
            "If the mean that you gave came from these patients, it flatters the scores."
        )
    return caveats


def _comparisons(found: Validation) -> str:
    """Compare `risk` with each other prediction, and with a control, on the same patients."""
    error = "Brier score" if found.scored.binary else "squared error"
    sentences = []
    for name in found.scored.predictions.columns.drop(BOTH):
        rival = "the worst case, “prediction”" if name == WORST else name.lower()
        sentences.append(f"{standing(found.scores, name)} that of {rival}")
    gain, low, high = found.gain(AFTER)
    size = f"{abs(gain):.0%} {'below' if gain > 0 else 'above'}"
    after = (
        f"After recalibration, its {error} is "
        f"{'not clearly different from' if low <= 0 <= high else size} that of giving every "
        "patient the site's average."
    )
    before = f"Before recalibration, the {error} of “risk” is {'. It is '.join(sentences)}. "
    return before + after if sentences else after


def _curves(scored: Scored, options: Options) -> list[Block]:
    y, risks, look = scored.y, scored.predictions[BOTH], figures.in_turn(BOTH)
    patients = len(np.unique(scored.patients))
    bins = min(patients // 30, scored.fewest // 5 if scored.binary else 10, 10)
    if bins < 2 and not scored.binary:  # Each point is a mean of outcomes.
        return []
    calibration, ax = figures.panel()
    (figures.draw_calibration if scored.binary else figures.draw_means)(
        ax, y, risks, max(bins, 2), look, scored.weights
    )
    figures.legend_below(calibration)
    caption = "Calibration. Predictions that are right follow the dotted diagonal."
    caption += " Bars are 95% intervals." * scored.binary
    alt = "The observed outcome against the prediction, before and after recalibration."
    blocks: list[Block] = [Picture(calibration, caption, alt)]
    if scored.binary:
        decisions, ax = figures.panel()
        figures.draw_decision_curve(
            *(ax, y, risks, figures.likely_cutoffs(y, risks), look),
            n_resamples=options.n_resamples,
            random_state=options.seed,
            groups=repeating(scored.patients),
            weights=scored.weights,
        )
        figures.legend_below(decisions)
        caption = (
            "The decision curve. If you would treat from some risk upward, the highest line at "
            "that cut-off is the most useful. Bands are 95% intervals."
        )
        alt = "Net benefit against the cut-off, beside treating everyone and treating no one."
        blocks.append(Picture(decisions, caption, alt))
    return blocks


def by_subgroup(study: Study) -> list[Block]:
    """Give the same scores and curves for each subgroup that is large enough."""
    if (found := study.validation) is None:
        return [_NOTHING]
    scored = replace(found.scored, predictions=found.scored.predictions[BOTH])
    need = f"{LEAST_PATIENTS} patients{' with each outcome' * scored.binary}"
    blocks: list[Block] = [
        f"A subgroup is named only if it has {need}. Smaller ones are pooled. "
        "The recalibration is the whole site's."
    ]
    for name, column in study.target.by.items():
        if not (parts := subgroups(scored, column)):
            blocks.append(f"The column {name!r} does not give two subgroups of {need}.")
        for value, part in parts.items():
            blocks += _subgroup(f"{name}: {value}", part, study.options)
    return blocks


def _subgroup(name: str, part: Scored, options: Options) -> list[Block]:
    table = _cells(part.scores(options.n_resamples, options.seed, BEFORE))
    if not part.has_intervals:
        return [Title(name), Table(table, f"{_count(part)} That is too few for intervals.")]
    caption = f"{_count(part)} Intervals are 95%."
    return [Title(name), Table(table, caption), *_curves(part, options)]


def site_level(study: Study) -> list[Block]:
    """Say what is known of the site's overall level, and what would narrow its interval."""
    answer, assumed, *rest = describe(study.model.adaptation_, study.binary)
    adaptation = study.model.adaptation_
    unused = study.target.y.count() or unused_outcome(study.model, study.target, study.options)
    if unused and not (adaptation.labelled or adaptation.mean_given or adaptation.tilt):
        assumed = "This ignores the file's outcomes. The top of the page says how to use them."
    blocks: list[Block] = [f"{answer} {assumed}"]
    if study.risks.target is None:
        blocks.insert(0, f"The model was adapted earlier, on {adaptation.rows:,} rows. For those:")
    if rest := [*rest, *model_card.rests_on(study.model.fitted_)]:
        blocks.append(" ".join(rest))
    if adaptation.interval[0] < adaptation.interval[1]:
        blocks.append(
            "The columns “risk_low” and “risk_high” are each patient's value at the interval's two "
            "ends. A site that is more unusual than those behind it, as one abroad may be, can "
            "lie outside."
        )
    return blocks
