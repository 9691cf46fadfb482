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
from functools import partial
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from drum_book.ohca import claim_verdicts, claims, diagnostic, figures, tables
from drum_book.ohca import methods as ohca
from drum_book.ohca.claims import by_site
from drum_book.ohca.local_models import GRIDS, predict_local
from drum_book.ohca.registries import BINS, TITLES, Study, describe, find_files, read_registry
from drum_book.ohca.search import TRANSFER, find_search, radius_losses, save_search, winners
from drum_book.ohca.stand_in import SITES
from drum_book.pages import parameters as check
from drum_book.pages.notebook import (
    exact,
    finding,
    say,
    show_figure,
    show_table,
    start,
    trained,
    verdict,
)
from drum_book.pages.style import color, line
from drum_book.validation import metrics
from drum_book.validation.bootstrap import bootstrap
from drum_book.validation.calibration import plot_intervals
from drum_lib.radius import select_delta

start()
labelled_share = check.number("labelled_share", labelled_share, 0.01, 0.9)
paper_delta = check.number("paper_delta", paper_delta, low=0)
deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
n_resamples = check.whole("n_resamples", n_resamples, 20, 100_000)
search = check.flag("search", search)
out_dir = None if out_dir is None else Path(check.text("out_dir", out_dir))

files, stand_ins = find_files(us_roc=us_roc, singapore=singapore, japan=japan, korea=korea)
synthetic = bool(stand_ins)
table, figure = (partial(show, synthetic=synthetic) for show in (show_table, show_figure))

# %% [markdown]
# (ohca-cohorts)=
# ## The cohorts
#
# The stand-in takes its sizes, its marginals of $X$, its quartiles of $A$ and its outcome rates from
# the paper's Table 1. One logistic model in $X$ and $A$ gives the outcome everywhere. At each Asian
# site a hidden shift moves $A$ toward harm, just far enough to give that site's outcome rate.
# We fixed the stand-in before scoring any method on it. The
# {download}`data dictionary <../data_stubs/README.md>` lists what is the paper's and what is ours.
#
# Each cohort is a DataFrame. `Study` encodes them, with age in source standard deviations and
# categories one-hot, and sets aside a labelled subset of Singapore.

# %%
cohorts = {s: read_registry(files[s], source=s == "us_roc") for s in files}
study = Study.of(cohorts, labelled_share)
described = pd.DataFrame({site: describe(cohorts[site]) for site in cohorts})

# %% tags=["hide-input"]
table(
    tables.cohorts_beside_paper(described),
    "The adults with complete records in each cohort, beside the paper's Table 1.",
)
say(f"Synthetic cohorts in this run: {', '.join(map(TITLES.get, stand_ins)) or 'none'}.")

# %% [markdown]
# Look at the last row. In the paper, a good outcome is several times as common at the source as at
# any other site, and that gap is the difficulty. We call the chance of a good outcome the *risk*.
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
share_of_a = shares[study.A.columns].sum()

# Pr(target | X) for each Singapore patient, and that classifier's AUROC.
in_singapore, site_auroc = diagnostic.target_probability(study)

# %% tags=["hide-input"]
checks = tables.diagnostic_beside_paper(r_squared, gain, share_of_a, site_auroc)
table(
    checks if synthetic else checks[["ours", "paper"]],
    "The source diagnostic. R² and the gains come from three-fold cross-validation.",
    tolerance=0.02,
)
figure(
    figures.shapley(shares, study.A.columns),
    "How much each variable moves the predicted risk at the source.",
    "Bars of the Shapley shares of the four shared and the three missing variables.",
)
trained("ohca_gain_mean", gain["gain"].mean(), ".3f", tolerance=0.005)
trained("ohca_share", share_of_a, ".0%", tolerance=0.03)

