"""Trying a claim as printed and as released, with each trainer, and putting the result in words."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import pandas as pd

from drum_book.pages.verdicts import DEPENDS, FAILS, Answer, rule
from drum_lib.baselines import BASELINES, VALIDATED

#: The rows of simulations.csv on which each recipe is judged. A key starts with a recipe's name.
Views = Mapping[str, pd.DataFrame]

_MET = {Answer.YES: "met", Answer.CLOSE: "missed within noise", Answer.NO: "missed"}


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
    """What one view of the method, against one trainer of the baselines, says of a claim."""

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


def judge_views(
    test: Callable[..., Trial], views: Views, *others: Views, note: str = ""
) -> Judgement:
    """Put a test to each view of the paper's method, with each trainer of the baselines.

    `test` takes the recipe, its rows, and the like rows of any `others`.
    """
    trials: dict[str, dict[str, Trial]] = {}
    for view in [view for view in views if view != "converged"]:
        recipe = view.split()[0]
        tables = [
            by_trainer(table) for table in (views[view], *(other[recipe] for other in others))
        ]
        trials[view.replace("paper", "printed")] = {
            trainer: test(recipe, *(table[trainer] for table in tables)) for trainer in tables[0]
        }
    answers = {view: [trial.answer for trial in trials[view].values()] for view in trials}
    verdict = rule(answers.pop("printed"), *answers.values())
    found, aside = _wording(verdict, trials)
    return Judgement.of(verdict, Finding(found, f"{aside} {note}".strip(), _tabulate(trials)))


def _wording(verdict: str, trials: dict[str, dict[str, Trial]]) -> tuple[str, str]:
    """Word the trial that decides the verdict, and then the other trainer's if it disagrees."""
    if verdict == DEPENDS:
        view, plain, validated = next(
            (view, _MET[pair["plain"].answer], _MET[pair["validated"].answer])
            for view, pair in trials.items()
            if pair["plain"].answer != pair["validated"].answer
        )
        return (
            f"The baselines' trainer decides: as {view}, the claim is {plain} with the plain one "
            f"and {validated} with the validated one."
        ), ""

    # A view is as good as its less favourable trainer. Ties go to the plain one, and to "printed".
    trainer = {view: min(pair, key=lambda t: pair[t].answer) for view, pair in trials.items()}
    weakest = {view: trials[view][trainer[view]] for view in trials}
    printed, view = weakest["printed"], "printed"
    if printed.answer == Answer.NO:
        view = max(weakest, key=lambda name: weakest[name].answer)

    found = weakest[view].clause
    if trainer[view] == "validated":
        found = f"with the validated trainer, {found}"
    if view != "printed":
        found = f"as {view}, {found}; as printed, {printed.briefly}"
    elif verdict == FAILS:
        found = f"as printed, {found}"
    asides = [
        f"With the baselines' {name} trainer the claim is {_MET[trial.answer]}: {trial.clause}."
        for name, trial in trials[view].items()
        if trial.answer != weakest[view].answer
    ]
    return f"{found[0].upper()}{found[1:]}.", " ".join(asides)


def _tabulate(trials: dict[str, dict[str, Trial]]) -> pd.DataFrame:
    """Give each trial a row, leaving out the validated trainer where it changes nothing."""
    rows = {}
    for view, pair in trials.items():
        for trainer, trial in pair.items():
            if trainer == "plain" or trial != pair["plain"]:
                label = f"As {view}" if trainer == "plain" else f"As {view}, validated trainer"
                rows[label] = trial.figures | {"The claim is": _MET[trial.answer]}
    return pd.DataFrame.from_dict(rows, orient="index")
