"""The first screen, which answers "may I use this?" in words."""

import shlex
from dataclasses import dataclass

from drum_hospital.adapting.description import describe
from drum_hospital.cohort import head_count
from drum_hospital.model_files import model_card
from drum_hospital.report.blocks import Block, Command, Title
from drum_hospital.risks import FLAG, unused_a, unused_outcome
from drum_hospital.scoring.bootstrap import FEW_EVENTS
from drum_hospital.study import AFTER, BEFORE, Study, Validation

FAIR, GOOD = 0.7, 0.8  # the AUROCs from which a ranking is called so
NOT_FOR_THE_CLINIC = "This is not for clinical use without a validation that your site accepts."


@dataclass(frozen=True)
class _Ranking:
    """How well patients are told apart. `shown` is beyond chance; `weak` is surely under `FAIR`."""

    words: str
    shown: bool
    weak: bool


def first_screen(study: Study) -> list[Block]:
    """Give the verdict, what is predicted and from whom, how well it does, and what to use."""
    fitted, found = study.model.fitted_, study.validation
    about = (
        f"The model predicts {model_card.predicted(fitted)}. "
        f"It learnt from {model_card.learnt_from(fitted)}."
    )
    if found is None or not found.scored.has_intervals:
        verdict, evidence, advice = _unchecked(study)
    else:
        verdict, evidence, advice = _checked(study, found)
    if not study.risks.flags.columns.empty:
        count = study.risks.flags[FLAG].count()
        advice.append(
            f"Do not rely on the rows that the column “{FLAG}” marks, which have a value unlike "
            f"any at the source: {count:,} of {len(study.target.X):,}."
        )
    advice += unused_a(study.target)
    return [Title(verdict), about, evidence, *advice, NOT_FOR_THE_CLINIC]


def _unchecked(study: Study) -> tuple[str, str, list[Block]]:
    target, found = study.target, study.validation
    here = f"The target has {head_count(len(target.X), target.patients)}"
    level = describe(study.model.adaptation_, study.binary)[0]
    if study.risks.target is None:
        level = f"Their mean is {study.risks.table['risk'].mean():.3g}, as adapted earlier."
    use = "Use the column “risk”, once it is checked."
    if target.y.count():
        lack = "their outcomes are too few, or too alike, to be scored"
        if found is not None:
            lack = f"only {found.scored.fewest} had the rarer outcome, of {FEW_EVENTS} needed"
        advice = f"{use} To check it, collect more outcomes, and run this again."
        return "Not known yet: there are too few outcomes.", f"{here}, but {lack}.", [advice]
    verdict = "Not known yet: it has not been checked against outcomes here."
    if column := unused_outcome(study.model, target, study.options):
        how = f"{use} The file has a column named as the outcome. To check against it, add:"
        return verdict, f"{here}. {level}", [how, Command(f"--outcome {shlex.quote(column)}")]
    how = "To check it, add a column of outcomes for a fair sample of these patients"
    how += ", and name it in --outcome." if study.source is None else ", named as at the source."
    return verdict, f"{here}. {level}", [f"{use} {how}"]


def _checked(study: Study, found: Validation) -> tuple[str, str, list[Block]]:
    scored = found.scored
    ranking = _ranking_of_risks(found) if scored.binary else _ranking_of_a_quantity(found)
    count = head_count(len(scored.y), scored.patients)
    evidence = f"It was checked on {count} here. {_level(found)} {ranking.words}"
    is_off, stays_off = _is_off(found, BEFORE), _is_off(found, AFTER)

    if ranking.weak and not ranking.shown:
        verdict = "No: it does not tell this site's patients apart."
        use = "Do not choose between patients by the column “risk”, or by any other."
    elif is_off and not study.recalibrated:
        verdict = "Not as it is: it must be recalibrated first."
        use = "Do not use the column “risk” yet."
    else:
        use = "Use the column “risk”."
        if stays_off and study.recalibrated:
            verdict = "With caution: even when recalibrated, it does not fit these outcomes."
        elif not ranking.shown:
            verdict = "Not known yet: these outcomes are too few to show that it works."
            use = "Use the column “risk”, once more outcomes have checked it."
        elif ranking.weak:
            verdict = "With caution: it tells patients apart only weakly."
        elif is_off:
            verdict = "Only as recalibrated on this site's outcomes."
        else:
            verdict = "It passes this check: these outcomes show no fault in it."

    if study.recalibrated:
        mend = "It is recalibrated on these outcomes, which cannot improve its ranking."
        return verdict, evidence, [f"{use} {mend}"]
    mend = "These outcomes were only scored. To recalibrate on them, use this report's model:"
    words = ["drum-predict", "model.drum", study.target.name, "--outcome", str(study.target.y.name)]
    words += ["--use-a"] * study.options.use_a
    return verdict, evidence, [f"{use} {mend}", Command(shlex.join(words))]


def _misses(found: Validation, method: str, metric: str, ideal: float) -> bool:
    _, low, high = found.of(method, metric)
    return bool(ideal < low or high < ideal)


def _is_off(found: Validation, method: str) -> bool:
    """Tell whether a method is miscalibrated beyond chance."""
    if not found.scored.binary:
        return _misses(found, method, "Bias", 0)
    metrics = "Observed / expected", "Calibration slope"
    return any(_misses(found, method, metric, 1) for metric in metrics)


def _level(found: Validation) -> str:
    """Compare the mean outcome with what was expected before any recalibration."""
    scored = found.scored
    observed, expected = scored.average(scored.y), scored.average(scored.predictions[BEFORE])
    side = "high" if expected > observed else "low"
    if not found.scored.binary:
        off = f"too {side}" if _is_off(found, BEFORE) else "within chance"
        return f"It expected a mean of {expected:.3g}, and theirs is {observed:.3g}: {off}."
    words = f"It expected the event in {expected:.1%}, and {observed:.1%} had it"
    if _misses(found, BEFORE, "Observed / expected", 1):
        times = max(expected / observed, observed / expected)
        size = f"{times:.1f} times" if times >= 1.5 else f"{abs(expected / observed - 1):.0%}"
        return f"{words}, so its risks were {size} too {side}."
    if _misses(found, BEFORE, "Calibration slope", 1):
        spread = "extreme" if found.of(BEFORE, "Calibration slope")[0] < 1 else "close together"
        return f"{words}. That is within chance, but its risks were too {spread}."
    return f"{words}, which is within chance."


def _ranking_of_risks(found: Validation) -> _Ranking:
    auroc, low, high = found.of(BEFORE, "AUROC")
    how = "well" if auroc >= GOOD else "fairly well" if auroc >= FAIR else "weakly"
    if low <= 0.5:
        how = "the wrong way round" if high < 0.5 else "no better than chance could"
    words = f"It ranks them {how}: the AUROC is {auroc:.2f}, where a coin's is 0.5."
    return _Ranking(words, shown=low > 0.5, weak=(auroc if low > 0.5 else high) < FAIR)


def _ranking_of_a_quantity(found: Validation) -> _Ranking:
    gain, low, high = found.gain(AFTER)
    how = f"{gain:.0%} less than" if low > 0 else "not clearly less than"
    words = f"Once recalibrated, its squared error is {how} that of the site's plain average."
    # For a score that is normal, the AUROC of `FAIR` goes with about this share of the variance.
    return _Ranking(words, shown=low > 0, weak=(gain if low > 0 else high) < 0.12)