# %% [markdown]
# Knowing $A$ adds {glue:text}`ohca_gain_mean` to the AUROC, and $A$ takes {glue:text}`ohca_share` of
# the Shapley total. The stand-in was fitted to the first figure but not to the second.
#
# (ohca-selection)=
# ## Fit the methods
#
# Every method learns from the source's rows and from Singapore's $X$. The labelled subset chooses
# settings by Brier score, the mean squared difference between risk and outcome, and is then left out
# of the scoring. The paper says only that this subset is small, and we take {glue:text}`ohca_labelled`
# patients. Japan and Korea are used only to score.
#
# | Method | Settings |
# |---|---|
# | DRUM `"paper"`, which we call the *printed recipe*, and `"released"` | The paper's Table 4: an outcome model with 32 hidden units, $\delta = 0.3$, 150 search steps at a rate of $10^{-5}$, and 40 epochs of the last regression. What it leaves out is as in Setting I. |
# | DRUM `"converged"` | The library's defaults, with $\delta$ chosen on the labelled subset. We add 0 and the default 0.01 to the paper's three radii. |
# | Plain regression (ERM), robust regression (DRO) and importance weighting (IW) | Table 4: 64 hidden units, a rate of 0.005, and $\rho = 0.25$. |
# | Pseudo-labels (PL) | The same network. The paper reports no $\rho$ and only a range of epochs, so the labelled subset chooses them. |
#
# The paper does not say how its baselines were trained, and the authors' program holds
# {ref}`two trainers <method-trainers>`. We run all but ERM with both, and mark the second "(validated)".
# "The best baseline" is the best of them all.
#
# {glue:text}`ohca_stored` Every model that we score is then fitted once, from one seed, with $A$ in
# source standard deviations.

# %% tags=["hide-input"]
wanted = {"seed": seed, "labelled_share": labelled_share, "stand_ins": stand_ins}
trials, settings, stored = find_search(study, wanted, redo=search)
if out_dir:
    save_search(out_dir / "ohca_search.jsonl", trials, settings)
chosen = {where: winners(trials, where) for where in trials["where"].unique()}
table(
    tables.chosen_settings(chosen),
    "The settings that the searches chose for the pseudo-label baselines and the local models.",
    fold=True,
)

# %%
path = ohca.fit_drum(study, "converged", deltas, seed)  # one fit for each radius
models = {
    "paper": ohca.fit_drum(study, "paper", [paper_delta], seed)[0],
    "released": ohca.fit_drum(study, "released", [paper_delta], seed)[0],
    "converged": select_delta(path, *study.labelled),
}
rivals = list(ohca.RIVALS)

# A method is any function from X to risks.
methods = ohca.fit_rivals(study, chosen[TRANSFER], seed, rivals)
methods |= ohca.drum_predictors(study, models)
risks = ohca.predict_sites(study, methods)  # a DataFrame for each site

# %% tags=["hide-input"]
X_labelled, y_labelled = study.labelled
converged = {fit.delta_: metrics.brier(y_labelled, fit.predict_mean(X_labelled)) for fit in path}
by_delta = radius_losses(trials).join(pd.Series(converged, name="DRUM converged"), how="outer")
table(
    by_delta.rename(index="δ = {:g}".format).rename_axis(None).T,
    "Brier score on the labelled subset, by radius.",
    fmt=".4f",
    tolerance=0.002,
)
if settings == wanted and paper_delta in ohca.PAPER_DELTAS:  # the record must still be true
    refitted = metrics.brier(y_labelled, methods["DRUM paper"](X_labelled))
    assert abs(refitted - by_delta.loc[paper_delta, "DRUM paper"]) < 0.002

# %% tags=["remove-cell"]
gap = models["paper"].energy_gap_
verdict(
    "ohca_stored",
    stored,
    "The slow searches over settings are read from book/results/ohca_search.jsonl, unless you ask "
    "for them to be redone.",
    "All the searches over settings were redone in this run.",
)
verdict(
    "ohca_flat",
    by_delta["DRUM paper"].max() - by_delta["DRUM paper"].min() < 5e-4,
    "With the printed settings, the radius makes almost no difference.",
    "With the printed settings, the radius changes the score.",
)
exact("ohca_labelled", len(y_labelled), ",")
exact("ohca_events", int(y_labelled.sum()))
exact("ohca_paper_delta", paper_delta, "g")
exact("ohca_chosen", models["converged"].delta_, "g")
exact("ohca_resamples", n_resamples, ",")
trained("ohca_gap", gap, ".4f", tolerance=0.003)
trained("ohca_gap_converged", models["converged"].energy_gap_, ".3f", tolerance=0.02)

