"""The paper's claims about its simulations, each as a function of the study's tables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact, t

from drum_book.pages.verdicts import DEPENDS, Answer, answer, rule
from drum_book.simulations.runner import Results
from drum_book.simulations.scores import (
    MANNER,
    METRICS,
    STANDARD,
    SUBSTANTIAL,
    Ruling,
    Views,
    _by_seed,
    _over_seeds,
    _positive,
    _ruling,
    _trainers,
    beats,
    both,
)
from drum_book.simulations.settings import RELEASED_NOISE
from drum_lib.baselines import BASELINES

_PLUG_IN, _DRUM = "DRUM {} (plug-in)", "DRUM {}"
_AT_DEFAULT_NOISE = f"released at test noise {RELEASED_NOISE:g}"
#: A title for each claim that one method beats others, and its arguments of `scores.beats`.
COMPARISONS: dict[str, tuple[str, dict[str, Any]]] = {
    "plug_in": (
        "Plug-in against the baselines",
        {"method": _PLUG_IN, "rivals": BASELINES, "by": SUBSTANTIAL},
    ),
    "correction": ("DRUM against its plug-in", {"method": _DRUM, "rivals": [_PLUG_IN]}),
    "best": (
        "DRUM against both, in mean error",
        {"method": _DRUM, "rivals": [*BASELINES, _PLUG_IN], "metrics": ["mean_nmse"]},
    ),
    "constant": ("DRUM against the source mean", {"method": _DRUM, "rivals": ["Source mean"]}),
}


def views(simulations: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Pick the test sets on which each recipe is judged.

    They are the paper's, except that the authors' program tests Setting I with more noise. It does
    not run the other settings, but has the same default for them, so "released" is read both ways.
    """
    noisy, first = simulations["test_noise"] == RELEASED_NOISE, simulations["setting"] == "I"
    found = {"paper": simulations[~noisy], "released": simulations[noisy == first]}
    if (noisy & ~first).any():
        found[_AT_DEFAULT_NOISE] = simulations[noisy]
    return found | {"converged": found["paper"]}


def measured(results: Results, method: str, variant: str = "") -> pd.DataFrame:
    """Return a fit's diagnostics, with a row for each seed and a column for each quantity."""
    table = results["diagnostics"]
    rows = table[(table["method"] == method) & (table["variant"] == variant)]
    return rows.pivot(index=["d_a", "seed"], columns="quantity", values="value")


def headline(simulations: pd.DataFrame) -> tuple[Ruling, pd.DataFrame]:
    """Corrected DRUM beats every baseline, at every scale and dimension (Discussion)."""
    # Settings I and III share a width of A and a scale, so a point must name its setting.
    points = simulations.assign(d_a=simulations["setting"] + simulations["d_a"].astype(str))
    return beats(views(points), _DRUM, BASELINES)


def above(setting: Views, level: float) -> Ruling:
    """The four standard baselines have a worst-case error above `level`, averaged over scales."""

    def test(_: str, table: pd.DataFrame) -> tuple[Answer, str]:
        errors = _by_seed(table)[STANDARD]
        return _positive(errors - level), f"they average {_span(errors.mean())}"

    return _ruling(test, setting)


def reweighting(setting: Views) -> Ruling:
    """Weighting does not address the shift: it lowers neither of ERM's errors substantially."""

    def test(_: str, table: pd.DataFrame) -> tuple[Answer, str]:
        found, changes = Answer.YES, []
        for errors in (_by_seed(table, metric) for metric in METRICS):
            weighted, erm = errors[["IW-KMM", "IW-Classify"]], errors["ERM"]
            found = min(found, _positive(weighted.sub((1 - SUBSTANTIAL) * erm, axis=0)))
            changes += list(weighted.mean() / erm.mean() - 1)
        return found, f"weighting changes ERM's errors by {_span(changes, '+z.1%')}"

    return _ruling(test, setting)


def _less(here: pd.DataFrame, there: pd.DataFrame) -> pd.DataFrame:
    """Subtract seed by seed. A seed that `there` lacks is set against its mean."""
    return here - there.reindex(here.index).fillna(there.mean())


def higher(setting: Views, first: Views) -> Ruling:
    """The four standard baselines have a higher worst-case error than in Setting I."""

    def test(_: str, *tables: pd.DataFrame) -> tuple[Answer, str]:
        here, there = (_by_seed(table)[STANDARD] for table in tables)
        words = f"they average {here.mean(axis=None):.2f} against {there.mean(axis=None):.2f}"
        return _positive(_less(here, there)), words

    return _ruling(test, setting, first)


