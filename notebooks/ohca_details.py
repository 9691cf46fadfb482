# %% [markdown]
# <a id="ohca_details"></a>
#
# # Cardiac arrest in detail
#
# This appendix redoes the rest of the paper's study of cardiac arrest: its checks at the source, its settings, and
# its tables of ranking and of decisions. [The chapter](ohca.ipynb) describes the cohorts and the methods. Unless you
# give the registries' files, the data are synthetic, and can neither confirm nor refute a number in the paper.

# %% tags=["parameters"]
seed = 0  # seeds every fit and the bootstrap; the cohorts and their splits stay fixed
us_roc = None  # the source registry's file; None is the stand-in
singapore = None  # the target registry's file; None is the stand-in
japan = None  # an external registry's file; None is the stand-in
korea = None  # an external registry's file; None is the stand-in
labelled_share = 0.1  # the share of Singapore whose outcomes choose settings
paper_delta = 0.3  # the radius of "DRUM paper" and "DRUM released"
deltas = [0, 0.01, 0.1, 0.3, 0.5]  # radii that "DRUM converged" chooses from
n_resamples = 2000  # bootstrap resamples

# %% tags=["hide-input"]
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import pandas as pd

from drum_book.ohca import claim_verdicts, claims, diagnostic, figures, tables
from drum_book.ohca import methods as ohca
from drum_book.ohca.analysis import Analysis
from drum_book.ohca.claims import by_site
from drum_book.ohca.local_models import GRIDS, predict_local
from drum_book.ohca.registries import BINS
from drum_book.ohca.search import radius_losses
from drum_book.ohca.stand_in import SITES
from drum_book.ohca.tables import which_sites
from drum_book.pages.notebook import finding, say, show_figure, show_table, start
from drum_book.pages.style import color, line
from drum_hospital.scoring import metrics

start()
files = {"us_roc": us_roc, "singapore": singapore, "japan": japan, "korea": korea}
run = Analysis(files, seed, labelled_share, paper_delta, deltas, n_resamples)
study, risks, synthetic = run.study, run.risks, bool(run.stand_ins)
table, figure = (partial(show, synthetic=synthetic) for show in (show_table, show_figure))
drums = [f"DRUM {name}" for name in run.models]
models, path, chosen, rivals = run.models, run.path, run.chosen, list(ohca.RIVALS)
scores = run.scores("Brier", "ECE", "AUROC", "AUPRC")
brier = by_site(scores, "Brier")

# %% [markdown]
# <a id="ohca-diagnostic"></a>
#
# ## Does the missing information matter?
#
# Losing $A$ would cost little if $X$ predicted it well, or if it said little about the outcome. The paper
# checks both at the source. It also shares out a model's predictions among the variables, by Shapley values.
# It does not name that model, so we use a small network.

# %%
r_squared = diagnostic.dependence(study, seed)  # how well X predicts A
gain = diagnostic.auroc_gain(study, seed)  # how much A adds to X
shares = diagnostic.shapley_shares(study, seed)
in_singapore, site_auroc = diagnostic.target_probability(study)  # how far X has shifted

# %% tags=["remove-input"]
share_of_a = shares[study.A.columns].sum()
checks = tables.diagnostic_beside_paper(r_squared, gain, share_of_a, site_auroc)
built_in = "us_roc" in run.stand_ins
table(
    (checks if built_in else checks[["ours", "paper"]]),
    "The paper's checks at the source (its Appendix E.2). R² and the gains come from three-fold "
    "cross-validation.",
    tolerance=0.02,
    fixed="^paper$",
    label="ohca-source-checks",
)
figure(
    figures.shapley(shares, study.A.columns),
    "How much each variable moves the predicted risk at the source.",
    "Bars of the Shapley shares of the four shared and the three missing variables.",
    label="ohca-shapley-shares",
)
say(
    f"Knowing A adds {gain['gain'].mean():.2f} to the AUROC, and A takes {share_of_a:.0%} of the "
    "Shapley total."
    + (" We built the first figure into the stand-in, but not the second." if built_in else ""),
    tolerance=0.03,
)