# %% [markdown]
# {glue:text}`ohca_flat` The search may use an energy gap of {glue:text}`ohca_paper_delta`, and it uses
# {glue:text}`ohca_gap`. The converged recipe selects $\delta$ = {glue:text}`ohca_chosen` and uses
# {glue:text}`ohca_gap_converged`. Its choice rests on only {glue:text}`ohca_events` good outcomes.
#
# (ohca-brier)=
# ## Score them
#
# We score every method at every site, with 95% percentile intervals from {glue:text}`ohca_resamples`
# resamples of the patients. The fitted models are held fixed. The result is one DataFrame, with a row
# for each site, method and metric.

# %%
resample = partial(
    bootstrap,
    n_resamples=n_resamples,
    random_state=seed,
    least_events=0,
)
measures = {"Brier": metrics.brier, "AUROC": metrics.auroc, "AUPRC": metrics.auprc}

parts = []
for site, bins in BINS.items():
    y = study.scored[site].y
    best = min(rivals, key=lambda name: metrics.brier(y, risks[site][name]))
    with_ece = measures | {"ECE": partial(metrics.ece, bins=bins)}
    parts.append(resample(y, risks[site], with_ece, against=best).assign(site=site))
scores = pd.concat(parts)

# %% [markdown]
# Here is the Brier score. The last method is a control of our own, {ref}`explained below <ohca-control>`.


# %%
def plot_scores(metric, ticks):
    fig = plt.figure(figsize=(8, 6.6))
    best = by_site(scores, metric).loc[rivals].min()
    for site, ax in figures.site_panels(fig).items():
        plot_intervals(ax, scores[scores["site"] == site], metric)
        ax.axvline(best[site], color="grey", linestyle="--", linewidth=1)
        figures.log_scale(ax, ticks)
    return fig


figure(
    plot_scores("Brier", ticks=(1, 2, 3, 5, 7)),
    "Brier score, as in the paper's Figure 6. Lower is better. "
    "The dashed line is the best baseline.",
    alt="Brier scores with intervals, for every method at three sites.",
)

# %% tags=["hide-input"]
drums = [f"DRUM {recipe}" for recipe in models]
brier = by_site(scores, "Brier")
brier.loc["Best baseline"] = brier.loc[rivals].min()
rate = pd.Series({site: rows.y.mean() for site, rows in study.scored.items()})
table(
    tables.brier_beside_paper(brier.loc[["Best baseline", *drums, ohca.CONTROL]], rate),
    "Brier scores. The last row is our arithmetic, from the outcome rates that the paper's Table 6 "
    "implies. Those are rounded, so it may be out by 0.0005.",
    fmt=".4f",
    tolerance=0.004,
)
table(
    tables.titled(tables.with_intervals(scores, "Brier", "difference")),
    "Brier score less the best baseline's, with intervals from paired resamples.",
    fold=True,
    tolerance=0.01,
)

# %% [markdown]
# {glue:text}`ohca_lowest_brier_found`
#
# With a rare outcome, a small Brier score is easy to get. In the paper's Singapore, giving every
# patient the site's own rate would score about as well as DRUM. In fairness, DRUM is not told that
# rate, and in the paper's Japan and Korea it does better than the constant.
#
# (ohca-calibration)=
# ## Calibration
#
# Are the risks right on average? Compare each method's mean risk with the observed rate.

# %%
mean_risk = pd.DataFrame({site: risks[site].mean() for site in risks})
mean_risk.loc["Observed"] = {site: rows.y.mean() for site, rows in study.scored.items()}

shown = ["Observed", "ERM", "DRUM paper (plug-in)", "DRUM paper", "DRUM converged"]
table(tables.titled(mean_risk.loc[shown]), "Mean risk.", fmt=".1%", tolerance=0.015)

# %% [markdown]
# For a closer look, sort the $n$ patients into $K$ quantile bins of risk: 8 in Singapore, and 10
# elsewhere. Bin $b$ holds $n_b$ patients, with a mean risk $\bar p_b$ and an observed rate $\bar Y_b$.
# A calibration curve plots one against the other. The expected calibration error sums their distances:
#
# $$
# \mathrm{ECE} = \sum_{b=1}^K \frac{n_b}{n} \, \bigl| \bar Y_b - \bar p_b \bigr| .
# $$ (ohca-ece)
#
# Noise can only raise it, so the lower end of its interval {ref}`allows for that <tables-intervals>`.

