# %% [markdown]
# <a id="setting_3"></a>
#
# # Setting III: more missing covariates
#
# The more covariates the target lacks, the more room there is for a shift. The third simulation of
# [Li et al. (2026)](../book/references.md#li2026drum) lets the missing covariates $A$ grow from three columns
# to ten. Does DRUM keep its lead? All the data are synthetic.

# %% tags=["parameters", "hide-input"]
seed = 0  # the first seed of the live run
n_seeds = 1  # how many seeds it runs; the stored results have 10
n = 5000  # source rows
n_target = 1000  # target rows
n_tests = 500  # test sets for each size of A
delta = 0.3  # the radius, in A's own units
recipe = "converged"  # the version of DRUM: any of converged, paper and released
methods = ["ERM", "PL-Mean+DRO"]  # any of the baselines, such as "IW-KMM (validated)"
d_a = [3, 7]  # the numbers of columns of A; the stored results have 3 to 10
scale = 1.2  # the size of the shift
test_noise = 0.3  # the SD of A's noise in the live run's test sets; the authors' program has 1.2
out_dir = None  # a folder in which the live run leaves its errors, as live.csv
whole_chapter = False  # True reruns the full study, every method, with these values
jobs = 1  # worker processes

# %% tags=["hide-input"]

import numpy as np
import pandas as pd

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import exact, say, show_figure, show_table, start, verdict
from drum_book.simulations import claims, scores, show_results, study
from drum_book.simulations.live_run import show_live
from drum_book.simulations.show_results import contest, state_claim

start()
request = study.check_request(
    "III", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, d_a=d_a, scale=scale, test_noise=test_noise, out_dir=out_dir,
    whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, test_noise, jobs = request.seeds, request.delta, request.test_noise, request.jobs
designs = request.designs

# %% tags=["remove-input"]
results = study.study_results(request)  # read from book/results, unless whole_chapter is True
show_results.say_answer(results, live=request.whole)

# %% [markdown]
# This chapter also judges [the paper's main claim](#setting-3-overall), which covers all three settings.
#
# ## The design
#
# The data follow [Setting II](setting_2.ipynb), with $d_A$ columns in $A$ and in
# [the matrix B](simulation_details.ipynb#matrix-b):
#
# $$
# A = B^\top h(X) + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.3^2 I_{d_A}).
# $$
#
# The size of the shift is held fixed. The errors and the [methods](setting_1.ipynb#simulation-methods) are as in
# Setting I, but the outcome's variance changes with $d_A$, so each width of $A$ has its own unit. As in Setting II,
# the paper prints no settings of DRUM, and we carry over Setting I's.
#
# <a id="setting-3-live"></a>
#
# ## A live run
#
# This section is computed afresh from the parameters at the top, so it changes when you
# [rerun the chapter](../book/rerunning.md) with others. Each width of $A$ is a design of its own, so we draw,
# fit and score anew for each.

# %%
live = compare(designs, request.entries, seeds, delta, jobs=jobs, progress=False)
show_live(live, request)
alt = "The largest and the mean error of each method, by width of A."
show_figure(plot_errors(live, "d_a"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-3-results"></a>
#
# ## The full study

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)
show_results.show_gain_and_price(results)
show_results.show_paper_figure(results, figure=5)
show_results.say_agreement(results)

views = claims.views(results["simulations"])
average = scores.averages(views["paper"])
zero_wins = average.loc["Zero", "mean_nmse"] < average.loc["DRUM converged", "mean_nmse"]
verdict("setting_3_zero_wins_on_average", zero_wins, "beats", "does not beat")

# %% [markdown]
# <a id="setting-3-claims"></a>
#
# ## The paper's claims
#
# The [rules](setting_1.ipynb#setting-1-claims) are those of Setting I, with each width of $A$ in place of each
# scale. [The appendix](simulation_details.ipynb#details-3) has the lesser claims.

# %% tags=["remove-input"]
statement = "The correction improves on the plug-in at every width of A."
state_claim("setting_3_correction", statement, contest(results, "correction"))
statement = "The plug-in substantially beats all ten baselines, though PL-Mean+DRO is competitive."
state_claim("setting_3_plug_in", statement, contest(results, "plug_in"))

# %% [markdown]
# <a id="setting-3-benchmark"></a>
#
# ## Would a predictor that knows nothing do as well?
#
# As [in Setting I](setting_1.ipynb#setting-1-benchmark), we scale plain regression's predictions down until
# its error with no shift is the same as DRUM's.

# %% tags=["remove-input"]
show_results.show_controls(results)
show_results.say_what_is_rewarded(results)
show_results.say_gaps(results)

# %% [markdown]
# <a id="setting-3-overall"></a>
#
# ## Across the three settings
#
# The paper's main claim covers all the simulations, so this section always reads the stored study.
# One *comparison* is with one baseline, on one of the two errors, at one scale or width.

# %% tags=["remove-input"]
stored = study.stored_results()
headline, counts = claims.headline(claims.at_every_step(stored))
statement = "DRUM beats every baseline, in both errors, at every scale and every width of A."
state_claim("setting_3_headline", statement, headline)

main = counts.filter(regex="^(?!.*step)", axis=0)
caption = "DRUM against the ten baselines in all settings. Clearly: beyond a paired 95% interval."
show_table(main, caption, synthetic=True, label="setting-3-headline")
released = main.filter(regex="^released", axis=0)
clear = (released["Clearly ahead"] == released["Comparisons"]).all()
verdict("setting_3_carried", clear, "Every lead is clear.", "Not every lead is clear.")

plug_in = claims.headline(stored["simulations"], scores.PLUG_IN)[1].loc["paper", "Ahead"]
total, converged = counts.loc["paper", "Comparisons"], counts.loc["converged", "Ahead"]
behind = counts.loc["paper, validated trainer", "Clearly behind"]
say(
    f"Before its correction, DRUM as printed leads in {plug_in} of the {total} comparisons, and "
    f"after it in {counts.loc['paper', 'Ahead']}. If the baselines have the validated trainer, it "
    f"is clearly behind in {behind or 'none'}. Solved to convergence, DRUM leads in {converged}."
)
exact("setting_3_plug_in_leads", f"{plug_in} of {total}")
exact("setting_3_printed_leads", counts.loc["paper", "Ahead"])
exact("setting_3_converged_leads", f"{converged} of {total}")
exact("setting_3_printed_behind", f"{behind} of {total}")
verdict("setting_3_correction_loses", plug_in > counts.loc["paper", "Ahead"], "loses", "keeps")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What radius would cover half of the test sets at each width of $A$? Would a radius in
# proportion to $\sqrt{d_A}$ keep pace? The full study's gaps are in `results["test_laws"]`.

# %% tags=["hide-cell", "solution"]
tests = results["test_laws"].dropna().query("test_noise == 0.3")
needed = tests.groupby("d_a")["median_gap"].mean().rename_axis("Columns of A")
scaled = needed / np.sqrt(needed.index)

radii = pd.DataFrame({"Radius needed": needed, "Over the root of the width": scaled})
show_table(radii, "The test sets' median gap.", synthetic=True, fmt=".2f")
say(
    f"The widest A needs {needed.iloc[-1] / needed.iloc[0]:.2f} times the radius of "
    "the narrowest. After dividing by the square root of the width, that ratio is "
    f"{scaled.iloc[-1] / scaled.iloc[0]:.2f}."
)