# %% [markdown]
# <a id="ohca-settings"></a>
#
# ## The settings
#
# A name that ends in "(validated)" is a baseline trained in [the second way](../book/recipes.md#method-trainers)
# that the authors' program holds.

# %% tags=["remove-input"]
table(
    tables.printed_settings(run.paper_delta),
    "We do not repeat its whole search. We take the values that it selected, and search again over "
    "the radius and what it leaves open. Settings of DRUM that it does not list are as in Setting I.",
    label="paper-table-4",
    paper="Table 4",
)
table(
    tables.chosen_settings(chosen),
    "What our searches chose for the pseudo-label baselines and the local models. "
    + (
        f"They are slow, so this run read them from a stored record, made with seed {run.settings['seed']}."
        if run.stored
        else "This run redid them."
    ),
    fold=True,
)
X_labelled, y_labelled = study.labelled
converged = {fit.delta_: metrics.brier(y_labelled, fit.predict_mean(X_labelled)) for fit in path}
by_delta = radius_losses(run.trials).join(pd.Series(converged, name="DRUM converged"), how="outer")
table(
    by_delta.rename(index="δ = {:g}".format).rename_axis(None).T,
    f"Brier score on the labelled subset, by radius. The paper gives no size for this subset, and we "
    f"take {len(y_labelled):,} patients.",
    fmt=".4f",
    tolerance=0.002,
    label="ohca-by-radius",
)
if (
    run.settings == run.wanted and run.paper_delta in ohca.PAPER_DELTAS
):  # The record must still be true.
    refitted = metrics.brier(y_labelled, run.predictors["DRUM paper"](X_labelled))
    assert abs(refitted - by_delta.loc[run.paper_delta, "DRUM paper"]) < 0.002

gap = models["paper"].energy_gap_
flat = by_delta["DRUM paper"].max() - by_delta["DRUM paper"].min() < 5e-4
say(
    f"**With the paper's settings, the radius {'hardly matters' if flat else 'changes the score'}.** "
    f"The search for the worst case has a radius of {run.paper_delta:g}, and it uses {gap:.4f}.",
    tolerance=0.003,
    fixed=r"radius of \S+",
    markup=True,
)
say(
    f"With our default settings, the labelled subset chooses δ = {models['converged'].delta_:g}, and "
    f"the search uses {models['converged'].energy_gap_:.2f}. That choice rests on the subset's "
    f"{int(y_labelled.sum())} good outcomes.",
    tolerance=0.02,
    fixed=r"δ = \S+",
)

# %% [markdown]
# ## Every method's scores

# %% tags=["remove-input"]
mean_risk = pd.DataFrame({site: risks[site].mean() for site in risks})
mean_risk.loc["Observed"] = pd.Series({site: rows.y.mean() for site, rows in study.scored.items()})
shown = ["Observed", "ERM", "DRUM paper (plug-in)", "DRUM paper", "DRUM converged", ohca.SCALED]
table(
    tables.titled(mean_risk.loc[shown]), "Mean risk.", fmt=".1%", tolerance=0.015, fixed="Observed"
)
table(
    tables.titled(tables.with_intervals(scores, "Brier", "difference", ".3f")),
    "Brier score less the best baseline's, with intervals from paired resamples.",
    fold=True,
    tolerance=0.002,
)
table(
    tables.titled(tables.with_intervals(scores, "ECE")),
    "Expected calibration error, with 95% intervals.",
    fold=True,
    tolerance=0.02,
)

# %% [markdown]
# ## Does a factor account for the correction?
#
# The correction [multiplies each risk by a factor](ohca.ipynb#ohca-factor). Do those factors reproduce the
# corrected risks?

# %%
n, N = len(study.A), len(study.X_target)
plug_in = risks["singapore"]["DRUM paper (plug-in)"]
corrected = risks["singapore"]["DRUM paper"]
guesses = pd.DataFrame(
    {
        "Plug-in": plug_in,
        "Plug-in × n/(n+N)": plug_in * n / (n + N),
        "Plug-in × the full factor": plug_in * in_singapore * n / N,
    }
)
distance = guesses.sub(corrected, axis=0).abs().mean()