# %%
shown = ["ERM", "DRUM paper", "DRUM converged", ohca.CONTROL]
figure(
    figures.calibration(study, risks, shown),
    "Calibration, as in the paper's Figure 7, with 95% intervals. "
    "Below the dotted diagonal, the predicted risks are too high.",
    alt="Observed against predicted risk, for four methods at three sites.",
)
figure(
    plot_scores("ECE", ticks=(1, 3)),
    "Expected calibration error, as in the paper's Figure 8. The dashed line is the best baseline.",
    alt="Calibration errors with intervals, for every method at three sites.",
)

# %% tags=["hide-input"]
ece = by_site(scores, "ECE")
cut = 1 - ece / ece.loc[rivals].min()
table(
    tables.titled(cut.loc[[*drums, "DRUM paper (plug-in)", ohca.CONTROL]]),
    "Reduction in ECE from the best baseline. The paper reports at least 45% for DRUM at every site.",
    fmt=".0%",
    tolerance=0.25,
)
trained("ohca_ece_japan", ece.loc[rivals, "japan"].min(), ".3f", tolerance=0.006)

# %% [markdown]
# {glue:text}`ohca_ece_found` How much there is to gain depends on the data. In Japan the best baseline's
# ECE is {glue:text}`ohca_ece_japan`. A percentage of a small error swings widely, and on a stand-in it
# says nothing against the paper's figure.

# %% tags=["hide-input"]
families = [rivals[:4], rivals[4:10], rivals[10:13], rivals[13:], drums]
figure(
    figures.calibration(study, risks, *families, [f"{drum} (plug-in)" for drum in drums]),
    "Calibration of every method, as in the paper's Figure 9.",
    "Eighteen calibration plots: six families of methods at three sites.",
)

# %% [markdown]
# (ohca-control)=
# ## Where the gain comes from
#
# The paper credits its calibration to the worst case. But DRUM has two steps that can lower a risk:
# the worst case, which gives the plug-in, and then the bias correction. {glue:text}`ohca_cause_found`
#
# The correction regresses a pseudo-outcome $F$ on $X$, over the $n$ source rows and the $N$ target rows
# together. Write $p$ and $q$ for their densities of $X$, and $m$ for the risk that we want. As
# {doc}`the chapter on orthogonality <neyman_orthogonality>` derives, the regression estimates
#
# $$
# \begin{aligned}
# &E[F \mid X = x] \\
#   &= m(x) \, \frac{n \, q(x)}{n \, p(x) + N q(x)} \\
#   &= m(x) \, \frac{n}{N} \, \Pr(\text{target} \mid x).
# \end{aligned}
# $$ (ohca-factor)
#
# If the sites had the same $X$, the factor would be $n/(n+N)$, which is {glue:text}`ohca_factor` here.
# So our **control** is the plug-in times that one number. It has no weights, no folds and no second
# regression. Which is nearest to the corrected risks: the plug-in, the control or the full factor?

# %%
n, N = len(study.A), len(study.X_target)
plug_in = risks["singapore"]["DRUM paper (plug-in)"]
corrected = risks["singapore"]["DRUM paper"]
guesses = pd.DataFrame(
    {
        "Plug-in": plug_in,
        "Control: plug-in × n/(n+N)": plug_in * n / (n + N),
        "Plug-in × the full factor": plug_in * in_singapore * n / N,
    }
)
distance = guesses.sub(corrected, axis=0).abs().mean()

# %% tags=["hide-input"]
figure(
    figures.against_guesses(corrected, guesses, distance),
    "The printed recipe's risks for the Singapore patients, against three simpler ones. On the dotted "
    "line they are equal.",
    "Three scatter plots of the corrected risk against the plug-in and two multiples of it.",
)

# %% tags=["remove-cell"]
explained = 1 - distance["Plug-in × the full factor"] / distance["Plug-in"]
exact("ohca_factor", n / (n + N), ".2f")
trained("ohca_explained", explained, ".0%", tolerance=0.1)
trained("ohca_ece_control", ece.loc[ohca.CONTROL, "singapore"], ".3f", tolerance=0.015)
verdict(
    "ohca_shrinks",
    explained > 0.5 and gap < paper_delta / 10,
    "In this run the printed recipe's risks fall because its correction shrinks them, and not "
    "because of the worst case.",
    "In this run, shrinkage does not fully explain the printed recipe's risks.",
)

