"""Summaries of the simulation results, and the rules that judge the paper's claims about them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import t

from drum_book.pages.verdicts import AS_RELEASED, DEPENDS, FAILS, HOLDS, Answer, answer, rule
from drum_lib.baselines import BASELINES, VALIDATED

METRICS = {"worst_nmse": "Worst-case NMSE", "mean_nmse": "Mean NMSE"}
MANNER = {"paper": "as printed", "released": "as released", "converged": "when converged"}
STANDARD, PSEUDO_LABELLED = list(BASELINES[:4]), list(BASELINES[4:])

#: Our reading of "substantially": an error lower by this share. The paper uses the word of the
#: correction's gain (Section 1.2), which averages a tenth in the authors' released results.
SUBSTANTIAL = 0.1

#: The rows of simulations.csv on which each recipe is judged. A key starts with a recipe's name.
Views = Mapping[str, pd.DataFrame]
Ruling = tuple[str, str]  # a verdict, and what was found


def with_errors(
    table: pd.DataFrame, index: str | list[str], columns: str, value: str
) -> pd.DataFrame:
    """Tabulate "mean ± standard error" over seeds, with rows in their order of appearance."""

    def text(values: pd.Series) -> str:
        digits = 2 if values.abs().mean() >= 0.5 else 3
        error = f" ± {values.sem():.{digits}f}" if len(values) > 1 else ""
        return f"{values.mean():.{digits}f}{error}".replace(" ", "\N{NO-BREAK SPACE}")

    return table.pivot_table(value, index, columns, aggfunc=text, sort=False)


def averages(table: pd.DataFrame) -> pd.DataFrame:
    """Return each method's two errors, averaged over seeds and over the points of a figure."""
    return table.groupby("method")[list(METRICS)].mean()


def both(table: pd.DataFrame, method: str) -> str:
    """Write a method's average errors as "worst / mean"."""
    worst, mean = averages(table).loc[method]
    return f"{worst:.2f} / {mean:.2f}"


def slopes(table: pd.DataFrame, axis: str) -> pd.Series:
    """Return the least-squares slope of each method's worst-case error along `axis`."""
    curves = table.pivot_table("worst_nmse", axis, "method")
    return curves.apply(lambda curve: np.polyfit(curves.index, curve, 1)[0])


def leads(
    table: pd.DataFrame, method: str, rivals: Sequence[str], metrics: Sequence[str] = (*METRICS,)
) -> pd.DataFrame:
    """Compare `method` with each rival, on each metric, at each point, pairing the seeds.

    "lead" is the rival's mean error less the method's, and "margin" half its 95% t interval.
    """
    points = ["d_a", "scale"]
    wide = table.pivot(index=[*points, "seed"], columns="method", values=list(metrics))
    gains = {(m, rival): wide[m, rival] - wide[m, method] for m in metrics for rival in rivals}
    return _over_seeds(pd.concat(gains, names=["metric", "rival"]).unstack("seed").T)


def _over_seeds(values: pd.DataFrame) -> pd.DataFrame:
    """Give each column's mean as "lead", and half its 95% t interval as "margin"."""
    margin = values.sem() * t.ppf(0.975, values.count() - 1)
    return pd.DataFrame({"lead": values.mean(), "margin": margin}).sort_index()


def _positive(values: pd.DataFrame) -> Answer:
    """Say whether every column has a positive mean, over rows that are seeds."""
    return answer(**_over_seeds(values))


def _by_seed(table: pd.DataFrame, metric: str = "worst_nmse") -> pd.DataFrame:
    """Average an error over a figure's points, to a row for each seed and a column a method."""
    return table.pivot_table(metric, "seed", "method")