# %% tags=["remove-input"]
figure(
    figures.against_guesses(corrected, guesses, distance),
    "The corrected risks of the Singapore patients, against three simpler ones. On the dotted line "
    "they are equal.",
    "Three scatter plots of the corrected risk against the plug-in and two multiples of it.",
    label="ohca-shrinkage",
)
explained = 1 - distance["Plug-in × the full factor"] / distance["Plug-in"]
say(
    f"The full factor accounts for {explained:.0%} of what the correction does to these risks."
    if explained > 0
    else "In this run, the factor does not account for what the correction does to these risks.",
    tolerance=0.1,
)

# %% [markdown]
# <a id="ohca-discrimination"></a>
#
# ## Does it still rank the patients?
#
# AUROC and AUPRC depend only on the order of the risks, so a constant factor leaves them alone.
# [The correction's factor](ohca.ipynb#ohca-factor) is not constant. It is smallest for patients who look like the
# source's. In the paper's cohorts those include the patients with a shockable rhythm, who have the best chances.

# %% tags=["remove-input"]
ranking = tables.beside_paper(scores, ["AUROC", "AUPRC"])
brief = ranking.loc[:, ["ERM", "DRUM paper (plug-in)", *drums], :]
table(
    tables.without_intervals(brief),
    "How well each method ranks the patients; higher is better. The paper's DRUM stands beside "
    "both of our copies of it.",
    tolerance=0.02,
    fixed="^paper$",
    label="paper-table-5",
    paper="Table 5",
)
table(ranking, "Every method, with 95% intervals.", fold=True, tolerance=0.04, fixed="^paper$")


def effect_on_ranking(drum):
    lost = claims.ranking_lost(scores, drum).loc["AUROC"].mean()
    if abs(lost) < 0.005:
        return "leaves the AUROC as it is"
    return f"{'lowers' if lost > 0 else 'raises'} the AUROC by {abs(lost):.2f} on average"


say(
    f"**Here the paper's correction {effect_on_ranking('DRUM paper')}.** Our default correction has no "
    f"such factor, and {effect_on_ranking('DRUM converged')}.",
    tolerance=0.02,
    markup=True,
)

# %% [markdown]
# The paper reports a loss of ranking, and calls it slight. In its Table 5 DRUM is last in every column. In
# Japan and Korea, its AUROC interval lies wholly below the plug-in's.
#
# <a id="ohca-cutoffs"></a>
#
# ## What happens at a cut-off?
#
# The paper flags each patient whose risk is at least 0.03, or at least 0.05. Both are near the Asian outcome
# rates. It says that DRUM stays competitive on F1, precision and specificity, and its Table 6 bears that out.
# We add sensitivity, because lowering every risk always buys specificity.

# %% tags=["hide-input"]
rows = []
for site, cutoff in product(risks, (0.03, 0.05)):
    for method, risk in risks[site].items():
        found = metrics.cutoff_metrics(study.scored[site].y, risk, cutoff)
        for name, value in found.items():
            rows.append((site, method, f"{name} at {cutoff}", value))
decisions = pd.DataFrame(rows, columns=["site", "method", "metric", "estimate"])

at_target = decisions[decisions["site"] == "singapore"]
wide = at_target.pivot(index="metric", columns="method", values="estimate")
shown = ["ERM", "DRO", "DRO (validated)", "DRUM paper", "DRUM converged", ohca.SCALED]
table(
    tables.titled(wide[shown]),
    "Decisions in Singapore. The other sites and methods are folded below.",
    fmt=".2f",
    tolerance=0.08,
    label="paper-table-6",
    paper="Table 6",
)
table(
    tables.beside_paper(decisions, claims.CUTOFF_MEASURES, ".2f"),
    "Every method and site, beside the paper's figures.",
    fold=True,
    tolerance=0.08,
    fixed="^paper$",
)

