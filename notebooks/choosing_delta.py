# %% [markdown]
# (choosing_delta)=
# # Choosing the radius
#
# The radius $\delta$ decides how far DRUM's predictions move, and the target's $X$ says nothing about
# it. The paper picks it with labelled target patients {cite:p}`li2026drum`. What can a site do that
# has none, or whose patients are sicker than the source's?
#
# :::{note}
# Selection by a labelled sample is the paper's. Everything else in this chapter is our extension.
# :::

# %% tags=["parameters"]
seed = 0  # seeds the data and every fit
shift = 0.6  # how much healthier or sicker the targets are, in SD
deltas = [0, 0.01, 0.03, 0.1, 0.3]  # the radii along the path
labelled = 300  # target patients whose outcomes choose the radius

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, say, show_figure, show_table, start, trained, verdict
from drum_book.pages.style import PALETTE, color
from drum_book.theory.two_clinics import two_clinics
from drum_book.validation.metrics import auroc, brier
from drum_book.validation.radius_figures import plot_path, plot_shifts
from drum_lib import DRUMClassifier
from drum_lib.baselines import fit_baseline
from drum_lib.inputs.encoding import TableEncoder
from drum_lib.radius import delta_path, describe_delta, mean_range, prediction_range, select_delta
from drum_lib.sites import compare_sites

start()
shift = check.number("shift", shift, low=0, high=2)
deltas = sorted({0.0, *check.listed("deltas", deltas, check.number, low=0)})
labelled = check.whole("labelled", labelled, low=1, high=2000)

# %% [markdown]
# We use the synthetic clinics of the {ref}`quickstart`, now with two targets. They have the same $X$,
# so no method can tell them apart without more information.

# %%
source, healthier = two_clinics(-shift, random_state=seed)
_, sicker = two_clinics(shift, random_state=seed)
assert healthier.X.equals(sicker.X)

X, y, X_target = source.X, source.y, healthier.X
given = {"A": source.A, "X_target": X_target}
model = DRUMClassifier(random_state=seed)

# %% [markdown]
# ## See the whole path
#
# The outcome model and the source generator do not depend on $\delta$, so `delta_path` fits them once.
# With `both_directions`, it tries each radius downward, as the paper does, and then upward.

# %%
both = delta_path(model, X, y, **given, deltas=deltas, both_directions=True)
path = [fitted for fitted in both if fitted.reference_ == 0]
show_figure(
    plot_path(path, X_target),
    "Predictions along the downward path, and the gap that each fit reached.",
    "Predicted risk against the radius; the gap reached against the radius.",
    synthetic=True,
)

# %% [markdown]
# ## With a few labels
#
# `select_delta` returns the model on the path with the least Brier score on a labelled sample. This is
# the paper's rule. Given both directions, the labels also choose which way to move, or not to move at
# all. Those patients are left out of every score below.

# %%
chosen = select_delta(both, X_target[:labelled], healthier.y[:labelled])
raised = select_delta(both, X_target[:labelled], sicker.y[:labelled])

for name, fitted in (("healthier", chosen), ("sicker", raised)):
    size = describe_delta(fitted, X, "pH")
    say(
        f"The {name} target picks δ = {fitted.delta_:g} toward {fitted.reference_:g}, {size}.", 0.25
    )

# %% [markdown]
# `describe_delta` finds the shift of one column of $A$, for everyone, that would use the whole radius.
# The worst case itself spreads the radius over the columns that matter most:

# %%
show_figure(
    plot_shifts(chosen, X_target),
    "What the worst case moved. The outcome depends on lactate and pH, and not on sodium.",
    "Bars of the change in the mean of lactate, pH and sodium.",
    synthetic=True,
)

# %% [markdown]
# ## Pointing the worst case elsewhere
#
# The paper scores a predictor $m$ by its gain over predicting zero. Score it against a constant $c$
# instead:
#
# $$
# (Y - c)^2 - (Y - m(X))^2 = 2\,(Y - c)\,(m(X) - c) - (m(X) - c)^2 .
# $$
#
# This is the paper's criterion for the outcome $Y - c$ and the predictor $m - c$, so the four steps of
# {ref}`dual_form` apply as they stand. Under a law $P$ of $A$ given $X$ the best predictor is still
# $m_P(x) = E_P[\bar f(x, A)]$, and the least favourable law solves
#
# $$
# \min_{P \in \mathcal C(\delta)} \; E_{X \sim Q_X}\big(m_P(X) - c\big)^2 .
# $$ (reference_objective)
#
# The worst case pulls predictions toward $c$, which is the estimators' `reference`.
#
# | `reference` | Predictions move | Use it when |
# |---|---|---|
# | `0`, as in the paper | down | the target's rate is believed lower |
# | `1` | up | it is believed higher |
# | `"mean"` | toward the source's mean | the direction is unknown, and $X$ may matter less there |
# | any number | toward that number | zero has no meaning for a continuous outcome |

