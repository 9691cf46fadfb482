# %% [markdown]
# (ohca)=
# # Cardiac arrest, on stand-in data
#
# Who will leave hospital with good brain function after an out-of-hospital cardiac arrest (OHCA)?
# {cite:t}`li2026drum` learn this from a North American registry and carry the model to Singapore,
# Japan and Korea. Every site has age, sex, heart rhythm, and whether the arrest was witnessed and
# given CPR. These are $X$. Only the source has $A$: response time, epinephrine dose and blood pH.
# The paper's headline is that DRUM cuts the calibration error by at least 45% at every site.
#
# The registries are not public. So we run the whole analysis on a synthetic stand-in, and put the
# paper's numbers beside ours. If you hold the registries, you can {ref}`run it on them <ohca-own>`.
#
# :::{admonition} What a stand-in can and cannot confirm
# :class: important
# It **can** show that the analysis runs as described, and what each step does to data of this size
# and shape. It can show that a reported pattern may have another cause than the one proposed.
#
# It **cannot** confirm or refute any number about real patients. Nor can it test DRUM's
# assumptions, because we built them in: all sites share one outcome model, and their hidden $A$
# moves in the direction that DRUM guards against.
# :::

# %% tags=["parameters"]
seed = 0  # seeds every fit and the bootstrap; the cohorts and their splits stay fixed
us_roc = None  # the source registry's file; None is the stand-in
singapore = None  # the target registry's file; None is the stand-in
japan = None  # an external registry's file; None is the stand-in
korea = None  # an external registry's file; None is the stand-in
labelled_share = 0.1  # the share of Singapore whose outcomes choose settings
paper_delta = 0.3  # the radius of the "paper" and "released" recipes
deltas = [0, 0.01, 0.1, 0.3, 0.5]  # radii that "converged" chooses from
n_resamples = 2000  # bootstrap resamples
search = False  # redo the stored searches, as other files or shares always do
out_dir = None  # a folder for the search's record, ohca_search.jsonl

# %% tags=["hide-input"]
import filecmp
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator
from scipy.stats import wasserstein_distance

from drum_book.ohca import claims, diagnostic
from drum_book.ohca import methods as ohca
from drum_book.ohca.claims import by_site
from drum_book.ohca.local_models import predict_local
from drum_book.ohca.registries import TARGET, Study, describe, read_registry
from drum_book.ohca.search import TRANSFER, load_search, run_search, save_search, winners
from drum_book.ohca.stand_in import SITES, SOURCE
from drum_book.pages import parameters as check
from drum_book.pages.notebook import (
    claim,
    exact,
    finding,
    say,
    show_figure,
    show_table,
    start,
    trained,
    verdict,
)
from drum_book.pages.paths import book_path
from drum_book.pages.style import PALETTE, color, line
from drum_book.pages.verdicts import DEPENDS, PRIVATE, answer, rule
from drum_book.validation import metrics
from drum_book.validation.bootstrap import bootstrap
from drum_book.validation.calibration import plot_calibration, plot_intervals
from drum_lib.baselines import BASELINES
from drum_lib.radius import select_delta

start()
labelled_share = check.number("labelled_share", labelled_share, 0.01, 0.9)
paper_delta = check.number("paper_delta", paper_delta, low=0)
deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
n_resamples = check.whole("n_resamples", n_resamples, 20, 100_000)
search = check.flag("search", search)
out_dir = None if out_dir is None else Path(check.text("out_dir", out_dir))

files, stand_ins = {}, []
for name, given in zip(SITES, (us_roc, singapore, japan, korea), strict=True):
    stub = book_path("data_stubs", f"{name}.csv")
    files[name] = stub if given is None else Path(check.text(name, given))
    if not files[name].is_file():
        raise ValueError(f"The parameter `{name}` must name a file, not {given!r}.")
    if filecmp.cmp(files[name], stub, shallow=False):
        stand_ins.append(name)
synthetic = bool(stand_ins)

TITLES = dict(zip(SITES, ("US-ROC", "Singapore", "Japan", "Korea"), strict=True))
BINS = {"singapore": 8, "japan": 10, "korea": 10}
rivals = list(ohca.RIVALS)
table, figure = (partial(show, synthetic=synthetic) for show in (show_table, show_figure))
quoted = pd.read_csv(book_path("book/paper/ohca_scores.csv"))
here = "On the stand-in" if synthetic else "On these files"
ours = "stand-in" if synthetic else "these files"
verdicts = {}


def each_site(values, fmt):
    return "{}, {} and {}".format(*(format(values[site], fmt) for site in BINS))


def beside(scores, metric, digits=3):
    """Our scores and the paper's. Its DRUM stands beside "paper" and "released"."""

    def cells(rows):
        text = [
            f"{row.estimate:.{digits}f}"
            + ("" if np.isnan(row.low) else f" ({row.low:.{digits}f}, {row.high:.{digits}f})")
            for row in rows.itertuples()
        ]
        return by_site(rows.assign(text=text), metric, "text")

    names = pd.Index(scores.loc[scores["metric"] == metric, "method"].unique(), name=metric)
    theirs = cells(quoted).reindex(
        names.str.replace(r" paper| released| \(validated\)", "", regex=True)
    )
    sides = {ours: cells(scores).loc[names], "paper": theirs.set_axis(names)}
    return pd.DataFrame({(TITLES[s], side): sides[side][s] for s in BINS for side in sides})


def record(key, ruling, found, tolerance=0.0, choice="the baselines' trainer"):
    """Glue a claim's row. A stand-in settles nothing."""
    ruling = PRIVATE if synthetic else ruling
    verdicts[key] = ruling, f"The choice is {choice}. " * (ruling == DEPENDS) + found
    claim(f"ohca_{key}", *verdicts[key], tolerance)


def judge(key, test, found, tolerance=0.0):
    """Put a test to each recipe and trainer. It takes a DRUM method's name, and ten baselines'."""
    printed, released = (
        [test(f"DRUM {recipe}", ten) for ten in claims.TRAINERS.values()]
        for recipe in ("paper", "released")
    )
    record(key, rule(printed, released), found, tolerance)


# %% [markdown]
# (ohca-cohorts)=
# ## The cohorts
#
# The stand-in takes its sizes, its marginals of $X$, its quartiles of $A$ and its outcome rates from
# the paper's Table 1. One logistic model in $X$ and $A$ gives the outcome everywhere. At each Asian
# site a hidden shift moves $A$ toward harm, just far enough to give that site's outcome rate.
# We fixed the generator before scoring any method on it. The
# {download}`data dictionary <../data_stubs/README.md>` lists what is the paper's and what is ours.