# %% tags=["remove-input"]
there = mean_risk["singapore"]
trainer_matters = abs(there["DRO"] - there["DRO (validated)"]) > 0.05
say(
    f"DRO depends {'greatly' if trainer_matters else 'little'} on how it is trained. Its mean risk in "
    f"Singapore is {there['DRO']:.0%} in the first way, and {there['DRO (validated)']:.0%} in the "
    "second. For comparison with the table, the paper's specificities at 0.03 are 0.190 for DRO and "
    "0.303 for ERM.",
    tolerance=0.02,
    fixed="the paper's specificities.*",
)

# %% [markdown]
# <a id="ohca-generators"></a>
#
# ## How bad is the worst case?
#
# DRUM has two generators of $A$. One imitates the source, and the other is the worst case. No target records
# $A$, so we can compare them only with the source. The paper finds that both stay close to it.


# %% tags=["hide-input"]
def in_sd(A):
    return (A - study.A.mean()) / study.A.std()


draws = {
    (f"DRUM {name}", kind): in_sd(model.sample(study.whole["us_roc"].X, 2, kind, seed))
    for name, model in models.items()
    for kind in ("source", "worst")
}
figure(
    figures.marginals(in_sd(study.A), draws, ["DRUM paper", "DRUM converged"]),
    "The distribution function of each part of A, over the source's patients.",
    "Observed A and draws from both generators, with the paper's settings and with ours.",
    label="paper-figure-10",
    paper="Figure 10",
)

# %% tags=["remove-input"]
moved = claims.largest_moves(draws)
say(
    (
        "**In our copy, the worst case stays close because its search hardly starts.** "
        if gap < run.paper_delta / 10
        else ""
    )
    + f"With the paper's settings, the largest move in a mean of A is {moved['DRUM paper']:.2f} SD. "
    f"With ours it is {moved['DRUM converged']:.2f} SD.",
    tolerance=0.12,
    markup=True,
)

# %% [markdown]
# <a id="ohca-radius"></a>
#
# ## Does one radius suit every site?
#
# The radius is chosen in Singapore, and then serves all three sites. DRUM predicts as if its worst case were
# true, so too large a radius does harm. Here we look at Japan's and Korea's outcomes after the choice was made.

# %% tags=["hide-input"]
along = ohca.predict_sites(study, {f"{fit.delta_:g}": fit.predict_mean for fit in path})

fig = plt.figure(figsize=(8, 3.2))
for site, ax in figures.site_panels(fig).items():
    by_radius = along[site].apply(partial(metrics.brier, study.scored[site].y))
    ax.plot(by_radius, label="DRUM converged", **line("DRUM converged"))
    for method in ("ERM", "DRUM paper"):
        ax.axhline(brier.loc[method, site], c=color(method), lw=1.2, label=method)
    ax.axvline(f"{models['converged'].delta_:g}", c="grey", ls=":", label="Chosen δ")
    ax.set(xlabel="δ", ylabel="Brier score")
    ax.label_outer()
figures.legend_below(fig, columns=4)
figure(fig, "Brier score by radius; lower is better.", alt="Brier score against δ, at three sites.")

# %% tags=["remove-input"]
beats_best = by_site(scores, "Brier", "difference_high") < 0
beats_erm = brier.loc["DRUM converged"] < brier.loc["ERM"]
say(
    f"**At the chosen radius, our default beats ERM {which_sites(beats_erm)}.** It clearly beats the "
    f"best baseline {which_sites(beats_best.loc['DRUM converged'])}. "
    "[Choosing the radius](choosing_delta.ipynb#choosing_delta) shows how to set one for each site.",
    markup=True,
)
if set(BINS) <= set(run.stand_ins):
    say(
        f"In the stand-in, we shifted A by {SITES['singapore'].shift:.1f} SD in Singapore, on a normal "
        f"scale, and by {SITES['korea'].shift:.1f} in Korea. Japan needed only "
        f"{SITES['japan'].shift:.1f}, because age and rhythm explain most of its low rate."
    )

