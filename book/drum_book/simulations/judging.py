"""Trying a claim as printed and as released, under each open choice, and wording the result."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from drum_book.pages.verdicts import DEPENDS, FAILS, Answer, rule
from drum_book.simulations.search_grid import REPORTED_STEP
from drum_lib.baselines import BASELINES, VALIDATED

#: The rows of simulations.csv on which each recipe is judged. A key starts with a recipe's name.
Views = Mapping[str, pd.DataFrame]
#: What the paper leaves open: DRUM's primal step size, and the baselines' trainer.
Choice = tuple[float, str]

_MET = {Answer.YES: "met", Answer.CLOSE: "within noise", Answer.NO: "missed"}


class Finding(NamedTuple):
    """One short sentence, with what `pages.notebook.finding` folds below it."""

    found: str
    note: str = ""
    table: pd.DataFrame | None = None
    fmt: str | Mapping[Any, str] = ".2f"


class Judgement(tuple[str, str]):
    """A verdict and one short sentence, which unpack as a pair. `finding` has the details too.

    Examples
    --------
    >>> judgement = Judgement.of("holds", Finding("It leads.", note="In ten seeds."))
    >>> judgement, judgement.finding.note
    (('holds', 'It leads.'), 'In ten seeds.')
    """

    finding: Finding

    @classmethod
    def of(cls, verdict: str, finding: Finding) -> Self:
        """Pass `verdict` on the strength of `finding`."""
        judgement = cls((verdict, finding.found))
        judgement.finding = finding
        return judgement


class Trial(NamedTuple):
    """What one view of the method, under one `Choice`, says of a claim."""

    answer: Answer
    clause: str
    figures: dict[str, Any]  # its row of the table
    briefly: str = "the claim is missed"  # stands for `clause` beside another trial's


def by_trainer(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the table once for each trainer that it holds, under the baselines' plain names."""
    validated = table["method"].isin(VALIDATED)
    if not validated.any():
        return {"plain": table}
    renamed = table[validated].replace({"method": dict(zip(VALIDATED, BASELINES, strict=True))})
    rest = table[~validated & ~table["method"].isin(renamed["method"])]
    return {"plain": table[~validated], "validated": pd.concat([rest, renamed])}


def by_choice(table: pd.DataFrame) -> dict[Choice, pd.DataFrame]:
    """Split the table by trainer, and by its column "lr" if it has one."""
    steps = table.groupby("lr") if "lr" in table else [(REPORTED_STEP, table)]
    return {(lr, name): own for lr, rows in steps for name, own in by_trainer(rows).items()}


def label(view: str, choice: Choice) -> str:
    """Name a view, with whatever in `choice` differs from Setting I's step and the plain trainer.

    Examples
    --------
    >>> label("released", (1e-5, "validated"))
    'released, step 0.00001, validated trainer'
    """
    lr, trainer = choice
    step = "" if lr == REPORTED_STEP else f", step {decimal(lr)}"
    return view + step + ("" if trainer == "plain" else f", {trainer} trainer")


def decimal(number: float) -> str:
    """Write a small number out, with no exponent."""
    return np.format_float_positional(number, trim="-")


def judge_views(
    test: Callable[..., Trial], views: Views, *others: Views, note: str = ""
) -> Judgement:
    """Put a test to each view of the paper's method, under each choice that its rows hold.

    `test` takes the recipe, its rows, and the rows of any `others` that have the same trainer.
    """
    trials: dict[str, dict[Choice, Trial]] = {}
    for view in [view for view in views if view != "converged"]:
        recipe = view.split()[0]
        beside = [by_trainer(other[recipe]) for other in others]
        trials[view.replace("paper", "printed")] = {
            (lr, trainer): test(recipe, table, *(other[trainer] for other in beside))
            for (lr, trainer), table in by_choice(views[view]).items()
        }
    answers = {view: [trial.answer for trial in trials[view].values()] for view in trials}
    verdict = rule(answers["printed"], *(answers[view] for view in answers if view != "printed"))
    if verdict == DEPENDS:
        view = max(answers, key=lambda name: max(answers[name]) - min(answers[name]))
        found, aside = _word_steps(view, trials[view]) or _word_trainers(view, trials[view]), ""
    else:
        found, aside = _wording(verdict, trials)
    return Judgement.of(verdict, Finding(found, f"{aside} {note}".strip(), _tabulate(trials)))


def _word_steps(view: str, trials: dict[Choice, Trial]) -> str:
    """Give each step's answer, if they differ. A step is as good as its less favourable trainer."""
    answers = pd.Series({choice: trial.answer for choice, trial in trials.items()})
    by_step = answers.groupby(level=0).min()
    *parts, last = (
        f"{_MET[answer]} at {' and '.join(map(decimal, steps.index))}"
        for answer, steps in by_step.groupby(by_step, sort=False)
    )
    if not parts:
        return ""
    found = f"DRUM's step size matters: as {view}, the claim is {', '.join(parts)}, and {last}."
    return found if view == "printed" else f"{found} As printed, it is met at none."


def _word_trainers(view: str, trials: dict[Choice, Trial]) -> str:
    lr, _ = max(trials, key=lambda choice: trials[choice].answer)
    plain, validated = (_MET[trials[lr, name].answer] for name in ("plain", "validated"))
    return (
        f"The baselines' trainer decides: as {view}, the claim is {plain} with the plain one "
        f"and {validated} with the validated one."
    )


def _wording(verdict: str, trials: dict[str, dict[Choice, Trial]]) -> tuple[str, str]:
    """Word the steps if they disagree, the deciding trial, and the other trainer if it differs."""
    # A view is as good as its least favourable choice. Ties go to Setting I's step, to the plain
    # trainer, and to "printed".
    choice = {
        view: min(tried, key=lambda each: (tried[each].answer, each[0] != REPORTED_STEP))
        for view, tried in trials.items()
    }
    weakest = {view: trials[view][choice[view]] for view in trials}
    printed, view = weakest["printed"], "printed"
    if printed.answer == Answer.NO:
        view = max(weakest, key=lambda name: weakest[name].answer)

    found, (lr, trainer) = weakest[view].clause, choice[view]
    if trainer == "validated":
        found = f"with the validated trainer, {found}"
    if lr != REPORTED_STEP:
        found = f"at a step of {decimal(lr)}, {found}"
    if view != "printed":
        found = f"as {view}, {found}; as printed, {printed.briefly}"
    elif verdict == FAILS:
        found = f"as printed, {found}"
    asides = [
        f"With the baselines' {name} trainer the claim is {_MET[trial.answer]}: {trial.clause}."
        for (step, name), trial in trials[view].items()
        if step == lr and trial.answer != weakest[view].answer
    ]
    sentences = [_word_steps(view, trials[view]), f"{found[0].upper()}{found[1:]}.", *asides]
    first, *rest = filter(None, sentences)
    return first, " ".join(rest)


def _tabulate(trials: dict[str, dict[Choice, Trial]]) -> pd.DataFrame:
    """Give each trial a row, leaving out the validated trainer where it changes nothing."""
    rows = {
        f"As {label(view, (lr, trainer))}": trial.figures | {"The claim is": _MET[trial.answer]}
        for view, tried in trials.items()
        for (lr, trainer), trial in tried.items()
        if trainer == "plain" or trial != tried[lr, "plain"]
    }
    return pd.DataFrame.from_dict(rows, orient="index")
