# %% [markdown]
# <a id="setting_2"></a>
#
# # Setting II: a nonlinear shift
#
# In [Setting I](setting_1.ipynb), the missing covariates $A$ were a noisy linear function of the shared
# ones, $X$. The second simulation of [Li et al. (2026)](../book/references.md#li2026drum) bends that relation
# and takes most of the noise away. Does DRUM still predict best when the relation shifts? All the data are
# synthetic.

# %% tags=["parameters", "hide-input"]
seed = 0  # the first seed of the live run
n_seeds = 1  # how many seeds it runs; the stored results have 10
n = 5000  # source rows
n_target = 1000  # target rows
n_tests = 500  # test sets at each scale
delta = 0.3  # the radius, in A's own units
recipe = "converged"  # the version of DRUM: any of converged, paper and released
methods = ["ERM", "PL-Mean+DRO"]  # any of the baselines, such as "IW-KMM (validated)"
scales = [0.6, 0.8, 1.0, 1.2, 1.4, 1.6]  # the sizes of the shift
test_noise = 0.3  # the SD of A's noise in the live run's test sets; the authors' program has 1.2
out_dir = None  # a folder in which the live run leaves its errors, as live.csv
whole_chapter = False  # True reruns the full study, every method, with these values
jobs = 1  # worker processes

# %% tags=["hide-input"]

import numpy as np
import pandas as pd

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import say, show_figure, show_table, start
from drum_book.simulations import show_results, study
from drum_book.simulations.live_run import show_live
from drum_book.simulations.show_results import contest, state_claim

start()
request = study.check_request(
    "II", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, scales=scales, test_noise=test_noise, out_dir=out_dir,
    whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, test_noise, jobs = request.seeds, request.delta, request.test_noise, request.jobs
design = request.designs[0]

# %% tags=["remove-input"]
results = study.study_results(request)  # read from book/results, unless whole_chapter is True
show_results.say_answer(results, live=request.whole)

# %% [markdown]
# ## The design
#
# $A$ now has two columns, and depends on $X$ through a curve:
#
# $$
# A = B^\top h(X) + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.3^2 I).
# $$
#
# For the first five covariates, $h_i(x) = x_i + 0.1\, x_i x_{i+1} + 0.1 \operatorname{sign}(x_i)\, x_i^2$.
# For the rest, $h_i(x) = x_i$. The outcome gains the term $0.3 \sum_j \tanh(x_j)\, a_j$. A test set again
# multiplies each entry of [the matrix B](simulation_details.ipynb#matrix-b) by a random number between $-s$ and $s$.
# The errors and the [methods](setting_1.ipynb#simulation-methods) are as in Setting I.
#
# The paper prints no settings of DRUM here, and the authors' program does not run this setting. So *as printed*
# and *as released* are our labels, for Setting I's values carried over. We
# [test how much that matters](simulation_details.ipynb#setting-2-steps). The test noise is 0.3 in the paper and
# 1.2 in the program. We score every method at both, and quote the paper's.
#
# <a id="setting-2-live"></a>
#
# ## A live run
#
# This section is computed afresh from the parameters at the top, so it changes when you
# [rerun the chapter](../book/rerunning.md) with others.

# %%
live = compare(design, request.entries, seeds, delta, jobs=jobs, progress=False)
show_live(live, request)
alt = "The largest and the mean error of each method, by scale."
show_figure(plot_errors(live, "scale"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-2-results"></a>
#
# ## The full study

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)
show_results.show_gain_and_price(results)
show_results.show_paper_figure(results, figure=4)
show_results.say_agreement(results)

# %% [markdown]
# <a id="setting-2-claims"></a>
#
# ## The paper's claims
#
# The [rules](setting_1.ipynb#setting-1-claims) are those of Setting I. [The appendix](simulation_details.ipynb#details-2)
# has the lesser claims.

# %% tags=["remove-input"]
statement = "The correction improves on the plug-in at every scale."
state_claim("setting_2_correction", statement, contest(results, "correction"))
statement = "The plug-in substantially beats all ten baselines, in largest and mean error."
state_claim("setting_2_plug_in", statement, contest(results, "plug_in"))

# %% [markdown]
# <a id="setting-2-gain"></a>
#
# ## Which part of DRUM gives the gain?
#
# DRUM fits an outcome model $f$ (stage 1) and the source's law of $A$ (stage 2a). It then searches for the worst
# case, and corrects. With no search, an exact $f$ and an exact law would give just the regression of $Y$ on $X$.
# We start there, and put in one part at a time, with the printed settings. So whatever the first two stages
# gain, they gain by their [error](simulation_details.ipynb#setting-1-stage-1).

# %% tags=["remove-input"]
show_results.show_parts(results)

# %% [markdown]
# <a id="setting-2-benchmark"></a>
#
# ## Would a predictor that knows nothing do as well?
#
# As [in Setting I](setting_1.ipynb#setting-1-benchmark), we scale plain regression's predictions down until
# its error with no shift is the same as DRUM's. Then we compare the two under the shifts.

# %% tags=["remove-input"]
show_results.show_controls(results)
show_results.say_what_is_rewarded(results)
show_results.say_gaps(results)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Is a small $s$ a small shift? Think what becomes of $A$ at $s = 0$. Then find the median
# gap of the test sets from the source for $s$ from 0 to 3, with `design.test_gaps`.

# %% tags=["hide-cell", "solution"]
X = design.sample(seed).X[:1000]
gaps = {s: np.median(design.test_gaps(X, s, design.noise)) for s in (0, 0.5, 1, 2, 3)}
table = pd.DataFrame(gaps.items(), columns=["s", "Median gap"])
show_table(table, "The test sets' gap from the source.", synthetic=True, fmt=".2f")
say(
    "At s = 0 the test sets do not return to the source: A is pure noise, unrelated "
    f"to X. Its gap is {gaps[0] / 0.3:.1f} times the paper's radius."
)