# %% [markdown]
# <a id="ohca-local"></a>
#
# ## What if a site had its own outcomes?
#
# For scale, the paper trains three models on 80% of each site, and scores them on the rest. It finds that they
# do about equally well. It gives the logistic regression's grid of settings, and the other two grids are ours.

# %% tags=["hide-input"]
measures, parts = {"Brier": metrics.brier, "AUROC": metrics.auroc, "AUPRC": metrics.auprc}, []
for site in risks:
    test, local_risks = predict_local(study.whole[site], chosen[site], seed)
    parts.append(run.resample(test.y, local_risks, measures).assign(site=site))
local = pd.concat(parts)

# %% tags=["remove-input"]
both = tables.beside_paper(local, list(measures))
network_settings = len(list(product(*GRIDS["Local network"].values())))
table(
    tables.without_intervals(both),
    f"Models trained at each site. The network is the best of {network_settings} settings.",
    tolerance=0.03,
    fixed="^paper$",
    label="paper-table-7",
    paper="Table 7",
)
table(both, "The same, with 95% intervals.", fold=True, tolerance=0.03, fixed="^paper$")
local_auroc = by_site(local, "AUROC")
say(
    f"At each site, our three models' AUROCs are within "
    f"{(local_auroc.max() - local_auroc.min()).max():.3f} of each other.",
    tolerance=0.02,
)

# %% [markdown]
# These intervals raise a question about the paper's design. A local model is scored on a fifth of its site.
# A method that is scored on nearly all of the site should have intervals about half as wide.

# %% tags=["remove-input"]
theirs = tables.interval_ratio(tables.paper_scores())
ours = tables.interval_ratio(pd.concat([scores, local]))
table(
    tables.titled(pd.DataFrame({"ours": ours, "paper": theirs}).T),
    "The width of ERM's AUROC interval, over that of the local logistic regression.",
    fmt=".2f",
    tolerance=0.1,
    fixed="^paper$",
    label="ohca-widths",
)
assert theirs["singapore"] > 0.9
say(
    "In the paper's Singapore they are no narrower. The paper does not say how much of Singapore it "
    f"scored, so we cannot match its design there. We score {1 - run.labelled_share:.0%}."
)
finding(
    "ohca_subset",
    f"The paper does not say, but its Singapore AUROC intervals are {theirs['singapore']:.2f} times "
    "as wide as those from a 20% test set.",
    tolerance=0.1,
    fixed=r"\S+ times as wide|\S+ test set|Scoring \S+",
    note=f"Scoring {1 - run.labelled_share:.0%} of {'the stand-in' if synthetic else 'this file'} for "
    f"Singapore gives {ours['singapore']:.2f} times.",
)

# %% [markdown]
# ## Every method's calibration curve
#
# The paper's appendix draws the calibration of all its baselines. Here are ours, a family to a row.

# %% tags=["remove-input"]
families = [rivals[:4], rivals[4:10], rivals[10:13], rivals[13:], drums]
figure(
    figures.calibration(study, risks, *families, [f"{drum} (plug-in)" for drum in drums]),
    "Calibration of every method. Below the dotted diagonal, the predicted risks are too high.",
    "Eighteen calibration plots: six families of methods at three sites.",
    label="paper-figure-9",
    paper="Figure 9",
)

# %% [markdown]
# ## Verdicts
#
# With all four registries' files, each of these claims gets a computed verdict.

# %% tags=["remove-input"]
rows = (
    claim_verdicts.of_diagnostic(r_squared, gain, share_of_a)
    | claim_verdicts.of_selection(by_delta, gap, run.paper_delta)
    | claim_verdicts.of_ranking(scores)
    | claim_verdicts.of_cutoffs(decisions)
    | claim_verdicts.of_generators(in_sd(study.A), draws)
    | claim_verdicts.of_local_models(local)
)
table(claim_verdicts.record(rows, synthetic), "This run's verdicts.", fold=True, tolerance=0.08)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** At a cut-off of 0.05, DRUM paper and ERM flag different numbers of patients in Singapore.
# Give ERM the cut-off at which it flags as many as DRUM. Which is more specific now, and which more sensitive?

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
