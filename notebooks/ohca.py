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

import matplotlib.pyplot as plt
import pandas as pd

from drum_book.ohca import claim_verdicts, claims, diagnostic, figures, tables
from drum_book.ohca import methods as ohca
from drum_book.ohca.analysis import Analysis
from drum_book.ohca.claims import TRAINERS, by_site
from drum_book.ohca.registries import BINS, TITLES, describe, in_words
from drum_book.ohca.search import save_search
from drum_book.ohca.tables import which_sites
from drum_book.pages import parameters as check
from drum_book.pages.notebook import say, show_figure, show_table, start
from drum_book.validation.calibration import plot_intervals
from drum_hospital.scoring import metrics

start()
out_dir = None if out_dir is None else check.folder("out_dir", out_dir)
files = {"us_roc": us_roc, "singapore": singapore, "japan": japan, "korea": korea}
run = Analysis(files, seed, labelled_share, paper_delta, deltas, n_resamples, search)
study, risks, synthetic = run.study, run.risks, bool(run.stand_ins)
table, figure = (partial(show, synthetic=synthetic) for show in (show_table, show_figure))
drums = [f"DRUM {name}" for name in run.models]
if out_dir:
    save_search(out_dir / "ohca_search.jsonl", run.trials, run.settings)

scores, ten = run.scores("Brier", "ECE"), TRAINERS["plain"]
brier, ece = by_site(scores, "Brier"), by_site(scores, "ECE")
for each in (brier, ece):
    each.loc["Best baseline"] = each.loc[ten].min()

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
        "Its gain in Singapore comes mostly from its bias correction, and not from its search. "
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
described = pd.DataFrame({site: describe(rows) for site, rows in run.cohorts.items()})
table(
    tables.cohorts_beside_paper(described).rename(index=in_words),
    "The adults with complete records in each cohort. Synthetic cohorts in this run: "
    f"{', '.join(map(TITLES.get, run.stand_ins)) or 'none'}.",
    label="paper-table-1",
    paper="Table 1",
)

# %% [markdown]
# The last row shows the difficulty. In the paper, a good outcome is several times as common at the source as
# anywhere else, so the source's model promises too much. We call the chance of a good outcome the *risk*.
#
# <a id="ohca-selection"></a>
#
# ## The methods
#
# Every method learns from the source's rows and from Singapore's $X$. Japan and Korea serve only to score.
# Each is fitted once, with $A$ in the source's standard deviations.
#
# | Name | What it is |
# |---|---|
# | DRUM paper | DRUM as the paper prints it. What its Table 4 leaves out is as in Setting I. |
# | DRUM released | The same, with [the details of the authors' program](../book/recipes.md#method-released). |
# | DRUM converged | [Our default settings](../book/recipes.md#method-recipes), which use the whole radius $\delta$. |
# | (plug-in) | Any of these before its bias correction. |
# | ERM | A plain neural network on $X$. |
# | DRO, IW and PL | The paper's other baselines: robust regression, importance weighting and pseudo-labels. |
#
# "The best baseline" is the best of the paper's ten at each site. We add [controls](#ohca-control), which lower
# the risks with no use of $A$.
#
# As in the paper, a small labelled subset of Singapore chooses the settings, and is then left out of the
# scoring. It chooses by Brier score, the mean squared difference between risk and outcome.
# [An appendix](ohca_details.ipynb) has those settings, and the rest of the paper's tables.

# %% [markdown]
# <a id="ohca-brier"></a>
#
# ## Is DRUM the most accurate?
#
# The paper finds that DRUM has the lowest Brier score at all three sites.


# %% tags=["hide-input"]
def plot_scores(metric, ticks):
    fig = plt.figure(figsize=(8, 4.2))
    best = by_site(scores, metric).loc[ten].min()
    drawn = scores[scores["method"].isin([*ten, "DRUM paper", "DRUM converged", ohca.SCALED])]
    for site, ax in figures.site_panels(fig).items():
        plot_intervals(ax, drawn[drawn["site"] == site], metric)
        ax.axvline(best[site], color="grey", linestyle="--", linewidth=1)
        figures.log_scale(ax, ticks)
    return fig


figure(
    plot_scores("Brier", ticks=(1, 2, 3, 5, 7)),
    "Brier scores; lower is better. The dashed line is the best baseline, and the last row "
    f"is our control. The 95% intervals come from {run.n_resamples:,} resamples of the patients, with "
    "the fitted models held fixed.",
    alt="Brier scores with intervals, for DRUM and the ten baselines at three sites.",
    label="paper-figure-6",
    paper="Figure 6",
)

