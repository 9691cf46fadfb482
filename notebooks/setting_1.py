# %% [markdown]
# (setting_1)=
# # Setting I: a linear shift
#
# A model is trained where $A$ is recorded, and used where it is not. At the new site, $A$ depends on
# $X$ in another way. Does DRUM predict better there than methods that ignore $A$, and if so, why?
# This chapter repeats the first simulation of {cite:t}`li2026drum` at full scale, judges each of
# its claims, and then takes the method apart. All the data are synthetic.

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
whole_chapter = False  # True redraws everything from a live run of every method
jobs = 1  # worker processes

# %% tags=["hide-input"]
import pandas as pd

from drum_book.pages.notebook import (
    claim,
    exact,
    finding,
    show_figure,
    show_table,
    start,
    trained,
    verdict,
)
from drum_book.pages.paths import book_path
from drum_book.simulations import claims
from drum_book.simulations.chapter import Chapter
from drum_book.simulations.figures import plot_radii
from drum_book.simulations.scores import (
    MANNER,
    METRICS,
    averages,
    with_errors,
)
from drum_book.simulations.settings import nmse
from drum_lib import DRUMRegressor
from drum_lib.baselines import fit_baseline

start()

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
# f(x, a) = {} & 0.1 \sum_{j} \big(a_j + a_j^2 + x_j a_j + 2 \operatorname{sign}(a_j)\, x_j^2\big) \\
# & + 0.3\,(x_1 a_2 + x_2 a_1).
# \end{aligned}
# $$ (setting-1-outcome)
#
# The target's $X$ has mean 0.1 and standard deviation 1.1. A *test set* gives the target's rows a
# new $A$, with $B$ replaced by $B \odot sD$. The entries of $D$ are uniform on $(-1, 1)$, and the
# scale $s$ sets their size. Every scale and seed shares the same draws of $D$ and $\varepsilon$.
#
# A method's *NMSE* on a test set is its mean squared error against $f$, divided by the variance of
# $Y$ at the source. We report the worst and the mean over the test sets.
#
# (simulation-methods)=
# ### The methods
#
# | Methods | What they do |
# |---|---|
# | ERM | A network that regresses $Y$ on $X$ at the source. |
# | DRO | The same, with the worst weights in a $\chi^2$ ball of radius $\rho$ in each batch {cite:p}`duchi2021learning`. |
# | IW-KMM, IW-Classify | ERM with weights that match the target's $X$, by kernel mean matching {cite:p}`huang2006correcting` or by a logistic classifier {cite:p}`bickel2009discriminative`. |
# | PL-Mean, PL-MICE and PL-MissForest, each +ERM or +DRO | Impute the target's $Y$ by the mean, a Bayesian ridge regression or a random forest. Then train on both sites. |
# | DRUM paper, released and converged, each also as a plug-in | The algorithms as printed; with the departures of the authors' released program (github.com/siqili0325/DRUM, commit 45e0eff); and solved to convergence. The {ref}`method page <method>` compares them. |
# | Zero, Source mean | Predict one number for everyone. |
# | Best function of X | Each row's average outcome over the test sets. It sees the answers, and no function of $X$ has a lower mean error. Its worst case can be beaten. |
#
# The last three are references that we add. The baselines train on 80% of the source, with the
# hyperparameters that the paper reports. It reports none for the six that impute, so we search its
# grid for them, once, by error on the other 20%. **DRUM's own grid, in the paper's Table 2, is not
# searched**: we use the values that the paper reports as selected.
#
# The authors' program holds {ref}`two trainers <method-trainers>`, and nothing says which one made
# the paper's figures for the baselines that weight or impute. We run those eight with both. A name
# that ends in "(validated)" has the second, which keeps its best epoch and has a weaker DRO penalty.
#
# ## A live run
#
# `Chapter` fits the methods named in the parameters, with the code that made the stored results.

# %%
chapter = Chapter("I", globals())
chapter.show_live()