# %% tags=["hide-input"]
largest = deltas[-1]
toward_mean = DRUMClassifier(largest, reference="mean", random_state=seed).fit(X, y, **given)
pointed = {0: path[-1], "mean": toward_mean, 1: both[-1]}

warnings.filterwarnings("ignore", "X column 'sex' is the same")  # The curves are for men alone.
men = pd.DataFrame({"age": np.linspace(35, 90, 40), "sex": "male"})
fig, ax = plt.subplots(figsize=(7, 3.4))
ax.plot(men.age, path[0].predict_mean(men), "k:", label=f"δ = {deltas[0]:g}")
for (reference, fitted), ink in zip(pointed.items(), PALETTE, strict=False):
    ax.plot(men.age, fitted.predict_mean(men), color=ink, label=f"reference {reference}")
ax.set(xlabel="age", ylabel="predicted risk for a man", ylim=0)
ax.legend()
show_figure(
    fig,
    f"The three references at δ = {largest:g}.",
    "Predicted risk by age, with the worst case pointed at zero, the source mean and one.",
    synthetic=True,
)

# %% [markdown]
# ## With a known rate
#
# Registries often publish their overall rate. Given `target_mean`, `fit` compares it with the mean
# prediction at $\delta = 0$. It sets $c$ in {eq}`reference_objective` to the source's least outcome to
# move down, or its greatest to move up (0 or 1 for a risk), and searches for the worst case whose mean is that rate.
# Its gap is the radius, `delta_`. A fit at that radius and reference gives nearly the same model.
# If no radius gets there, it raises an error that gives the nearest mean it found.

# %%
told = DRUMClassifier(random_state=seed).fit(X, y, **given, target_mean=sicker.risk.mean())
say(
    f"Reference {told.reference_:g} and δ = {told.delta_:.3f}, {describe_delta(told, X, 'pH')}.",
    tolerance=0.05,
)

# %% tags=["hide-input"]
encode = TableEncoder.fit(X).transform
erm = fit_baseline("ERM", encode(X), y, encode(X_target), binary=True, random_state=seed)
risks = {
    "ERM": erm.predict(encode(X_target)),
    "DRUM, δ from the healthier target's labels": chosen.predict_mean(X_target),
    "DRUM, δ from the sicker target's labels": raised.predict_mean(X_target),
    "DRUM given the sicker target's rate": told.predict_mean(X_target),
}
scores = pd.DataFrame(
    {
        name: {
            "Mean risk": risk.mean(),
            "Brier, healthier": brier(healthier.y[labelled:], risk[labelled:]),
            "Brier, sicker": brier(sicker.y[labelled:], risk[labelled:]),
            "AUROC, sicker": auroc(sicker.y[labelled:], risk[labelled:]),
        }
        for name, risk in risks.items()
    }
).T
show_table(
    scores, "Each set of predictions, scored at both targets.", synthetic=True, tolerance=0.01
)

# %% tags=["remove-cell"]
baseline, down, _, up = (row for _, row in scores.iterrows())
exact("choosing_delta_rate", sicker.risk.mean(), ".3f")
trained("choosing_delta_mean", up["Mean risk"], ".3f", tolerance=0.005)
verdict(
    "choosing_delta_up",
    up["Brier, sicker"] < baseline["Brier, sicker"],
    "That beats ERM at the sicker target.",
    "That does not beat ERM at the sicker target.",
)
verdict(
    "choosing_delta_wrong",
    down["Brier, sicker"] > baseline["Brier, sicker"],
    "The model that the healthier target chose loses to ERM there, since it moves the wrong way.",
    "Here the model that the healthier target chose does no worse than ERM there.",
)

# %% [markdown]
# Told a rate of {glue:text}`choosing_delta_rate`, DRUM predicts a mean risk of
# {glue:text}`choosing_delta_mean`. {glue:text}`choosing_delta_up` {glue:text}`choosing_delta_wrong`
#
# A known rate helps any model. The fair rival is logistic regression with its intercept moved to the
# same rate, and {ref}`real_sites` compares the two.
#
# ## With other sites that record everything
#
# A source registry often has several hospitals. `compare_sites` measures how far each one's $A$ is from
# the others', which is a radius that needs no outcome from the target. It also tests DRUM's assumption:
# once $X$ and $A$ are allowed for, nothing of a site's rate should be left `unexplained`. Here our two
# targets stand in for such hospitals, with their blood tests revealed.

# %%
clinics = {"source": source, "healthier": healthier, "sicker": sicker}
found = compare_sites(
    pd.concat(clinic.X for clinic in clinics.values()),
    np.concatenate([clinic.y for clinic in clinics.values()]),
    A=pd.concat(clinic.A for clinic in clinics.values()),
    site=[name for name, clinic in clinics.items() for _ in clinic.y],
    source="source",
    random_state=seed,
)
caption = "Each clinic against the source. Names that end in low and high are 95% intervals."
show_table(found.drop(columns="rows").T, caption, synthetic=True, tolerance=0.02)