def _slopes(table: pd.DataFrame, axis: str) -> pd.DataFrame:
    """Fit a line to the worst-case error: a slope for each seed (row) and method (column)."""
    curves = table.pivot_table("worst_nmse", axis, ["seed", "method"])
    return pd.Series(np.polyfit(curves.index, curves, 1)[0], curves.columns).unstack()


def steeper(setting: Views, first: Views) -> Ruling:
    """The worst-case error of DRUM and the standard baselines rises faster than in Setting I."""

    def test(recipe: str, *tables: pd.DataFrame) -> tuple[Answer, str]:
        drum = _DRUM.format(recipe)
        here, there = (_slopes(table, "scale")[[*STANDARD, drum]] for table in tables)
        words = [
            f"{here[name].mean():.2f} against {there[name].mean():.2f}" for name in (drum, "ERM")
        ]
        return _positive(
            _less(here, there)
        ), f"the slope is {words[0]} for DRUM, and {words[1]} for ERM"

    return _ruling(test, setting, first)


def degrade(setting: Views) -> Ruling:
    """The worst-case error of the four standard baselines rises with the width of A."""

    def test(_: str, table: pd.DataFrame) -> tuple[Answer, str]:
        slopes = _slopes(table, "d_a")[STANDARD]
        return _positive(slopes), f"each column adds {_span(slopes.mean())}"

    return _ruling(test, setting)


def often_above(setting: Views, level: float) -> Ruling:
    """Each standard baseline has a worst-case error above `level` at several widths of A."""

    def test(_: str, table: pd.DataFrame) -> tuple[Answer, str]:
        errors = table.pivot_table("worst_nmse", "seed", ["method", "d_a"])[STANDARD]
        excess = _over_seeds(errors - level).sort_values("lead").groupby("method")
        counts = excess["lead"].agg(lambda leads: (leads > 0).sum())
        words = f"the fewest widths for any of them is {counts.min()} of {table['d_a'].nunique()}"
        return answer(**excess.tail(2)), words

    return _ruling(test, setting)


def penalty(validation: pd.DataFrame) -> Ruling:
    """On imputed data, validation picks the smallest ρ, which shows that DRO adds next to nothing.

    The paper reports that pick in 26 of its 27 searches. A lower share is a miss, and a clear one
    if Fisher's test tells the two apart at 5%.
    """
    answers, words = [], []
    for trainer, table in _trainers(validation[validation["method"].str.startswith("PL-")]).items():
        best = table.sort_values(["error", "rho"]).groupby(["setting", "d_a", "method"]).first()
        is_dro = best.index.get_level_values("method").str.endswith("DRO")
        smallest, searches = (best["rho"][is_dro] == 0.25).sum(), is_dro.sum()
        differs = fisher_exact([[smallest, searches - smallest], [26, 1]]).pvalue < 0.05
        missed = Answer.NO if differs else Answer.CLOSE
        answers.append(Answer.YES if smallest / searches >= 26 / 27 else missed)
        change = np.mean(best["error"][is_dro].to_numpy() / best["error"][~is_dro].to_numpy() - 1)
        words.append(
            f"With the {trainer} trainer, {smallest} of our {searches} searches pick 0.25, and the "
            f"penalty changes the validation error by {change:+z.0%} on average."
        )
    verdict = rule(answers)
    return verdict, " ".join(["The choice is the trainer."] * (verdict == DEPENDS) + words)


def _could_be_one_seed(quoted: float, ours: pd.Series) -> bool:
    """Say whether a figure from one run lies in the 95% prediction interval of our seeds."""
    margin = t.ppf(0.975, len(ours) - 1) * ours.std() * np.sqrt(1 + 1 / len(ours))
    return bool(abs(quoted - ours.mean()) <= margin)