# %% [markdown]
# Among the baselines and corrected estimators just fitted, {glue:text}`setting_1_live_best` has the least worst-case error:
# {glue:text}`setting_1_live_error` on average over the scales. The source mean has
# {glue:text}`setting_1_live_constant`.
#
# One point of such a figure takes only a few lines. Here is DRUM beside ERM at $s = 1$.

# %%
design = chapter.designs[0]
X, A, y, X_target = design.sample(seed)
outcomes = design.test_outcomes(X_target, scale=1.0)  # a row for each test set

erm = fit_baseline("ERM", X, y, X_target, random_state=seed)
drum = DRUMRegressor(chapter.delta, delta_units="raw", debias=False, random_state=seed)
drum.fit(X, y, A=A, X_target=X_target)

erm_worst, _ = nmse(erm.predict(X_target), outcomes, y)
drum_worst, _ = nmse(drum.predict(X_target), outcomes, y)

# %% tags=["remove-cell"]
trained("setting_1_point_erm", erm_worst, ".2f", tolerance=0.2)
trained("setting_1_point_drum", drum_worst, ".2f", tolerance=0.1)

# %% [markdown]
# The worst-case error is {glue:text}`setting_1_point_erm` for ERM, trained here on all the source's
# rows, and {glue:text}`setting_1_point_drum` for the converged plug-in.
#
# (setting-1-results)=
# ## The full study
#
# The rest of this chapter is drawn from {glue:text}`setting_1_source`.

# %%
chapter.show_errors(figure=3)

# %% tags=["remove-cell"]
exact("setting_1_share", chapter.measured("DRUM converged")["correction_weight"].mean(), ".0%")

# %% [markdown]
# We write errors as worst case / mean, averaged over the scales. ERM scores
# {glue:text}`setting_1_errors_erm`. DRUM scores {glue:text}`setting_1_errors_paper` as printed,
# {glue:text}`setting_1_errors_released` as released and {glue:text}`setting_1_errors_converged`
# when converged. The source mean scores {glue:text}`setting_1_errors_constant`, and the best
# function of $X$ {glue:text}`setting_1_errors_floor`.
#
# The converged recipe applies its correction only as far as held-out residuals support it. Here it
# applies {glue:text}`setting_1_share` of it on average. When that share is small, the estimator and
# its plug-in share one line.
#
# (setting-1-released)=
# ### Beside the authors' own results
#
# The authors' program draws the test noise with standard deviation 1.2, where the paper says 0.8.
# It comes with results for four methods at three scales, so we score every method there too.

# %% tags=["hide-input"]
theirs = pd.read_csv(book_path("book/paper/released_setting_1.csv"), index_col=[0, 1])
beside = claims.beside_the_authors(chapter.views["released"], theirs)
names = {"theirs": "Theirs", "ours": "Ours", "error": "Standard error", "z": "z"}
show_table(
    beside[list(names)].rename(columns=names, index=METRICS).rename_axis(["Method", "s", "Error"]),
    "The results released with the authors' program (4 seeds) and ours, at test noise 1.2. The "
    "standard error is that of their difference, and z is the difference in standard errors.",
    synthetic=True,
    fmt={"Theirs": ".2f", "Ours": ".2f", "Standard error": ".2f", "z": "+.1f"},
    fold=True,
)
gain, gain_error = claims.correction_gain(chapter.views["released"])
their_errors = theirs["mean_nmse"].groupby("method").mean()
their_gain = 1 - their_errors["DRUM released"] / their_errors["DRUM released (plug-in)"]
exact("setting_1_gain_theirs", their_gain, ".0%")
exact("setting_1_gain_ours", gain, ".0%")
finding(
    "setting_1_released_table",
    f"{beside['within'].sum()} of our {len(beside)} entries agree with theirs, within a 95% "
    f"interval. The furthest is {beside['z'].abs().max():.1f} standard errors away. The correction "
    f"lowers the mean error by {gain:.1%} ± {gain_error:.1%} in our runs, and by {their_gain:.1%} "
    "in theirs.",
)
ahead = beside.loc["DRO", ["theirs", "ours"]] < beside.loc["ERM", ["theirs", "ours"]]
exact("setting_1_dro_theirs", int(ahead["theirs"].sum()))
exact("setting_1_dro_ours", int(ahead["ours"].sum()))

