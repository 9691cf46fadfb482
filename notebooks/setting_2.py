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

from drum_book.pages.notebook import exact, say, show_figure, show_table, start, verdict
from drum_book.simulations import claims, show_results
from drum_book.simulations.figures import plot_errors
from drum_book.simulations.judging import Finding, decimal
from drum_book.simulations.scores import (
    STANDARD,
    averages,
    by_seed,
    interval,
    slopes,
    with_interval,
)
from drum_book.simulations.search_grid import END_STEPS, REPORTED_STEP, WIDTH, stage_1_errors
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
# baseline here. It tuned DRUM's again, but does not report them. **Our figures carry over Setting I's**,
# and our verdicts also try {ref}`other step sizes <setting-2-steps>` from its grid.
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
        # As in Setting I, we silence the warnings about overlap and the gap.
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
# (setting-2-steps)=
# ## The search's step size
#
# Three axes of the paper's Table 2 govern the search: its step $\eta_\phi$, the multiplier's step
# $\eta_\lambda$ and the radius $\delta$. We move one at a time from Setting I's values, with the printed
# recipe. The paper's rule picks the point whose plug-in has the least squared error on a held-out
# fifth of the source. This section always reads the stored results.

# %% tags=["hide-input"]
stored = stored_results()
point = ["setting", "lr", "dual_lr", "delta"]
printed = stored["grid_fits"].query("method == 'DRUM paper (plug-in)'")
tested = show_results.printed_noise(stored["grid_errors"])
worst = tested.groupby(["method", "seed", *point])["worst_nmse"].mean()
searches = printed.query("delta > 0").join(worst, on=worst.index.names)
least = searches.groupby(["setting", "seed"])["validation_mse"].idxmin()
searches["picked"] = searches.index.isin(least)

steps = searches.groupby(point).agg(
    validation=("validation_mse", "mean"),
    picked=("picked", lambda picked: f"{picked.sum()} of {len(picked)}"),
    gap=("gap", "mean"),
    worst=("worst_nmse", lambda seeds: with_interval(interval(seeds))),
)
titles = ["Validation error", "Seeds that pick it", "Gap reached", "Worst-case NMSE"]
table = steps.set_axis(titles, axis=1).rename_axis(["Setting", "η_φ", "η_λ", "δ"])
for axis in ("η_φ", "η_λ", "δ"):
    table = table.rename(index=decimal, level=axis)
caption = (
    "The printed plug-in at points of the paper's grid, with 95% intervals over seeds. "
    f"Setting III is at d_A = {WIDTH}."
)
show_table(table, caption, synthetic=True, fmt={"Gap reached": ".4f"})

# %% tags=["remove-cell"]
on_axis = steps.xs((1e-4, 0.3), level=["dual_lr", "delta"])
stepped = show_results.printed_noise(claims.at_every_step(stored_results("II")))
changes = {}
for name, lr in zip(("small", "large"), END_STEPS, strict=True):
    exact(f"setting_2_{name}_step_gap", on_axis.loc[("II", lr), "gap"], ".2g")
    exact(f"setting_2_{name}_step_worst", on_axis.loc[("II", lr), "worst"])
    mean = by_seed(stepped[stepped["lr"] == lr], "mean_nmse")
    changes[name] = interval(mean["DRUM released"] / mean["DRUM released (plug-in)"] - 1)
    exact(f"setting_2_{name}_step_change", with_interval(changes[name], "+.0%"))
exact("setting_2_step_rival", with_interval(interval(by_seed(stepped)["PL-Mean+DRO"])))
other_axes = searches.query("setting == 'II' and lr == @REPORTED_STEP").groupby("seed")
exact("setting_2_other_axes", other_axes["worst_nmse"].agg(np.ptp).max(), ".4f")

picks = searches.query("picked").groupby("setting")["lr"]
pick = picks.agg(lambda steps: steps.mode()[0])
picked = {
    name: f"{decimal(pick[name])} in {(own == pick[name]).sum()} of {len(own)} seeds"
    for name, own in picks
}
answer = (
    f"It picks a step of {picked['II']}. The gap reached there is "
    f"{on_axis.loc[('II', pick['II']), 'gap']:.2g}, for a radius of 0.3."
)
note = f"In Setting I it picks {picked['I']}, and the paper reports {decimal(REPORTED_STEP)}."
show_results.glue_finding("setting_2_step", Finding(answer, note))
exact("setting_2_first_pick", note)

ranked = searches.query("setting == 'II'").groupby("lr").mean(numeric_only=True)
assert ranked["gap"].is_monotonic_increasing and ranked["gap"].iloc[-1] > 0.3
assert ranked["validation_mse"].is_monotonic_increasing
assert ranked["worst_nmse"].is_monotonic_decreasing
assert changes["small"].max() < 0 < changes["large"].min()
assert pick["I"] != REPORTED_STEP

# %% [markdown]
# :::{finding} setting_2_step setting-2-steps
# Which step does validation at the source pick in Setting II?
# :::
#
# A larger step moves the law of $A$ further. That raises the error at the source, and lowers it on the
# test sets. From the least step to the greatest:
#
# - The gap goes from {glue:text}`setting_2_small_step_gap` to {glue:text}`setting_2_large_step_gap`, which is
#   outside the ball.
# - The plug-in's worst-case error goes from {glue:text}`setting_2_small_step_worst` to
#   {glue:text}`setting_2_large_step_worst`. PL-Mean+DRO's is {glue:text}`setting_2_step_rival`.
# - The released correction goes from helping to hurting. It changes the mean error by
#   {glue:text}`setting_2_small_step_change` at one end, and by {glue:text}`setting_2_large_step_change` at the other.
#
# At Setting I's step, the other two axes move the worst-case error by at most
# {glue:text}`setting_2_other_axes` in any seed.
#
# Our copy of the rule does not recover the authors' choice where we know it, so it may differ from theirs.
# {glue:text}`setting_2_first_pick` We therefore judge each claim about DRUM at three steps: Setting I's,
# the least and the greatest. The rest of Table 2 stays at Setting I's values.
#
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

