# %% [markdown]
# (quickstart)=
# # Quickstart
#
# Two clinics want to tell their patients the risk of a bad outcome. The first, the *source*, records
# age and sex ($X$), three blood tests ($A$) and the outcome ($Y$). The second, the *target*, records
# only age and sex. What risk should it quote?
#
# The usual answer is to regress $Y$ on $X$ at the source. That works if patients of the same age and
# sex have similar blood results at both clinics. But the target takes no blood, so it cannot check.
#
# This page fits DRUM to two such clinics. You can {ref}`run it again <rerunning>` with other values of
# these parameters.

# %% tags=["parameters"]
seed = 0  # seeds the data and the fit
delta = 0.05  # the radius: how far the law of A may move
# how much sicker the target is, in SD of two blood tests; below 0 is healthier
shift = -0.6

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.linear_model import LogisticRegression

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, say, show_table, start, trained, verdict
from drum_book.pages.panels import Panel, show_panels
from drum_book.pages.slider import in_frame, show_slider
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
# Our clinics are synthetic, so we can look at what the target never records, such as its patients'
# lactate.

# %% tags=["hide-input"]
source, target = two_clinics(shift, random_state=seed)


def by_age(site, risk):
    """The mean age and the mean risk in each of eight bands of age."""
    rows = pd.DataFrame({"age": site.X.age, "risk": risk})
    return rows.groupby(pd.qcut(rows.age, 8)).mean().to_numpy().T


ages, lactates, risks = (plt.subplots(figsize=(2.8, 2.4))[1] for _ in range(3))
for site, name, ink, unseen in (
    (source, "source", PALETTE[0], "-"),
    (target, "target", PALETTE[1], "--"),
):
    sns.kdeplot(x=site.X.age, ax=ages, color=ink, label=name)
    sns.kdeplot(x=site.A.lactate, ax=lactates, color=ink, ls=unseen)
    risks.plot(*by_age(site, site.risk), color=ink, ls=unseen)
ages.set(title="Both clinics record X", xlabel="age", ylabel="density", yticks=[], xlim=(15, 105))
ages.legend(loc="upper left", handlelength=0.8, handletextpad=0.4, borderaxespad=0)
lactates.set(title="Only the source records A", xlabel="lactate", ylabel="density", yticks=[])
risks.set(title="The risk that follows", xlabel="age", ylabel="risk", ylim=0)
side = "lower than" if shift < 0 else "higher than" if shift > 0 else "much like"
show_panels(
    [
        Panel(ages.figure, "Ages at the source and at the target. The two curves nearly coincide."),
        Panel(lactates.figure, f"Lactate at each clinic. The target's is {side} the source's."),
        Panel(risks.figure, f"Risk rises with age. The target's is {side} the source's."),
    ],
    "Two clinics can look alike in age and still differ in blood results, and so in risk. "
    "The target never sees its dashed curves.",
    synthetic=True,
    key="quickstart_problem",
)

# %% [markdown]
# DRUM starts by learning how the outcome depends on both $X$ and $A$ at the source. It cannot know the
# target's blood results, so it allows any distribution of them, or *law*, that is close to the
# source's. You say how close, with a radius $\delta$.
#
# Among those laws it picks the *worst case*, and predicts as if that were the truth. "Worst" is from
# the model's point of view, not the patient's: it is the law that brings the risks nearest to zero,
# and so leaves a model the least to predict.
#
# ## Fit and predict

# %%
from drum_lib import DRUMClassifier

X, A, y = source.X, source.A, source.y  # the source records everything
X_target = target.X  # the target records only X

model = DRUMClassifier(delta=delta, random_state=seed)
model.fit(X, y, A=A, X_target=X_target)

risk = model.predict_proba(X_target)[:, 1]  # needs only X

# %% [markdown]
# For a continuous outcome, use `DRUMRegressor` and its `predict`.
#
# How did it do? We compare it with logistic regression on $X$, using the target's outcomes, which
# neither model has seen.

