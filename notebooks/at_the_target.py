# %% [markdown]
# (at_the_target)=
# # At the target
#
# The paper's fit needs both sites' rows on one machine, which two hospitals are seldom allowed. Here the
# source sends one file with no rows in it. The target then adapts the model on its own, with whatever it
# knows, and gets an interval for its event rate.
#
# :::{note}
# This chapter is our extension. The paper leaves open how to use several sources while keeping their data
# private {cite:p}`li2026drum`. We meet a part of that: no row travels between the source and the target.
# The source's hospitals must still pool theirs, and the file has {ref}`no formal guarantee of privacy <tables-privacy>`.
# :::

# %% tags=["parameters"]
seed = 0  # seeds the data and the fit
shift = -0.6  # how much sicker the target is, in SD of two blood tests; below 0 is healthier
labelled = 200  # target patients whose outcomes are looked up

# %% tags=["hide-input"]
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, say, show_figure, show_table, start, trained, verdict
from drum_book.pages.style import color
from drum_book.theory.two_clinics import two_clinics
from drum_lib import DRUMClassifier, load
from drum_lib.adapting import recalibration, spread

start()
shift = check.number("shift", shift, low=-1, high=1)
labelled = check.whole("labelled", labelled, low=5, high=3000)
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
exact("at_the_target_least_sites", spread.LEAST_SITES)
exact("at_the_target_least_patients", spread.LEAST_SITE_PATIENTS)
exact("at_the_target_tails", recalibration.TAILS)
exact("at_the_target_slope", recalibration.SLOPE_SD, "g")
exact("at_the_target_log_odds", spread.BENCHMARK_LOG_ODDS, "g")
exact("at_the_target_sd", spread.BENCHMARK_SD, "g")

# %% [markdown]
# ## The source sends a file
#
# We use the synthetic clinics of the {ref}`quickstart`, where the true risks are known. The source records age and sex,
# and three blood tests that the target lacks. It needs to know nothing of the target but which columns it has.

# %%
source, target = two_clinics(shift, random_state=seed)

fitted = DRUMClassifier(random_state=seed).fit_source(source.X, source.y, A=source.A)
fitted.save(folder / "source.drum")

# %% [markdown]
# ## The target adapts it
#
# `adapt` trains no network, and gives the same answer every time. It starts from δ = 0, since guessing a shift
# {ref}`did not pay at real sites <real-sites-advice>`. **Knowing nothing** but its own $X$, the target carries the model over.

# %%
model = load(folder / "source.drum")
local = {"Nothing": model.adapt(target.X)}
say(local["Nothing"].describe(), tolerance=0.01)

# %% [markdown]
# **Means of $A$** may be in an annual report or an audit, although no patient's record has them. `adapt` draws each
# patient's $A$ as the source would, and reweights the draws until their means match. Give any of the columns,
# and for a category its share, as in `{"rhythm": {"VF": 0.2}}`.

# %%
reported = {"lactate": target.A["lactate"].mean(), "pH": target.A["pH"].mean()}
local["A's means"] = model.adapt(target.X, a_means=reported)
say(local["A's means"].describe(), tolerance=0.02)

# %% [markdown]
# The gap is on the scale of the radius δ. `adapt` warns if few draws are left to carry the weight, and refuses a
# mean that the source's patients cannot reach, which is what a wrong unit looks like.
#
# **Some outcomes** refit the intercept and the slope. With few of them the model hardly moves, and with many they take over.
# They must be a fair sample: the first patients of the year will do, and those who came back to the clinic will not.

# %%
outcomes = pd.Series(target.y)[:labelled]
local["Some outcomes"] = model.adapt(target.X, y=outcomes)
say(local["Some outcomes"].describe(), tolerance=0.01)

# %% [markdown]
# **The rate** moves the intercept. Given A's means too, the target can test DRUM's assumption for itself: if only
# $A$ differs, those means alone should bring the model to the rate.

# %%
local["The rate"] = model.adapt(target.X, target_mean=target.y.mean())
local["A's means and the rate"] = model.adapt(
    target.X, a_means=reported, target_mean=target.y.mean()
)
say(local["A's means and the rate"].describe(), tolerance=0.15)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.6))
for line, each in enumerate(local.values()):
    ax.hlines(line, *each.mean_interval_, color("DRUM adapted"), linewidth=2.5)
    ax.plot(each.predict_mean(target.X).mean(), line, "o", color=color("DRUM adapted"))
ax.axvline(target.y.mean(), color="black", linestyle=":", label="the target's rate")
ax.set_yticks(range(len(local)), local)
ax.set(xlabel="Mean risk, and 90% interval for the rate", xlim=0, ylim=(len(local) - 0.5, -0.5))
ax.legend(loc="lower right")
show_figure(
    fig,
    "What each kind of knowledge does. A's means move the interval, outcomes narrow it, and the rate closes it.",
    "For each kind of knowledge, the mean risk and its interval, beside the target's rate.",
    synthetic=True,
)
trained("at_the_target_mean", local["A's means"].adaptation_.mean, ".3f", tolerance=0.01)
exact("at_the_target_rate", target.y.mean(), ".3f")
missed = [
    name
    for name, each in local.items()
    if not each.adaptation_.mean_given
    and not each.mean_interval_[0] <= target.y.mean() <= each.mean_interval_[1]
]
verdict(
    "at_the_target_held",
    not missed,
    "Here every interval holds the rate.",
    "Not every interval holds the rate here: a 90% interval misses one time in ten.",
)
widths = {name: np.ptp(each.mean_interval_) for name, each in local.items()}
assert widths["The rate"] == 0 < widths["Some outcomes"]