carried = "The paper reports no step size here. A row that names none has Setting I's."
show_results.show_comparisons(results, plug_in=carried, correction=carried)
show_results.glue_claim("setting_2_standard", claims.higher(views, first))
every_step = claims.views(claims.at_every_step(results))
show_results.glue_claim("setting_2_steeper", claims.steeper(every_step, first), carried)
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
# (setting-2-amplifies)=
# ## Does the worst case amplify stage 1's error?
#
# Section 4.4 of the paper says so, as a reason for its correction. We know the true $f$, so we can
# measure the error that the plug-in inherits: the difference between the means of $\hat f$ and of $f$,
# over the same draws of $A$. We take it under the source's law, and then under the worst case.
#
# The claim is about the method in general, and names no settings. So here our converged recipe counts
# toward the verdict too. We fit it below, and the printed recipe's figures are stored with its grid.


# %%
def inherited(seed, draws=32):
    X, A, y, X_target = design.sample(seed)
    drum = DRUMRegressor(0.3, delta_units="raw", debias=False, random_state=seed)
    drum.fit(X, y, A=A, X_target=X_target)
    x = X_target.repeat(draws, axis=0)
    for radius, law in [(0, "source"), (0.3, "worst")]:
        a = drum.sample(X_target, draws, law).to_numpy()
        fitted, truth = drum.predict_given(x, a), design.outcome(x, a)
        found = stage_1_errors(fitted.reshape(-1, draws).T, truth.reshape(-1, draws).T)
        yield {"seed": seed, "delta": radius} | found


converged = pd.DataFrame(row for each in range(seed, seed + 3) for row in inherited(each))

# %% tags=["remove-cell"]
on_steps = printed.query("dual_lr == 1e-4 and delta in (0, 0.3)")
reported = on_steps.query("setting == 'II' and lr == @REPORTED_STEP")
amplified = claims.amplifies(reported, converged)
show_results.glue_claim("setting_2_amplifies", amplified, tolerance=0.5)

means = on_steps.groupby(["delta", "setting", "lr"])["inherited_mse"].mean()
growth = means[0.3].div(means[0].droplevel("lr"), level="setting")
exact("setting_2_growth", f"{growth.min():.2f} to {growth.max():.2f}")
bias = reported.pivot_table("inherited_bias", "seed", "delta")
exact("setting_2_bias_source", with_interval(interval(bias[0])))
exact("setting_2_bias_worst", with_interval(interval(bias[0.3])))
assert interval(bias[0.3].abs() - bias[0].abs()).min() > 0
squares = [fits.groupby("delta")["outcome_square"].mean() for fits in (reported, converged)]
verdict(
    "setting_2_extremes",
    all(square.is_monotonic_decreasing for square in squares),
    "In both recipes the fitted values move toward zero, in mean square, as the objective asks.",
    "In at least one recipe the fitted values move away from zero, in mean square.",
)

# %% [markdown]
# :::{claim} setting_2_amplifies setting-2-amplifies
# The search for the worst case amplifies stage 1's error.
# :::
#
# Over every setting and step of the table above, the printed recipe's ratio runs from
# {glue:text}`setting_2_growth`. The two recipes differ both in {ref}`how well stage 1 is fitted <setting-1-stage-1>`
# and in how far the search goes, and this test does not tell the two apart.
#
# The paper also says that the errors accumulate systematically, and that we do find with the printed
# recipe. The search takes the mean error over the target's rows from {glue:text}`setting_2_bias_source` to
# {glue:text}`setting_2_bias_worst`.
#
# Its explanation is that the search steers toward extreme predictions. {glue:text}`setting_2_extremes`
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
# DRUM has Setting I's hyperparameters, unless a step size is named.
#
# - **The correction.** As released, it lowers the plug-in's mean error by {glue:text}`setting_2_gain`.
#   {glue:text}`setting_2_correction_found` {verdict}`setting_2_correction`
# - **The lead over the baselines.** {glue:text}`setting_2_plug_in_found` {verdict}`setting_2_plug_in`
# - **Stage 1's error.** {glue:text}`setting_2_amplifies_found` {verdict}`setting_2_amplifies`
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
    # The table gives the two gaps that a fit may warn of.
    with warnings.catch_warnings(action="ignore", category=DRUMWarning):
        drum = source.solve(X_target, delta=radius)
    predicted = drum.predict(X_target)
    scores = nmse(predicted, shifted, y)[0], nmse(predicted, unshifted, y)[1]
    rows.append((radius, *scores, drum.energy_gap_, drum.target_gap_))

titles = ["δ", "Shifted, worst case", "No shift, mean", "Gap, source's rows", "Gap, target's rows"]
trade = pd.DataFrame(rows, columns=titles)
caption = "The plug-in's NMSE at three radii. The ball bounds the gap only on the source's rows."
show_table(trade, caption, synthetic=True, fmt=".2f", tolerance=0.2)