# %% [markdown]
# {glue:text}`setting_1_released_table_found` The two studies draw different random numbers, and we
# let the spread of our seeds stand for theirs. That noise leaves the order of near neighbours open:
# DRO is ahead of ERM in {glue:text}`setting_1_dro_theirs` of their six entries, and in
# {glue:text}`setting_1_dro_ours` of ours.
#
# (setting-1-claims)=
# ## The paper's claims
#
# One method *beats* another if its error, averaged over seeds, is lower at every scale. We test each
# claim **as printed**, with the recipe `"paper"` and the printed test sets, and **as released**, with
# the recipe `"released"` and the test noise of the authors' program. Both are tried against each
# trainer of the baselines. A miss inside the 95% interval, paired by seed, is too close to call.
# {ref}`what_reproduces` defines the verdicts. The recipe `"converged"` is ours, and decides none.
#
# The paper calls a gain *substantial* without giving a size. It uses the word for its correction
# (Section 1.2), which gains about a tenth in the authors' results. So we ask for a tenth, on average
# over the scales. A percentage below compares average errors with the nearest rival's, on the less
# favourable of the two measures.

# %% tags=["hide-input"]
chapter.show_verdicts("plug_in", "correction", "best")
claim("setting_1_standard", *claims.above(chapter.views, 3.8))
claim("setting_1_reweighting", *claims.reweighting(chapter.views))
claim("setting_1_classifier_rows", *claims.effective_rows(chapter.results, "IW-Classify", 3539))
claim("setting_1_kmm_rows", *claims.effective_rows(chapter.results, "IW-KMM", 1576))
chapter.show_settings()

# %% [markdown]
# The plug-in substantially beats all ten baselines, in worst-case and in mean error.
# : Verdict: **{glue:text}`setting_1_plug_in`**. {glue:text}`setting_1_plug_in_found`
#
# The correction improves on the plug-in.
# : Verdict: **{glue:text}`setting_1_correction`**. {glue:text}`setting_1_correction_found`
#
# DRUM has the least mean error of the paper's methods at every scale.
# : Verdict: **{glue:text}`setting_1_best`**. {glue:text}`setting_1_best_found`
#
# ERM, DRO and both weighted baselines have a worst-case error above 3.8 (we average over the scales).
# : Verdict: **{glue:text}`setting_1_standard`**. {glue:text}`setting_1_standard_found`
#
# Weighting for the shift in $X$ does not address the shift in $A$ (it should not lower ERM's errors substantially).
# : Verdict: **{glue:text}`setting_1_reweighting`**. {glue:text}`setting_1_reweighting_found`
#
# PL-Mean+DRO is the strongest of the baselines that impute, in worst-case error.
# : Verdict: **{glue:text}`setting_1_rival`**. {glue:text}`setting_1_rival_found`
#
# The classifier's weights have an effective sample size of 3,539 of 4,000 (it should be plausible as one more of our seeds).
# : Verdict: **{glue:text}`setting_1_classifier_rows`**. {glue:text}`setting_1_classifier_rows_found`
#
# Those of kernel mean matching have 1,576.
# : Verdict: **{glue:text}`setting_1_kmm_rows`**. {glue:text}`setting_1_kmm_rows_found`
#
# (setting-1-benchmark)=
# ## What the benchmark rewards
#
# The entries of $D$ have mean zero. So the test laws are not centred on the source's law, but on
# one in which $A$ does not depend on $X$ at all. Most of what the source teaches about $Y$ given $X$
# is then wrong, and the mean outcome goes from {glue:text}`setting_1_source_mean` to
# {glue:text}`setting_1_test_mean`. A method can gain just by shrinking its predictions.

