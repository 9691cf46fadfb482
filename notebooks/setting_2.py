# %% [markdown]
# (setting_2)=
# # Setting II: a nonlinear shift
#
# In {ref}`Setting I <setting_1>`, $A$ was a noisy linear function of $X$. The second simulation of
# {cite:t}`li2026drum` bends that relation and takes most of the noise away. Does the ranking of the
# methods survive? All the data are synthetic.

# %% tags=["parameters"]
seed = 0  # the first seed of the live run
n_seeds = 1  # how many seeds it runs; the stored results have 10
n = 5000  # source rows
n_target = 1000  # target rows
n_tests = 500  # test sets at each scale
delta = 0.3  # the radius, in A's own units
recipe = "converged"  # any of converged, paper and released
methods = ["ERM", "PL-Mean+DRO"]  # any of the baselines, such as "IW-KMM (validated)"
scales = [0.6, 0.8, 1.0, 1.2, 1.4, 1.6]  # the sizes of the shift
whole_chapter = False  # True reruns the full study, every method, with these values
jobs = 1  # worker processes

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from drum_book.pages.notebook import exact, say, show_figure, show_table, start
from drum_book.simulations import claims, show_results
from drum_book.simulations.figures import plot_errors
from drum_book.simulations.scores import STANDARD, averages, slopes
from drum_book.simulations.settings import Design, nmse
from drum_book.simulations.study import check_request, stored_results, study_results, study_tunings
from drum_lib import DRUMRegressor, DRUMWarning
from drum_lib.baselines.regression import Problem