# %%
cohorts = {site: read_registry(files[site], site == SOURCE) for site in files}
study = Study.of(cohorts, labelled_share)

# %% tags=["hide-input"]
printed = pd.read_csv(book_path("book/paper/ohca_table_1.csv"), index_col=0).rename_axis(None)
found = pd.DataFrame({name: describe(rows) for name, rows in cohorts.items()}).loc[printed.index]
sides = {ours: found, "paper": printed}
both = pd.DataFrame({(TITLES[s], side): sides[side][s] for s in SITES for side in sides})
digits = {row: 0 if row == "patients" else 1 + pd.isna(printed.japan[row]) for row in both.index}
table(
    both.apply(lambda row: row.map(f"{{:,.{digits[row.name]}f}}".format, "ignore"), axis=1),
    "The adults with complete records in each cohort, beside the paper's Table 1.",
)
say(f"Synthetic cohorts in this run: {', '.join(map(TITLES.get, stand_ins)) or 'none'}.")

# %% tags=["remove-cell"]
apart = (found - printed).abs()
percent_apart = apart.filter(like="%", axis=0).max(axis=None)
exact("ohca_percent_apart", percent_apart, ".1f")
judge(
    "table_1",
    lambda *_: answer(0.1 - apart.max(axis=None)),
    f"{here} every percentage is within {percent_apart:.1f} points of the table."
    + " It was built to match, so this is no evidence." * synthetic,
)

# %% [markdown]
# No percentage is more than {glue:text}`ohca_percent_apart` points from the paper's. In its table a good outcome
# is several times as common at the source as at any other site. That gap is the difficulty.
#
# (ohca-diagnostic)=
# ## Does the missing information matter?
#
# If $X$ predicted $A$ well, or if $A$ said little about the outcome, losing $A$ would cost little.
# The paper checks both at the source. It also splits a model's predictions among the variables by
# Shapley values. It does not name that model. We use a small network, and compute its values exactly.

# %%
r_squared = diagnostic.dependence(study, seed)
gain = diagnostic.auroc_gain(study, seed)
shares = diagnostic.shapley_shares(study, seed)
chance, site_auroc = diagnostic.target_probability(study)

# %% tags=["hide-input"]
share_of_a, linear, forest = shares[study.A.columns].sum(), *r_squared.mean()
checks = {
    "Mean R² of A on X, linear": (linear, "0.035", "yes"),
    "Mean R² of A on X, forest": (forest, "below 0", "no"),
    **{f"AUROC gain from A, {name}": (v, "about 0.07", "yes") for name, v in gain["gain"].items()},
    "Shapley share of A": (share_of_a, "0.40", "no"),
    "AUROC for telling Singapore from the source by X": (site_auroc, "0.649", "no"),
}
checks = pd.DataFrame(checks.values(), list(checks), [ours, "paper", "built into the stand-in"])
table(
    checks if synthetic else checks[[ours, "paper"]],
    "The source diagnostic. R² and the gains come from three-fold cross-validation.",
    tolerance=0.02,
)

fig, ax = plt.subplots(figsize=(7, 2.6))
in_a = shares.index.isin(study.A.columns)
ax.barh(shares.index[~in_a], 100 * shares[~in_a], color=PALETTE[0], label="X, at every site")
ax.barh(shares.index[in_a], 100 * shares[in_a], color=PALETTE[1], label="A, at the source only")
ax.set_xlabel("Share of the mean absolute Shapley value (%)")
ax.invert_yaxis()
ax.legend()
figure(
    fig,
    "How much each variable moves the predicted risk at the source.",
    "Bars of the Shapley shares of the four shared and the three missing variables.",
)

# %% tags=["remove-cell"]
trained("ohca_share", share_of_a, ".0%", tolerance=0.03)
trained("ohca_gain_mean", gain["gain"].mean(), ".3f", tolerance=0.005)
bandwidths = claims.median_distances(study, seed)
built_in = " We built this in." * synthetic
judge(
    "dependence",
    lambda *_: answer([0.01 - abs(linear - 0.035), -forest]),
    f"{here} the forest's R² is {forest:.2f} and the linear R² is {linear:.3f}."
    + " We built the second in." * synthetic,
    tolerance=0.005,
)
judge(
    "gain",
    lambda *_: answer(0.02 - abs(gain["gain"] - 0.07)),
    f"{here} three models gain {gain['gain'].min():.3f} to {gain['gain'].max():.3f}.{built_in}",
    tolerance=0.005,
)
judge(
    "shapley",
    lambda *_: answer(0.1 - abs(share_of_a - 0.4)),
    f"{here} the share is {share_of_a:.0%}.",
    tolerance=0.03,
)
record(
    "overlap",
    rule(claims.overlap(site_auroc, bandwidths)),
    "{} the AUROC is {:.3f}. The median distance is {:.2f} with one-hot categories, and {:.2f} "
    "without their first levels.".format(here, site_auroc, *bandwidths.values()),
    tolerance=0.005,
    choice="how categories are coded",
)

# %% [markdown]
# Knowing $A$ adds {glue:text}`ohca_gain_mean` to the AUROC, and $A$ takes {glue:text}`ohca_share` of
# the Shapley total. The stand-in was fitted to the first figure but not to the second.
#
# (ohca-selection)=
# ## Fitting, and choosing settings
#
# Every method learns from the source's rows and from Singapore's $X$. A labelled subset of Singapore
# chooses settings by Brier score, and is then left out of the scoring. The paper calls this subset
# small, and we take {glue:text}`ohca_labelled` patients. Japan and Korea are used only to score.
# Age and $A$ are measured in source standard deviations, and categories are one-hot.
#
# | Method | Settings |
# |---|---|
# | DRUM `"paper"` and `"released"` | The paper's Table 4: an outcome model with 32 hidden units, $\delta = 0.3$, 150 search steps at a rate of $10^{-5}$, and 40 epochs of the last regression. What it leaves out is as in Setting I. |
# | DRUM `"converged"` | The library's defaults, with $\delta$ chosen on the labelled subset. We add 0 and the default 0.01 to the paper's three radii. |
# | ERM, DRO and importance weighting | Table 4: 64 hidden units, a rate of 0.005, and $\rho = 0.25$. |
# | Pseudo-labels | The same network. The paper reports no $\rho$ and only a range of epochs, so the labelled subset chooses them. |
#
# The paper does not say how its baselines were trained, and the authors' program holds
# {ref}`two trainers <method-trainers>`. We run all but ERM with both, and mark the second "(validated)".
# "The best baseline" is the best of them all.
#
# {glue:text}`ohca_stored` Every model that is scored below is fitted once, from one seed, as the page
# is built. We call `"paper"` the *printed recipe*.