def effective_rows(results: Results, method: str, quoted: float) -> Ruling:
    """A baseline's weights have the effective sample size `quoted`, of 4,000 rows."""
    table, scale = results["diagnostics"], 4000 / (0.8 * results["cells"]["n"].iloc[0])
    solvers = set(table.loc[table["method"] == method, "variant"]) - {"interior point"}
    sizes = {s: scale * measured(results, method, s)["effective_rows"] for s in sorted(solvers)}
    verdict = rule(
        Answer.YES if _could_be_one_seed(quoted, s) else Answer.NO for s in sizes.values()
    )
    own = sizes.pop("")
    found = f"We get {own.mean():,.0f}, and {_span(own, ',.0f')} across seeds."
    if sizes:
        matched = min(measured(results, method, s)["matched"].mean() for s in sizes)
        found += (
            f" Another solver, stopped at three points, gives "
            f"{_span([s.mean() for s in sizes.values()], ',.0f')}. Each of its answers removes at "
            f"least {matched:.1%} of the mismatch."
        )
    return verdict, "The choice is the solver, and where it stops. " * (verdict == DEPENDS) + found


def radius(results: Results) -> tuple[Ruling, bool]:
    """The radius sets the robustness. Also say whether the converged recipe passes the same test.

    The gap may exceed δ by 10% at most, and a tenfold δ must lower the objective by 5%.
    """
    answers, words = {}, []
    for recipe, manner in MANNER.items():
        small, large = (
            measured(results, _PLUG_IN.format(recipe), f"delta={d}") for d in (0.03, 0.3)
        )
        spare = {"small": 0.033 - small["gap"], "large": 0.33 - large["gap"]}
        fall = {"fall": 0.95 * small["objective"] - large["objective"]}
        answers[recipe] = _positive(pd.DataFrame(spare | fall))
        words.append(
            f"{manner}, gaps of {small['gap'].mean():.3f} and {large['gap'].mean():.3f} and "
            f"objectives of {small['objective'].mean():.2f} and {large['objective'].mean():.2f}"
        )
    verdict = rule([answers["paper"]], [answers["released"]])
    found = f"Radii of 0.03 and 0.3 give: {'; '.join(words)}."
    return (verdict, found), answers["converged"] == Answer.YES


def residuals_help(results: Results) -> Ruling:
    """The gain is from correcting stage 1: the residuals beat no correction, and zero weights."""
    plain = measured(results, "DRUM released (plug-in)", "delta=0.3")[list(METRICS)]
    unit, rescaled, dropped = (
        measured(results, "DRUM released", f"weights={weights}")[list(METRICS)]
        for weights in ("mean", "minmax", "zero")
    )
    answers = [[min(_positive(plain - e), _positive(dropped - e))] for e in (unit, rescaled)]
    errors = [table["mean_nmse"] for table in (plain, unit, rescaled, dropped)]
    return rule(*answers), (
        "The mean error is {:.2f} with no correction, {:.2f} with the printed weights, {:.2f} with "
        "the released ones and {:.2f} with the residuals left out. ".format(*map(np.mean, errors))
        + f"Leaving them out beats the released weights in {(errors[3] < errors[2]).sum()} of "
        f"{len(plain)} seeds."
    )


def beside_the_authors(released: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Compare each entry of the authors' table, a mean of 4 seeds, with ours.

    The standard error is that of the difference, with our seeds' spread standing for theirs.
    "within" says whether the difference lies inside its 95% t interval.
    """
    seeds = released.groupby(["method", "scale"])[list(METRICS)]
    ours, spread, count = (
        part.loc[theirs.index].stack() for part in (seeds.mean(), seeds.std(), seeds.count())
    )
    table = pd.DataFrame({"theirs": theirs.stack(), "ours": ours})
    table["error"] = spread * np.sqrt(1 / 4 + 1 / count)
    table["z"] = (table["ours"] - table["theirs"]) / table["error"]
    return table.assign(within=table["z"].abs() <= t.ppf(0.975, count - 1))


def correction_gain(table: pd.DataFrame, recipe: str = "released") -> tuple[float, float]:
    """Return the share of the plug-in's mean error that the correction removes, and its error."""
    errors = _by_seed(table, "mean_nmse")
    gains = 1 - errors[_DRUM.format(recipe)] / errors[_PLUG_IN.format(recipe)]
    return float(gains.mean()), float(gains.sem())


def against_the_source_mean(printed: pd.DataFrame) -> str:
    """Set DRUM's errors beside those of predicting the source's mean for everyone."""
    drums = [f"{both(printed, _DRUM.format(recipe))} {manner}" for recipe, manner in MANNER.items()]
    return f"The source mean scores {both(printed, 'Source mean')}. DRUM scores {', '.join(drums)}."


def _span(values: Any, fmt: str = ".2f") -> str:
    return f"{min(values):{fmt}} to {max(values):{fmt}}"