# %% [markdown]
# The full factor accounts for {glue:text}`ohca_explained` of the distance between the plug-in and the
# corrected risks, and the control alone has an ECE of {glue:text}`ohca_ece_control` in Singapore.
# {glue:text}`ohca_shrinks` Neither factor knows anything of the target's outcomes, so shrinking helps
# only at a site where the source's model predicts too much.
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
ranking = tables.beside_paper(scores, ["AUROC", "AUPRC"])
brief = ranking.loc[:, ["ERM", "DRUM paper (plug-in)", *drums], :]
table(
    tables.without_intervals(brief),
    "Discrimination, beside the paper's Table 5. Its DRUM stands beside two of our recipes.",
    tolerance=0.02,
)
table(ranking, "Every method, with 95% intervals.", fold=True, tolerance=0.04)
lost = claims.ranking_lost(scores, "DRUM converged").loc["AUROC"].mean()
trained("ohca_lost_converged", lost, ".3f", tolerance=0.01)

# %% [markdown]
# {glue:text}`ohca_ranks_lost_found` The converged recipe's correction has no such factor, and is
# applied only as far as held-out rows support it. It costs {glue:text}`ohca_lost_converged` of AUROC.
#
# The paper reports a loss too, and calls it slight. In its Table 5 DRUM is last in every column, and in
# Japan and Korea its AUROC interval lies wholly below the plug-in's.
#
# (ohca-cutoffs)=
# ## Decisions at a cut-off
#
# Now flag each patient whose chance of a good outcome is at least 0.03, or at least 0.05. Both cut-offs
# are near the Asian outcome rates. We add sensitivity to the paper's three measures, because lowering
# every risk always buys specificity.

# %%
rows = []
for site, cutoff in product(risks, (0.03, 0.05)):
    for method, risk in risks[site].items():
        found = metrics.cutoff_metrics(study.scored[site].y, risk, cutoff)
        for name, value in found.items():
            rows.append((site, method, f"{name} at {cutoff}", value))
decisions = pd.DataFrame(rows, columns=["site", "method", "metric", "estimate"])

at_target = decisions[decisions["site"] == "singapore"]
wide = at_target.pivot(index="metric", columns="method", values="estimate")
shown = ["ERM", "DRO", "DRO (validated)", "DRUM paper", "DRUM converged"]
table(tables.titled(wide[shown]), "Singapore's decisions.", tolerance=0.1)

# %% tags=["hide-input"]
table(
    tables.beside_paper(decisions, claims.CUTOFF_MEASURES),
    "Every method and site, beside the paper's Table 6.",
    fold=True,
    tolerance=0.15,
)
for key, method in [("erm", "ERM"), ("dro", "DRO"), ("weak", "DRO (validated)")]:
    trained(f"ohca_{key}_risk", mean_risk.loc[method, "singapore"], ".0%", tolerance=0.02)

# %% [markdown]
# The paper says that DRUM stays competitive at these cut-offs, and its Table 6 bears that out.
#
# DRO depends on its trainer. Its mean risk in Singapore is {glue:text}`ohca_dro_risk` with the plain one
# and {glue:text}`ohca_weak_risk` with the validated one, where ERM's is {glue:text}`ohca_erm_risk`. For
# comparison with the table, the paper's specificities at 0.03 are 0.190 for DRO and 0.303 for ERM.
#
# (ohca-generators)=
# ## What the generators learned
#
# No target records $A$, so we cannot check the worst case against the truth. We can compare it with the
# source. The paper finds that both generators stay close to the source's marginals.


# %%
def in_sd(A):
    return (A - study.A.mean()) / study.A.std()


draws = {
    (f"DRUM {recipe}", law): in_sd(model.sample(study.whole["us_roc"].X, 2, law, seed))
    for recipe, model in models.items()
    for law in ("source", "worst")
}

# %% tags=["hide-input"]
figure(
    figures.marginals(in_sd(study.A), draws, ["DRUM paper", "DRUM converged"]),
    "The distribution functions of A over the source's patients, after the paper's Figure 10.",
    "Observed A and draws from both generators, for the printed and the converged recipe.",
)