# %% tags=["hide-input"]
trials, settings = load_search(book_path("book/results/ohca_search.jsonl"))
wanted = {"seed": seed, "labelled_share": labelled_share, "stand_ins": stand_ins}
stored = not search and settings | {"seed": seed} == wanted
if not stored:
    trials, settings = run_search(study, seed), wanted
if out_dir:
    save_search(out_dir / "ohca_search.jsonl", trials, settings)

# %%
path = ohca.fit_drum(study, "converged", deltas, seed)
models = {}
for recipe in ("paper", "released"):
    (models[recipe],) = ohca.fit_drum(study, recipe, [paper_delta], seed)
models["converged"] = select_delta(path, *study.labelled)

methods = ohca.fit_rivals(study, winners(trials, TRANSFER), seed, rivals)
risks = ohca.predict_sites(study, methods | ohca.drum_predictors(study, models))

# %% tags=["hide-input"]
X_labelled, y_labelled = study.labelled
searched = trials[trials["method"].str.startswith("DRUM")]
by_delta = {
    method: {row.setting["delta"]: row.loss for row in rows.itertuples()}
    for method, rows in searched.groupby("method")
}
by_delta["DRUM converged"] = {
    fit.delta_: metrics.brier(y_labelled, fit.predict_mean(X_labelled)) for fit in path
}
by_delta = pd.DataFrame(by_delta).sort_index()
table(
    by_delta.rename(index="δ = {:g}".format).T,
    "Brier score on the labelled subset, by radius.",
    fmt=".4f",
    tolerance=0.002,
)
picked = [
    (where.capitalize(), method, ", ".join(f"{name} = {value}" for name, value in setting.items()))
    for where in trials["where"].unique()
    for method, setting in winners(trials, where).items()
    if not method.startswith("DRUM")
]
table(
    pd.DataFrame(picked, columns=["chosen on", "method", "settings"]),
    "The settings that the searches chose for the pseudo-label baselines and the local models.",
    fold=True,
)

# %% tags=["remove-cell"]
verdict(
    "ohca_stored",
    stored,
    "The slow searches are read from book/results/ohca_search.jsonl, which records their settings "
    'and versions: the radius of "paper" and "released", the pseudo-label settings, and the local '
    "models' grids. The parameter search redoes them.",
    "All the searches were redone in this run.",
)
if settings == wanted and paper_delta in ohca.PAPER_DELTAS:  # the record must still be true
    refitted = metrics.brier(y_labelled, models["paper"].predict_mean(X_labelled))
    assert abs(refitted - by_delta.loc[paper_delta, "DRUM paper"]) < 0.002
exact("ohca_labelled", len(y_labelled), ",")
exact("ohca_events", int(y_labelled.sum()))
exact("ohca_paper_delta", paper_delta, "g")
exact("ohca_chosen", models["converged"].delta_, "g")
spread = by_delta["DRUM paper"].max() - by_delta["DRUM paper"].min()
verdict("ohca_flat", spread < 5e-4, "makes almost no difference", "makes a difference")
gap = models["paper"].energy_gap_
trained("ohca_gap", gap, ".4f", tolerance=0.003)
trained("ohca_gap_converged", models["converged"].energy_gap_, ".3f", tolerance=0.02)
judge(
    "settings",
    lambda drum, _: answer(by_delta[drum].dropna().drop(0.3) - by_delta.loc[0.3, drum], 5e-4),
    f"{here} the three radii give Brier scores within {spread:.5f} of each other. With the "
    f"printed settings the search ends at a gap of {gap:.4f}, where δ = {paper_delta:g}.",
    tolerance=0.003,
)

# %% [markdown]
# With the printed settings, the radius {glue:text}`ohca_flat`. The search is allowed an energy gap of
# {glue:text}`ohca_paper_delta` and reaches {glue:text}`ohca_gap`. The converged recipe selects
# $\delta$ = {glue:text}`ohca_chosen` and reaches {glue:text}`ohca_gap_converged`. Its choice rests on
# only {glue:text}`ohca_events` good outcomes.
#
# (ohca-brier)=
# ## Overall accuracy
#
# The Brier score is the mean squared difference between risk and outcome. Intervals are 95%
# percentile intervals from {glue:text}`ohca_resamples` resamples of the patients, with the fitted
# models held fixed. (For the calibration error, the lower end {ref}`allows for its bias <tables-intervals>`.)
# The last method is a control of our own, {ref}`explained below <ohca-control>`.

# %% tags=["hide-input"]
MEASURES = {"Brier": metrics.brier, "AUROC": metrics.auroc, "AUPRC": metrics.auprc}
resample = partial(bootstrap, n_resamples=n_resamples, random_state=seed, least_events=0)
parts, best_rival = [], {}
for site, bins in BINS.items():
    y = study.scored[site].y
    best_rival[site] = risks[site][rivals].apply(partial(metrics.brier, y)).idxmin()
    measures = MEASURES | {"ECE": partial(metrics.ece, bins=bins)}
    parts.append(resample(y, risks[site], measures, against=best_rival[site]).assign(site=site))
scores = pd.concat(parts)
brier, ece, auroc = (by_site(scores, metric) for metric in ("Brier", "ECE", "AUROC"))
rate = pd.Series({site: rows.y.mean() for site, rows in study.scored.items()})
drums = [f"DRUM {recipe}" for recipe in models]


@cache
def margins(method, metric):
    """Half the paired 95% interval of each baseline's score less that of `method`."""
    if synthetic:  # no verdict is given, so the resampling is spared
        return 0 * brier
    parts = []
    for site, bins in BINS.items():
        measure = {metric: MEASURES.get(metric, partial(metrics.ece, bins=bins))}
        rows = resample(study.scored[site].y, risks[site], measure, against=method)
        parts.append(
            rows.assign(site=site, half=(rows["difference_high"] - rows["difference_low"]) / 2)
        )
    return by_site(pd.concat(parts), metric, "half")


def lower(method, metric, others, by=0.0):
    """Is the score of `method` below each of the others', by the share `by`, at every site?"""
    score = by_site(scores, metric)
    return answer(
        (1 - by) * score.loc[others] - score.loc[method], margins(method, metric).loc[others]
    )


def interval_panels(metric, ticks):
    fig, axes = plt.subplots(1, 3, figsize=(8, 6.6), sharey=True)
    for ax, site in zip(axes, BINS, strict=True):
        plot_intervals(ax, scores[scores["site"] == site], metric)
        best = by_site(scores, metric).loc[rivals, site].min()
        ax.axvline(best, color="grey", linestyle="--", linewidth=1)
        ax.set(title=TITLES[site], xscale="log", xlabel=f"{metric} (log scale)")
        ax.xaxis.set_major_locator(LogLocator(subs=ticks))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    return fig


