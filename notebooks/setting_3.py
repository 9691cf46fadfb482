# %% [markdown]
# (setting_3)=
# # Setting III: more missing covariates
#
# The more covariates the target lacks, the more room there is for a shift. The third simulation of
# {cite:t}`li2026drum` lets $A$ grow from three columns to ten. Do the baselines get worse, and does
# DRUM keep its lead? All the data are synthetic.

# %% tags=["parameters"]
seed = 0  # the first seed of the live run
n_seeds = 1  # how many seeds it runs; the stored results have 10
n = 5000  # source rows
n_target = 1000  # target rows
n_tests = 500  # test sets for each size of A
delta = 0.3  # the radius, in A's own units
recipe = "converged"  # any of converged, paper and released
methods = ["ERM", "PL-Mean+DRO"]  # any of the baselines, such as "IW-KMM (validated)"
d_a = [3, 7]  # the numbers of columns of A; the stored results have 3 to 10
scale = 1.2  # the size of the shift
whole_chapter = False  # True reruns the full study, every method, with these values
jobs = 1  # worker processes

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from drum_book.pages.notebook import exact, say, show_figure, show_table, start, verdict
from drum_book.simulations import claims, show_results
from drum_book.simulations.figures import plot_errors
from drum_book.simulations.judging import Finding, label
from drum_book.simulations.search_grid import END_STEPS, WIDTH
from drum_book.simulations.settings import Design, nmse
from drum_book.simulations.study import check_request, stored_results, study_results, study_tunings
from drum_book.simulations.tuning import recipe_for
from drum_lib import DRUMRegressor, DRUMWarning
from drum_lib.baselines.regression import Problem