# %%
chapter.show_price()

# %% [markdown]
# A constant is therefore a fair yardstick, though the paper has none among its baselines.
# {glue:text}`setting_1_source_mean_found`
#
# The right-hand panel shows a price that the paper does not report. With no shift, ERM's error is
# {glue:text}`setting_1_no_shift_erm`, and the least possible is {glue:text}`setting_1_no_shift_floor`.
# DRUM's is {glue:text}`setting_1_no_shift_paper` as printed, {glue:text}`setting_1_no_shift_released`
# as released and {glue:text}`setting_1_no_shift_converged` when converged. Leaving out the best
# function, the methods' mean errors with and without the shift have a rank correlation of
# {glue:text}`setting_1_ranks`.
#
# DRUM guards against the laws within $\delta$ of the source's. Are the test laws among them? They
# are normal, so their distances have a closed form.

# %%
chapter.show_test_laws()

# %% [markdown]
# At the printed noise the test laws lie at distances from {glue:text}`setting_1_least_gap` to
# {glue:text}`setting_1_greatest_gap`. {glue:text}`setting_1_outside` within the radius. The paper
# does not say that they do, but its guarantee covers only laws that do.
#
# ## Inside the method
#
# Each experiment below changes one thing in a fitted model and keeps the other stages. Errors are
# taken at $s = 1$ and test noise 1.2, as in the authors' program.
#
# (setting-1-radius)=
# ### Does the radius matter?
#
# The search should stop on the edge of the ball, so that a larger $\delta$ gives a larger gap and a
# smaller objective.

# %% tags=["hide-input"]
diagnostics = chapter.results["diagnostics"]
titles = {"gap": "Gap", "objective": "Objective", "multiplier": "Last λ", **METRICS}
titles |= {"no_shift_nmse": "NMSE with no shift", "mean_prediction": "Mean prediction"}


def tabulate(rows, index, quantities):
    table = with_errors(rows, index, "quantity", "value").reindex(columns=quantities)
    return table.rename(columns=titles).rename_axis(columns=None)


radii = diagnostics[diagnostics["variant"].str.startswith("delta=")]
radii = radii.assign(
    delta=radii["variant"].str[6:].astype(float), recipe=radii["method"].str.split().str[1]
)
path = radii.pivot(index=["method", "recipe", "delta", "seed"], columns="quantity", values="value")
show_figure(
    plot_radii(path.reset_index().query("delta > 0")),
    "The plug-in estimator at several radii. The line of released can hide that of paper. Bands are one standard error.",
    "Three panels: the gap reached, the objective and the worst-case error against the radius, "
    "for each recipe.",
    synthetic=True,
)
show_table(
    tabulate(radii, ["recipe", "delta"], list(titles)).rename_axis(["Recipe", "δ"]),
    "The same, as means ± standard errors.",
    synthetic=True,
    fold=True,
)

ruling, binds = claims.radius(chapter.results)
claim("setting_1_radius", *ruling)
verdict("setting_1_binds", binds, "passes", "fails")
means = path.groupby(["recipe", "delta"]).mean()
exact("setting_1_multiplier", means.loc[("paper", 0.3), "multiplier"], ".3f")
exact("setting_1_far_gap", means.loc[("paper", 3.0), "gap"], ".3f")

# %% [markdown]
# The radius sets the degree of robustness (we ask that the gap exceed $\delta$ by at most 10%, and that a tenfold $\delta$ lower the objective by 5%).
# : Verdict: **{glue:text}`setting_1_radius`**. {glue:text}`setting_1_radius_found`
#
# The printed search takes 80 dual steps of size $10^{-4}$. They move the multiplier from the
# program's start of 0.1 to {glue:text}`setting_1_multiplier`, and $\delta$ acts only through the multiplier. Even at
# $\delta = 3$ the gap is {glue:text}`setting_1_far_gap`: the number of steps decides how far $A$
# moves. The converged recipe {glue:text}`setting_1_binds` the same test.
#
# (setting-1-stage-1)=
# ### Is the outcome model fitted?
#
# We compare stage 1 with the true $f$, on the target's $X$ with $A$ drawn from the source's law.