figure(
    interval_panels("Brier", (1, 2, 3, 5, 7)),
    "Brier score, as in the paper's Figure 6. Lower is better. The dashed line is the best baseline.",
    "Brier scores with intervals for every method in Singapore, Japan and Korea.",
)

theirs = by_site(quoted, "Brier")
# A rule that flags everyone has a precision equal to the outcome rate of the scored patients.
assert (by_site(quoted, "Specificity at 0.03").loc["PL-Mean+ERM"] == 0).all()
their_rate = by_site(quoted, "Precision at 0.03").loc["PL-Mean+ERM"]
summary = {
    (ours, "Best baseline"): brier.loc[rivals].min(),
    **{(ours, method): brier.loc[method] for method in [*drums, ohca.CONTROL]},
    (ours, "The site's rate for everyone"): rate * (1 - rate),
    ("paper", "Best baseline"): theirs.loc["Best baseline"],
    ("paper", "DRUM"): theirs.loc["DRUM"],
    ("paper", "The site's rate for everyone"): their_rate * (1 - their_rate),
}
table(
    pd.DataFrame(summary).T.rename(columns=TITLES),
    "Brier scores. The last row is our arithmetic, from the outcome rates that the paper's Table 6 "
    "implies. Those are rounded, so it may be out by 0.0005.",
    fmt=".4f",
    tolerance=0.004,
)
paired = scores.assign(
    estimate=scores["difference"], low=scores["difference_low"], high=scores["difference_high"]
)
table(
    beside(paired, "Brier", 4).xs(ours, axis=1, level=1),
    "Brier score less the best baseline's, with intervals from paired resamples.",
    fold=True,
    tolerance=0.01,
)

# %% tags=["remove-cell"]
exact("ohca_resamples", n_resamples, ",")
exact("ohca_their_constant", (their_rate * (1 - their_rate))[TARGET], ".3f")
best_brier = brier.loc[rivals].min()
trained("ohca_brier_drum", brier.loc["DRUM paper", TARGET], ".4f", tolerance=0.002)
trained("ohca_brier_rival", best_brier[TARGET], ".4f", tolerance=0.004)
trained("ohca_brier_drum_japan", brier.loc["DRUM paper", "japan"], ".4f", tolerance=0.001)
trained("ohca_brier_rival_japan", best_brier["japan"], ".4f", tolerance=0.001)
wins = brier.loc["DRUM paper"] < best_brier
verdict("ohca_wins_target", wins[TARGET], "beats", "does not beat")
verdict("ohca_wins_japan", wins["japan"], "is also ahead", "is behind")
for key, method in [("erm", "ERM"), ("dro", "DRO"), ("weak", "DRO (validated)")]:
    risk, y = risks[TARGET][method], study.scored[TARGET].y
    spared = metrics.cutoff_metrics(y, risk, 0.03)["Specificity"]
    trained(f"ohca_{key}_risk", risk.mean(), ".0%", tolerance=0.02)
    trained(f"ohca_{key}_spared", spared, ".3f", tolerance=0.1)
judge(
    "lowest_brier",
    lambda drum, ten: lower(drum, "Brier", ten),
    f"{here} the printed recipe scores {each_site(brier.loc['DRUM paper'], '.4f')}, and the best "
    f"baseline {each_site(best_brier, '.4f')}: it is lower at {wins.sum()} of 3 sites.",
    tolerance=0.004,
)
reweighted = [name for name in rivals if name.startswith(("DRO", "IW-"))]
judge(
    "reweighting",
    lambda _, ten: answer(
        brier.loc[ten[1:4]] - 0.9 * brier.loc["ERM"], margins("ERM", "Brier").loc[ten[1:4]]
    ),
    f"{here} the best of them has {each_site(brier.loc[reweighted].min() / brier.loc['ERM'], '.2f')} "
    "times ERM's Brier score.",
    tolerance=0.05,
)

# %% [markdown]
# In Singapore the printed recipe {glue:text}`ohca_wins_target` the best baseline, at
# {glue:text}`ohca_brier_drum` against {glue:text}`ohca_brier_rival`. In Japan it
# {glue:text}`ohca_wins_japan`, at {glue:text}`ohca_brier_drum_japan` against
# {glue:text}`ohca_brier_rival_japan`.
#
# DRO depends on its trainer. In Singapore its mean risk is {glue:text}`ohca_dro_risk` with the plain one
# and {glue:text}`ohca_weak_risk` with the validated one, where ERM's is {glue:text}`ohca_erm_risk`. At a
# cut-off of 0.03 their specificities are {glue:text}`ohca_dro_spared` and {glue:text}`ohca_weak_spared`,
# and ERM's is {glue:text}`ohca_erm_spared`. The paper's Table 6 has 0.190 for DRO and 0.303 for ERM.
#
# With a rare outcome, a small Brier score is easy to get. Giving every patient the site's own rate
# would score about {glue:text}`ohca_their_constant` on the paper's Singapore patients, where it reports
# 0.0320 for DRUM. In fairness, DRUM is not told that rate, and in Japan and Korea it does better than
# the constant.
#
# (ohca-calibration)=
# ## Calibration
#
# Sort the patients into $K$ quantile bins of predicted risk: 8 in Singapore, and 10 elsewhere. Bin $b$
# holds $n_b$ of the $n$ patients, with a mean risk $\bar p_b$ and an observed rate $\bar Y_b$. The
# expected calibration error is
#
# $$
# \mathrm{ECE} = \sum_{b=1}^K \frac{n_b}{n} \, \bigl| \bar Y_b - \bar p_b \bigr| .
# $$ (ohca-ece)

# %% tags=["hide-input"]
assert (theirs.loc["DRUM"] < their_rate * (1 - their_rate))[["japan", "korea"]].all()


