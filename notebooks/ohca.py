# %% [markdown]
# <a id="ohca"></a>
#
# # Cardiac arrest, on stand-in data
#
# Who will leave hospital with good brain function after a cardiac arrest?
# [Li et al. (2026)](../book/references.md#li2026drum) learn this in North America, and carry the model to
# Singapore, Japan and Korea. They report that DRUM cuts the calibration error by at least 45% at every site.
# Does that happen when we repeat their analysis, and if so, why?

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
search = False  # redo the stored searches, as other files or shares always do
out_dir = None  # a folder for the search's record, ohca_search.jsonl

# %% tags=["hide-input"]
from functools import partial
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from drum_book.ohca import claim_verdicts, claims, diagnostic, figures, tables
from drum_book.ohca import methods as ohca
from drum_book.ohca.claims import by_site
from drum_book.ohca.local_models import GRIDS, predict_local
from drum_book.ohca.registries import BINS, TITLES, Study, describe, find_files, read_registry
from drum_book.ohca.search import TRANSFER, find_search, radius_losses, save_search, winners
from drum_book.ohca.stand_in import SITES
from drum_book.ohca.tables import which_sites
from drum_book.pages import parameters as check
from drum_book.pages.notebook import finding, say, show_figure, show_table, start
from drum_book.pages.style import color, line
from drum_book.validation.calibration import plot_intervals
from drum_hospital.radius import select_delta
from drum_hospital.scoring import metrics
from drum_hospital.scoring.bootstrap import bootstrap

start()
labelled_share = check.number("labelled_share", labelled_share, 0.01, 0.9)
paper_delta = check.number("paper_delta", paper_delta, low=0)
deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
n_resamples = check.whole("n_resamples", n_resamples, 20, 100_000)
search = check.flag("search", search)
out_dir = None if out_dir is None else Path(check.text("out_dir", out_dir))

# Read the cohorts, and set aside the labelled subset of Singapore.
files, stand_ins = find_files(us_roc=us_roc, singapore=singapore, japan=japan, korea=korea)
synthetic = bool(stand_ins)
table, figure = (partial(show, synthetic=synthetic) for show in (show_table, show_figure))
cohorts = {site: read_registry(files[site], source=site == "us_roc") for site in files}
study = Study.of(cohorts, labelled_share)

# Choose the settings that the paper leaves open.
wanted = {"seed": seed, "labelled_share": labelled_share, "stand_ins": stand_ins}
trials, settings, stored = find_search(study, wanted, redo=search)
if out_dir:
    save_search(out_dir / "ohca_search.jsonl", trials, settings)
chosen = {where: winners(trials, where) for where in trials["where"].unique()}

# Fit every method. A method is any function from X to risks.
path = ohca.fit_drum(study, "converged", deltas, seed)  # one fit for each radius
models = {
    "paper": ohca.fit_drum(study, "paper", [paper_delta], seed)[0],
    "released": ohca.fit_drum(study, "released", [paper_delta], seed)[0],
    "converged": select_delta(path, *study.labelled),
}
rivals, drums = list(ohca.RIVALS), [f"DRUM {name}" for name in models]
methods = ohca.fit_rivals(study, chosen[TRANSFER], seed, rivals)
methods |= ohca.drum_predictors(study, models) | ohca.erm_controls(study, methods["ERM"])
risks = ohca.predict_sites(study, methods)  # a DataFrame for each site

# Score each method at each site, with intervals.
resample = partial(bootstrap, n_resamples=n_resamples, random_state=seed, least_events=0)
measures = {"Brier": metrics.brier, "AUROC": metrics.auroc, "AUPRC": metrics.auprc}
parts = []
for site, bins in BINS.items():
    y = study.scored[site].y
    best = min(rivals, key=lambda name: metrics.brier(y, risks[site][name]))
    with_ece = measures | {"ECE": partial(metrics.ece, bins=bins)}
    parts.append(resample(y, risks[site], with_ece, against=best).assign(site=site))
scores = pd.concat(parts)
brier, ece = by_site(scores, "Brier"), by_site(scores, "ECE")
for each in (brier, ece):
    each.loc["Best baseline"] = each.loc[rivals].min()