# %% tags=["remove-cell"]
moved = claims.largest_moves(draws)
trained("ohca_moved", moved["DRUM paper"], ".2f", tolerance=0.03)
trained("ohca_moved_converged", moved["DRUM converged"], ".2f", tolerance=0.12)
verdict(
    "ohca_close",
    gap < paper_delta / 10,
    "The printed worst case is close to the source because its search hardly starts.",
    "The printed search uses a real part of its radius.",
)

# %% [markdown]
# The printed search moves no mean of $A$ by more than {glue:text}`ohca_moved` SD. The converged search
# moves one by {glue:text}`ohca_moved_converged` SD. {glue:text}`ohca_close`
#
# (ohca-local)=
# ## If a site had its own outcomes
#
# For scale, the paper trains three models on 80% of each site and scores them on the rest. It gives the
# logistic regression's grid. The forest's grid and the network's
# {glue:text}`ohca_network_settings` settings are our own.

# %%
parts = []
for site in risks:
    test, local_risks = predict_local(study.whole[site], chosen[site], seed)
    parts.append(resample(test.y, local_risks, measures).assign(site=site))
local = pd.concat(parts)

# %% tags=["hide-input"]
both = tables.beside_paper(local, list(measures))
table(tables.without_intervals(both), "Local models, beside the paper's Table 7.", tolerance=0.03)
table(both, "The same, with 95% intervals.", fold=True, tolerance=0.03)

# %% tags=["remove-cell"]
theirs = tables.interval_ratio(tables.paper_scores())
ours = tables.interval_ratio(pd.concat([scores, local]))
exact("ohca_network_settings", len(list(product(*GRIDS["Local network"].values()))))
exact("ohca_their_widths", "{:.2f}, {:.2f} and {:.2f}".format(*theirs))
trained("ohca_width", ours["singapore"], ".2f", tolerance=0.1)
finding(
    "ohca_subset",
    f"The paper does not say, but its Singapore AUROC intervals are {theirs['singapore']:.2f} times "
    "as wide as those from a 20% test set.",
    tolerance=0.1,
    note=f"Scoring {1 - labelled_share:.0%} of {'the stand-in' if synthetic else 'this file'} for "
    f"Singapore gives {ours['singapore']:.2f} times.",
)

# %% [markdown]
# {glue:text}`ohca_local_found`
#
# The intervals raise one question about the paper's design. A local model is scored on a fifth of its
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

# %%
along = ohca.predict_sites(study, {f"{fit.delta_:g}": fit.predict_mean for fit in path})

fig = plt.figure(figsize=(8, 3.2))
for site, ax in figures.site_panels(fig).items():
    errors = along[site].apply(partial(metrics.brier, study.scored[site].y))
    ax.plot(errors, label="DRUM converged", **line("DRUM converged"))
    for method in ("ERM", "DRUM paper"):
        ax.axhline(brier.loc[method, site], c=color(method), lw=1.2, label=method)
    ax.axvline(f"{models['converged'].delta_:g}", c="grey", ls=":", label="Chosen δ")
    ax.set(xlabel="δ", ylabel="Brier score")
    ax.label_outer()
figures.legend_below(fig, columns=4)
figure(fig, "Brier score by radius.", alt="Brier score against δ, at three sites.")

# %% tags=["remove-cell"]
for site in risks:
    exact(f"ohca_shift_{site}", SITES[site].shift, ".1f")
verdict(
    "ohca_converged_wins",
    brier.loc["DRUM converged", "singapore"] < brier.loc["Best baseline", "singapore"],
    "Here the converged recipe beats every baseline in Singapore, where its radius was chosen.",
    "Here a baseline beats the converged recipe in Singapore, where its radius was chosen.",
)
verdict(
    "ohca_travels",
    brier.loc["DRUM converged", "japan"] < brier.loc["ERM", "japan"],
    "In Japan, the same radius does better than ERM.",
    "In Japan, the same radius does worse than ERM.",
)