# %% tags=["remove-input"]
beats_best = by_site(scores, "Brier", "difference_high") < 0
drum_wins, control_wins = beats_best.loc["DRUM paper"], beats_best.loc[ohca.SCALED]
matched = drum_wins.any() and control_wins[drum_wins].all()
say(
    f"With the paper's settings, DRUM clearly beats the best baseline {which_sites(drum_wins)}. "
    "ERM with its risks simply scaled down does so "
    + ("wherever DRUM does." if matched else f"{which_sites(control_wins)}.")
)
rate = pd.Series({site: rows.y.mean() for site, rows in study.scored.items()})
table(
    tables.brier_beside_paper(brier.loc[["Best baseline", *drums, ohca.SCALED]], rate),
    "Our Brier scores, and the paper's. The last row is our arithmetic, from the outcome rates that "
    "the paper's Table 6 implies. Those are rounded, so it may be out by 0.0005.",
    fmt=".4f",
    tolerance=0.004,
    fixed="^paper$",
    label="ohca-brier-scores",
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
# A model is calibrated if, of the patients to whom it gives a risk of 5%, about 5% do well.
# To check, sort the patients by risk into bins of equal size. Like the paper, we use 8 bins in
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
    alt="Calibration errors with intervals, for DRUM and the ten baselines at three sites.",
    label="paper-figure-8",
    paper="Figure 8",
)
shown = [*drums, "DRUM paper (plug-in)", ohca.CONTROL, ohca.SCALED, ohca.MOVED]
relative = {
    f"{trainer.capitalize()} trainer": tables.titled(ece.loc[shown] / ece.loc[names].min())
    for trainer, names in TRAINERS.items()
}
table(
    pd.concat(relative, axis=1),
    "Calibration error over that of the best of the ten baselines, under each of the authors' two "
    "trainers. The paper does not say which it used. Its cut of at least 45% is a ratio of 0.55 or less.",
    fmt=".2f",
    tolerance=0.1,
    label="ohca-cut",
)
hardest = ece.loc["Best baseline"].idxmin()
say(
    f"How much there is to gain depends on the site. The best baseline's error is smallest in "
    f"{TITLES[hardest]}, at {ece.loc['Best baseline', hardest]:.3f}, and a ratio to a small "
    "error swings widely."
    + (" On a stand-in, a miss says nothing against the paper's figure." if synthetic else ""),
    tolerance=0.006,
)

# %% [markdown]
# <a id="ohca-control"></a>
#
# ## Where does the gain come from?
#
# DRUM has two steps that can lower a risk: the search for the worst case, and then the bias correction. The
# paper's Section 6 credits both for the calibration.

# %% tags=["remove-input"]
there = ece["singapore"]
say(
    (
        "**Most of it comes from the correction.** "
        if by_correction
        else "**In this run, the correction is not the main source of a gain.** "
    )
    + f"In Singapore, ERM's calibration error is {there['ERM']:.3f}. The plug-in has "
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
# everyone. [The appendix](ohca_details.ipynb#ohca-shrinkage) sets these factors beside the corrected risks.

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
_, y_labelled = study.labelled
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
# Once all four files are your own, the label "synthetic" goes, and each claim gets a computed verdict in the table
# below. Run `ohca_details` in the same way for the lesser claims.

# %% tags=["remove-input"]
mean_risk = pd.DataFrame({site: risks[site].mean() for site in risks})
mean_risk.loc["Observed"] = rate
_, site_auroc = diagnostic.target_probability(study)
# A stand-in gets no verdicts, so it is spared the resampling behind them.
margins = (lambda *_: 0 * brier) if synthetic else claims.paired_margins(study, risks, run.resample)
rows = (
    claim_verdicts.of_cohorts(described, site_auroc, claims.median_distances(study, seed))
    | claim_verdicts.of_accuracy(scores, margins)
    | claim_verdicts.of_calibration(scores, mean_risk, margins)
)
table(claim_verdicts.record(rows, synthetic), "This run's verdicts.", fold=True, tolerance=0.15)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The factor $n/(n+N)$ depends on how many rows each site happens to have. Suppose that
# Singapore had sent a tenth as many patients, or ten times as many. How well calibrated would the scaled-down
# ERM be?

# %% tags=["hide-cell", "solution"]
y, erm = study.scored["singapore"].y, risks["singapore"]["ERM"]
n, N, by_size = len(study.A), len(study.X_target), {}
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