# %% tags=["remove-input"]
cut = 1 - ece / ece.loc["Best baseline"]
lowered = ece.loc["ERM", "singapore"] - ece["singapore"]
by_correction = lowered["DRUM paper"] > max(2 * lowered["DRUM paper (plug-in)"], 0)
say(
    (
        "**Only the private registries can settle that, so we use a synthetic stand-in.** On it, "
        if synthetic
        else "**This run uses your files.** On them, "
    )
    + "DRUM with the paper's settings makes that cut "
    + f"{which_sites(cut.loc['DRUM paper'] >= 0.45)}. "
    + (
        "Its gain in Singapore comes mostly from its bias correction, and not from its worst case. "
        if by_correction
        else ""
    )
    + f"Simply multiplying a plain model's risks by {ohca.source_share(study):.2f}, with no use of DRUM, "
    f"makes the cut {which_sites(cut.loc[ohca.SCALED] >= 0.45)}.",
    markup=True,
)

# %% [markdown]
# > **What a stand-in can show.** It can show that the analysis runs as described, and what each step does to
# > data of this size and shape. It cannot confirm or refute any number about real patients. Nor can it test
# > DRUM's assumptions, because we built them in. If you hold the registries, you can
# > [run this page on them](#ohca-own).
#
# <a id="ohca-cohorts"></a>
#
# ## The cohorts
#
# The patients had a cardiac arrest outside hospital. Every site records their age, sex and heart rhythm, and
# whether the arrest was witnessed and given CPR. These are $X$. Only the North American source, US-ROC, records
# $A$: the response time, the dose of epinephrine and the blood's pH.
#
# We built the stand-in from the paper's Table 1, before scoring any method on it. One logistic model in $X$
# and $A$ gives the outcome everywhere. At each Asian site we shift the hidden $A$ toward harm, just far enough
# to give that site's outcome rate. The [data dictionary](../data_stubs/README.md) says what is the paper's and
# what is ours.

# %% tags=["remove-input"]
described = pd.DataFrame({site: describe(cohorts[site]) for site in cohorts})
table(
    tables.cohorts_beside_paper(described),
    "The adults with complete records in each cohort. Synthetic cohorts in this run: "
    f"{', '.join(map(TITLES.get, stand_ins)) or 'none'}.",
    label="paper-table-1",
    paper="Table 1",
)

