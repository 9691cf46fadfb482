# %% [markdown]
# (quickstart)=
# # Quickstart
#
# One clinic records age and sex ($X$), blood tests ($A$) and the outcome ($Y$). A second clinic
# records only age and sex. What risk should it quote to its patients?
#
# The usual answer is to regress $Y$ on $X$ at the first clinic. That assumes that patients of the
# same age and sex have the same blood results at both, which the second clinic cannot check.

# %% tags=["parameters"]
seed = 0  # seeds the data and the fit
delta = 0.05  # the radius: how far the law of A may move
shift = -0.6  # how much sicker the target's patients are, in SD of two blood tests

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from sklearn.linear_model import LogisticRegression

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, show_figure, show_table, start, trained, verdict
from drum_book.pages.style import PALETTE, color
from drum_book.theory.two_clinics import two_clinics
from drum_book.validation.metrics import brier
from drum_lib.radius import equivalent_shift

start()
delta = check.number("delta", delta, low=0)
shift = check.number("shift", shift, low=-3, high=3)

# %% [markdown]
# ## The problem in one picture
#
# These clinics are synthetic, so we can look at what the target never records.

# %% tags=["hide-input"]
source, target = two_clinics(shift, random_state=seed)

fig, axes = plt.subplots(1, 3, figsize=(7.8, 2.9))
for site, name, ink in ((source, "source", PALETTE[0]), (target, "target", PALETTE[1])):
    hidden = "--" if name == "target" else "-"
    sns.kdeplot(x=site.X.age, ax=axes[0], color=ink, label=name)
    sns.kdeplot(x=site.A.lactate, ax=axes[1], color=ink, ls=hidden)
    bands = pd.DataFrame({"age": site.X.age, "risk": site.risk}).groupby(pd.qcut(site.X.age, 8))
    axes[2].plot(bands.age.mean(), bands.risk.mean(), color=ink, ls=hidden)
axes[0].set(title="X: recorded at both", xlabel="age", ylabel="density", yticks=[])
axes[1].set(title="A: only at the source", xlabel="lactate", ylabel="density", yticks=[])
axes[2].set(title="Risk given X", xlabel="age", ylabel="risk", ylim=0)
fig.legend(loc="outside lower center", ncols=2)
show_figure(
    fig,
    "Dashed curves are never observed. When A differs, so does the risk at each age.",
    "Three panels compare two clinics: their ages, their lactate, and their risk by age.",
    synthetic=True,
)

# %% [markdown]
# DRUM learns how $Y$ depends on both $X$ and $A$ at the source. It then considers every law of $A$
# given $X$ within a radius $\delta$ of the source's, and predicts under the least favourable one:
# the one that brings the predictions nearest to zero.
#
# ## Fit and predict

# %%
from drum_lib import DRUMClassifier

X, A, y = source.X, source.A, source.y  # the source records everything
X_target = target.X  # the target records only X

model = DRUMClassifier(delta=delta, random_state=seed)
model.fit(X, y, A=A, X_target=X_target)

risk = model.predict_proba(X_target)[:, 1]  # needs only X
worst = model.sample(X_target)  # draws of A from the worst case

# %% [markdown]
# `DRUMRegressor` does the same for a continuous outcome, with `predict`. Here is the result beside
# logistic regression on $X$. The target's outcomes are used only to score the two.

# %% tags=["hide-input"]
logistic = LogisticRegression(max_iter=1000).fit(pd.get_dummies(X), y)
risks = {"Logistic": logistic.predict_proba(pd.get_dummies(X_target))[:, 1], "DRUM": risk}
scores = pd.DataFrame(
    {name: {"Mean risk": p.mean(), "Brier score": brier(target.y, p)} for name, p in risks.items()}
).T
scores.insert(0, "Observed rate", target.y.mean())
show_table(
    scores, "Scores at the target. A lower Brier score is better.", synthetic=True, tolerance=0.01
)

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.1))
sns.kdeplot(x=model.sample(X_target, law="source").lactate, ax=left, color="grey")
sns.kdeplot(x=worst.lactate, ax=left, color=color("DRUM"))
left.legend(["source's law", "worst case"])
left.set(xlabel="lactate", ylabel="density", yticks=[])
bands = pd.DataFrame({"age": X_target.age, "truth": target.risk, **risks})
bands = bands.groupby(pd.qcut(bands.age, 10)).mean()
right.plot(bands.age, bands.truth, "k--", label="truth")
for name in risks:
    right.plot(bands.age, bands[name], color=color(name), label=name)
right.set(xlabel="age", ylabel="risk at the target", ylim=0)
right.legend()
show_figure(
    fig,
    "Left: what the worst case does to lactate. Right: the risks that follow.",
    "Lactate under the source's law and the worst case; true and predicted risk by age.",
    synthetic=True,
)

# %% tags=["remove-cell"]
exact("quickstart_delta", delta, "g")
trained("quickstart_gap", model.energy_gap_, ".3f", tolerance=0.1 * delta)
trained("quickstart_words", equivalent_shift(model, X, "lactate"), ".1f", tolerance=0.1)
wins = scores["Brier score"].idxmin() == "DRUM"
verdict("quickstart_wins", wins, "better", "worse")
verdict("quickstart_lower", target.y.mean() < y.mean(), "lower", "higher")

# %% [markdown]
# The worst case ends at an energy gap of {glue:text}`quickstart_gap`, for a radius of
# {glue:text}`quickstart_delta`. That is as large as moving everyone's lactate by
# {glue:text}`quickstart_words` SD. The target's event rate is {glue:text}`quickstart_lower` than the
# source's, and DRUM's Brier score is {glue:text}`quickstart_wins` than logistic regression's.
#
# DRUM did not detect the shift, and no method could from $X$ alone. By default it lowers the risks, and flattens them,
# by an amount that $\delta$ sets. We chose the default example so that this is the right direction.
#
# ## Vary it
#
# Make the target's patients sicker, so that lowering the risks is wrong:
#
# ```bash
# papermill notebooks/quickstart.ipynb sicker.ipynb -p shift 0.6
# ```
#
# ## Summary
#
# - `fit` takes the source's $X$, $A$ and $Y$, and the target's $X$. Prediction needs only $X$.
# - The radius and the direction are assumptions. {ref}`choosing_delta` shows how to set both from
#   the target's overall rate, and {ref}`your_data` does it for two spreadsheets.
# - {ref}`method` explains the stages.