# %% tags=["hide-input"]
logistic = LogisticRegression(max_iter=1000).fit(pd.get_dummies(X), y)
usual = logistic.predict_proba(pd.get_dummies(X_target))[:, 1]


def score(site, predictions):
    rows = {
        name: {
            "Observed rate": site.y.mean(),
            "Mean risk": p.mean(),
            "Brier score": brier(site.y, p),
        }
        for name, p in predictions.items()
    }
    return pd.DataFrame(rows).T


scores = score(target, {"Logistic": usual, "DRUM": risk})
show_table(
    scores,
    "Scores at the target. The Brier score is the mean squared error of the risks, so lower is better.",
    synthetic=True,
    tolerance=0.01,
)

# %% tags=["remove-cell"]
exact("quickstart_delta", delta, "g")
trained("quickstart_gap", model.energy_gap_, ".3f", tolerance=0.1 * delta)
trained("quickstart_words", equivalent_shift(model, X, "lactate"), ".1f", tolerance=0.1)
verdict(
    "quickstart_lower",
    target.y.mean() < usual.mean(),
    "The target has fewer events than logistic regression expects.",
    "The target has more events than logistic regression expects.",
)
verdict(
    "quickstart_wins",
    scores["Brier score"].idxmin() == "DRUM",
    "DRUM has the better score here.",
    "DRUM does not improve on it here.",
)

# %% [markdown]
# {glue:text}`quickstart_lower` {glue:text}`quickstart_wins`
#
# DRUM did not detect how the clinics differ, and no method could from $X$ alone. By default it lowers
# the risks and flattens them, whatever the target is like. We chose the default example so that down
# is the right direction. Exercise 1 shows what happens when it is not.
#
# ## What the radius does
#
# The radius limits the *energy gap*, a measure of how far the worst case is from the source's law. We
# allowed {glue:text}`quickstart_delta`, and the fit used {glue:text}`quickstart_gap`. A radius of that
# size is enough to move everyone's lactate by {glue:text}`quickstart_words` standard deviations.
#
# To see what other radii do, fit a path of them, and then move the slider. At zero, DRUM trusts the
# source's law, as the usual regression does. (In Jupyter, the slider appears once you run or trust
# the notebook.)

# %%
from drum_lib.radius import delta_path

radii = [0, 0.005, 0.02, 0.05, 0.1, 0.2]
plain = DRUMClassifier(debias=False, random_state=seed)  # no bias correction
path = delta_path(plain, X, y, A=A, X_target=X_target, deltas=radii)

# %% tags=["hide-input"]
from scipy.stats import gaussian_kde

along = np.linspace(0, max(5, target.A.lactate.quantile(0.99)), 90)
law, curve = (plt.subplots(figsize=(3.6, 3.0))[1] for _ in range(2))
stops = {}
for number, fitted in enumerate(path):
    density = gaussian_kde(fitted.sample(X_target, n_draws=3).lactate)(along)
    predicted = fitted.predict_mean(X_target)
    if number == 0:
        law.fill_between(along, density, color="grey", alpha=0.3, lw=0, label="source, as fitted")
        curve.plot(*by_age(target, predicted), color="grey", label="at δ = 0")
    look = {"color": color("DRUM"), "lw": 2.5, "zorder": 3}
    in_frame(number, *law.plot(along, density, label="worst case" * (number == 0), **look))
    in_frame(number, *curve.plot(*by_age(target, predicted), label="DRUM" * (number == 0), **look))
    stops[f"{fitted.delta_:g}"] = (
        f"The mean predicted risk is {predicted.mean():.1%}, against an observed rate of "
        f"{target.y.mean():.1%}. The Brier score is {brier(target.y, predicted):.3f}."
    )