# %% [markdown]
# With no outcome at all, A's means give a mean risk of {glue:text}`at_the_target_mean`, where the rate is
# {glue:text}`at_the_target_rate`. {glue:text}`at_the_target_held` These clinics were built to obey the assumption. {ref}`real_sites` measures what
# each kind of knowledge is worth where it may not hold.
#
# (at-the-target-interval)=
# ## The interval
#
# `mean_interval_` is a 90% interval for the target's rate. `predict_interval` gives each patient's risk if the
# rate is at either end, so a risk always lies inside.

# %%
ours = local["Some outcomes"]
ours.save(folder / "ours.drum")  # for later patients

patients = target.X.assign(risk=ours.predict_mean(target.X)).join(ours.predict_interval(target.X))
caption = (
    "Five patients' risks, and their risks at the two ends of the interval for the site's rate."
)
show_table(patients.head(), caption, synthetic=True, fmt={"age": ".0f"}, tolerance=0.02)

# %% [markdown]
# | The interval covers | It leaves out |
# |---|---|
# | how far a site's overall level may be from the model's, for any reason, as other sites have been | a site that differs more than those did, as one abroad or with another definition of the outcome may |
# | chance in the outcomes of this many patients | errors in who is at higher risk, and in one group's risks |
# | what a fair sample of outcomes adds | any error in a rate or a mean that you gave |
#
# **If the source gives `site`**, and has {glue:text}`at_the_target_least_sites` hospitals or more of {glue:text}`at_the_target_least_patients` patients each, the interval comes from
# them. Each one's shift from the model is measured in log odds, and the shifts are pooled with random effects, by Paule and
# Mandel's rule. The margin is that of a $t$ prediction interval for a new site, with two degrees of freedom fewer than sites.
#
# **Otherwise** it comes from our benchmark: {glue:text}`at_the_target_log_odds` in log odds, or {glue:text}`at_the_target_sd` SD of
# a continuous outcome. Those sites mostly shared a study's protocol, so yours may be further off.
# {ref}`The benchmark <real-sites-interval>` measures how often both kinds hold.
#
# **Outcomes** take that margin as a prior with heavy tails, a $t$ with {glue:text}`at_the_target_tails` degrees of freedom, so that they can overrule it. The slope's
# prior is normal, with mean 1 and SD {glue:text}`at_the_target_slope`.
#
# ## From files
#
# Two commands do all this without Jupyter. They read files {ref}`as the report does <tables>`, and print what was assumed,
# the mean risk with its interval, how many blanks were filled in, and every warning.
#
# ```bash
# # At the source
# drum-fit source.csv --outcome died --missing lactate ph rhythm --site hospital --out source.drum
#
# # At the target. Each flag is optional.
# drum-predict source.drum target.csv --a-means lactate=3.1 rhythm:VF=0.2 \
#     --target-mean 0.04 --outcome died --out risks.csv --save ours.drum
#
# # Later, for one new patient
# drum-predict ours.drum patient.csv
# ```
#
# `risks.csv` has the identifier, `risk`, `risk_low` and `risk_high`. The model remembers the source's `--blank` and `--text`.
# A target's outcomes are used only if you name them with `--outcome`, so do not then score the risks on those same patients.
#
# ## Exercises
#
# **Exercise 1.** Suppose that the target misses a third of its events, so that its recorded rate is two thirds of
# the true one. What does the test of the assumption say?

# %% tags=["hide-cell", "solution"]
undercounted = model.adapt(
    target.X, a_means=reported, target_mean=target.y.mean() * 2 / 3
).adaptation_
say(
    f"A's means lead from {undercounted.mean_from_x:.2f} to {undercounted.mean_from_a:.2f}, and the recorded rate is {undercounted.mean:.2f}. "
    "The rest of the difference is not in A, and no radius would have guarded against it. "
    "The adapted risks are those of a recorded event.",
    tolerance=0.02,
)

# %% [markdown]
# **Exercise 2.** Give the source eight hospitals that differ little, and then eight that differ a lot.
# What happens to the target's interval?

# %% tags=["hide-cell", "solution"]
intervals = {}
for apart in (0.1, 0.8):
    shifts = np.linspace(-apart, apart, 8)
    wards = [two_clinics(s, n_target=500, random_state=seed + k)[1] for k, s in enumerate(shifts)]
    X, A = (pd.concat(tables) for tables in zip(*((w.X, w.A) for w in wards), strict=True))
    y, site = np.concatenate([w.y for w in wards]), np.repeat(range(8), 500)
    sent = DRUMClassifier(random_state=seed).fit_source(X, y, A=A, site=site).model()
    intervals[f"up to {apart:g} SD"] = sent.adapt(target.X).mean_interval_
intervals = pd.DataFrame(intervals, ["low", "high"]).T.rename_axis("The hospitals differ by")
caption = "The interval follows the source's own hospitals. A narrow one holds only for a target that is like them."
show_table(intervals, caption, synthetic=True, tolerance=0.02)
assert np.ptp(intervals.iloc[0]) < np.ptp(intervals.iloc[1])
scratch.cleanup()