# %% [markdown]
# The last row shows the difficulty. In the paper, a good outcome is several times as common at the source as
# anywhere else, so the source's model promises too much. We call the chance of a good outcome the *risk*.
#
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
built_in = "us_roc" in stand_ins
table(
    checks if built_in else checks[["ours", "paper"]],
    "The paper's checks at the source (its Appendix E.2). R² and the gains come from three-fold "
    "cross-validation.",
    tolerance=0.02,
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
# <a id="ohca-selection"></a>
#
# ## The methods
#
# Every method learns from the source's rows and from Singapore's $X$. Japan and Korea serve only to score.
# The folded cell at the top of this page fits them all, once each, with $A$ in the source's standard
# deviations.
#
# | Name | What it is |
# |---|---|
# | DRUM paper | DRUM as the paper prints it. What its Table 4 leaves out is as in Setting I. |
# | DRUM released | The same, with [the details of the authors' program](../book/recipes.md#method-released). |
# | DRUM converged | [Our default settings](../book/recipes.md#method-recipes), which use the whole radius $\delta$. |
# | (plug-in) | Any of these before its bias correction: the worst case alone. |
# | ERM | A plain neural network on $X$. |
# | DRO, IW and PL | The paper's other baselines: robust regression, importance weighting and pseudo-labels. |
# | (validated) | A baseline trained in [the second way](../book/recipes.md#method-trainers) that the authors' program holds. The paper does not say which it used. |
#
# "The best baseline" is the best of them all at each site. We also add controls, which lower the risks with no
# worst case. [A later section](#ohca-control) explains them.
#
# As in the paper, a small labelled subset of Singapore chooses the settings, and is then left out of the
# scoring. It chooses by Brier score, the mean squared difference between risk and outcome.

# %% tags=["remove-input"]
table(
    tables.printed_settings(paper_delta),
    "We do not repeat its whole search. We take the values that it selected, and search again over "
    "the radius and what it leaves open. Settings of DRUM that it does not list are as in Setting I.",
    label="paper-table-4",
    paper="Table 4",
)
table(
    tables.chosen_settings(chosen),
    "What our searches chose for the pseudo-label baselines and the local models. "
    + (
        f"They are slow, so this run read them from a stored record, made with seed {settings['seed']}."
        if stored
        else "This run redid them."
    ),
    fold=True,
)
X_labelled, y_labelled = study.labelled
converged = {fit.delta_: metrics.brier(y_labelled, fit.predict_mean(X_labelled)) for fit in path}
by_delta = radius_losses(trials).join(pd.Series(converged, name="DRUM converged"), how="outer")
table(
    by_delta.rename(index="δ = {:g}".format).rename_axis(None).T,
    f"Brier score on the labelled subset, by radius. The paper gives no size for this subset, and we "
    f"take {len(y_labelled):,} patients.",
    fmt=".4f",
    tolerance=0.002,
    label="ohca-by-radius",
)
if settings == wanted and paper_delta in ohca.PAPER_DELTAS:  # The record must still be true.
    refitted = metrics.brier(y_labelled, methods["DRUM paper"](X_labelled))
    assert abs(refitted - by_delta.loc[paper_delta, "DRUM paper"]) < 0.002

gap = models["paper"].energy_gap_
flat = by_delta["DRUM paper"].max() - by_delta["DRUM paper"].min() < 5e-4
say(
    f"**With the paper's settings, the radius {'hardly matters' if flat else 'changes the score'}.** "
    f"The search for the worst case has a radius of {paper_delta:g}, and it uses {gap:.4f}.",
    tolerance=0.003,
    markup=True,
)
say(
    f"With our default settings, the labelled subset chooses δ = {models['converged'].delta_:g}, and "
    f"the search uses {models['converged'].energy_gap_:.2f}. That choice rests on the subset's "
    f"{int(y_labelled.sum())} good outcomes.",
    tolerance=0.02,
)

# %% [markdown]
# <a id="ohca-brier"></a>
#
# ## Is DRUM the most accurate?
#
# The paper finds that DRUM has the lowest Brier score at all three sites.


# %% tags=["hide-input"]
def plot_scores(metric, ticks):
    fig = plt.figure(figsize=(8, 7))
    best = by_site(scores, metric).loc[rivals].min()
    for site, ax in figures.site_panels(fig).items():
        plot_intervals(ax, scores[scores["site"] == site], metric)
        ax.axvline(best[site], color="grey", linestyle="--", linewidth=1)
        figures.log_scale(ax, ticks)
    return fig


figure(
    plot_scores("Brier", ticks=(1, 2, 3, 5, 7)),
    "Brier scores; lower is better. The dashed line is the best baseline, and the last three rows "
    f"are our controls. The 95% intervals come from {n_resamples:,} resamples of the patients, with "
    "the fitted models held fixed.",
    alt="Brier scores with intervals, for every method at three sites.",
    label="paper-figure-6",
    paper="Figure 6",
)

# %% tags=["remove-input"]
beats_best = by_site(scores, "Brier", "difference_high") < 0
say(
    "With the paper's settings, DRUM clearly beats the best baseline "
    f"{which_sites(beats_best.loc['DRUM paper'])}. ERM with its risks simply scaled down does so "
    f"{which_sites(beats_best.loc[ohca.SCALED])}."
)
rate = pd.Series({site: rows.y.mean() for site, rows in study.scored.items()})
table(
    tables.brier_beside_paper(brier.loc[["Best baseline", *drums, ohca.SCALED]], rate),
    "Our Brier scores, and the paper's. The last row is our arithmetic, from the outcome rates that "
    "the paper's Table 6 implies. Those are rounded, so it may be out by 0.0005.",
    fmt=".4f",
    tolerance=0.004,
    label="ohca-brier-scores",
)
table(
    tables.titled(tables.with_intervals(scores, "Brier", "difference")),
    "Brier score less the best baseline's, with intervals from paired resamples.",
    fold=True,
    tolerance=0.01,
)

# %% [markdown]
# With a rare outcome, a small Brier score is easy to get. In the paper's Singapore, giving every patient the
# site's own rate would score about as well as DRUM. In fairness, DRUM is not told that rate, and in the paper's
# Japan and Korea it does better than this constant.
#
# <a id="ohca-calibration"></a>
#
# ## Are its risks calibrated?
#
# A model is calibrated if, of the patients to whom it gives a risk of 5%, about 5% do well. The first check is
# whether its mean risk matches the observed rate.

# %% tags=["hide-input"]
mean_risk = pd.DataFrame({site: risks[site].mean() for site in risks})
mean_risk.loc["Observed"] = rate
shown = ["Observed", "ERM", "DRUM paper (plug-in)", "DRUM paper", "DRUM converged", ohca.SCALED]
table(tables.titled(mean_risk.loc[shown]), "Mean risk.", fmt=".1%", tolerance=0.015)

# %% [markdown]
# For a closer look, sort the patients by risk into bins of equal size. Like the paper, we use 8 bins in
# Singapore and 10 elsewhere. A calibration curve plots each bin's observed rate $\bar Y_b$ against its mean
# risk $\bar p_b$.

# %% tags=["remove-input"]
figure(
    figures.calibration(study, risks, ["ERM", "DRUM paper", "DRUM converged", ohca.SCALED]),
    "Calibration, with 95% intervals. Below the dotted diagonal, the predicted risks are too high.",
    alt="Observed against predicted risk, for four methods at three sites.",
    label="paper-figure-7",
    paper="Figure 7",
)

# %% [markdown]
# <a id="ohca-ece"></a>
#
# The *expected calibration error* is the curve's mean distance from the diagonal. With $n_b$ of the $n$
# patients in bin $b$, it is
#
# $$
# \mathrm{ECE} = \sum_{b} \frac{n_b}{n} \, \bigl| \bar Y_b - \bar p_b \bigr| .
# $$
#
# Chance tends to raise it, and the lower end of our intervals [allows for that](../book/tables.md#tables-intervals).

# %% tags=["remove-input"]
figure(
    plot_scores("ECE", ticks=(1, 3)),
    "Expected calibration error; lower is better. The dashed line is the best baseline.",
    alt="Calibration errors with intervals, for every method at three sites.",
    label="paper-figure-8",
    paper="Figure 8",
)
table(
    tables.titled(cut.loc[[*drums, "DRUM paper (plug-in)", ohca.CONTROL, ohca.SCALED, ohca.MOVED]]),
    "The cut in calibration error from the best baseline's. Below zero, the error is larger. The "
    "paper reports at least 45% for DRUM at every site.",
    fmt=".0%",
    tolerance=0.25,
    label="ohca-cut",
)
hardest = ece.loc["Best baseline"].idxmin()
say(
    f"How much there is to gain depends on the site. The best baseline's error is smallest in "
    f"{TITLES[hardest]}, at {ece.loc['Best baseline', hardest]:.3f}, and a percentage of a small "
    "error swings widely."
    + (" On a stand-in, a miss says nothing against the paper's figure." if synthetic else ""),
    tolerance=0.006,
)

# %% [markdown]
# <a id="ohca-control"></a>
#
# ## Where does the gain come from?
#
# The paper credits the calibration to the worst case. But DRUM has two steps that can lower a risk: the worst
# case, which gives the plug-in, and then the bias correction.

# %% tags=["remove-input"]
there = ece["singapore"]
say(
    (
        "**Most of it comes from the correction.** "
        if by_correction
        else "**In this run, the correction is not the main source of a gain.** "
    )
    + f"In Singapore, ERM's calibration error is {there['ERM']:.3f}. The worst case alone has "
    f"{there['DRUM paper (plug-in)']:.3f}, and after the correction it is {there['DRUM paper']:.3f}.",
    tolerance=0.01,
    markup=True,
)

# %% [markdown]
# Why would a bias correction lower the risks? It regresses a pseudo-outcome $F$ on $X$, over the $n$ source
# rows and the $N$ target rows together. Write $m(x)$ for the risk that we want. As
# [the chapter on orthogonality](neyman_orthogonality.ipynb#neyman_orthogonality) derives, that regression
# estimates
#
# <a id="ohca-factor"></a>
#
# $$
# E[F \mid X = x] = m(x) \, \frac{n}{N} \, \Pr(\text{target} \mid x).
# $$
#
# So it multiplies each risk by a factor. If the two sites had the same $X$, the factor would be $n/(n+N)$ for
# everyone. Let us see whether these factors reproduce the corrected risks.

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
# ### Would a method that knows nothing do as well?
#
# The factor knows nothing of $A$, or of the target's outcomes. It helps only where the source's model happens
# to predict too much. So we try three controls that need no DRUM:
#
# - **ERM, scaled down** multiplies ERM's risks by $n/(n+N)$. It uses no outcome from Singapore.
# - **ERM, intercept moved** shifts ERM's log odds until its mean matches the labelled subset's rate. It is the
#   fair rival of a DRUM whose radius was chosen on that subset.
# - **The subset's rate for everyone** ignores the patient altogether.

# %% tags=["remove-input"]
CONSTANT = "The subset's rate for everyone"
shown = ["ERM", "DRUM paper", ohca.SCALED, "DRUM converged", ohca.MOVED]
errors = {"Calibration error": ece.loc[shown].copy(), "Brier score": brier.loc[shown].copy()}
errors["Calibration error"].loc[CONSTANT] = (rate - y_labelled.mean()).abs()
errors["Brier score"].loc[CONSTANT] = rate * (1 - rate) + (rate - y_labelled.mean()) ** 2
table(
    tables.titled(pd.concat(errors)),
    "Each version of DRUM, above its control. Lower is better.",
    fmt=".4f",
    tolerance=0.01,
    label="ohca-controls",
)
for drum, control in (("DRUM paper", ohca.SCALED), ("DRUM converged", ohca.MOVED)):
    times = brier.loc[drum] / brier.loc[control]
    say(
        f"**{drum} is better calibrated than its control {which_sites(ece.loc[drum] < ece.loc[control])}.** "
        f"Its Brier score is {times.min():.2f} to {times.max():.2f} times the control's.",
        tolerance=0.03,
        markup=True,
    )
calibration = errors["Calibration error"]
say(
    "Read a calibration error together with the Brier score. One rate for everyone tells no two "
    "patients apart, and it is better calibrated than DRUM paper "
    f"{which_sites(calibration.loc[CONSTANT] < calibration.loc['DRUM paper'])}."
)

# %% [markdown]
# The paper's own results fit the view that the correction lowers the risks. In its Table 6 the plug-in is
# *less* specific than ERM, at both cut-offs and all three sites. So its worst case did not bring those risks
# below ERM's. The paper gives no Brier score or calibration error for the plug-in. Those two numbers, and a
# scaled-down ERM, would settle the question on the real data.
#
# We put the same question to [real sites with a much lower rate](real_sites.ipynb#real-sites-low-rates).
#
# <a id="ohca-discrimination"></a>
#
# ## Does it still rank the patients?
#
# AUROC and AUPRC depend only on the order of the risks, so a constant factor leaves them alone.
# [The correction's factor](#ohca-factor) is not constant. It is smallest for patients who look like the
# source's. In the paper's cohorts those include the patients with a shockable rhythm, who have the best chances.

# %% tags=["remove-input"]
ranking = tables.beside_paper(scores, ["AUROC", "AUPRC"])
brief = ranking.loc[:, ["ERM", "DRUM paper (plug-in)", *drums], :]
table(
    tables.without_intervals(brief),
    "How well each method ranks the patients; higher is better. The paper's DRUM stands beside "
    "both of our copies of it.",
    tolerance=0.02,
    label="paper-table-5",
    paper="Table 5",
)
table(ranking, "Every method, with 95% intervals.", fold=True, tolerance=0.04)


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
    tolerance=0.1,
    label="paper-table-6",
    paper="Table 6",
)
table(
    tables.beside_paper(decisions, claims.CUTOFF_MEASURES),
    "Every method and site, beside the paper's figures.",
    fold=True,
    tolerance=0.15,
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
        if gap < paper_delta / 10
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
beats_erm = brier.loc["DRUM converged"] < brier.loc["ERM"]
say(
    f"**At the chosen radius, our default beats ERM {which_sites(beats_erm)}.** It clearly beats every "
    f"baseline {which_sites(beats_best.loc['DRUM converged'])}. "
    "[Choosing the radius](choosing_delta.ipynb#choosing_delta) shows how to set one for each site.",
    markup=True,
)
if set(BINS) <= set(stand_ins):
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
parts = []
for site in risks:
    test, local_risks = predict_local(study.whole[site], chosen[site], seed)
    parts.append(resample(test.y, local_risks, measures).assign(site=site))
local = pd.concat(parts)

# %% tags=["remove-input"]
both = tables.beside_paper(local, list(measures))
network_settings = len(list(product(*GRIDS["Local network"].values())))
table(
    tables.without_intervals(both),
    f"Models trained at each site. The network is the best of {network_settings} settings.",
    tolerance=0.03,
    label="paper-table-7",
    paper="Table 7",
)
table(both, "The same, with 95% intervals.", fold=True, tolerance=0.03)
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
    label="ohca-widths",
)
assert theirs["singapore"] > 0.9
say(
    "In the paper's Singapore they are no narrower. The paper does not say how much of Singapore it "
    f"scored, so we cannot match its design there. We score {1 - labelled_share:.0%}."
)
finding(
    "ohca_subset",
    f"The paper does not say, but its Singapore AUROC intervals are {theirs['singapore']:.2f} times "
    "as wide as those from a 20% test set.",
    tolerance=0.1,
    note=f"Scoring {1 - labelled_share:.0%} of {'the stand-in' if synthetic else 'this file'} for "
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
# <a id="ohca-own"></a>
#
# ## Run it on the registries
#
# Lay out each registry as in the [data dictionary](../data_stubs/README.md), as CSV or xlsx. Other columns are
# ignored. Children and incomplete records are dropped.
#
# ```bash
# drum-book . --page ohca -p us_roc roc.csv \
#     -p singapore sg.csv -p japan jp.csv -p korea kr.csv
# ```
#
# This writes the page anew with your numbers. It redoes the searches over settings, which takes some minutes.
# To rewrite the stand-in's stored searches instead, pass `-p search True -p out_dir book/results`.
#
# Once all four files are your own, the label "synthetic" goes, and each of the paper's claims gets a computed
# verdict in the table below. The rules are in `drum_book.ohca.claim_verdicts`.

# %% tags=["remove-input"]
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
# ## Exercises
#
# **Exercise 1.** The factor $n/(n+N)$ depends on how many rows each site happens to have. Suppose that
# Singapore had sent a tenth as many patients, or ten times as many. How well calibrated would the scaled-down
# ERM be?

# %% tags=["hide-cell", "solution"]
y, erm = study.scored["singapore"].y, risks["singapore"]["ERM"]
by_size = {}
for rows_sent in (N // 10, N, 10 * N):
    factor = n / (n + rows_sent)
    by_size[f"{rows_sent:,} patients"] = (
        factor,
        metrics.ece(y, factor * erm, bins=BINS["singapore"]),
    )
table(
    pd.DataFrame(by_size, ["Factor", "Calibration error"]).T,
    "The patients who are scored stay the same, and only the factor changes. So whether it suits "
    "a site is a matter of luck.",
    tolerance=0.015,
)

# %% [markdown]
# **Exercise 2.** At a cut-off of 0.05, DRUM paper and ERM flag different numbers of patients in Singapore.
# Give ERM the cut-off at which it flags as many as DRUM. Which is more specific now, and which more sensitive?

# %% tags=["hide-cell", "solution"]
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
