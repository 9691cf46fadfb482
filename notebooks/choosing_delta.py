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
from drum_lib.encoding import TableEncoder
from drum_lib.radius import delta_path, describe_delta, mean_range, select_delta

start()
shift = check.number("shift", shift, low=0, high=2)
deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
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

# %%
path = delta_path(model, X, y, **given, deltas=deltas)
show_figure(
    plot_path(path, X_target),
    "Predictions along the path, and the gap that each fit reached.",
    "Predicted risk against the radius; the gap reached against the radius.",
    synthetic=True,
)

# %% [markdown]
# ## With a few labels
#
# `select_delta` returns the model on the path with the least Brier score on a labelled sample. This is
# the paper's rule. Those patients are left out of every score below.

# %%
chosen = select_delta(path, X_target[:labelled], healthier.y[:labelled])
say(f"Chosen: δ = {chosen.delta_:g}, {describe_delta(chosen, X, 'pH')}.", tolerance=0.03)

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
pointed = {0: path[-1]}
for reference in ("mean", 1):
    other = DRUMClassifier(largest, reference=reference, random_state=seed)
    pointed[reference] = other.fit(X, y, **given)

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
# move down, or its greatest to move up (0 or 1 for a risk), and widens the radius until the two agree.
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
baseline, down, up = (row for _, row in scores.iterrows())
exact("choosing_delta_rate", sicker.risk.mean(), ".3f")
trained("choosing_delta_mean", up["Mean risk"], ".3f", tolerance=0.005)
for key, row, column in (
    ("down", down, "Brier, healthier"),
    ("up", up, "Brier, sicker"),
    ("wrong", down, "Brier, sicker"),
):
    verdict(f"choosing_delta_{key}", row[column] < baseline[column], "beats", "does not beat")

# %% [markdown]
# Told a rate of {glue:text}`choosing_delta_rate`, DRUM predicts a mean risk of
# {glue:text}`choosing_delta_mean`, and {glue:text}`choosing_delta_up` ERM at the sicker target. The
# model chosen by the healthier target's labels {glue:text}`choosing_delta_down` ERM there, and
# {glue:text}`choosing_delta_wrong` it at the sicker one.
#
# A known rate helps any model. The fair rival is logistic regression with its intercept moved to the
# same rate, and {ref}`real_data` compares the two.
#
# ## With nothing: a sensitivity range
#
# `mean_range` gives the lowest and highest target mean that a radius allows. It is the limit of
# {eq}`reference_objective` as $c \to \mp\infty$. It is **not a confidence interval**: it takes the
# fitted outcome model as true, ignores sampling error, and does not narrow with more data.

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
# {glue:text}`choosing_delta_low` to {glue:text}`choosing_delta_high`.
#
# ## Vary it
#
# How few labels are enough to choose the radius?
#
# ```bash
# papermill notebooks/choosing_delta.ipynb few.ipynb -p labelled 30
# ```
#
# ## Summary
#
# | What the target has | What to use |
# |---|---|
# | some labelled patients | `delta_path`, then `select_delta` |
# | its overall rate | `fit(..., target_mean=rate)` |
# | a belief about the direction and size of the shift | `reference`, and `describe_delta` to check $\delta$ |
# | none of these | `mean_range`, and report the range |
