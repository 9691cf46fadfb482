# %% [markdown]
# <a id="your_experiment"></a>
#
# # Your own experiment
#
# Would DRUM, or a method of yours, do well on a design that the paper did not try? Write the design as a few
# functions and the method as one. The book's *bench* then scores it beside the controls that every method here
# has to face. You need not edit the package.

# %% tags=["parameters", "hide-input"]
experiment = None  # a Python file that defines design, methods or both, in place of those below
seed = 0  # the first seed
n_seeds = 3  # how many seeds are run
delta = 0.1  # the radius, in A's own units
deltas = [0, 0.03, 0.1, 0.3]  # the radii of the sweep; an empty list skips it
out_dir = None  # a folder for the results, as experiment.csv and sweep.csv
jobs = 1  # worker processes

# %% tags=["hide-input"]
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from drum_book.bench import Mechanism, MethodWarning, compare, plot_errors
from drum_book.bench.chapter import is_simulated, read_experiment, say_result, show_comparison
from drum_book.pages import parameters as check
from drum_book.pages.notebook import say, show_figure, show_table, start
from drum_hospital import DRUMClassifier
from drum_hospital.files import atomic_path
from drum_lib import DRUM

start()
seeds = range(seed, seed + check.whole("n_seeds", n_seeds, 1))
delta, jobs = check.number("delta", delta, low=0), check.whole("jobs", jobs, 1)
deltas = check.listed("deltas", deltas, check.number, empty=True, low=0)
out_dir = None if out_dir is None else check.folder("out_dir", out_dir)
yours = read_experiment(experiment)
warnings.simplefilter("ignore", MethodWarning)  # The page names a method that fails.

# %% [markdown]
# ## A design
#
# A design says how the source's data arise, and which laws of the missing covariates $A$ to test on. The paper's
# simulations all have a continuous outcome, so our example has a binary one. Its data are synthetic. The risk
# rises with one missing covariate, and the target's patients may have less of it, more of it, or a value that has
# nothing to do with $X$.

# %%
example = Mechanism(
    draw_x=lambda n, rng: rng.normal(size=(n, 3)),
    draw_a=lambda x, rng: rng.normal(0.7 * x[:, 0]),
    outcome=lambda x, a: expit(-1 + 0.5 * x[:, 0] + 0.5 * x[:, 1] + a),
    shifts={
        "A lower": lambda x, rng: rng.normal(0.7 * x[:, 0] - 0.5),
        "A higher": lambda x, rng: rng.normal(0.7 * x[:, 0] + 0.5),
        "A unrelated": lambda x, rng: rng.normal(size=len(x)),
    },
    n=2000,
    n_target=500,
    n_tests=100,
    binary=True,
)

# %% [markdown]
# ## A method
#
# A method gets the source's data and the target's $X$, and returns one prediction for each target row. If it
# asks for `delta` or `binary`, it gets those too. Ours is DRUM without its correction, and with boosted trees
# as [its outcome model](../book/extending.md).


# %%
def boosted_drum(X, A, y, X_target, seed, delta, binary):
    kind = HistGradientBoostingClassifier if binary else HistGradientBoostingRegressor
    trees = kind(max_depth=2, max_iter=60, random_state=seed)
    model = DRUM(delta, delta_units="raw", debias=False, binary=binary)
    model.set_params(outcome=trees, random_state=seed)
    return model.fit(X, y, A=A, X_target=X_target).predict(X_target)


# %% [markdown]
# ## The comparison
#
# A method of the book's goes by its name, such as `"DRUM paper"` or `"PL-Mean+DRO"`. If this page was run with
# [a file of yours](#experiment-file), that file's design and methods take over here.

# %%
design = yours.get("design", example)
methods = yours.get("methods", {"DRUM, boosting": boosted_drum, "DRUM": "DRUM"})

table = compare(design, methods, seeds, delta, jobs=jobs, progress=False)

# %% tags=["remove-input"]
if yours:
    say(f"This run takes its {' and its '.join(yours)} from {experiment}.")
say_result(table, methods)
show_comparison(table)

# %% [markdown]
# In a simulation, the error is the *NMSE*: the mean squared error against the true outcome model, over the
# variance of the source's outcome. Each shift is drawn many times, and we give the mean error over those test
# sets and the largest. The bench adds these unasked.
#
# | Control | What it shows |
# |---|---|
# | ERM | What plain regression on $X$ does. It is a network, as in the paper. |
# | Zero, Source mean | How well one number for everyone does. |
# | Best function of X | The least mean error that any method could have. It sees the answers. |
# | The error with no shift | The *price* of a method's robustness. |
# | ERM, scaled to match a method | What that price buys with no use of $A$: ERM times a factor, chosen so that the two prices agree. |
# | The energy gap from the source | Whether a shift lies within the radius δ. For your own design, it is estimated from draws. |
#
# ## A sweep over δ
#
# Every row says what made it, so a sweep is several tables joined. That also goes for the `live.csv` files of
# [Settings I to III](../book/rerunning.md). We follow DRUM under the first shift, on the first seed.

# %%
if swept := deltas and is_simulated(table):
    runs = [compare(design, ["DRUM"], [seed], each, progress=False) for each in deltas]
    sweep = pd.concat(runs)
    first = sweep[sweep["shift"] == sweep["shift"].iloc[0]]
    figure = plot_errors(first, "delta", ["mean_nmse", "no_shift_nmse"])
    caption = f"The error under “{first['shift'].iloc[0]}”, and its price, from one seed."
    show_figure(figure, caption, "Two errors against the radius.", synthetic=True)