# %% [markdown]
# {glue:text}`ohca_converged_wins` {glue:text}`ohca_travels`
#
# DRUM predicts as if the worst case were true, so too large a radius does harm. In the stand-in, $A$ is
# shifted by {glue:text}`ohca_shift_singapore` normal scores in Singapore and {glue:text}`ohca_shift_korea`
# in Korea. In Japan the shift is only {glue:text}`ohca_shift_japan`, because age and rhythm explain most
# of its low rate. The chapter on {doc}`choosing the radius <choosing_delta>` shows how to set it for each
# site.
#
# (ohca-own)=
# ## Run it on the registries
#
# Lay out each registry as in the {download}`data dictionary <../data_stubs/README.md>`, as CSV or xlsx.
# Other columns are ignored. Children and incomplete records are dropped.
#
# ```bash
# drum-book . --page ohca -p us_roc roc.csv \
#     -p singapore sg.csv -p japan jp.csv -p korea kr.csv
# ```
#
# This writes the page anew with your numbers. The searches are redone, which takes some minutes. They cover
# the radius of `"paper"` and `"released"`, the pseudo-label settings and the local models' grids. To
# rewrite the stand-in's stored searches instead, with their settings and versions, pass
# `-p search True -p out_dir book/results`.
#
# Once all four files are your own, the label "synthetic" goes, and each of the paper's claims gets a
# computed verdict in the table below. The rules are in `drum_book.ohca.claim_verdicts`.

# %% tags=["hide-input"]
# A stand-in gets no verdicts, so it is spared the resampling behind them.
margins = (lambda *_: 0 * brier) if synthetic else claims.paired_margins(study, risks, resample)
rows = (
    claim_verdicts.of_cohorts(described, site_auroc, claims.median_distances(study, seed))
    | claim_verdicts.of_diagnostic(r_squared, gain, share_of_a)
    | claim_verdicts.of_selection(by_delta, gap, paper_delta)
    | claim_verdicts.of_accuracy(scores, margins)
    | claim_verdicts.of_calibration(scores, mean_risk, margins)
    | claim_verdicts.of_ranking(scores)
    | claim_verdicts.of_cutoffs(decisions)
    | claim_verdicts.of_generators(in_sd(study.A), draws)
    | claim_verdicts.of_local_models(local)
)
table(claim_verdicts.record(rows, synthetic), "This run's verdicts.", fold=True, tolerance=0.25)

# %% [markdown]
# ## Summary
#
# - No claim about real patients can be settled without the registries.
# - {glue:text}`ohca_ece_found`
# - {glue:text}`ohca_shrinks`
# - {glue:text}`ohca_ranks_lost_found`
# - {glue:text}`ohca_converged_wins` {glue:text}`ohca_travels`
#
# ## Exercises
#
# **Exercise 1.** The labelled subset has another use. Add a constant to ERM's log odds, so that its mean
# risk on that subset equals the subset's rate. How does this simple repair compare with DRUM at each site?


# %% tags=["hide-cell", "solution"]
def repaired(X, shift):
    return expit(logit(methods["ERM"](X)) + shift)


goal = max(y_labelled.mean(), 0.001)  # a tiny subset may hold no good outcome
shift = brentq(lambda s: repaired(X_labelled, s).mean() - goal, -20, 20)
compared = brier.loc[["ERM", "DRUM paper", "DRUM converged"]].copy()
for site, (X, y) in study.scored.items():
    compared.loc["ERM, repaired", site] = metrics.brier(y, repaired(X, shift))
table(
    tables.titled(compared),
    f"Brier scores. The log odds move by {shift:.1f}. Like the radius, this "
    "move is chosen in Singapore, and need not suit another site.",
    fmt=".4f",
    tolerance=0.004,
)

# %% [markdown]
# **Exercise 2.** At a cut-off of 0.05, the printed recipe and ERM flag different numbers of patients in
# Singapore. Give ERM the cut-off at which it flags as many as the printed recipe. Which is more specific
# now, and which more sensitive?

# %% tags=["hide-cell", "solution"]
y, erm = study.scored["singapore"].y, risks["singapore"]["ERM"]
matched = erm.quantile(1 - (corrected >= 0.05).mean())
rules = {
    "ERM": (erm, 0.05),
    "DRUM paper": (corrected, 0.05),
    "ERM, flagging as many": (erm, matched),
}
compared = {
    name: {"Cut-off": cutoff, "Share flagged": (risk >= cutoff).mean()}
    | metrics.cutoff_metrics(y, risk, cutoff)
    for name, (risk, cutoff) in rules.items()
}
table(
    pd.DataFrame(compared).T.drop(columns=["F1", "Precision"]),
    "Compare the last two rows. Once two rules flag as many patients, "
    "only their ranking of the patients can tell them apart.",
    fmt=".2f",
    tolerance=0.1,
)
