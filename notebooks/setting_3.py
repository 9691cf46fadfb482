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
whole_chapter = False  # True redraws everything from a live run of every method
jobs = 1  # worker processes

# %% tags=["hide-input"]
from drum_book.pages.notebook import claim, exact, show_table, start
from drum_book.simulations import claims
from drum_book.simulations.chapter import Chapter
from drum_book.simulations.scores import both

start()

# %% [markdown]
# ## The design
#
# The data follow {ref}`Setting II <setting_2>`, with $d_A$ columns in $B$ and in $A$:
#
# $$
# A = B^\top h(X) + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.3^2 I_{d_A}).
# $$
#
# The scale of the shift stays at $s = 1.2$, and we again score at both levels of test noise.
# The {ref}`methods <simulation-methods>` are as
# before, with hyperparameters chosen as follows.
#
# - **DRUM.** The paper reports no values here, so **we carry over Setting I's** and search no grid.
#   As it prescribes, the generator's noise has $\max(4, d_A)$ dimensions. The converged recipe keeps
#   its defaults.
# - **The baselines that weight or impute.** The paper reports their learning rate and $\rho$. We
#   search the epochs at each $d_A$.
# - **ERM and DRO.** We search the paper's grid, which here includes the architecture. To save
#   computing, DRO takes two steps: its architecture is chosen at the smallest $\rho$, and the rest
#   of the grid is searched at that architecture.
#
# ## A live run

# %%
chapter = Chapter("III", globals())
chapter.show_live()

# %% [markdown]
# Over these sizes of $A$, the baseline or corrected estimator with the least worst-case error is
# {glue:text}`setting_3_live_best`, at {glue:text}`setting_3_live_error`. The source mean is at
# {glue:text}`setting_3_live_constant`.
#
# (setting-3-results)=
# ## The full study
#
# What follows comes from {glue:text}`setting_3_source`.

# %%
chapter.show_errors(figure=5)

# %% [markdown]
# Averaged over $d_A$, the worst case / mean is {glue:text}`setting_3_errors_erm` for ERM and
# {glue:text}`setting_3_errors_constant` for the source mean. For DRUM it is
# {glue:text}`setting_3_errors_paper` as printed, {glue:text}`setting_3_errors_released` as released
# and {glue:text}`setting_3_errors_converged` when converged. The best function of $X$ has
# {glue:text}`setting_3_errors_floor`. The variance of $Y$ changes with $d_A$, so each point is on
# its own scale.
#
# (setting-3-claims)=
# ## The paper's claims
#
# The {ref}`rules <setting-1-claims>` are those of Setting I, with each $d_A$ in place of each scale.

# %% tags=["hide-input"]
chapter.show_verdicts("plug_in", "correction")
chapter.show_settings()
claim("setting_3_degrade", *claims.degrade(chapter.views))
claim("setting_3_above_five", *claims.often_above(chapter.views, 5))

exact("setting_3_errors_zero", both(chapter.printed, "Zero"))
gaps = chapter.measured("DRUM paper")["gap"].groupby("d_a").mean()
exact("setting_3_first_gap", gaps.iloc[0], ".2f")
exact("setting_3_last_gap", gaps.iloc[-1], ".2f")

# %% [markdown]
# The plug-in substantially beats all ten baselines, in worst-case and in mean error. The paper itself calls PL-Mean+DRO competitive at several $d_A$.
# : Verdict: **{glue:text}`setting_3_plug_in`**. {glue:text}`setting_3_plug_in_found`
#
# The correction improves on the plug-in at every $d_A$.
# : Verdict: **{glue:text}`setting_3_correction`**. {glue:text}`setting_3_correction_found`
#
# ERM, DRO and both weighted baselines get worse as $d_A$ grows (we ask for a rising least-squares line).
# : Verdict: **{glue:text}`setting_3_degrade`**. {glue:text}`setting_3_degrade_found`
#
# Their worst-case error exceeds 5 at several $d_A$.
# : Verdict: **{glue:text}`setting_3_above_five`**. {glue:text}`setting_3_above_five_found`
#
# PL-Mean+DRO is the strongest of the baselines that impute, in worst-case error.
# : Verdict: **{glue:text}`setting_3_rival`**. {glue:text}`setting_3_rival_found`
#
# (setting-3-overall)=
# ## Across the three settings
#
# Two claims cover all the simulations, and for them we read the stored results. The second is about
# choosing $\rho$ by validation error at the source. We search all six values for each of the three
# imputers, in each of the ten designs, at the learning rate that the paper reports where it gives one.

# %% tags=["hide-input"]
ruling, counts = claims.headline(chapter.stored["simulations"])
claim("setting_3_headline", *ruling)
claim("setting_3_penalty", *claims.penalty(chapter.stored["validation"]))
caption = (
    "DRUM against the ten baselines in all three settings. Clearly: beyond a paired 95% interval."
)
show_table(counts, caption, synthetic=True)

# %% [markdown]
# Corrected DRUM beats every baseline, in both errors, at every scale and every $d_A$.
# : Verdict: **{glue:text}`setting_3_headline`**. {glue:text}`setting_3_headline_found`
#
# On imputed data, validation picks the smallest $\rho$, in 26 of the paper's 27 searches, so DRO adds next to nothing.
# : Verdict: **{glue:text}`setting_3_penalty`**. {glue:text}`setting_3_penalty_found`
#
# (setting-3-benchmark)=
# ## One radius for every dimension
#
# The radius is in $A$'s own units, and distances grow with the number of columns. So the same
# $\delta$ covers less and less of the shift.

# %%
chapter.show_test_laws()

# %% [markdown]
# The test laws lie at distances of {glue:text}`setting_3_least_gap` to
# {glue:text}`setting_3_greatest_gap`. {glue:text}`setting_3_outside` within the radius. As in the
# other settings they move the mean outcome, on average from {glue:text}`setting_3_source_mean` to
# {glue:text}`setting_3_test_mean`. Predicting zero for everyone scores
# {glue:text}`setting_3_errors_zero`.
#
# The printed search {ref}`does not heed the radius <setting-1-radius>`. Its gap goes from
# {glue:text}`setting_3_first_gap` for the narrowest $A$ to {glue:text}`setting_3_last_gap` for the
# widest.

# %%
chapter.show_price()

# %% [markdown]
# {glue:text}`setting_3_source_mean_found`
#
# When nothing shifts, DRUM's error is {glue:text}`setting_3_no_shift_paper` as printed,
# {glue:text}`setting_3_no_shift_released` as released and {glue:text}`setting_3_no_shift_converged`
# when converged. ERM's is {glue:text}`setting_3_no_shift_erm`, where
# {glue:text}`setting_3_no_shift_floor` is the least possible. The mean errors with and without the shift have a rank
# correlation of {glue:text}`setting_3_ranks`.
#
# ## Try it
#
# Give the widest $A$ a radius nearer to its shifts:
#
# ```bash
# papermill notebooks/setting_3.ipynb out.ipynb -p d_a 9,10 -p delta 1
# ```
#
# ## Summary
#
# - The verdict on the paper's headline, that corrected DRUM beats every baseline throughout:
#   {glue:text}`setting_3_headline`.
# - With Setting I's hyperparameters, the verdict on the plug-in's lead is
#   "{glue:text}`setting_3_plug_in`", and on the correction's gain "{glue:text}`setting_3_correction`".
# - The source mean scores {glue:text}`setting_3_errors_constant`, DRUM as released
#   {glue:text}`setting_3_errors_released`, and the converged recipe {glue:text}`setting_3_errors_converged`.