def calibration_panels(groups, height):
    fig = plt.figure(figsize=(8, height))
    rows = fig.subfigures(len(groups), squeeze=False)[:, 0]
    for row, group in zip(rows, groups, strict=True):
        axes = row.subplots(1, 3, sharey=True)
        for ax, (site, bins) in zip(axes, BINS.items(), strict=True):
            plot_calibration(ax, study.scored[site].y, risks[site][group], bins)
            ax.set_title(TITLES[site])
            ax.locator_params(axis="x", nbins=4, prune="upper")
            ax.label_outer()
        row.legend(
            *axes[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=2 if len(group) == 4 else 3,
        )
    return fig


figure(
    calibration_panels([["ERM", "DRUM paper", "DRUM converged", ohca.CONTROL]], 3.4),
    "Calibration, as in the paper's Figure 7, with 95% intervals. Below the dotted diagonal, the "
    "predicted risks are too high.",
    "Observed against predicted risk for ERM, two DRUM recipes and the control, at three sites.",
)
figure(
    interval_panels("ECE", (1, 3)),
    "Expected calibration error, as in the paper's Figure 8. The dashed line is the best baseline.",
    "Calibration errors with intervals for every method in Singapore, Japan and Korea.",
)
cut = 1 - ece / ece.loc[rivals].min()
shown = cut.loc[[*drums, "DRUM paper (plug-in)", ohca.CONTROL]].rename(columns=TITLES)
table(
    shown.rename_axis(index=None, columns=None),
    "Reduction in ECE from the best baseline. The paper reports at least 45% for DRUM at every site.",
    fmt=".0%",
    tolerance=0.25,
)

# %% tags=["hide-input"]
groups = [
    rivals[:4],
    rivals[4:10],
    rivals[10:13],
    rivals[13:],
    drums,
    [f"{drum} (plug-in)" for drum in drums],
]
figure(
    calibration_panels(groups, 17.5),
    "Calibration of every method, as in the paper's Figure 9.",
    "Eighteen calibration plots: six families of methods at three sites.",
)

# %% tags=["remove-cell"]
mean_risk = pd.DataFrame({site: risks[site].mean() for site in BINS})
trained("ohca_erm_mean", mean_risk.loc["ERM", TARGET], ".1%", tolerance=0.015)
trained("ohca_erm_japan", mean_risk.loc["ERM", "japan"], ".1%", tolerance=0.01)
trained("ohca_ece_japan", ece.loc[rivals, "japan"].min(), ".3f", tolerance=0.006)
exact("ohca_here", here)
exact("ohca_rate", rate[TARGET], ".1%")
trained("ohca_cut", cut.loc["DRUM paper", TARGET], ".0%", tolerance=0.15)
verdict(
    "ohca_everywhere",
    (cut.loc["DRUM paper"] >= 0.45).all(),
    "It reaches the paper's 45% at every site.",
    "It does not reach the paper's 45% at every site.",
)
judge(
    "curves",
    lambda drum, _: min(answer(mean_risk.loc["ERM"] - rate), lower(drum, "ECE", ["ERM"], by=0.1)),
    f"{here} ERM's mean risk is {each_site(mean_risk.loc['ERM'] / rate, '.1f')} times the observed "
    f"rate, and the printed recipe's is {each_site(mean_risk.loc['DRUM paper'] / rate, '.1f')} times.",
    tolerance=0.1,
)
judge(
    "best_baseline",
    lambda _, ten: lower("ERM", "ECE", ten[1:]),
    f"{here} ERM's error is {each_site(ece.loc['ERM'] / ece.loc[rivals].min(), '.2f')} times the "
    "best baseline's.",
    tolerance=0.25,
)
judge(
    "ece",
    lambda drum, ten: lower(drum, "ECE", ten, by=0.45),
    f"{here} the printed recipe's reductions are {each_site(cut.loc['DRUM paper'], '.0%')} in "
    f"Singapore, Japan and Korea, from errors of {each_site(ece.loc[rivals].min(), '.3f')}. "
    "The paper gives ECE only in a figure, so none of its tables can check the claim.",
    tolerance=0.25,
)

# %% [markdown]
# In Singapore ERM predicts a mean risk of
# {glue:text}`ohca_erm_mean`, where {glue:text}`ohca_rate` of the patients do well. The printed recipe
# lowers the best baseline's error there by {glue:text}`ohca_cut`. {glue:text}`ohca_everywhere`
#
# How much there is to gain depends on the data. In Japan ERM predicts {glue:text}`ohca_erm_japan` against
# an observed {glue:text}`ohca_japan_rate`, and the best baseline's ECE is {glue:text}`ohca_ece_japan`. A
# percentage of a small error swings widely, and on a stand-in it says nothing against the paper's figure.
#
# (ohca-control)=
# ## Where the gain comes from
#
# The paper credits its calibration to the worst case. Yet the search ended at a gap of
# {glue:text}`ohca_gap`, and the plug-in's mean risk in Singapore is {glue:text}`ohca_plug_mean`. The
# correction takes that to {glue:text}`ohca_drum_mean`.
#
# The correction regresses a pseudo-outcome $F$ on $X$, over the $n$ source rows and the $N$ target rows
# together. Write $p$ and $q$ for their densities of $X$, and $m$ for the risk that we want. As
# {doc}`the chapter on orthogonality <neyman_orthogonality>` derives, the regression estimates
#
# $$
# \mathbb E[F \mid X = x] = m(x) \, \frac{n \, q(x)}{n \, p(x) + N q(x)}
#   = m(x) \, \frac{n}{N} \, \Pr(\text{target} \mid X = x).
# $$ (ohca-factor)
#
# If the sites had the same $X$, the factor would be $n/(n+N)$, which is {glue:text}`ohca_factor` here.
# So our **control** is the plug-in times that one number. It has no weights, no folds and no second
# regression. The figure compares the corrected risks with the control and with the full factor.

# %% tags=["hide-input"]
plug_in, corrected = (risks[TARGET][f"DRUM paper{end}"] for end in (" (plug-in)", ""))
n, N = len(study.A), len(study.X_target)
guesses = {
    "Plug-in": plug_in,
    "Control: plug-in × n/(n+N)": risks[TARGET][ohca.CONTROL],
    "Plug-in × the full factor": plug_in * chance * n / N,
}
distance = pd.Series({name: (guess - corrected).abs().mean() for name, guess in guesses.items()})
fig, axes = plt.subplots(1, 3, figsize=(8, 2.9), sharex=True, sharey=True)
for ax, (name, guess) in zip(axes, guesses.items(), strict=True):
    ax.scatter(guess, corrected, s=5, color=color("DRUM paper"), linewidths=0, alpha=0.3)
    ax.axline((0, 0), slope=1, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel=name, title=f"Mean distance {distance[name]:.3f}")
axes[0].set_ylabel("Risk from DRUM paper")
figure(
    fig,
    "The printed recipe's risks for the Singapore patients, against three simpler ones. On the dotted "
    "line they are equal.",
    "Three scatter plots of the corrected risk against the plug-in and two multiples of it.",
)

# %% tags=["remove-cell"]
exact("ohca_factor", n / (n + N), ".2f")
trained("ohca_plug_mean", plug_in.mean(), ".1%", tolerance=0.015)
trained("ohca_drum_mean", corrected.mean(), ".1%", tolerance=0.01)
explained = 1 - distance.iloc[2] / distance.iloc[0]
trained("ohca_explained", explained, ".0%", tolerance=0.1)
for key, method in [("plug", "DRUM paper (plug-in)"), ("control", ohca.CONTROL)]:
    trained(f"ohca_ece_{key}", ece.loc[method, TARGET], ".3f", tolerance=0.015)
for site in BINS:
    trained(f"ohca_control_{site}", brier.loc[ohca.CONTROL, site], ".4f", tolerance=0.002)
trained("ohca_brier_drum_korea", brier.loc["DRUM paper", "korea"], ".4f", tolerance=0.002)
trained("ohca_ece_drum", ece.loc["DRUM paper", TARGET], ".3f", tolerance=0.01)
verdict(
    "ohca_shrinks",
    explained > 0.5 and gap < paper_delta / 10,
    "So in this run the risks fall because the regression shrinks them, and not because of the worst "
    "case.",
    "So in this run shrinkage is not the whole explanation.",
)
# The paper's own Table 6: the plug-in flags more of the poor outcomes than ERM, in every column.
for cutoff in (0.03, 0.05):
    spared = by_site(quoted, f"Specificity at {cutoff}")
    assert (spared.loc["DRUM (plug-in)"] < spared.loc["ERM"]).all()
improved = ece.loc["ERM", TARGET] - ece[TARGET]
judge(
    "cause",
    lambda drum, _: answer([improved[f"{drum} (plug-in)"] - improved[drum] / 2, improved[drum]]),
    f"{here} Singapore's ECE is {ece.loc['ERM', TARGET]:.3f} for ERM, "
    f"{ece.loc['DRUM paper (plug-in)', TARGET]:.3f} for the worst case alone, "
    f"{ece.loc[ohca.CONTROL, TARGET]:.3f} for that times n/(n+N), and "
    f"{ece.loc['DRUM paper', TARGET]:.3f} after the correction. In the paper's Table 6 the plug-in "
    "is less specific than ERM in every column, so its worst case did not bring those risks below ERM's.",
    tolerance=0.01,
)

# %% [markdown]
# The full factor accounts for {glue:text}`ohca_explained` of the distance between the plug-in and the
# corrected risks. Singapore's ECE is {glue:text}`ohca_ece_plug` for the plug-in,
# {glue:text}`ohca_ece_control` for the control and {glue:text}`ohca_ece_drum` after the correction.
# {glue:text}`ohca_shrinks`
#
# The control's Brier scores are {glue:text}`ohca_control_singapore`, {glue:text}`ohca_control_japan` and
# {glue:text}`ohca_control_korea` in Singapore, Japan and Korea. The printed recipe's are
# {glue:text}`ohca_brier_drum`, {glue:text}`ohca_brier_drum_japan` and {glue:text}`ohca_brier_drum_korea`.
# Neither factor knows anything of the target's outcomes. Shrinking helps only at a site where the source's
# model predicts too much.
#
# The paper's own results fit this reading. In its Table 6 the plug-in is *less* specific than ERM at
# both cut-offs and all three sites, so the worst case did not bring those risks below ERM's. The paper
# gives no Brier score or ECE for the plug-in. Those two numbers, and the control, would settle the
# question on the real data.
#
# (ohca-discrimination)=
# ## Ranking the patients
#
# AUROC and AUPRC depend only on the order of the risks. A constant factor leaves them alone. The factor
# in {eq}`ohca-factor` does not: it is smallest for patients who look like the source's, such as those
# with a shockable rhythm, and they have the best chances.

# %% tags=["hide-input"]
brief = ["ERM", "DRUM paper (plug-in)", *drums]
blocks = {name: beside(scores, name) for name in ("AUROC", "AUPRC")}
points = pd.concat({name: block.loc[brief] for name, block in blocks.items()})
table(
    points.map(lambda cell: cell.split()[0], "ignore").rename_axis([None, None]),
    "Discrimination, beside the paper's Table 5. Its DRUM stands beside two of our recipes.",
    tolerance=0.02,
)
for name, block in blocks.items():
    table(block, f"{name} of every method, with 95% intervals.", fold=True, tolerance=0.04)

# %% tags=["remove-cell"]
lost = auroc.loc["DRUM paper (plug-in)"] - auroc.loc["DRUM paper"]
trained("ohca_lost", lost.mean(), ".3f", tolerance=0.02)
auprc = by_site(scores, "AUPRC")
lost_precision = auprc.loc["DRUM paper (plug-in)"] - auprc.loc["DRUM paper"]
kept = auroc.loc["DRUM converged (plug-in)"] - auroc.loc["DRUM converged"]
trained("ohca_lost_converged", kept.mean(), ".3f", tolerance=0.01)
their_auroc, their_auprc = by_site(quoted, "AUROC"), by_site(quoted, "AUPRC")
their_loss = their_auroc.loc["DRUM (plug-in)"] - their_auroc.loc["DRUM"]
their_share = 1 - their_auprc.loc["DRUM"] / their_auprc.loc["DRUM (plug-in)"]
exact("ohca_their_loss", each_site(their_loss, ".3f"))
exact("ohca_their_share", each_site(their_share, ".0%"))
assert (their_auroc.idxmin() == "DRUM").all() and (their_auprc.idxmin() == "DRUM").all()
low, high = (by_site(quoted, "AUROC", end) for end in ("low", "high"))
assert (high.loc["DRUM"] < low.loc["DRUM (plug-in)"])[["japan", "korea"]].all()
judge(
    "plug_in_ranks",
    partial(claims.plug_in_ranks_as_well, scores),
    f"{here} the plug-in's AUROC is {each_site(auroc.loc['DRUM paper (plug-in)'], '.3f')}, and the "
    f"median baseline's {each_site(auroc.loc[rivals].median(), '.3f')}. In the paper's Table 5 "
    f"they are at most {abs(their_auroc.loc['DRUM (plug-in)'] - their_auroc.loc[list(BASELINES)].median()).max():.3f} apart.",
    tolerance=0.01,
)
judge(
    "ranks_lost",
    lambda drum, _: claims.ranks_slightly_lost(scores, drum, quoted),
    f"{here} the correction costs {each_site(lost, '.3f')} of AUROC, and {each_site(lost_precision, '.3f')} of AUPRC. In the paper's Table 5 it costs "
    f"{each_site(their_loss, '.3f')}, and {each_site(their_share, '.0%')} of the AUPRC, which leaves "
    "DRUM last in every column.",
    tolerance=0.02,
)

# %% [markdown]
# Averaged over the sites, the printed correction costs {glue:text}`ohca_lost` of AUROC. The converged
# recipe's correction has no such factor, and is applied only as far as held-out rows support it.
# It costs {glue:text}`ohca_lost_converged`.
#
# The paper reports this loss and calls it slight. In its Table 5 the correction costs
# {glue:text}`ohca_their_loss` of AUROC in Singapore, Japan and Korea, and {glue:text}`ohca_their_share`
# of the AUPRC. DRUM is last in every column, and in Japan and Korea its AUROC interval lies wholly below
# the plug-in's.
#
# (ohca-cutoffs)=
# ## Decisions at a cut-off
#
# Now flag each patient whose chance of a good outcome is at least 0.03, or at least 0.05. Both cut-offs
# are near the Asian outcome rates. We add sensitivity to the paper's three measures, because lowering
# every risk always buys specificity.

# %% tags=["hide-input"]
CUTOFFS, THEIR_MEASURES = (0.03, 0.05), ("F1", "Precision", "Specificity")
decisions = pd.DataFrame(
    {"site": site, "method": method, "metric": f"{name} at {cutoff}", "estimate": value}
    for site in BINS
    for method, risk in risks[site].items()
    for cutoff in CUTOFFS
    for name, value in metrics.cutoff_metrics(study.scored[site].y, risk, cutoff).items()
).assign(low=np.nan, high=np.nan)
brief = ["ERM", *drums, ohca.CONTROL]
columns = {
    (cutoff, name): by_site(decisions, f"{name} at {cutoff}").loc[brief, TARGET]
    for cutoff in CUTOFFS
    for name in (*THEIR_MEASURES, "Sensitivity")
}
table(pd.DataFrame(columns).rename_axis(None).T, "Singapore, at the two cut-offs.", tolerance=0.08)
for cutoff in CUTOFFS:
    blocks = {name: beside(decisions, f"{name} at {cutoff}") for name in THEIR_MEASURES}
    table(
        pd.concat(blocks).rename_axis([None, None]),
        f"Every method and site at a cut-off of {cutoff}, beside the paper's Table 6.",
        fold=True,
        tolerance=0.15,
    )

# %% tags=["remove-cell"]
their_shortfall = claims.shortfall(quoted, "DRUM", list(BASELINES))
assert (their_shortfall["korea"] <= 0).all()
exact("ohca_their_shortfall", their_shortfall.max(axis=None), ".3f")
our_shortfall = claims.shortfall(decisions, "DRUM paper", rivals)
trained("ohca_spec_drum", columns[0.05, "Specificity"]["DRUM paper"], ".2f", tolerance=0.08)
trained("ohca_spec_erm", columns[0.05, "Specificity"]["ERM"], ".2f", tolerance=0.08)
judge(
    "cutoffs",
    partial(claims.competitive_at_cutoffs, decisions),
    f"{here} the printed recipe is at most {max(our_shortfall.max(axis=None), 0):.2f} behind the best "
    f"baseline, and {max(our_shortfall['korea'].max(), 0):.2f} in Korea. The paper's Table 6 "
    f"agrees with the claim: DRUM is never more than {their_shortfall.max(axis=None):.3f} behind, "
    "and never behind in Korea.",
    tolerance=0.08,
)

# %% [markdown]
# At 0.05 in Singapore, the printed recipe's specificity is {glue:text}`ohca_spec_drum` and ERM's is
# {glue:text}`ohca_spec_erm`. The paper says that DRUM stays competitive at these cut-offs, and its Table 6
# bears that out. DRUM is never more than {glue:text}`ohca_their_shortfall` behind the best baseline, and
# never behind in Korea.
#
# (ohca-generators)=
# ## What the generators learned
#
# No target records $A$, so we cannot check the worst case against the truth. We can compare it with the
# source. The paper finds that both generators stay close to the source's marginals.

# %% tags=["hide-input"]
centre, scale = study.A.mean(), study.A.std()
observed = (study.A - centre) / scale
draws = {
    (f"DRUM {recipe}", law): (model.sample(study.whole[SOURCE].X, 2, law, seed) - centre) / scale
    for recipe, model in models.items()
    for law in ("source", "worst")
}
fig, axes = plt.subplots(2, 3, figsize=(8, 4.6), sharex=True, sharey=True)
for row, drum in zip(axes, ("DRUM paper", "DRUM converged"), strict=True):
    for ax, column in zip(row, observed, strict=True):
        ax.ecdf(observed[column], color="#BBBBBB", linewidth=3, label="Observed")
        ax.ecdf(draws[drum, "source"][column], color=PALETTE[6], lw=1, label="Source generator")
        ax.ecdf(draws[drum, "worst"][column], color=PALETTE[1], ls="--", label="Worst case")
        ax.set(xlabel=f"{column} (SD)", ylabel=f"{drum}\nShare at or below", xlim=(-3.5, 3.5))
        ax.label_outer()
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure(
    fig,
    "The distribution functions of A over the source's patients, after the paper's Figure 10.",
    "Observed A and draws from both generators, for the printed and the converged recipe.",
)

# %% tags=["remove-cell"]
moved = {drum: (draws[drum, "worst"] - draws[drum, "source"]).mean().abs().max() for drum in drums}
trained("ohca_moved", moved["DRUM paper"], ".2f", tolerance=0.03)
trained("ohca_moved_converged", moved["DRUM converged"], ".2f", tolerance=0.12)
verdict(
    "ohca_close",
    gap < paper_delta / 10,
    "The printed worst case is close to the source because its search hardly starts.",
    "The printed search uses a real part of its radius.",
)
furthest = {
    drum: max(
        wasserstein_distance(observed[column], draws[drum, law][column])
        for column in observed
        for law in ("source", "worst")
    )
    for drum in drums
}
judge(
    "marginals",
    lambda drum, _: answer(0.3 - furthest[drum]),
    f"{here} every marginal is within {furthest['DRUM paper']:.2f} SD of the observed one "
    f"(Wasserstein distance). The worst case moves no mean by more than {moved['DRUM paper']:.2f} SD; "
    f"a converged search at δ = {models['converged'].delta_:g} moves one by "
    f"{moved['DRUM converged']:.2f} SD.",
    tolerance=0.1,
)

# %% [markdown]
# The printed search moves no mean of $A$ by more than {glue:text}`ohca_moved` SD. The converged search
# moves one by {glue:text}`ohca_moved_converged` SD. {glue:text}`ohca_close`
#
# (ohca-local)=
# ## If a site had its own outcomes
#
# For scale, the paper trains three models on 80% of each site and scores them on the rest. It gives the
# logistic regression's grid. The forest's grid and the network's 50 settings are our own.

# %% tags=["hide-input"]
parts = []
for site in BINS:
    test, local_risks = predict_local(study.whole[site], winners(trials, site), seed)
    parts.append(resample(test.y, local_risks, MEASURES).assign(site=site))
local = pd.concat(parts)
blocks = {name: beside(local, name, 4 if name == "Brier" else 3) for name in MEASURES}
table(
    pd.concat(blocks).rename_axis([None, None]),
    "Local models with 95% intervals, beside the paper's Table 7.",
    tolerance=0.03,
)

# %% tags=["remove-cell"]
local_auroc = by_site(local, "AUROC")
local_range = (local_auroc.max() - local_auroc.min()).max()
their_local = their_auroc.loc[local_auroc.index]
their_range = (their_local.max() - their_local.min()).max()
trained("ohca_local_range", local_range, ".3f", tolerance=0.02)
exact("ohca_their_range", their_range, ".3f")
judge(
    "local",
    lambda *_: claims.alike(local, local_auroc.index),
    f"{here} the three AUROCs at a site are within {local_range:.3f} of each other. In the paper's "
    f"Table 7 they are within {their_range:.3f}, which agrees with the claim.",
    tolerance=0.02,
)


def width(source, method):
    return (by_site(source, "AUROC", "high") - by_site(source, "AUROC", "low")).loc[method]


their_widths = width(quoted, "ERM") / width(quoted, "Local logistic")
our_widths = width(scores, "ERM") / width(local, "Local logistic")
exact("ohca_their_widths", each_site(their_widths, ".2f"))
trained("ohca_width", our_widths[TARGET], ".2f", tolerance=0.1)
finding(
    "ohca_subset",
    "The paper gives no size. Its Singapore AUROC intervals are "
    f"{their_widths[TARGET]:.2f} times as wide as those from a 20% test set. {here}, scoring "
    f"{1 - labelled_share:.0%} of the site gives {our_widths[TARGET]:.2f}.",
    tolerance=0.1,
)

# %% [markdown]
# At each site the three AUROCs are within {glue:text}`ohca_local_range` of each other. The paper's are
# within {glue:text}`ohca_their_range`.
#
# This table raises one question about the paper's design. A local model is scored on a fifth of its
# site, so a transfer method scored on nearly all of it should have intervals about half as wide. In the
# paper, ERM's AUROC intervals are {glue:text}`ohca_their_widths` times as wide as the local logistic
# regression's, in Singapore, Japan and Korea. Ours in Singapore are {glue:text}`ohca_width` times as
# wide. The paper does not say how much of Singapore it scored, so we cannot match its design here.
#
# (ohca-radius)=
# ## Vary the radius
#
# One radius, chosen in Singapore, serves all three sites. Does it suit them? Here is the converged recipe
# at each value of `deltas`. We look at Japan's and Korea's outcomes only after the choice was made.

# %% tags=["hide-input"]
along = ohca.predict_sites(study, {f"{fit.delta_:g}": fit.predict_mean for fit in path})
errors = pd.DataFrame(
    {site: along[site].apply(partial(metrics.brier, study.scored[site].y)) for site in BINS}
)
fig, axes = plt.subplots(1, 3, figsize=(8, 3.2), sharey=True)
for ax, site in zip(axes, BINS, strict=True):
    ax.plot(errors[site], label="DRUM converged", **line("DRUM converged"))
    for method in ("ERM", "DRUM paper"):
        ax.axhline(brier.loc[method, site], color=color(method), linewidth=1.2, label=method)
    ax.axvline(f"{models['converged'].delta_:g}", color="grey", linestyle=":", label="Chosen δ")
    ax.set(title=TITLES[site], xlabel="δ")
axes[0].set_ylabel("Brier score")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
figure(
    fig, "Brier score by radius.", "The converged recipe's Brier score by radius, at three sites."
)

# %% tags=["remove-cell"]
for site in BINS:
    exact(f"ohca_shift_{site}", SITES[site].shift, ".1f")
trained("ohca_japan_mean", mean_risk.loc["DRUM converged", "japan"], ".1%", tolerance=0.006)
exact("ohca_japan_rate", rate["japan"], ".1%")
verdict(
    "ohca_travels",
    brier.loc["DRUM converged", "japan"] < brier.loc["ERM", "japan"],
    "still beats ERM in Japan",
    "does worse than ERM in Japan",
)
verdict(
    "ohca_converged_wins",
    brier.loc["DRUM converged", TARGET] < best_brier[TARGET],
    "beats every baseline",
    "does not beat every baseline",
)

# %% [markdown]
# The radius chosen in Singapore {glue:text}`ohca_travels`. It gives a mean risk of
# {glue:text}`ohca_japan_mean` there, against an observed {glue:text}`ohca_japan_rate`. In the stand-in,
# $A$ is shifted by {glue:text}`ohca_shift_singapore` normal scores in Singapore,
# {glue:text}`ohca_shift_korea` in Korea and only {glue:text}`ohca_shift_japan` in Japan, where age and
# rhythm explain most of the low rate. DRUM predicts as if the worst case were true, so too large a radius
# does harm. {doc}`A later chapter <choosing_delta>` shows how to set it for each site.
#
# (ohca-own)=
# ## Run it on the registries
#
# Lay out each registry as in the {download}`data dictionary <../data_stubs/README.md>`, as CSV or xlsx.
# Other columns are ignored. Children and incomplete records are dropped.
#
# ```bash
# papermill notebooks/ohca.ipynb registries.ipynb -p us_roc roc.csv \
#     -p singapore sg.csv -p japan jp.csv -p korea kr.csv
# ```
#
# The searches are then redone, which takes some minutes. Once all four files are your own, the label
# "synthetic" goes, and each claim in the table below gets a computed verdict. To rewrite the stand-in's
# stored search instead, pass `-p search True -p out_dir book/results`.

# %% tags=["hide-input"]
table(
    pd.DataFrame(verdicts, ["verdict", "found"]).T,
    "This run's verdicts.",
    fold=True,
    tolerance=0.25,
)

# %% [markdown]
# ## Summary
#
# - No claim about real patients can be settled without the registries.
# - {glue:text}`ohca_here`, the printed recipe {glue:text}`ohca_wins_target` the best baseline in Singapore,
#   and cuts the calibration error there by {glue:text}`ohca_cut`. {glue:text}`ohca_everywhere` Its correction costs
#   {glue:text}`ohca_lost` of AUROC, and the paper reports a loss too.
# - The printed search reaches a gap of {glue:text}`ohca_gap` where {glue:text}`ohca_paper_delta` is
#   allowed, and a factor that ignores outcomes explains {glue:text}`ohca_explained` of what the
#   correction does. {glue:text}`ohca_shrinks`
# - Solved to convergence, DRUM {glue:text}`ohca_converged_wins` in Singapore, where its radius was chosen.
#   The same radius {glue:text}`ohca_travels`.
