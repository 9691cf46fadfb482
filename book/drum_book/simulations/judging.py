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
#: DRUM's primal step size, and the baselines' trainer.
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
    The verdict is that at `REPORTED_STEP`, the only step size that the paper reports. Any other
    step is a test of sensitivity, which goes in the note and the table.
    """
    trials: dict[str, dict[Choice, Trial]] = {}
    for view in [view for view in views if view != "converged"]:
        recipe = view.split()[0]
        beside = [by_trainer(other[recipe]) for other in others]
        trials[view.replace("paper", "printed")] = {
            (lr, trainer): test(recipe, table, *(other[trainer] for other in beside))
            for (lr, trainer), table in by_choice(views[view]).items()
        }
    deciding = {
        view: {trainer: trial for (lr, trainer), trial in tried.items() if lr == REPORTED_STEP}
        for view, tried in trials.items()
    }
    answers = {view: [trial.answer for trial in deciding[view].values()] for view in deciding}
    verdict = rule(answers["printed"], *(answers[view] for view in answers if view != "printed"))
    if verdict == DEPENDS:
        view = max(answers, key=lambda name: max(answers[name]) - min(answers[name]))
        found, aside = _word_trainers(view, deciding[view]), ""
    else:
        view, found, aside = _wording(verdict, deciding)
    note = " ".join(filter(None, [aside, _word_steps(view, trials[view]), note]))
    return Judgement.of(verdict, Finding(found, note, _tabulate(trials)))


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
    return (
        f"The answer is sensitive to DRUM's step size: as {view}, the claim is "
        f"{', '.join(parts)}, and {last}."
    )


def _word_trainers(view: str, trials: dict[str, Trial]) -> str:
    plain, validated = (_MET[trials[name].answer] for name in ("plain", "validated"))
    return (
        f"The baselines' trainer decides: as {view}, the claim is {plain} with the plain one "
        f"and {validated} with the validated one."
    )


def _wording(verdict: str, trials: dict[str, dict[str, Trial]]) -> tuple[str, str, str]:
    """Name the deciding view, and word its trial, and the other trainer's if that differs."""
    # A view is as good as its less favourable trainer. Ties go to the plain one, and to "printed".
    trainer = {
        view: min(tried, key=lambda name: tried[name].answer) for view, tried in trials.items()
    }
    weakest = {view: trials[view][trainer[view]] for view in trials}
    printed, view = weakest["printed"], "printed"
    if printed.answer == Answer.NO:
        view = max(weakest, key=lambda name: weakest[name].answer)

    found = weakest[view].clause
    if trainer[view] == "validated":
        found = f"with the validated trainer, {found}"
    if view != "printed":
        found = f"as {view}, {found}. As printed, {printed.briefly}"
    elif verdict == FAILS:
        found = f"as printed, {found}"
    asides = [
        f"With the baselines' {name} trainer the claim is {_MET[trial.answer]}: {trial.clause}."
        for name, trial in trials[view].items()
        if trial.answer != weakest[view].answer
    ]
    return view, f"{found[0].upper()}{found[1:]}.", " ".join(asides)


def _tabulate(trials: dict[str, dict[Choice, Trial]]) -> pd.DataFrame:
    """Give each trial a row, leaving out the validated trainer where it changes nothing."""
    rows = {
        f"As {label(view, (lr, trainer))}": trial.figures | {"The claim is": _MET[trial.answer]}
        for view, tried in trials.items()
        for (lr, trainer), trial in tried.items()
        if trainer == "plain" or trial != tried[lr, "plain"]
    }
    return pd.DataFrame.from_dict(rows, orient="index")
