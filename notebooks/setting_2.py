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
import warnings

import numpy as np
import pandas as pd

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import say, show_figure, show_table, start
from drum_book.simulations import claims, scores, show_grids, show_results, study
from drum_book.simulations.live_run import show_live
from drum_book.simulations.search_grid import REPORTED_STEP, stage_1_errors
from drum_book.simulations.settings import Design, nmse
from drum_book.simulations.show_results import contest, state_claim
from drum_lib import DRUM, DRUMWarning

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
# multiplies each entry of [the matrix B](setting_1.ipynb#matrix-b) by a random number between $-s$ and $s$.
# The error is again the *NMSE*: the mean squared error, over the variance of the source's outcome.
#
# The [methods](setting_1.ipynb#simulation-methods) are as before. ERM is plain regression on $X$, and
# PL-Mean+DRO is the baseline that the paper finds strongest. DRUM comes in three versions: *as printed* in the
# paper, *as released* in the authors' program, and with this library's *converged* settings. A *plug-in* is
# DRUM without its bias correction.
#
# The paper does not report DRUM's hyperparameters for this setting. We carry over Setting I's, and
# [test how much that matters](#setting-2-steps).
#
# The authors' program defines this setting but does not run it. Its noise for $A$ in the test sets is 1.2,
# where the paper says 0.3. We score every method at both, and quote the paper's.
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
alt = "The worst-case and the mean error of each method, by scale."
show_figure(plot_errors(live, "scale"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-2-results"></a>
#
# ## The full study

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)
show_results.show_gain_and_price(results)
show_results.show_errors(results, figure=4)
show_results.say_agreement(results)
show_results.show_settings(results)

# %% [markdown]
# <a id="setting-2-claims"></a>
#
# ## The paper's claims
#
# The [rules](setting_1.ipynb#setting-1-claims) are those of Setting I. The last two claims compare the
# settings, and for them we read Setting I's stored results.

# %% tags=["remove-input"]
views = claims.views(results["simulations"])
statement = "The correction improves on the plug-in at every scale."
state_claim("setting_2_correction", statement, contest(results, "correction"))
statement = "The plug-in substantially beats all ten baselines, in worst-case and mean error."
state_claim("setting_2_plug_in", statement, contest(results, "plug_in"))
show_results.show_counts(results, "correction", "plug_in")
statement = "PL-Mean+DRO is the strongest of the baselines that impute."
state_claim("setting_2_rival", statement, scores.strongest_rival(views))
show_results.show_ranking(results)

# %% tags=["remove-input"]
first = claims.views(study.stored_results("I")["simulations"])
statement = "ERM, DRO and both weighted baselines have a higher worst-case error than in Setting I."
state_claim("setting_2_standard", statement, claims.higher(views, first))
statement = "The worst-case error rises more steeply with s than in Setting I."
every_step = claims.views(claims.at_every_step(results))
state_claim("setting_2_steeper", statement, claims.steeper(every_step, first))

tables = {"Setting I": first["paper"], "Setting II": views["paper"]}
levels = pd.DataFrame({name: scores.averages(t)["worst_nmse"] for name, t in tables.items()})
rises = pd.DataFrame({name: scores.slopes(t, "scale") for name, t in tables.items()})
shown = [*scores.STANDARD, "DRUM paper", "DRUM released", *scores.CONSTANTS]
compared = pd.concat({"Average": levels, "Slope in s": rises}, axis=1).loc[shown].rename_axis(None)
caption = "Worst-case NMSE in the two settings, at the paper's test noise."
show_table(compared, caption, synthetic=True, fmt=".2f", label="setting-2-levels")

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

# %% [markdown]
# DRUM guards only against the distributions of $A$ within a distance δ of the source's. The distance is the
# [excess energy score](../book/method.md).

# %% tags=["remove-input"]
show_results.show_distances(results)

# %% [markdown]
# <a id="setting-2-steps"></a>
#
# ## How much does the step size matter?
#
# DRUM finds its worst case by gradient steps. With the printed settings, the size of those steps
# [and not the radius](setting_1.ipynb#setting-1-radius) decides how far $A$ moves. The paper's grid has four
# sizes, and it reports its choice only for Setting I.
#
# Our verdicts use that choice. Here we try the others, as a test of sensitivity. This section always reads
# the stored study.

# %% tags=["remove-input"]
stored = study.stored_results()
show_grids.show_steps(stored)

# %% [markdown]
# ### Which step does the paper's rule pick?
#
# The paper picks the hyperparameters with the least squared error on a held-out fifth of the source. Nothing
# has shifted there, so that error shows the price of robustness and none of its gain.

# %% tags=["remove-input"]
show_grids.show_validation(stored)

# %% [markdown]
# <a id="setting-2-amplifies"></a>
#
# ## Does the worst case amplify the outcome model's error?
#
# Section 4.4 of the paper says so, as a reason for its correction. Stage 1 fits an outcome model $\hat f$,
# and the plug-in averages it over draws of $A$. We know the true $f$, so we can measure the error that this
# average inherits. We do so with $A$ drawn as at the source, and then from the worst case.
#
# The figures for the printed settings are stored. We fit our converged settings now, with the live run's
# sample sizes and the paper's radius.


# %%
def inherited(seed, draws=32):
    X, A, y, X_target = design.sample(seed)
    drum = DRUM(0.3, delta_units="raw", debias=False, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=DRUMWarning):
        drum.fit(X, y, A=A, X_target=X_target)
    x = X_target.repeat(draws, axis=0)
    for radius, which in [(0, "source"), (0.3, "worst")]:
        a = drum.sample(X_target, draws, which).reshape(len(x), -1)
        model, truth = drum.predict_given(x, a), design.outcome(x, a)
        found = stage_1_errors(model.reshape(-1, draws).T, truth.reshape(-1, draws).T)
        yield {"seed": seed, "delta": radius} | found


converged = pd.DataFrame(row for k in range(3) for row in inherited(seed + k))

# %% tags=["remove-input"]
fits = stored["grid_fits"].query("method == 'DRUM paper (plug-in)' and dual_lr == 1e-4")
printed = fits[(fits["setting"] == "II") & (fits["lr"] == REPORTED_STEP)].query("delta in (0, 0.3)")
statement = "The search for the worst case amplifies stage 1's error."
judgement = claims.amplifies(printed, converged)
state_claim("setting_2_amplifies", statement, judgement, "setting-2-inherited", tolerance=0.5)

# %% tags=["remove-input"]
versions = {"printed": printed, "converged": converged}
means = pd.concat(
    {name: table.groupby("delta").mean(numeric_only=True) for name, table in versions.items()}
)
before, after = means.xs(0, level="delta"), means.xs(0.3, level="delta")
grows = after["inherited_mse"] > before["inherited_mse"]
if grows["converged"] and not grows["printed"]:
    say(
        "So the effect that the paper describes does occur, though we do not find it with the "
        "paper's own settings. The two versions differ both in how well stage 1 is fitted and in "
        "how far the search goes, and this test does not tell the two apart."
    )

inherits = fits.groupby(["delta", "setting", "lr"])["inherited_mse"].mean()
ratios = inherits[0.3].div(inherits[0].droplevel("lr"), level="setting")
say(
    "With the printed settings, over every step size and all three simulations, the worst case "
    f"multiplies the inherited error by {ratios.min():.2f} to {ratios.max():.2f}."
)

bias = printed.pivot_table("inherited_bias", "seed", "delta")
systematic = scores.interval(bias[0.3].abs() - bias[0].abs()).min() > 0
inward = (after["outcome_square"] < before["outcome_square"]).all()
say(
    f"The paper also says that the errors accumulate in one direction, and we "
    f"{'do' if systematic else 'do not'} find that. As printed, the mean error goes from "
    f"{bias[0].mean():.2f} to {bias[0.3].mean():.2f}. Its explanation is that the search steers "
    "toward extreme predictions. In mean square, the fitted values move "
    + ("toward zero in both versions." if inward else "away from zero in at least one version.")
)

# %% [markdown]
# ## Exercises
#
# The solutions use the live run's first seed.
#
# **Exercise 1.** Is a small $s$ a small shift? Think what becomes of $A$ at $s = 0$. Then find the median
# distance of the test sets from the source for $s$ from 0 to 3, with `design.test_gaps`.

# %% tags=["hide-cell", "solution"]
X = design.sample(seed).X[:1000]
distances = {s: np.median(design.test_gaps(X, s, design.noise)) for s in (0, 0.5, 1, 2, 3)}
table = pd.DataFrame(distances.items(), columns=["s", "Median distance"])
show_table(table, "The test sets' distance from the source.", synthetic=True, fmt=".2f")
say(
    "At s = 0 the test sets do not return to the source: A is pure noise, unrelated "
    f"to X. Its distance is {distances[0] / 0.3:.1f} times the paper's radius."
)

# %% [markdown]
# **Exercise 2.** The radius trades one error for another. On a source of 1,000 rows, fit the converged plug-in
# with radii of 0, 0.03 and 0.3. Score it at $s = 1$, and with no shift. `refit` keeps the work that the
# three radii share.

# %% tags=["hide-cell", "solution"]
small = Design("II", d_a=2, n=1000, n_target=300, n_tests=100)
X, A, y, X_target = small.sample(seed)
shifted, unshifted = (small.test_outcomes(X_target, s) for s in (1.0, None))

drum = DRUM(0, delta_units="raw", debias=False, random_state=seed)
unmoved, rows = drum.fit(X, y, A=A, X_target=X_target), []
for radius in (0, 0.03, 0.3):
    # The table gives the two distances that a fit may warn of.
    with warnings.catch_warnings(action="ignore", category=DRUMWarning):
        drum = unmoved.refit(delta=radius)
    predicted = drum.predict(X_target)
    worst, no_shift = nmse(predicted, shifted, y)[0], nmse(predicted, unshifted, y)[1]
    rows.append((radius, worst, no_shift, drum.energy_gap_, drum.target_gap_))

titles = ["δ", "Worst case", "No shift", "Distance, source", "Distance, target"]
trade = pd.DataFrame(rows, columns=titles)
caption = "NMSE at three radii. δ bounds the distance only on the source's rows."
show_table(trade, caption, synthetic=True, fmt=".2f", tolerance=0.2)
say(
    f"From the least radius to the greatest, the worst-case error goes from "
    f"{rows[0][1]:.2f} to {worst:.2f}, and the error with no shift from "
    f"{rows[0][2]:.2f} to {no_shift:.2f}.",
    tolerance=0.2,
)
