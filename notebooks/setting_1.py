# %% [markdown]
# (setting_1)=
# # Setting I: a linear shift
#
# A model is trained where $A$ is recorded, and used where it is not. At the new site, $A$ depends on
# $X$ in another way. Does DRUM predict better there than methods that ignore $A$, and if so, why?
#
# We run the first simulation of {cite:t}`li2026drum` step by step, judge the paper's claims on the
# full study, and then take the method apart. All the data are synthetic.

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
from scipy.optimize import brentq

from drum_book.pages.notebook import exact, say, show_figure, show_table, start
from drum_book.simulations import claims, findings, show_experiments, show_results
from drum_book.simulations.figures import plot_errors
from drum_book.simulations.settings import Design, nmse
from drum_book.simulations.study import check_request, study_results, study_tunings
from drum_lib import DRUMRegressor, DRUMWarning
from drum_lib.baselines import fit_baseline
from drum_lib.baselines.regression import Problem

start()
request = check_request(
    "I", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, scales=scales, whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, jobs = request.seeds, request.delta, request.jobs
recipes, methods, checked = request.recipes, request.methods, request.designs[0]
n, n_target, n_tests = checked.n, checked.n_target, checked.n_tests
scales = checked.scales

# %% [markdown]
# ## The design
#
# The source has 15 covariates $X \sim N(0, I)$, and five more that the target lacks:
#
# $$
# A = B^\top X + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.8^2 I),
# $$
#
# for a fixed matrix $B$. The outcome is $f(X, A)$ plus noise of standard deviation 0.05, where
#
# $$
# \begin{aligned}
# f(x, a) = {} & 0.1 \sum_{j} \big(a_j + a_j^2 + x_j a_j\big) \\
# & + 0.2 \sum_{j} \operatorname{sign}(a_j)\, x_j^2 \\
# & + 0.3\,(x_1 a_2 + x_2 a_1).
# \end{aligned}
# $$ (setting-1-outcome)
#
# The target's $X$ has mean 0.1 and standard deviation 1.1. A *test set* gives the target's rows a
# new $A$, by multiplying each entry of $B$ by its own random number between $-s$ and $s$. We call
# $s$ the *scale* of the shift. Every scale and seed uses the same random draws.
#
# A method's error on a test set is its mean squared error against $f$, divided by the variance of
# $Y$ at the source. This is the *NMSE*. We report the worst and the mean over the test sets.
#
# (simulation-methods)=
# ### The methods
#
# | Methods | What they do |
# |---|---|
# | ERM | Plain regression: a network that predicts $Y$ from $X$ at the source. |
# | DRO | The same, with the worst weights in a $\chi^2$ ball of radius $\rho$ in each batch {cite:p}`duchi2021learning`. |
# | IW-KMM, IW-Classify | ERM with weights that match the target's $X$, by kernel mean matching {cite:p}`huang2006correcting` or by a logistic classifier {cite:p}`bickel2009discriminative`. |
# | PL-Mean, PL-MICE and PL-MissForest, each +ERM or +DRO | Impute the target's $Y$ by the mean, a Bayesian ridge regression or a random forest. Then train on both sites. |
# | DRUM paper, released and converged | Three {ref}`recipes <method-recipes>`: as the paper prints it, as the authors' program runs it, and solved to convergence. Each has a *plug-in*, which leaves out the bias correction. |
# | Zero, Source mean | Predict one number for everyone. |
# | Best function of X | Each row's average outcome over the test sets. It sees the answers, and no function of $X$ has a lower mean error. Its worst case can be beaten. |
#
# The first four rows hold the paper's ten baselines. The last two hold references that we add.
#
# We use the hyperparameters that the paper reports as selected. It reports none for the six baselines
# that impute. For those we search its grid once, by the error on a fifth of the source that the
# baselines do not train on.
#
# The authors' program (github.com/siqili0325/DRUM, commit 45e0eff) holds
# {ref}`two trainers <method-trainers>`. Nothing says which one trained the eight baselines that
# weight or impute, so we run both. The *plain* trainer keeps its last epoch. The *validated* one
# keeps its best, and has a weaker DRO penalty.
#
# ## A live run
#
# **Draw the data.** The source has $X$, $A$ and $Y$, and the target only $X$.

# %%
design = Design("I", d_a=5, n=n, n_target=n_target, n_tests=n_tests)
X, A, y, X_target = design.sample(seed)
X.shape, A.shape, y.shape, X_target.shape

# %% [markdown]
# **Fit.** Each method gives one prediction for each target row. To try a method of your own, add its
# predictions to the dictionary.


# %%
def predict(X, A, y, X_target, seed):
    predictions = {"Source mean": np.full(len(X_target), y.mean())}

    # The baselines never see A. They train on 80% of the source.
    baselines = Problem(X, y, X_target, binary=False, random_state=seed, share=0.8)
    for name, tuning in study_tunings(design, methods).items():
        predictions[name] = baselines.fit(name, tuning).predict(X_target)

    for name in recipes:
        drum = DRUMRegressor(delta, delta_units="raw", recipe=name, random_state=seed)
        # A fit may warn about overlap or the gap. "The full study" tabulates what it reaches.
        with warnings.catch_warnings(action="ignore", category=DRUMWarning):
            drum.fit(X, y, A=A, X_target=X_target)
        predictions[f"DRUM {name}"] = drum.predict(X_target)
        predictions[f"DRUM {name} (plug-in)"] = drum.plug_in().predict(X_target)
    return predictions


# %% [markdown]
# **Score.** The methods are fitted once for each seed, and then meet the test sets of every scale.


# %%
def replicate(seed):
    X, A, y, X_target = design.sample(seed)
    predictions, rows = predict(X, A, y, X_target, seed), []
    for s in scales:
        outcomes = design.test_outcomes(X_target, s)  # a row for each test set
        predictions["Best function of X"] = outcomes.mean(axis=0)
        for name, predicted in predictions.items():
            worst, mean = nmse(predicted, outcomes, y)
            rows.append((seed, s, name, worst, mean))
    columns = ["seed", "scale", "method", "worst_nmse", "mean_nmse"]
    return pd.DataFrame(rows, columns=columns)


runs = Parallel(jobs)(delayed(replicate)(each) for each in seeds)
live = pd.concat(runs, ignore_index=True)
show_table(live.head(), "The first rows.", synthetic=True, fmt=".2f", tolerance=0.15)

# %% [markdown]
# **Plot.** `live` is an ordinary DataFrame, so any plotting library will do.

# %%
figure = plot_errors(live, "scale")
alt = "The worst-case and the mean error of each method, by scale."
show_figure(figure, "The live run.", alt, synthetic=True)

# %% tags=["remove-cell"]
show_results.glue_live("setting_1", live)

# %% [markdown]
# Plug-ins and references aside, the method with the least worst-case error is
# {glue:text}`setting_1_live_best`. That error averages {glue:text}`setting_1_live_error` over the scales, and the
# source mean's averages {glue:text}`setting_1_live_constant`.
#
# (setting-1-results)=
# ## The full study
#
# The full study does the same for every method and several seeds. It
# {doc}`takes a while <../book/performance>`, so its tables come with the book.

# %%
results = study_results(request)  # read from book/results, unless whole_chapter is True
errors = results["simulations"].query("test_noise == 0.8")
average = errors.groupby("method")[["worst_nmse", "mean_nmse"]].mean()

drums = ["DRUM paper", "DRUM released", "DRUM converged"]
main = average.loc[["ERM", *drums, "Source mean", "Best function of X"]]
show_table(main, "Averages over seeds and scales.", synthetic=True, fmt=".2f")

# %% tags=["hide-input"]
show_results.glue_errors(results, live=request.whole)
show_results.show_errors(results, figure=3)
show_results.show_settings(results)
share = claims.measured(results, "DRUM converged")["correction_weight"].mean()
exact("setting_1_share", share, ".0%")

# %% [markdown]
# These figures, and all that follow, come from {glue:text}`setting_1_source`.
#
# The converged recipe scales its correction down when few source rows resemble the worst case, or when
# held-out residuals do not support it. Here it keeps {glue:text}`setting_1_share` of the correction on average.
# When that share is small, the estimator and its plug-in fall on one line.
# {ref}`Setting III <setting-3-acts>` counts how often the correction acts, and says where it helps.
#
# (setting-1-released)=
# ### Beside the authors' own results
#
# The authors' program comes with results for four methods at three scales. Its test sets have noise
# of standard deviation 1.2, where the paper says 0.8, so we score every method at that noise too.

# %% tags=["hide-input"]
show_experiments.show_authors(results)

# %% [markdown]
# :::{finding} setting_1_released_table setting-1-released
# Does our copy give the authors' results?
# :::
#
# The two studies draw different random numbers, and we let the spread of our seeds stand for theirs.
# That noise leaves the order of near neighbours open. Of {glue:text}`setting_1_dro_comparisons` comparisons with ERM, DRO wins
# {glue:text}`setting_1_dro_theirs` in their results and {glue:text}`setting_1_dro_ours` in ours.
#
# (setting-1-claims)=
# ## The paper's claims
#
# We try each claim in two ways, and against both trainers of the baselines. Our own recipe,
# `"converged"`, decides none of these verdicts.
#
# - **As printed** means the recipe `"paper"`, on the test sets that the paper describes.
# - **As released** means the recipe `"released"`, with the test noise of the authors' program.
#
# One method *beats* another if its error, averaged over seeds, is lower at every scale. A lead or a
# miss is *within noise* if its 95% interval, paired by seed, holds zero. A claim that rests on either is
# too close to call. {ref}`what_reproduces` defines the verdicts.
#
# The paper calls a gain *substantial* without giving a size. It uses the word for its correction
# (Section 1.2), which gains about a tenth in the authors' results. So we ask for a tenth, on average
# over the scales.

# %% tags=["hide-input"]
views = claims.views(results["simulations"])
show_results.show_comparisons(results, plug_in="", correction="", best="")
show_results.glue_claim("setting_1_standard", claims.above(views, 3.8))
show_results.glue_claim("setting_1_reweighting", claims.reweighting(views))
show_results.glue_claim(
    "setting_1_classifier_rows", claims.effective_rows(results, "IW-Classify", 3539)
)
show_results.glue_claim("setting_1_kmm_rows", claims.effective_rows(results, "IW-KMM", 1576))

# %% [markdown]
# :::{claim} setting_1_plug_in setting-1-results
# The plug-in substantially beats all ten baselines, in worst-case and in mean error.
# :::
#
# :::{claim} setting_1_correction setting-1-results
# The correction improves on the plug-in.
# :::
#
# :::{claim} setting_1_best setting-1-results
# DRUM has the least mean error of the paper's methods at every scale.
# :::
#
# :::{claim} setting_1_standard setting-1-results
# ERM, DRO and both weighted baselines have a worst-case error above 3.8.
# :::
#
# :::{claim} setting_1_reweighting setting-1-results
# Weighting for the shift in $X$ does not address the shift in $A$.
# :::
#
# :::{claim} setting_1_rival setting-1-results
# PL-Mean+DRO is the strongest of the baselines that impute.
# :::
#
# :::{claim} setting_1_classifier_rows setting-1-results
# The classifier's weights have an effective sample size of 3,539 of 4,000.
# :::
#
# :::{claim} setting_1_kmm_rows setting-1-results
# Kernel mean matching's weights have an effective sample size of 1,576.
# :::
#
# (setting-1-benchmark)=
# ## What the benchmark rewards
#
# The random numbers that multiply $B$ have mean zero. So the test sets are not centred on the source,
# but on a site where $A$ does not depend on $X$ at all. Most of what the source teaches about $Y$
# given $X$ is then wrong, and the mean outcome goes from {glue:text}`setting_1_source_mean` to
# {glue:text}`setting_1_test_mean`. A method can gain just by shrinking its predictions.

# %% tags=["hide-input"]
show_results.show_price(results)

# %% [markdown]
# A constant is therefore a fair yardstick.
#
# :::{finding} setting_1_source_mean setting-1-results
# How well does a constant do?
# :::
#
# The figure's right-hand panel shows a price that the paper does not report. When nothing shifts, ERM's error
# is {glue:text}`setting_1_no_shift_erm`, and the least possible is {glue:text}`setting_1_no_shift_floor`.
# DRUM's is {glue:text}`setting_1_no_shift_paper` as printed, {glue:text}`setting_1_no_shift_released` as
# released and {glue:text}`setting_1_no_shift_converged` when converged. Across the methods, leaving out the best
# function, the mean errors with and without the shift have a rank correlation of {glue:text}`setting_1_ranks`.
#
# DRUM guards against the laws of $A$ within $\delta$ of the source's. Are the test laws among them?
# They are normal, so their distance from the source, the {ref}`gap <method>`, has a closed form.

# %% tags=["hide-input"]
show_results.show_test_laws(results)

# %% [markdown]
# At the printed noise, the test laws have gaps from {glue:text}`setting_1_least_gap` to
# {glue:text}`setting_1_greatest_gap`. {glue:text}`setting_1_coverage` The paper does not say that they
# lie within it, but its guarantee covers only laws that do.
#
# ## Inside the method
#
# Each experiment below changes one thing in a fitted model, and keeps the other stages. Errors are
# taken at $s = 1$, with the test noise of the authors' program.
#
# (setting-1-radius)=
# ### Does the radius matter?
#
# The search for the worst case should stop on the edge of the ball. A larger $\delta$ should then give
# a larger gap and a smaller objective.

# %% tags=["hide-input"]
show_experiments.show_radii(results)

# %% [markdown]
# :::{claim} setting_1_radius setting-1-radius
# With the paper's step sizes, the radius sets the degree of robustness.
# :::
#
# The radius acts only through the multiplier $\lambda$. The printed search gives it 80 steps of size
# $10^{-4}$, which move it from the program's start of 0.1 to {glue:text}`setting_1_multiplier`. Even at
# $\delta = 3$ the gap is {glue:text}`setting_1_far_gap`, so the number of steps decides how far $A$
# moves. {glue:text}`setting_1_binding`
#
# (setting-1-stage-1)=
# ### Is the outcome model fitted?
#
# In a simulation we know the true $f$, so we can measure how near stage 1 comes to it.

# %% tags=["remove-cell"]
show_results.glue_finding("setting_1_stage_1", findings.stage_1(results))

# %% [markdown]
# {glue:text}`setting_1_stage_1_found` We measure this at the target's $X$, with $A$ drawn from the
# source's law. {ref}`Setting II <setting-2-amplifies>` measures it under the worst case.
#
# (setting-1-weights)=
# ### What does the correction do?
#
# The correction adds the source's residuals, each with a weight $\omega$. The paper scales those
# weights to a mean of 1, and the authors' program then rescales them to run from 0 to 1. We try both
# in the recipe `"released"`. We also set them to zero, which drops the residuals altogether.

# %% tags=["hide-input"]
show_experiments.show_weights(results)

# %% [markdown]
# :::{claim} setting_1_weights setting-1-weights
# The gain over the plug-in comes from correcting stage 1's error.
# :::
#
# {glue:text}`setting_1_unshifted` They take the error from {glue:text}`setting_1_unshifted_plain` to
# {glue:text}`setting_1_unshifted_printed`. The residuals carry the source's relation of $Y$ to $X$, which is
# what the shifted test sets penalise.
#
# The correction also {ref}`rescales the prediction <neyman-pooled>`. With an exact outcome model and
# no shift in $X$, it multiplies the mean prediction by {glue:text}`setting_1_shrinkage`. For comparison,
# the source's share of the rows is {glue:text}`setting_1_source_share`.
#
# We clip the weights at $\sqrt n$, and the authors' program does not. The largest weight in any seed
# is {glue:text}`setting_1_largest_weight`. {glue:text}`setting_1_clipping`
#
# (setting-1-direction)=
# ### Which way does the worst case point?
#
# The search minimises $E[m(X)^2]$, so it pulls predictions toward zero. DRUM should therefore do worse
# at a site with a higher mean outcome than at one with a lower. We make one of each, by multiplying
# $B$ by 1.25 and by 0.75.

# %% tags=["hide-input"]
show_experiments.show_sites(results)

# %% [markdown]
# {glue:text}`setting_1_direction_found` The paper makes no claim about such a site.
#
# {glue:text}`setting_1_sites` A loss inside the ball does not contradict the {doc}`theorem <dual_form>`,
# which bounds the gain over predicting zero and promises nothing against ERM.
#
# It also matters where zero is. The converged plug-in predicts {glue:text}`setting_1_mean_delta_0` on
# average at $\delta = 0$, and {glue:text}`setting_1_mean_fitted` at the study's radius. Now turn $Y$ upside
# down, as $1 - Y$ does for a binary outcome, fit again and turn the predictions back. Their mean is
# {glue:text}`setting_1_mean_reversed`. {ref}`Choosing δ <choosing_delta>` shows how to set the direction on purpose.
#
# ## Summary
#
# - **The worst-case errors,** with 95% intervals over seeds. ERM's is {glue:text}`setting_1_interval_erm`.
#   DRUM's is {glue:text}`setting_1_interval_paper` as printed, {glue:text}`setting_1_interval_released` as
#   released and {glue:text}`setting_1_interval_converged` when converged.
# - **The correction.** As released, it lowers the plug-in's mean error by {glue:text}`setting_1_gain_ours`
#   here, and by {glue:text}`setting_1_gain_theirs` in the authors' own results.
#   {verdict}`setting_1_correction`
# - **The lead over the baselines.** {glue:text}`setting_1_plug_in_found` {verdict}`setting_1_plug_in`
# - **A constant.** {glue:text}`setting_1_source_mean_found`
# - **The radius.** {glue:text}`setting_1_radius_found`
# - **The price.** When nothing shifts, the converged recipe's error is
#   {glue:text}`setting_1_no_shift_converged` and ERM's is {glue:text}`setting_1_no_shift_erm`.
#
# ## Exercises
#
# To run the whole chapter with other parameters, see {doc}`../book/rerunning`.
#
# **Exercise 1.** How far does shrinking alone get you? Fit ERM, and multiply its predictions by a
# factor between 0 and 1. Find the worst-case error at $s = 1$, and the mean error when nothing shifts.

# %% tags=["hide-cell", "solution"]
erm = fit_baseline("ERM", X, y, X_target, random_state=seed).predict(X_target)
shifted = design.test_outcomes(X_target, scale=1.0)
unshifted = design.test_outcomes(X_target, scale=None)

factors = [1, 0.75, 0.5, 0.25, 0]
worst = [nmse(k * erm, shifted, y)[0] for k in factors]
price = [nmse(k * erm, unshifted, y)[1] for k in factors]
shrunk = pd.DataFrame({"Factor": factors, "Shifted": worst, "No shift": price})
show_table(shrunk, "Shrunken ERM's NMSE.", synthetic=True, fmt=".2f", tolerance=0.15)

best = np.argmin(worst)
say(
    f"With no use of A, a factor of {factors[best]:g} takes the worst-case error "
    f"from {worst[0]:.2f} to {worst[best]:.2f}. When nothing shifts, it takes the "
    f"error from {price[0]:.2f} to {price[best]:.2f}. We picked that factor by "
    "looking at the test sets, which DRUM never sees.",
    tolerance=0.15,
)

# %% [markdown]
# **Exercise 2.** What does the paper's radius of 0.3 cover? Multiply all of $B$ by one number, and find
# the two values that put a site on the edge of the ball. What are the mean outcomes there?
# `design.test_gaps` gives the gap.


# %% tags=["hide-cell", "solution"]
def beyond_the_edge(stretch):
    return design.test_gaps(X, scale=None, noise=design.noise, stretch=stretch) - 0.3


low, high = brentq(beyond_the_edge, -1, 1), brentq(beyond_the_edge, 1, 3)
below, same, above = (
    design.test_outcomes(X_target, None, stretch=k).mean() for k in (low, 1, high)
)
say(
    f"The ball holds the sites from B × {low:.2f} to B × {high:.2f}. The target's "
    f"mean outcome is {below:.1f} at one end and {above:.1f} at the other, against "
    f"{same:.1f} with the source's B."
)
