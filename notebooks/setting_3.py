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
import warnings

import numpy as np
import pandas as pd

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import exact, finding, say, show_figure, show_table, start, verdict
from drum_book.simulations import claims, scores, show_results, study
from drum_book.simulations.judging import decimal, label
from drum_book.simulations.live_run import show_live
from drum_book.simulations.search_grid import END_STEPS, WIDTH
from drum_book.simulations.settings import Design, nmse
from drum_book.simulations.show_grids import show_grid
from drum_book.simulations.show_results import contest, state_claim
from drum_lib import DRUM, DRUMWarning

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
# [the matrix B](setting_1.ipynb#matrix-b):
#
# $$
# A = B^\top h(X) + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.3^2 I_{d_A}).
# $$
#
# The size of the shift is held fixed. The error is again the *NMSE*: the mean squared error, over the variance
# of the source's outcome. That variance changes with $d_A$, so each width of $A$ has its own unit.
#
# The [methods](setting_1.ipynb#simulation-methods) are as before. ERM is plain regression on the shared
# covariates $X$, and PL-Mean+DRO is the baseline that the paper finds strongest. DRUM comes in three versions:
# *as printed* in the paper, *as released* in the authors' program, and with this library's *converged*
# settings. A *plug-in* is DRUM without its bias correction.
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
alt = "The worst-case and the mean error of each method, by width of A."
show_figure(plot_errors(live, "d_a"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-3-results"></a>
#
# ## The full study

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)
show_results.show_gain_and_price(results)
show_results.show_errors(results, figure=5)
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
# scale.

# %% tags=["remove-input"]
statement = "The correction improves on the plug-in at every width of A."
state_claim("setting_3_correction", statement, contest(results, "correction"))
statement = "The plug-in substantially beats all ten baselines, though PL-Mean+DRO is competitive."
state_claim("setting_3_plug_in", statement, contest(results, "plug_in"))
show_results.show_counts(results, "correction", "plug_in")

statement = "ERM, DRO and both weighted baselines get worse as A grows."
state_claim("setting_3_degrade", statement, claims.degrade(views))
statement = "Their worst-case error exceeds 5 at several widths of A."
state_claim("setting_3_above_five", statement, claims.often_above(views, 5))
statement = "PL-Mean+DRO is the strongest of the baselines that impute."
state_claim("setting_3_rival", statement, scores.strongest_rival(views))
show_results.show_ranking(results)

# %% [markdown]
# <a id="setting-3-benchmark"></a>
#
# ## Would a predictor that knows nothing do as well?
#
# As [in Setting I](setting_1.ipynb#setting-1-benchmark), we scale plain regression's predictions down until
# its error with no shift is the same as DRUM's. To save time, we do so only for the narrowest and the widest
# $A$.

# %% tags=["remove-input"]
show_results.show_controls(results, n_seeds=5)
show_results.say_what_is_rewarded(results)

# %% [markdown]
# DRUM guards against the distributions of $A$ within a distance δ of the source's. That distance, the
# [excess energy score](../book/method.md), is in $A$'s own units and grows with the number of columns. So one
# radius covers less and less of the shift.

# %% tags=["remove-input"]
show_results.show_distances(results)
reached = claims.measured(results, "DRUM paper")["gap"].groupby("d_a").mean()
say(
    "The printed search [does not stop at the radius](setting_1.ipynb#setting-1-radius), but after "
    f"a fixed number of steps. It moves A a distance of {reached.iloc[0]:.2f} when A is "
    f"narrowest, and {reached.iloc[-1]:.2f} when it is widest.",
    markup=True,
)

# %% [markdown]
# <a id="setting-3-overall"></a>
#
# ## Across the three settings
#
# Some claims cover all the simulations, so this section always reads the stored study. The first is the
# paper's main claim. One *comparison* is with one baseline, on one of the two errors, at one scale or width.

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

worst = show_results.printed_noise(stored["simulations"]).pivot_table(
    "worst_nmse", "method", "setting"
)
printed, rival = worst.loc["DRUM paper"], worst.loc["PL-Mean+DRO"]
losses = [
    f"Setting {name} ({printed[name]:.2f} against {rival[name]:.2f})"
    for name in worst.columns[printed > rival]
]
if losses:
    say(f"As printed, its worst-case error is above PL-Mean+DRO's in {' and '.join(losses)}.")

# %% [markdown]
# That verdict uses the one step size that the paper reports for DRUM's search. As
# [a test of sensitivity](setting_2.ipynb#setting-2-steps), we also try the least and the greatest in its grid,
# in Settings II and III.

# %% tags=["remove-input"]
for step in END_STEPS:
    row = counts.loc[label("released", (step, "plain"))]
    say(
        f"At a step of {decimal(step)}, DRUM as released is clearly ahead in "
        f"{row['Clearly ahead']} of {row['Comparisons']} comparisons, and clearly behind in "
        f"{row['Clearly behind'] or 'none'}."
    )
third = show_results.printed_noise(stored["simulations"]).query("setting == 'III'")
by_width = third.pivot_table("worst_nmse", "d_a", "method")
closest = (by_width["DRUM released"] / by_width["PL-Mean+DRO"]).idxmax()
say(
    f"To save computing, we try those steps in Setting III only at d_A = {WIDTH}. At the reported "
    f"step, the lead over PL-Mean+DRO is least at d_A = {closest}."
)
other_steps = counts.drop(main.index)
show_table(other_steps, "The same counts at those steps.", synthetic=True, fold=True)

# %% [markdown]
# ### Does DRO help the baselines that impute?
#
# DRO has a radius of its own, $\rho$. We choose it by validation error at the source, from the paper's grid,
# for each imputer in each design. The paper concludes from its own picks that DRO adds next to nothing, and we
# also try that on the test sets.

# %% tags=["remove-input"]
statement = "On imputed data, validation nearly always picks the smallest ρ."
state_claim("setting_3_penalty", statement, claims.penalty(stored["validation"]), "setting-3-picks")
statement = "On imputed data, DRO adds next to nothing."
gain = claims.penalty_gain(claims.views(stored["simulations"]))
state_claim("setting_3_penalty_gain", statement, gain, "setting-3-dro-gain")

# %% [markdown]
# <a id="setting-3-acts"></a>
#
# ### How often does our own correction act?
#
# Our converged settings give their correction a weight from 0 to 1. The weight is 0 unless the correction
# clearly lowers the error on held-out source rows. So it can repair
# [a biased outcome model](neyman_orthogonality.ipynb#neyman-consistent), but not an error that shows only
# [under the worst case](setting_2.ipynb#setting-2-amplifies).

# %% tags=["remove-input"]
fits = stored["diagnostics"].query("method == 'DRUM converged' and variant == ''")
weights = fits.query("quantity == 'correction_weight'")["value"]
found = (
    f"Its weight is zero in {(weights == 0).sum()} of the {len(weights)} fits of the three "
    "settings. Where it is zero, DRUM converged and its plug-in are the same."
)
finding("setting_3_acts", found)
exact("setting_3_acted", f"{(weights > 0).sum()} of {len(weights)}")
say(found)

# %% [markdown]
# <a id="setting-3-tuning"></a>
#
# ## Hyperparameters
#
# - **DRUM.** The paper gives it Setting II's values, which it does not report, so we carry over Setting I's.
#   As the paper prescribes, the generator's noise has $\max(4, d_A)$ dimensions. Our converged settings keep
#   their own.
# - **The baselines that weight or impute.** The paper reports their learning rate and $\rho$. We search the
#   epochs at each width.
# - **ERM and DRO.** We search the paper's grid, which here includes the layers. To save computing, DRO's layers
#   are chosen at the smallest $\rho$, and the rest of its grid is searched with those layers.

# %% tags=["remove-input"]
show_grid(stored, "III")
show_results.show_settings(results)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What radius would cover half of the test sets at each width of $A$? Would a radius in
# proportion to $\sqrt{d_A}$ keep pace? The full study's distances are in `results["test_laws"]`.

# %% tags=["hide-cell", "solution"]
tests = results["test_laws"].dropna().query("test_noise == 0.3")
needed = tests.groupby("d_a")["median_gap"].mean().rename_axis("d_A")
scaled = needed / np.sqrt(needed.index)

radii = pd.DataFrame({"Radius needed": needed, "Divided by √d_A": scaled})
show_table(radii, "The test sets' median distance.", synthetic=True, fmt=".2f")
say(
    f"The widest A needs {needed.iloc[-1] / needed.iloc[0]:.2f} times the radius of "
    "the narrowest. After dividing by the square root of the width, that ratio is "
    f"{scaled.iloc[-1] / scaled.iloc[0]:.2f}."
)

# %% [markdown]
# **Exercise 2.** Give the widest $A$ a radius nearer to its shifts. With ten columns of $A$ and 1,000 source
# rows, fit the converged plug-in with radii of 0.3 and 3. Compare both with predicting zero.

# %% tags=["hide-cell", "solution"]
wide = Design("III", d_a=10, n=1000, n_target=300, n_tests=100)
X, A, y, X_target = wide.sample(seed)
outcomes = wide.test_outcomes(X_target, 1.2)

drum = DRUM(0, delta_units="raw", debias=False, random_state=seed)
drum.fit(X, y, A=A, X_target=X_target)
# The table gives the distance on the target's rows, which a fit may warn of.
with warnings.catch_warnings(action="ignore", category=DRUMWarning):
    solved = {f"δ = {r}": drum.refit(delta=r) for r in (0.3, 3)}
candidates = {name: drum.predict(X_target) for name, drum in solved.items()}
candidates["Zero"] = np.zeros(len(X_target))

rows = {name: (p.mean(), *nmse(p, outcomes, y)) for name, p in candidates.items()}
compared = pd.DataFrame(rows, ["Mean prediction", "Worst-case NMSE", "Mean NMSE"]).T
compared["Distance, target"] = {name: fit.target_gap_ for name, fit in solved.items()}
show_table(compared, "Scores at s = 1.2.", synthetic=True, fmt=".2f", tolerance=0.3)

narrow, broad, zero = compared["Mean NMSE"]
say(
    f"The larger radius takes the mean error from {narrow:.2f} to {broad:.2f}. "
    f"Predicting zero for everyone gives {zero:.2f}.",
    tolerance=0.15,
)