# %% tags=["hide-input"]
stage_1 = {name: chapter.measured(f"DRUM {name}")["outcome_mse"].mean() for name in MANNER}
finding(
    "setting_1_stage_1",
    f"Its squared error is {stage_1['paper']:.2f} with the printed learning rate and epochs. The "
    f"converged recipe reaches {stage_1['converged']:.2f} on the same data.",
)

# %% [markdown]
# {glue:text}`setting_1_stage_1_found`
#
# (setting-1-weights)=
# ### What does the correction do?
#
# The paper scales the weights $\omega$ to a mean of 1. The authors' program then rescales them to
# run from 0 to 1. We try both in the recipe `"released"`, and also set them to zero, which drops the
# residuals that are meant to do the correcting.

# %% tags=["hide-input"]
labels = {
    ("DRUM released (plug-in)", "delta=0.3"): "No correction",
    ("DRUM released", "weights=mean"): "Weights of mean 1, as printed",
    ("DRUM released", "weights=minmax"): "Weights from 0 to 1, as released",
    ("DRUM released", "weights=zero"): "Weights of zero",
}
weights = pd.concat(
    {label: chapter.measured(*key) for key, label in labels.items()}, names=["Correction"]
)
shown = [*METRICS, "no_shift_nmse", "mean_prediction"]
show_table(
    tabulate(weights.stack().rename("value").reset_index(), "Correction", shown),
    "The pooled correction with three sets of weights: means ± standard errors.",
    synthetic=True,
)
claim("setting_1_weights", *claims.residuals_help(chapter.results))
unshifted = weights["no_shift_nmse"].groupby("Correction", sort=False).mean()
exact("setting_1_unshifted_plain", unshifted.iloc[0], ".2f")
exact("setting_1_unshifted_printed", unshifted.iloc[1], ".2f")
verdict("setting_1_residuals", unshifted.iloc[1] < unshifted.iloc[0], "do", "do not")

ratio = chapter.measured("DRUM paper", "nothing to correct")["ratio"]
cell = chapter.results["cells"].iloc[0]
exact("setting_1_shrinkage", ratio.mean(), ".2f")
exact("setting_1_source_share", cell["n"] / (cell["n"] + cell["n_target"]), ".2f")
largest = chapter.measured("DRUM released")["largest_weight"].max()
exact("setting_1_largest_weight", largest, ".1f")
verdict("setting_1_clipped", largest < 0.99 * cell["n"] ** 0.5, "never reaches", "reaches")

# %% [markdown]
# The gain over the plug-in comes from correcting stage 1's error (the residuals should beat both no correction and zero weights).
# : Verdict: **{glue:text}`setting_1_weights`**. {glue:text}`setting_1_weights_found`
#
# With no shift, the printed weights {glue:text}`setting_1_residuals` help: the error goes from
# {glue:text}`setting_1_unshifted_plain` to {glue:text}`setting_1_unshifted_printed`. The residuals
# carry the source's relation of $Y$ to $X$, which is what the shifted test sets penalise.
#
# The correction's regression also {ref}`rescales the prediction <neyman-pooled>`. With an exact
# outcome model and no shift in $X$ it multiplies the mean prediction by
# {glue:text}`setting_1_shrinkage`, where the source's share of the rows is
# {glue:text}`setting_1_source_share`.
#
# We clip the weights at $\sqrt n$, and the authors' program does not. The largest weight in any seed
# is {glue:text}`setting_1_largest_weight`, so it {glue:text}`setting_1_clipped` that bound.
#
# (setting-1-direction)=
# ### Which way does the worst case point?
#
# The objective is $E[m(X)^2]$, so the worst case pulls predictions toward zero. So DRUM should
# fare worse at a site with a higher mean outcome than at one with a lower. We make one of each, by
# multiplying $B$ by 0.75 and by 1.25.

