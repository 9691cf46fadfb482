# %% [markdown]
# <a id="convergence"></a>
#
# # Has the search found the worst case?
#
# DRUM's answer is the solution of a minimisation. Among all distributions of the missing covariates $A$
# within an energy gap δ of the source's, it looks for the one with the least mean squared prediction. We call
# that quantity the *objective*. A search that stops early gives some other predictor, and a range of
# predictions that is too narrow. Does our default search go far enough?

# %% tags=["parameters"]
seed = 0  # seeds the data and the fit of the live run
delta = 0.3  # its radius, in A's own units
tolerance = None  # the search's stopping rule; None is the default

# %% tags=["hide-input"]
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.ticker import LogLocator

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, say, show_figure, show_table, start, verdict
from drum_book.pages.paths import book_path
from drum_book.pages.style import color
from drum_book.simulations.convergence import DEFAULT, FILE, LONG, NONE, SEARCHES
from drum_book.simulations.settings import SETTING_I
from drum_lib import DRUM, RECIPES

start()
usual = SEARCHES[DEFAULT]
delta = check.number("delta", delta, low=0.001)
tolerance = usual.tolerance if tolerance is None else check.number("tolerance", tolerance, 0, 1)
warnings.filterwarnings("ignore", "The worst case moves A")

stored = pd.read_csv(book_path("book", "results", FILE))
stored = stored.set_index(["setting", "d_a", "seed", "search"]).unstack()
objective = stored["objective"]
excess = objective[DEFAULT] / objective[LONG] - 1

# %% tags=["remove-input"]
near = excess.max() <= 0.1
say(
    f"**{'Yes, nearly' if excess.mean() <= 0.1 else 'Not quite'}.** In the paper's simulations, it "
    f"stops with an objective {excess.mean():.0%} above that of a far longer search, on average. "
    + (
        "No fit is more than a tenth above."
        if near
        else f"Of {len(excess)} fits, {(excess > 0.1).sum()} are more than a tenth above."
    ),
    markup=True,
)
exact("convergence_excess", excess.mean(), ".0%")
verdict("convergence_near", near, "yes", "no")

# %% [markdown]
# ## One search, step by step
#
# We fit the paper's [Setting I](setting_1.ipynb#setting_1), whose data are synthetic. A fitted model says
# whether its search converged, and keeps a record of it.

# %%
X, A, y, X_target = SETTING_I.sample(seed)
recipe = RECIPES["converged"]
recipe = replace(recipe, search=replace(recipe.search, tolerance=tolerance))

model = DRUM(delta, delta_units="raw", debias=False, recipe=recipe, random_state=seed)
model.fit(X, y, A=A, X_target=X_target)
steps = model.history_["worst case"]
model.converged_

# %% tags=["remove-input"]
fig, (falling, spent) = plt.subplots(2, 1, figsize=(6, 4.8), sharex=True)
look = {"color": color("DRUM converged"), "marker": "o", "markersize": 4}
falling.plot(steps["step"], steps["objective"] * model.units_.spread**2, **look)
falling.set(ylabel="Objective (log scale)", yscale="log")
falling.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
falling.yaxis.set_major_formatter("{x:g}")
falling.minorticks_off()
spent.plot(steps["step"], steps["gap"], **look)
spent.axhline(delta, color="#666666", linestyle=":")
spent.annotate("δ", (0, delta), xytext=(0, -12), textcoords="offset points")
spent.set(xlabel="Steps", ylabel="Gap from the source")
show_figure(
    fig,
    "This run. The search starts at the source's distribution, and moves out to the radius. It "
    "then goes on for as long as it finds a better use for that gap.",
    "The objective falls and levels off, while the gap rises to the radius and stays there.",
    synthetic=True,
    label="convergence-steps",
)
say(
    "This search met its stopping rule."
    if model.converged_
    else f"This search came to its limit of {usual.steps:,} steps first, so the fit gave a warning."
)

# %% [markdown]
# ## Against a longer search
#
# No exact answer is known in these settings. So we compare each search with a longer one, from the same
# outcome model and at the same radius. We judge them by the objective alone, and never by error on test data.

# %% tags=["remove-input"]
table = objective[[NONE, DEFAULT, LONG]].assign(
    **{"Default is above by": excess, "Its steps": stored["steps", DEFAULT]}
)
show_table(
    table.rename_axis(index=["Setting", "Columns of A", "Seed"], columns=None),
    "The objective, from stored results at δ = 0.3; lower is better. The long search takes "
    f"{SEARCHES[LONG].steps:,} steps, with batches "
    f"{SEARCHES[LONG].target_batch // usual.target_batch} times as large. Each objective is "
    "measured on fresh draws.",
    synthetic=True,
    fmt={"Default is above by": ".0%"} | dict.fromkeys([NONE, DEFAULT, LONG], ".2f"),
    label="convergence-table",
)
assert stored["converged", DEFAULT].all()
assert (stored["gap"][[DEFAULT, LONG]] / 0.3 - 1).abs().max(axis=None) < 0.1

# %% [markdown]
# Both searches are local, and neither can prove that no distribution is worse. So the true range of
# predictions within a radius can only be wider than the one that we report.
#
# Finding the worst case is not the same as predicting well. [Settings I to III](setting_1.ipynb#setting_1)
# show what this predictor gains when $A$ shifts, and what it costs when it does not.
#
# <a id="convergence-search"></a>
#
# ## How the search works
#
# Like the paper's [Algorithm 2](from_scratch.ipynb#paper-algorithm-2), it takes gradient steps on the generator
# of $A$, with a Lagrange multiplier that holds it to the radius. These parts are ours.
#
# | Part | What it does, and why |
# |---|---|
# | The multiplier | It is steered on the log scale until the gap equals δ, so the radius sets the robustness. |
# | The steps | They are Adam's, taken along the principal axes of each layer's gradients ([Vyas et al., 2024](../book/references.md#vyas2024soap)). Plain Adam is slow here. |
# | The batches | They favour the rows whose $A$ has moved furthest, with weights that undo the preference. A few such rows carry much of the gap. |
# | The answer | It is an average of the last steps' weights, moved onto the edge of the radius. |
# | The stopping rule | Doubling the steps must have gained less than `tolerance` at the same gap, as a share of the objective, or of its fall so far if that is less. It never stops before 400 steps. |
#
# `prediction_range` and `target_mean` use the same search. If its limit of steps comes first, `converged_` is
# False and the fit warns. To search further, lower `tolerance` or raise `steps` in the recipe's `search`.