law.plot(along, gaussian_kde(target.A.lactate)(along), "k--", lw=1.2, label="target's truth")
curve.plot(*by_age(target, target.risk), "k--", lw=1.2, label="target's truth")
highest = max(by_age(site, site.risk)[1].max() for site in (source, target))
law.set(title="The law of A", xlabel="lactate", ylabel="density", yticks=[], ylim=0)
curve.set(title="The risk that follows", xlabel="age", ylabel="risk", ylim=(0, 1.25 * highest))
law.legend(loc="upper right", handlelength=1.4, borderaxespad=0)
curve.legend(loc="upper left", handlelength=1.4, borderaxespad=0)
show_slider(
    [
        Panel(law.figure, "Lactate in the worst case, beside the source's law and the truth."),
        Panel(curve.figure, "DRUM's risk by age, beside its risk at a radius of 0 and the truth."),
    ],
    "Radius δ",
    stops,
    "A larger radius lets the worst case move further, and the risks fall with it. The dashed truth "
    "plays no part in any fit.",
    synthetic=True,
    start=int(np.abs(np.subtract(radii, delta)).argmin()),
    tolerance=0.01,
)
assert (np.diff([fitted.objective_ for fitted in path]) < 0).all(), "The risks should fall."

# %% [markdown]
# ## Summary
#
# - `fit` takes the source's $X$, $A$ and $Y$, and the target's $X$. After that, $X$ is all it takes
#   to predict.
# - The radius and the direction are {ref}`your assumptions <choosing_delta>`. For risks to act on, assume
#   neither, and {ref}`adapt the model <at_the_target>` to what the target knows, such as its event rate.
# - Next, try it on {ref}`two spreadsheets of your own <your_data>`, read {ref}`how it works <method>`,
#   or {ref}`build it yourself <from_scratch>`.
#
# ## Exercises
#
# **Exercise 1.** Suppose that the target's patients are sicker than the source's, with the same ages
# and sexes as before: `two_clinics(0.6, random_state=seed)` draws such a clinic. Do DRUM's predictions
# change? Does its score?

# %% tags=["hide-cell", "solution"]
_, sicker = two_clinics(0.6, random_state=seed)
assert sicker.X.equals(X_target)

show_table(
    score(sicker, {"Logistic": usual, "DRUM": risk}),
    "Scores at the sicker clinic.",
    synthetic=True,
    tolerance=0.01,
)
outcome = (
    "DRUM lowered risks that were already too low, so it scores worse than logistic regression."
    if brier(sicker.y, risk) > brier(sicker.y, usual)
    else "At this radius, DRUM scores no worse than logistic regression."
)
say(f"The predictions do not change, because the fit sees only the target's X. {outcome}")

# %% [markdown]
# **Exercise 2.** Each target follows up its first 500 patients. Use those outcomes to choose a radius
# from `path`, with `select_delta` from `drum_lib.radius`, and score the choice on the other patients.
# What does the sicker clinic choose?

# %% tags=["hide-cell", "solution"]
from drum_lib.radius import select_delta

choices = {}
for name, clinic in {"The target above": target, "The sicker clinic": sicker}.items():
    chosen = select_delta(path, clinic.X[:500], clinic.y[:500])
    choices[name] = {
        "Chosen δ": chosen.delta_,
        "DRUM": brier(clinic.y[500:], chosen.predict_mean(clinic.X[500:])),
        "Logistic": brier(clinic.y[500:], usual[500:]),
    }
show_table(
    pd.DataFrame(choices).T,
    "The chosen radius, and Brier scores on the other patients.",
    synthetic=True,
    fmt={"Chosen δ": "g"},
    tolerance=0.03,  # neighbouring radii can score almost alike
)
assert choices["The sicker clinic"]["Chosen δ"] == 0
say(
    "The sicker clinic chooses a radius of zero, because every other radius moves its risks the "
    "wrong way. To raise them, give the clinic's event rate to fit as target_mean."
)