# %% tags=["hide-input"]
compared = ["ERM", *(f"DRUM {name}" for name in MANNER), "Best function of X"]
near = chapter.results["near_source"].query("method in @compared")
sites = (
    chapter.results["test_laws"].query("scale.isna()").groupby("stretch").mean(numeric_only=True)
)
table = with_errors(near, "method", "stretch", "mean_nmse").loc[compared]
for label, column in [("The site's mean outcome", "mean_outcome"), ("Its gap", "median_gap")]:
    table.loc[label] = sites[column].map("{:.2f}".format).str.lstrip("-")
table = table.rename(columns="B × {:g}".format).rename_axis(index=None, columns=None)
show_table(table, "Mean NMSE ± standard error at three sites near the source.", synthetic=True)

higher = averages(near[near["stretch"] == 1.25])["mean_nmse"]
verdict("setting_1_inside", sites["median_gap"].max() <= cell["delta"], "Both", "Not both")
finding(
    "setting_1_direction",
    f"At a site with a higher mean, at a gap of {sites.loc[1.25, 'median_gap']:.2f}, ERM's error is "
    f"{higher['ERM']:.2f}. DRUM's is {higher['DRUM paper']:.2f} as printed, "
    f"{higher['DRUM released']:.2f} as released and {higher['DRUM converged']:.2f} when converged.",
)
for variant in ("delta=0", "fitted", "reversed"):
    prediction = chapter.measured("DRUM converged (plug-in)", variant)["mean_prediction"].mean()
    exact(f"setting_1_mean_{variant.replace('=', '_')}", prediction, ".1f")

# %% [markdown]
# {glue:text}`setting_1_direction_found` The paper makes no claim about such a site.
#
# {glue:text}`setting_1_inside` of the shifted sites lie within the radius. A loss there does not
# contradict the {doc}`theorem <dual_form>`, which bounds the gain over predicting zero, and promises
# nothing against ERM.
#
# It also matters where zero is. At $\delta = 0$ the converged plug-in predicts
# {glue:text}`setting_1_mean_delta_0` on average, and at the study's radius
# {glue:text}`setting_1_mean_fitted`. Now reverse $Y$ within its range, as $1 - Y$ does for a binary
# outcome, fit again and map the predictions back. Their mean is {glue:text}`setting_1_mean_reversed`.
# {ref}`Choosing δ <choosing_delta>` shows how to set the direction on purpose.
#
# ## Try it
#
# Shrink the radius, and see which recipe notices:
#
# ```bash
# papermill notebooks/setting_1.ipynb out.ipynb -p delta 0.03 -p recipe converged,paper
# ```
#
# With `-p whole_chapter True -p n_seeds 10`, the chapter recomputes all of the above. See
# {doc}`../book/rerunning`.
#
# ## Summary
#
# - As released, the correction lowers the plug-in's mean error by {glue:text}`setting_1_gain_ours`
#   here, and by {glue:text}`setting_1_gain_theirs` in the authors' own results. The verdict on that
#   claim: {glue:text}`setting_1_correction`.
# - The verdict on the plug-in's lead over the ten baselines: {glue:text}`setting_1_plug_in`.
# - The test sets reward shrinking. The source mean scores {glue:text}`setting_1_errors_constant`,
#   and DRUM as released {glue:text}`setting_1_errors_released`.
# - The verdict on $\delta$ setting the robustness, with the printed step sizes:
#   {glue:text}`setting_1_radius`. The converged recipe
#   {glue:text}`setting_1_binds` that test, and scores {glue:text}`setting_1_errors_converged`.
# - Robustness has a price. With no shift, that recipe's error is
#   {glue:text}`setting_1_no_shift_converged` and ERM's is {glue:text}`setting_1_no_shift_erm`.