# %% tags=["remove-input"]
if not swept:
    say("This run has no sweep, which needs a simulation and some radii in the parameter deltas.")

if out_dir:
    for name, rows in {"experiment": table, **({"sweep": sweep} if swept else {})}.items():
        with atomic_path(out_dir / f"{name}.csv") as scratch:
            rows.to_csv(scratch, index=False)
    say(f"The results are in {out_dir}.")

# %% [markdown]
# <a id="experiment-file"></a>
#
# ## Run it on your own file
#
# Put `design`, `methods` or both in a file, such as this `mine.py`:
#
# ```python
# import numpy as np
# from sklearn.linear_model import Ridge
#
# from drum_book.bench import Mechanism
#
# design = Mechanism(
#     draw_x=lambda n, rng: rng.normal(size=(n, 2)),
#     draw_a=lambda x, rng: rng.normal(x),
#     outcome=lambda x, a: 2 + x[:, 0] + np.tanh(a).sum(axis=1),
#     shifts={"weaker": lambda x, rng: rng.normal(x / 2)},
#     n=1000,
#     noise=0.5,
# )
#
#
# def ridge(X, A, y, X_target, seed):
#     return Ridge().fit(X, y).predict(X_target)
#
#
# methods = {"Ridge": ridge, "DRO": "DRO"}
# ```
#
# Then run this chapter on it. With no clone, `drum-book copy` first writes the chapters to `copy/notebooks`.
#
# ```bash
# papermill notebooks/your_experiment.ipynb mine.ipynb -p experiment mine.py
# ```
#
# To score a method on real patients, let the design be `transfers()`, the [66 real transfers](real_sites.ipynb).
# The method never sees a target's outcomes, and its result stands beside the stored ones, with the same interval.
# One of the paper's designs, such as `Design("II", 2)`, will do as well.
#
# In a script, `compare` shows a progress bar and uses every core, or a Dask cluster if you give it a `scheduler`.
# A method that fails is named, and the other results are kept. `summarise(table)` gives the table above, and the
# [API page](../book/api.md) has the rest.
#
# ## Exercises
#
# The paper's Discussion leaves both of these open. The solutions use our example, and one seed.
#
# **Exercise 1. Several sources.** A second source has patients whose $A$ is lower by 1. Fit DRUM to the two pooled.
# Then give each source a ball of its own, and keep the fit with the smaller objective, which is the worst case
# over both balls. Which is more cautious?

# %% tags=["hide-cell", "solution"]
one = example.sample(seed)
lower = replace(example, draw_a=lambda x, rng: rng.normal(0.7 * x[:, 0] - 1))
two = lower.sample(seed + 1)
pooled = [np.concatenate(parts) for parts in zip(one, two, strict=True)]

rows = {}
for name, (X, A, y, _) in {"First": one, "Second": two, "Pooled": pooled}.items():
    model = DRUM(0.03, delta_units="raw", debias=False, binary=True, random_state=seed)
    model.fit(X, y, A=A, X_target=one.X_target)
    rows[name] = y.mean(), model.predict(one.X_target).mean(), model.objective_

fits = pd.DataFrame(rows, ["Event rate", "Mean prediction", "Objective"]).T
show_table(fits, "Three fits, with δ = 0.03.", synthetic=True, tolerance=0.01, fixed="Event rate")
kept = fits["Objective"][["First", "Second"]].idxmin()
apart, together = fits["Mean prediction"][[kept, "Pooled"]]
say(
    f"With a ball for each source, the {kept.lower()} decides, and the mean risk is {apart:.2f}. "
    f"Pooled, it is {together:.2f}. The sites need share only their objectives to choose. But "
    "the theorem needs a convex set of laws, and two balls leave out their mixtures.",
    tolerance=0.01,
)

# %% [markdown]
# **Exercise 2. A covariate left out for fairness.** Let $A$ be membership of a group, which a model may not use,
# though $X$ hints at it. Does DRUM, pulling toward the mean, bring the two groups' predictions closer? As a
# control, shrink the fit for δ = 0 toward the mean until its predictions vary as little as DRUM's.

# %% tags=["hide-cell", "solution"]
grouped = replace(example, draw_a=lambda x, rng: rng.binomial(1, expit(2 * x[:, 2])))
X, A, y, _ = grouped.sample(seed)
member = A[:, 0] == 1

# This estimator treats an A of two values as a category.
source = DRUMClassifier(debias=False, random_state=seed).fit_source(X, y, A=A)
plain, robust = (source.solve(X, delta=r, reference="mean").predict_mean(X) for r in (0, 0.05))
shrunk = plain.mean() + (plain - plain.mean()) * robust.std() / plain.std()

rows = {
    name: (risk[member].mean() - risk[~member].mean(), np.mean((risk - y) ** 2))
    for name, risk in {"δ = 0": plain, "δ = 0.05": robust, "δ = 0, shrunk": shrunk}.items()
}
fair = pd.DataFrame(rows, ["Difference between the groups", "Brier score"]).T
show_table(fair, "Mean risks and errors, on the source's rows.", synthetic=True, tolerance=0.015)
before, after, control = fair["Difference between the groups"]
say(
    f"The groups' mean risks differ by {before:.2f} at δ = 0, by {after:.2f} with DRUM, and by "
    f"{control:.2f} for the control. DRUM's objective does not ask that they be equal.",
    tolerance=0.015,
    fixed=r"δ = \S+",
)