def _trainers(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the table once for each trainer that it holds, under the baselines' plain names."""
    validated = table["method"].isin(VALIDATED)
    if not validated.any():
        return {"plain": table}
    renamed = table[validated].replace({"method": dict(zip(VALIDATED, BASELINES, strict=True))})
    rest = table[~validated & ~table["method"].isin(renamed["method"])]
    return {"plain": table[~validated], "validated": pd.concat([rest, renamed])}


def _ruling(test: Callable[..., tuple[Answer, str]], views: Views, *others: Views) -> Ruling:
    """Put a test to each view of the paper's method, with each trainer of the baselines.

    `test` takes the recipe, its rows, and the like rows of any `others`. It returns its answer, and
    its figures in words.
    """
    answers, manners = {}, dict[str, list[str]]()
    for view in [view for view in views if view != "converged"]:
        recipe = view.split()[0]
        tables = [_trainers(table) for table in (views[view], *(other[recipe] for other in others))]
        results = [test(recipe, *(table[trainer] for table in tables)) for trainer in tables[0]]
        found, words = zip(*results, strict=True)
        answers[view] = found
        other = f"; with the validated trainer, {words[1]}" if len(set(words)) > 1 else ""
        # A second reading of the program is quoted only if it changes the answer.
        if view in MANNER or found != answers["released"]:
            manners.setdefault(words[0] + other, []).append(view.replace("paper", "printed"))
    sentences = [f"As {' and as '.join(names)}, {figures}." for figures, names in manners.items()]
    verdict = rule(answers.pop("paper"), *answers.values())
    choice = ["The choice is the baselines' trainer."] * (verdict == DEPENDS)
    return verdict, " ".join([*choice, *sentences])


def judge(printed: bool, released: bool = False) -> str:
    """Give the verdict on a claim, from whether it is true as printed and as released."""
    return HOLDS if printed else AS_RELEASED if released else FAILS


def beats(
    views: Views,
    method: str,
    rivals: Sequence[str],
    metrics: Sequence[str] = (*METRICS,),
    by: float = 0.0,
) -> tuple[Ruling, pd.DataFrame]:
    """Judge the claim that `method` has a lower mean error than every rival at every point.

    A "{}" in a name stands for the recipe. With `by`, its errors averaged over the points must also
    be lower by that share. The table counts the comparisons in each view.
    """

    def names(view: str) -> tuple[str, list[str]]:
        recipe = view.split()[0]
        return method.format(recipe), [rival.format(recipe) for rival in rivals]

    def test(view: str, table: pd.DataFrame) -> tuple[Answer, str]:
        name, others = names(view)
        compared, errors = leads(table, name, others, metrics), averages(table)[list(metrics)]
        found, size = answer(**compared), Answer.YES
        for seeds in (_by_seed(table, metric) for metric in metrics if by):
            size = min(size, _positive(((1 - by) * seeds[others]).sub(seeds[name], axis=0)))
        short = {
            Answer.YES: "",
            Answer.CLOSE: f", within noise of the {by:.0%} that we ask",
            Answer.NO: f", short of the {by:.0%} that we ask",
        }
        change = (errors.loc[name] / errors.loc[others].min() - 1).max()
        best = errors.loc[others, metrics[0]].idxmin()
        rival = "the plug-in" if "plug-in" in best else best
        return min(found, size), (
            f"it is ahead in {(compared['lead'] > 0).sum()} of {len(compared)} comparisons "
            f"(error {change:+z.0%} against {rival}{short[size]})"
        )

    rows = {}
    for view, table in views.items():
        for trainer, trained in _trainers(table).items():
            if trainer == "plain" or set(rivals) & set(BASELINES):
                lead, margin = leads(trained, *names(view), metrics).to_numpy().T
                rows[view if trainer == "plain" else f"{view}, validated trainer"] = {
                    "Comparisons": len(lead),
                    "Ahead": (lead > 0).sum(),
                    "Clearly ahead": (lead > margin).sum(),
                    "Clearly behind": (lead < -margin).sum(),
                }
    return _ruling(test, views), pd.DataFrame(rows).T


def strongest_rival(views: Views) -> Ruling:
    """Judge that PL-Mean+DRO has the least average worst-case error of the six that impute."""

    def test(_: str, table: pd.DataFrame) -> tuple[Answer, str]:
        errors = _by_seed(table)[PSEUDO_LABELLED]
        own = errors.pop("PL-Mean+DRO")
        words = f"{own.mean():.2f} against {errors.mean().min():.2f} for {errors.mean().idxmin()}"
        return _positive(errors.sub(own, axis=0)), f"it scores {words}"

    return _ruling(test, views)


def dro_adds_little(table: pd.DataFrame) -> Ruling:
    """Judge that DRO lowers no imputing baseline's average worst-case error by over 10%.

    The book does not use this: the paper's remark is about validation (`claims.penalty`).
    """
    errors = averages(table)["worst_nmse"]
    pairs = zip(PSEUDO_LABELLED[::2], PSEUDO_LABELLED[1::2], strict=True)
    changes = {plain[:-4]: errors[robust] / errors[plain] - 1 for plain, robust in pairs}
    listed = ", ".join(f"{change:+.0%} for {name}" for name, change in changes.items())
    return judge(min(changes.values()) >= -0.1), f"DRO changes the worst-case error by {listed}."