# %% [markdown]
# These clinics were built to obey the assumption, so whatever is unexplained here is chance or an error of the
# fit. An interval that only just leaves out zero is weak evidence at a real site too.
#
# ## With nothing: a sensitivity range
#
# `mean_range` gives the lowest and highest target mean that a radius allows. It is the limit of
# {eq}`reference_objective` as $c \to \mp\infty$. It is **not a confidence interval**: it takes the
# fitted outcome model as true, ignores sampling error, and does not narrow with more data. With several
# columns of $A$ it is {ref}`an inner range <method-ball-estimates>`: the true one is somewhat wider.

# %%
ranges = np.array([mean_range(fitted, X, X_target) for fitted in path])

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3.4))
root = np.sqrt(deltas)
ax.fill_between(root, *ranges.T, color=color("DRUM"), alpha=0.25, lw=0, label="rates allowed")
ax.axhline(sicker.risk.mean(), color="black", ls="--", label="the sicker target's true rate")
ax.axhline(healthier.risk.mean(), color="black", ls=":", label="the healthier target's")
ax.set_xticks(root, [f"{delta:g}" for delta in deltas])
ax.set(xlabel="radius δ (square-root scale)", ylabel="event rate at the target", ylim=0)
ax.legend(loc="upper left")
show_figure(
    fig,
    "Read it backward too: how large a shift in A would explain a given rate?",
    "A band of event rates that widens with the radius, and the two targets' true rates.",
    synthetic=True,
)
exact("choosing_delta_largest", largest, "g")
trained("choosing_delta_low", ranges[-1, 0], ".2f", tolerance=0.02)
trained("choosing_delta_high", ranges[-1, 1], ".2f", tolerance=0.02)

# %% [markdown]
# At $\delta$ = {glue:text}`choosing_delta_largest` the target's rate could be anywhere from
# {glue:text}`choosing_delta_low` to {glue:text}`choosing_delta_high`. `prediction_range` gives each
# patient's risk under those same two laws. They are two scenarios for the site, and not a patient's bounds:
# another law in the ball could take one patient further. For an interval, see {ref}`at_the_target`.

# %%
patients = X_target.join(prediction_range(path[-1], X, X_target))
caption = f"Five patients' risks in the site's lowest and highest scenarios at δ = {largest:g}. They are not a patient's bounds."
show_table(patients.head(), caption, synthetic=True, fmt={"age": ".0f"}, tolerance=0.05)

# %% [markdown]
# ## Summary
#
# | What you have | What to use |
# |---|---|
# | the target's overall rate | `fit(..., target_mean=rate)` |
# | some labelled target patients | `delta_path(..., both_directions=True)`, then `select_delta` |
# | several hospitals at the source | `compare_sites`, then `suggest_radius`, for the size of $\delta$ |
# | a belief about the direction and size of the shift | `reference`, and `describe_delta` to check $\delta$ |
# | none of these | $\delta = 0$, with `mean_range` and `prediction_range` beside it |
#
# These choose a worst case. If you want the most accurate risks, give the same knowledge to {ref}`adapt <at_the_target>`.
# {ref}`real_sites` measures both on real data.
#
# ## Exercises
#
# **Exercise 1.** How few labels are enough? For samples of 20, 100 and 500 patients from the sicker
# target, count how often `select_delta` points upward.

# %% tags=["hide-cell", "solution"]
rng, upward = np.random.default_rng(seed), {}
for size in (20, 100, 500):
    samples = [rng.choice(len(X_target), size, replace=False) for _ in range(12)]
    picks = [select_delta(both, X_target.iloc[rows], sicker.y[rows]) for rows in samples]
    upward[size] = np.mean([fitted.reference_ == 1 for fitted in picks])
shares = pd.Series(upward, name="Share that point upward").rename_axis("Labelled patients")
show_table(shares, "Twelve samples of each size.", synthetic=True, fmt=".2f", tolerance=0.2)

# %% [markdown]
# **Exercise 2.** The sicker clinic's measured gap is `found.loc["sicker", "gap"]`. Does the range of
# rates at that radius hold its true rate? Why should it?

# %% tags=["hide-cell", "solution"]
low, high = mean_range(path[0], X, X_target, delta=max(found.loc["sicker", "gap"], 0))
inside = low <= sicker.risk.mean() <= high
say(
    f"The range is {low:.2f} to {high:.2f}, and the true rate is {sicker.risk.mean():.2f}. "
    "The clinic's law of A lies in the ball, and its outcomes follow the source's model, so only "
    f"errors of estimation could put the rate outside. Here it is {'inside' if inside else 'outside'}.",
    tolerance=0.03,
)