start()
request = check_request(
    "III", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, d_a=d_a, scale=scale, whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, jobs = request.seeds, request.delta, request.jobs
recipes, methods, checked = request.recipes, request.methods, request.designs[0]
n, n_target, n_tests = checked.n, checked.n_target, checked.n_tests
d_a, scale = [design.d_a for design in request.designs], checked.scales[0]

# %% [markdown]
# ## The design
#
# The data follow {ref}`Setting II <setting_2>`, with $d_A$ columns in $B$ and in $A$:
#
# $$
# A = B^\top h(X) + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.3^2 I_{d_A}).
# $$
#
# The scale of the shift stays at $s = 1.2$, and we again score at both levels of test noise. The
# {ref}`methods <simulation-methods>` are as before. Their hyperparameters come from three places.
#
# - **DRUM.** The paper gives it Setting II's values, which it does not report. **Our figures carry over
#   Setting I's**, and our verdicts also try {ref}`other step sizes <setting-2-steps>`.
#   As the paper prescribes, the generator's noise has $\max(4, d_A)$ dimensions. The converged recipe keeps
#   its defaults.
# - **The baselines that weight or impute.** The paper reports their learning rate and $\rho$. We
#   search the epochs at each $d_A$.
# - **ERM and DRO.** We search the paper's grid, which here includes the architecture. To save
#   computing, DRO takes two steps: its architecture is chosen at the smallest $\rho$, and the rest
#   of the grid is searched at that architecture.
#
# ## A live run
#
# Each width of $A$ is a design of its own, so we draw, fit and score anew for each.


# %%
def replicate(width, seed):
    design = Design("III", d_a=width, n=n, n_target=n_target, n_tests=n_tests)
    X, A, y, X_target = design.sample(seed)

    predictions = {"Source mean": np.full(len(X_target), y.mean())}
    baselines = Problem(X, y, X_target, binary=False, random_state=seed, share=0.8)
    for name, tuning in study_tunings(design, methods).items():
        predictions[name] = baselines.fit(name, tuning).predict(X_target)
    for name in recipes:
        sized = recipe_for(design, name)  # sets the size of the generator's noise
        drum = DRUMRegressor(delta, delta_units="raw", recipe=sized, random_state=seed)
        # As in Setting I, we silence the warnings about overlap and the gap.
        with warnings.catch_warnings(action="ignore", category=DRUMWarning):
            drum.fit(X, y, A=A, X_target=X_target)
        predictions[f"DRUM {name}"] = drum.predict(X_target)
        predictions[f"DRUM {name} (plug-in)"] = drum.plug_in().predict(X_target)

    outcomes = design.test_outcomes(X_target, scale)
    predictions["Best function of X"] = outcomes.mean(axis=0)
    return [(seed, width, k, *nmse(p, outcomes, y)) for k, p in predictions.items()]


# %%
tasks = [delayed(replicate)(width, each) for width in d_a for each in seeds]
rows = [row for run in Parallel(jobs)(tasks) for row in run]
live = pd.DataFrame(rows, columns=["seed", "d_a", "method", "worst_nmse", "mean_nmse"])

figure = plot_errors(live, "d_a")
alt = "The worst-case and the mean error of each method, by width of A."
show_figure(figure, "The live run.", alt, synthetic=True)

# %% tags=["remove-cell"]
show_results.glue_live("setting_3", live)

# %% [markdown]
# Plug-ins and references aside, the method with the least worst-case error is
# {glue:text}`setting_3_live_best`. That error averages {glue:text}`setting_3_live_error` over these widths, and the
# source mean's averages {glue:text}`setting_3_live_constant`.
#
# (setting-3-results)=
# ## The full study
#
# From here on we use {glue:text}`setting_3_source`. Errors are divided by the variance of $Y$,
# which changes with $d_A$, so each width is on its own scale.

# %%
results = study_results(request)  # read from book/results, unless whole_chapter is True
errors = results["simulations"].query("test_noise == 0.3")
average = errors.groupby("method")[["worst_nmse", "mean_nmse"]].mean()

drums = ["DRUM paper", "DRUM released", "DRUM converged"]
main = average.loc[["ERM", *drums, "Zero", "Source mean", "Best function of X"]]
show_table(main, "Averages over seeds and widths.", synthetic=True, fmt=".2f")

# %% tags=["hide-input"]
show_results.glue_errors(results, live=request.whole)
show_results.show_errors(results, figure=5)
show_results.show_settings(results)

# %% [markdown]
# (setting-3-claims)=
# ## The paper's claims
#
# The {ref}`rules <setting-1-claims>` are those of Setting I, with each $d_A$ in place of each scale.
#
# To save computing, we try the least and the greatest step size only at $d_A$ =
# {glue:text}`setting_3_width`, where the released recipe's lead over PL-Mean+DRO is least. Falling behind
# there is enough to miss a claim. A lead there leaves the other widths untested at that step.

# %% tags=["hide-input"]
views = claims.views(results["simulations"])
carried = (
    "The paper reports no step size for Settings II and III. A row that names none has Setting I's. "
    f"The other steps are tried in Setting III only at d_A = {WIDTH}."
)
worst = show_results.printed_noise(stored_results("III")["simulations"])
worst = worst.pivot_table("worst_nmse", "d_a", "method")
assert (worst["DRUM released"] / worst["PL-Mean+DRO"]).idxmax() == WIDTH
exact("setting_3_width", WIDTH)
show_results.show_comparisons(results, plug_in=carried, correction=carried)
show_results.glue_claim("setting_3_degrade", claims.degrade(views))
show_results.glue_claim("setting_3_above_five", claims.often_above(views, 5))

# %% [markdown]
# :::{claim} setting_3_plug_in setting-3-results
# The plug-in substantially beats all ten baselines, though PL-Mean+DRO is competitive at several $d_A$.
# :::
#
# :::{claim} setting_3_correction setting-3-results
# The correction improves on the plug-in at every $d_A$.
# :::
#
# :::{claim} setting_3_degrade setting-3-results
# ERM, DRO and both weighted baselines get worse as $d_A$ grows.
# :::
#
# :::{claim} setting_3_above_five setting-3-results
# Their worst-case error exceeds 5 at several $d_A$.
# :::
#
# :::{claim} setting_3_rival setting-3-results
# PL-Mean+DRO is the strongest of the baselines that impute.
# :::
#
# (setting-3-overall)=
# ## Across the three settings
#
# Some claims cover all the simulations, and for them we always read the stored results. The first is
# the paper's headline.
#
# The others are about DRO on imputed data. We choose its radius $\rho$ by validation error at the source,
# from the paper's grid, for each imputer in each of the {glue:text}`setting_3_designs` designs. Where the paper
# reports a learning rate, we use it. The paper concludes from its picks that DRO adds next to nothing, and
# we try that on the test sets.

# %% tags=["hide-input"]
stored = stored_results()
headline, counts = claims.headline(claims.at_every_step(stored))
show_results.glue_claim("setting_3_headline", headline, carried)
show_results.glue_claim("setting_3_penalty", claims.penalty(stored["validation"]))
gain = claims.penalty_gain(claims.views(stored["simulations"]))
show_results.glue_claim("setting_3_penalty_gain", gain)
exact("setting_3_designs", stored["validation"].groupby(["setting", "d_a"]).ngroups)
show_table(
    counts,
    "DRUM against the ten baselines in all three settings. Clearly: beyond a paired 95% interval.",
    synthetic=True,
    fold=True,
)

# %% tags=["remove-cell"]
kept, least = counts.loc["released"], counts.loc[label("released", (END_STEPS[0], "plain"))]
for name, row in {"kept": kept, "least": least}.items():
    exact(f"setting_3_{name}_step", f"{row['Clearly ahead']} of {row['Comparisons']}")
exact("setting_3_least_step_behind", least["Clearly behind"])
carried_over = counts.filter(regex="^released(?!.*step)", axis=0)
verdict(
    "setting_3_carried",
    (carried_over["Clearly ahead"] == carried_over["Comparisons"]).all(),
    "That is so with either trainer and either test noise.",
    "With one of the trainers or test noises, some lead is not clear.",
)

# %% [markdown]
# :::{claim} setting_3_headline setting-3-overall
# Corrected DRUM beats every baseline, in both errors, at every scale and every $d_A$.
# :::
#
# At Setting I's step, the released recipe is clearly ahead in {glue:text}`setting_3_kept_step` comparisons.
# {glue:text}`setting_3_carried` At the least step, it is clearly ahead in {glue:text}`setting_3_least_step`
# and clearly behind in {glue:text}`setting_3_least_step_behind`.
#
# :::{claim} setting_3_penalty setting-3-overall
# On imputed data, validation nearly always picks the smallest $\rho$: in 26 of the paper's 27 searches.
# :::
#
# :::{claim} setting_3_penalty_gain setting-3-overall
# On imputed data, DRO adds next to nothing.
# :::
#
# (setting-3-acts)=
# ### How often does our own correction act?
#
# The converged recipe gives its correction a weight from 0 to 1. The weight is 0 unless the correction
# clearly lowers the error on held-out source rows.

# %% tags=["remove-cell"]
fits = stored["diagnostics"].query("method == 'DRUM converged' and variant == ''")
weights = fits.query("quantity == 'correction_weight'")["value"]
answer = (
    f"Its weight is zero in {(weights == 0).sum()} of the {len(weights)} fits, and there the "
    "recipe's score is its plug-in's."
)
show_results.glue_finding("setting_3_acts", Finding(answer))

# %% [markdown]
# :::{finding} setting_3_acts setting-3-acts
# How often does the default recipe's correction act in these simulations?
# :::
#
# At that weight it leaves in place the error that {ref}`the worst case amplifies <setting-2-amplifies>`.
#
# It is meant for an outcome model whose error shows in the source's own residuals. With
# {ref}`a deliberately biased one <neyman-consistent>` and
# {glue:text}`neyman_orthogonality.ipynb::neyman_orthogonality_largest:s` synthetic source rows, it takes the
# root mean square error in risk from {glue:text}`neyman_orthogonality.ipynb::neyman_orthogonality_rmse_plug_in:s` to
# {glue:text}`neyman_orthogonality.ipynb::neyman_orthogonality_rmse_residual:s`.
#
# (setting-3-benchmark)=
# ## One radius for every dimension
#
# The radius is in $A$'s own units, and distances grow with the number of columns. So the same
# $\delta$ covers less and less of the shift.

# %% tags=["hide-input"]
show_results.show_test_laws(results)
gaps = claims.measured(results, "DRUM paper")["gap"].groupby("d_a").mean()
exact("setting_3_first_gap", gaps.iloc[0], ".2f")
exact("setting_3_last_gap", gaps.iloc[-1], ".2f")

# %% [markdown]
# At the printed noise, the test laws have gaps from {glue:text}`setting_3_least_gap` to
# {glue:text}`setting_3_greatest_gap`. {glue:text}`setting_3_coverage`
#
# The printed search {ref}`does not heed the radius <setting-1-radius>`. Its gap goes from
# {glue:text}`setting_3_first_gap` for the narrowest $A$ to {glue:text}`setting_3_last_gap` for the widest.
#
# As in the other settings, the test sets move the mean outcome: on average, from
# {glue:text}`setting_3_source_mean` to {glue:text}`setting_3_test_mean`.

# %% tags=["hide-input"]
show_results.show_price(results)

# %% [markdown]
# :::{finding} setting_3_source_mean setting-3-results
# How well does a constant do?
# :::
#
# When nothing shifts, the least possible error is {glue:text}`setting_3_no_shift_floor`, and ERM's is
# {glue:text}`setting_3_no_shift_erm`. DRUM's is {glue:text}`setting_3_no_shift_paper` as printed,
# {glue:text}`setting_3_no_shift_released` as released and {glue:text}`setting_3_no_shift_converged` when
# converged. The methods' mean errors with and without the shift have a rank correlation of
# {glue:text}`setting_3_ranks`.
#
# ## Summary
#
# DRUM has Setting I's hyperparameters, unless a step size is named.
#
# - **The paper's headline, over all three settings.** {glue:text}`setting_3_headline_found`
#   {verdict}`setting_3_headline`
# - **The correction.** {glue:text}`setting_3_correction_found` {verdict}`setting_3_correction`
# - **The plug-in's lead.** {glue:text}`setting_3_plug_in_found` {verdict}`setting_3_plug_in`
# - **A constant.** {glue:text}`setting_3_source_mean_found`
#
# ## Exercises
#
# **Exercise 1.** What radius would cover half of the test laws at each width of $A$? Would a radius
# in proportion to $\sqrt{d_A}$ keep pace? The gaps are in `results["test_laws"]`.

# %% tags=["hide-cell", "solution"]
laws = results["test_laws"].dropna().query("test_noise == 0.3")
needed = laws.groupby("d_a")["median_gap"].mean()
scaled = needed / np.sqrt(needed.index)

radii = pd.DataFrame({"Radius needed": needed, "Divided by √d_A": scaled})
show_table(radii, "The median gap of the test laws.", synthetic=True, fmt=".2f")
say(
    f"The widest A needs {needed.iloc[-1] / needed.iloc[0]:.2f} times the radius of "
    "the narrowest. After dividing by the square root of the width, that ratio is "
    f"{scaled.iloc[-1] / scaled.iloc[0]:.2f}."
)

# %% [markdown]
# **Exercise 2.** Give the widest $A$ a radius nearer to its shifts. With $d_A = 10$ and 1,000 source
# rows, fit the converged plug-in at $\delta$ = 0.3 and at $\delta$ = 3. Compare both with predicting zero.

# %% tags=["hide-cell", "solution"]
wide = Design("III", d_a=10, n=1000, n_target=300, n_tests=100)
X, A, y, X_target = wide.sample(seed)
outcomes = wide.test_outcomes(X_target, 1.2)

source = DRUMRegressor(delta_units="raw", debias=False, random_state=seed).fit_source(X, y, A=A)
# The table gives the gap on the target's rows, which a fit may warn of.
with warnings.catch_warnings(action="ignore", category=DRUMWarning):
    solved = {f"δ = {r}": source.solve(X_target, delta=r) for r in (0.3, 3)}
candidates = {name: drum.predict(X_target) for name, drum in solved.items()}
candidates["Zero"] = np.zeros(len(X_target))

rows = {name: (p.mean(), *nmse(p, outcomes, y)) for name, p in candidates.items()}
compared = pd.DataFrame(rows, index=["Mean prediction", "Worst-case NMSE", "Mean NMSE"]).T
compared["Gap, target's rows"] = {name: drum.target_gap_ for name, drum in solved.items()}
show_table(compared, "Scores at s = 1.2.", synthetic=True, fmt=".2f", tolerance=0.3)

narrow, broad, zero = compared["Mean NMSE"]
say(
    f"The larger radius takes the mean error from {narrow:.2f} to {broad:.2f}. "
    f"Predicting zero for everyone gives {zero:.2f}.",
    tolerance=0.15,
)