start()
request = check_request(
    "II", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, scales=scales, whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, jobs = request.seeds, request.delta, request.jobs
recipes, methods, checked = request.recipes, request.methods, request.designs[0]
n, n_target, n_tests = checked.n, checked.n_target, checked.n_tests
scales = checked.scales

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
# For the rest, $h_i(x) = x_i$. The outcome gains the term $0.3 \sum_j \tanh(x_j)\, a_j$. A test set
# again multiplies each entry of $B$ by a random number between $-s$ and $s$.
#
# The {ref}`methods <simulation-methods>` are as before. The paper reports hyperparameters for every
# baseline here, but none for DRUM, so **we carry over Setting I's**. If the authors selected other
# values, their DRUM may differ from ours.
#
# The authors' program defines this setting but does not run it. Its default test noise is 1.2, where
# the paper says 0.3, so we score every method at both.
#
# ## A live run
#
# The steps are those of Setting I. First we draw the data and fit each method.

# %%
design = Design("II", d_a=2, n=n, n_target=n_target, n_tests=n_tests)


def predict(X, A, y, X_target, seed):
    predictions = {"Source mean": np.full(len(X_target), y.mean())}
    baselines = Problem(X, y, X_target, binary=False, random_state=seed, share=0.8)
    for name, tuning in study_tunings(design, methods).items():
        predictions[name] = baselines.fit(name, tuning).predict(X_target)
    for name in recipes:
        drum = DRUMRegressor(delta, delta_units="raw", recipe=name, random_state=seed)
        # As in Setting I, we silence the warning of weak overlap.
        with warnings.catch_warnings(action="ignore", category=DRUMWarning):
            drum.fit(X, y, A=A, X_target=X_target)
        predictions[f"DRUM {name}"] = drum.predict(X_target)
        predictions[f"DRUM {name} (plug-in)"] = drum.plug_in().predict(X_target)
    return predictions


data = {each: design.sample(each) for each in seeds}
fitted = Parallel(jobs)(delayed(predict)(*data[each], each) for each in seeds)

# %% [markdown]
# Then we score the predictions at every scale, and plot them.

# %%
rows = []
for each, predictions in zip(seeds, fitted, strict=True):
    for s in scales:
        outcomes = design.test_outcomes(data[each].X_target, s)
        predictions["Best function of X"] = outcomes.mean(axis=0)
        for name, predicted in predictions.items():
            rows.append((each, s, name, *nmse(predicted, outcomes, data[each].y)))
columns = ["seed", "scale", "method", "worst_nmse", "mean_nmse"]
live = pd.DataFrame(rows, columns=columns)

figure = plot_errors(live, "scale")
alt = "The worst-case and the mean error of each method, by scale."
show_figure(figure, "The live run.", alt, synthetic=True)

# %% tags=["remove-cell"]
show_results.glue_live("setting_2", live)

# %% [markdown]
# Plug-ins and references aside, the method with the least worst-case error is
# {glue:text}`setting_2_live_best`. That error averages {glue:text}`setting_2_live_error` over the scales, and the
# source mean's averages {glue:text}`setting_2_live_constant`.
#
# (setting-2-results)=
# ## The full study
#
# From here on we use {glue:text}`setting_2_source`.

# %%
results = study_results(request)  # read from book/results, unless whole_chapter is True
errors = results["simulations"].query("test_noise == 0.3")
average = errors.groupby("method")[["worst_nmse", "mean_nmse"]].mean()

drums = ["DRUM paper", "DRUM released", "DRUM converged"]
main = average.loc[["ERM", *drums, "Source mean", "Best function of X"]]
show_table(main, "Averages over seeds and scales.", synthetic=True, fmt=".2f")

# %% tags=["hide-input"]
show_results.glue_errors(results, live=request.whole)
show_results.show_errors(results, figure=4)
show_results.show_settings(results)

# %% [markdown]
# (setting-2-claims)=
# ## The paper's claims
#
# The {ref}`rules <setting-1-claims>` are those of Setting I, and we try `"released"` at both levels of
# test noise. Two claims compare the settings, and for them we read Setting I's stored results.

# %% tags=["hide-input"]
views, first = (claims.views(tables["simulations"]) for tables in (results, stored_results("I")))
tables = {"I": first["paper"], "I, noise 1.2": first["released"], "II": errors}
levels = pd.DataFrame({name: averages(table)["worst_nmse"] for name, table in tables.items()})
rises = pd.DataFrame({name: slopes(table, "scale") for name, table in tables.items()})
shown = [*STANDARD, "PL-Mean+DRO", "DRUM paper", "DRUM released", "DRUM converged"]
show_table(
    pd.concat({"Average": levels, "Slope in s": rises}, axis=1).loc[shown].rename_axis(None),
    "Worst-case NMSE in the two settings.",
    synthetic=True,
    fmt=".2f",
    fold=True,
)

carried = "DRUM has Setting I's hyperparameters, as the paper reports none here."
show_results.show_comparisons(results, plug_in=carried, correction=carried)
show_results.glue_claim("setting_2_standard", claims.higher(views, first))
show_results.glue_claim("setting_2_steeper", claims.steeper(views, first))
exact("setting_2_gain", claims.correction_gain(errors)[0], ".0%")

# %% [markdown]
# :::{claim} setting_2_plug_in setting-2-results
# The plug-in substantially beats all ten baselines, in worst-case and in mean error.
# :::
#
# :::{claim} setting_2_correction setting-2-results
# The correction improves on the plug-in at every scale.
# :::
#
# :::{claim} setting_2_standard setting-2-results
# ERM, DRO and both weighted baselines have a higher worst-case error than in Setting I.
# :::
#
# :::{claim} setting_2_steeper setting-2-results
# The worst-case error rises more steeply with $s$ than in Setting I.
# :::
#
# :::{claim} setting_2_rival setting-2-results
# PL-Mean+DRO is the strongest of the baselines that impute.
# :::
#
# (setting-2-benchmark)=
# ## What the benchmark rewards
#
# The test sets move the mean outcome from {glue:text}`setting_2_source_mean` to {glue:text}`setting_2_test_mean`.
# So we ask again whether DRUM does more than {ref}`shrink <setting-1-benchmark>`, and what it costs
# when nothing has shifted.

# %% tags=["hide-input"]
show_results.show_price(results)

# %% [markdown]
# :::{finding} setting_2_source_mean setting-2-results
# How well does a constant do?
# :::
#
# With so little noise in $A$, $X$ nearly determines $Y$. When nothing shifts, the least possible error
# is {glue:text}`setting_2_no_shift_floor`, and ERM's is {glue:text}`setting_2_no_shift_erm`. DRUM's is
# {glue:text}`setting_2_no_shift_paper` as printed, {glue:text}`setting_2_no_shift_released` as released and
# {glue:text}`setting_2_no_shift_converged` when converged. The methods' mean errors with and without the
# shift have a rank correlation of {glue:text}`setting_2_ranks`.

# %% tags=["hide-input"]
show_results.show_test_laws(results)

# %% [markdown]
# At the printed noise, the test laws have gaps from {glue:text}`setting_2_least_gap` to
# {glue:text}`setting_2_greatest_gap`. {glue:text}`setting_2_coverage`
#
# ## Summary
#
# DRUM has Setting I's hyperparameters throughout.
#
# - **The correction.** As released, it lowers the plug-in's mean error by {glue:text}`setting_2_gain`.
#   {verdict}`setting_2_correction`
# - **The lead over the baselines.** {glue:text}`setting_2_plug_in_found` {verdict}`setting_2_plug_in`
# - **A constant.** {glue:text}`setting_2_source_mean_found`
# - **The price.** When nothing shifts, the converged recipe's error is
#   {glue:text}`setting_2_no_shift_converged` and ERM's is {glue:text}`setting_2_no_shift_erm`.
#
# ## Exercises
#
# **Exercise 1.** Is a small $s$ a small shift? Think what becomes of $A$ at $s = 0$. Then find the
# median gap of the test laws for $s$ from 0 to 3, with `design.test_gaps`.

# %% tags=["hide-cell", "solution"]
X = data[seed].X[:1000]
gaps = pd.Series({s: np.median(design.test_gaps(X, s, design.noise)) for s in (0, 0.5, 1, 2, 3)})
show_table(
    gaps.rename("Median gap").rename_axis("s").reset_index(),
    "The test laws' distance from the source.",
    synthetic=True,
    fmt=".2f",
)
assert gaps[0] > 0.3
say(
    "No. At s = 0 the test sets do not return to the source: A is pure noise, unrelated to X. "
    f"Its gap is {gaps[0]:.2f}, which is {gaps[0] / 0.3:.1f} times the paper's radius."
)

# %% [markdown]
# **Exercise 2.** The radius trades one error for another. On a source of 1,000 rows, fit the converged
# plug-in at $\delta$ = 0, 0.03 and 0.3. Score it at $s = 1$, and with no shift. `fit_source` does the
# work that the three radii share.

# %% tags=["hide-cell", "solution"]
small = Design("II", d_a=2, n=1000, n_target=300, n_tests=100)
X, A, y, X_target = small.sample(seed)
shifted, unshifted = small.test_outcomes(X_target, 1.0), small.test_outcomes(X_target, None)

source = DRUMRegressor(delta_units="raw", debias=False, random_state=seed).fit_source(X, y, A=A)
rows = []
for radius in (0, 0.03, 0.3):
    predicted = source.solve(X_target, delta=radius).predict(X_target)
    rows.append((radius, nmse(predicted, shifted, y)[0], nmse(predicted, unshifted, y)[1]))

trade = pd.DataFrame(rows, columns=["δ", "Shifted, worst case", "No shift, mean"])
show_table(trade, "The plug-in's NMSE at three radii.", synthetic=True, fmt=".2f", tolerance=0.2)
