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
whole_chapter = False  # True redraws everything from a live run of every method
jobs = 1  # worker processes

# %% tags=["hide-input"]
import pandas as pd

from drum_book.pages.notebook import claim, exact, show_table, start
from drum_book.simulations import claims
from drum_book.simulations.chapter import Chapter
from drum_book.simulations.scores import STANDARD, averages, slopes

start()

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
# again replaces $B$ by $B \odot sD$, which moves the straight and the curved parts together.
#
# The {ref}`methods <simulation-methods>` are as before, and the paper reports the hyperparameters
# of every baseline. It reports none for DRUM in this setting, so **we carry over Setting I's** and
# search no grid for it. If the authors selected other values, their DRUM may differ from ours.
#
# The authors' program does not run this setting. It does define it, with a default test noise of 1.2
# where the paper says 0.3. So we score every method at both, and try `"released"` at both.
#
# ## A live run

# %%
chapter = Chapter("II", globals())
chapter.show_live()

# %% [markdown]
# In this run {glue:text}`setting_2_live_best` leads the baselines and corrected estimators, with a worst-case error of
# {glue:text}`setting_2_live_error` over the scales. Predicting the source mean gives
# {glue:text}`setting_2_live_constant`.
#
# (setting-2-results)=
# ## The full study
#
# From here on we use {glue:text}`setting_2_source`.

# %%
chapter.show_errors(figure=4)

# %% [markdown]
# As worst case / mean over the scales, DRUM scores {glue:text}`setting_2_errors_paper` as printed,
# {glue:text}`setting_2_errors_released` as released and {glue:text}`setting_2_errors_converged` when
# converged. They are to be set against {glue:text}`setting_2_errors_erm` for ERM,
# {glue:text}`setting_2_errors_constant` for the source mean and {glue:text}`setting_2_errors_floor`
# for the best function of $X$.
#
# (setting-2-claims)=
# ## The paper's claims
#
# The {ref}`rules <setting-1-claims>` are those of Setting I. Two claims compare the settings, and
# for them we read Setting I's stored results.

# %% tags=["hide-input"]
chapter.show_verdicts("plug_in", "correction")
chapter.show_settings()

first = claims.views(chapter.stored["simulations"].query("setting == 'I'"))
claim("setting_2_standard", *claims.higher(chapter.views, first))
claim("setting_2_steeper", *claims.steeper(chapter.views, first))
exact("setting_2_gain", claims.correction_gain(chapter.printed)[0], ".0%")
tables = {"I": first["paper"], "I, noise 1.2": first["released"], "II": chapter.printed}
levels = pd.DataFrame({name: averages(table)["worst_nmse"] for name, table in tables.items()})
rises = pd.DataFrame({name: slopes(table, "scale") for name, table in tables.items()})
shown = [*STANDARD, "PL-Mean+DRO", "DRUM paper", "DRUM released", "DRUM converged"]
show_table(
    pd.concat({"Average": levels, "Slope in s": rises}, axis=1).loc[shown].rename_axis(None),
    "Worst-case NMSE in the two settings.",
    synthetic=True,
    fmt=".2f",
)

# %% [markdown]
# The plug-in substantially beats all ten baselines, in worst-case and in mean error.
# : Verdict: **{glue:text}`setting_2_plug_in`**. {glue:text}`setting_2_plug_in_found`
#
# The correction improves on the plug-in at every scale.
# : Verdict: **{glue:text}`setting_2_correction`**. {glue:text}`setting_2_correction_found`
#
# ERM, DRO and both weighted baselines have a higher worst-case error than in Setting I.
# : Verdict: **{glue:text}`setting_2_standard`**. {glue:text}`setting_2_standard_found`
#
# The worst-case error rises more steeply with $s$ than in Setting I (we ask this of those four and of DRUM).
# : Verdict: **{glue:text}`setting_2_steeper`**. {glue:text}`setting_2_steeper_found`
#
# PL-Mean+DRO is the strongest of the baselines that impute, in worst-case error.
# : Verdict: **{glue:text}`setting_2_rival`**. {glue:text}`setting_2_rival_found`
#
# (setting-2-benchmark)=
# ## The references, and the price
#
# The test sets move the mean outcome, from {glue:text}`setting_2_source_mean` at the source to
# {glue:text}`setting_2_test_mean`. So we ask again whether DRUM does more than
# {ref}`shrink <setting-1-benchmark>`, and what it costs when nothing has shifted.

# %%
chapter.show_price()
chapter.show_test_laws()

# %% [markdown]
# {glue:text}`setting_2_source_mean_found`
#
# With so little noise in $A$, $X$ nearly determines $Y$. With no shift the least possible error is
# {glue:text}`setting_2_no_shift_floor`, and ERM has {glue:text}`setting_2_no_shift_erm`. DRUM has
# {glue:text}`setting_2_no_shift_paper` as printed, {glue:text}`setting_2_no_shift_released` as
# released and {glue:text}`setting_2_no_shift_converged` when converged.
#
# The rank correlation between the mean errors with and without the shift is {glue:text}`setting_2_ranks`.
#
# The test laws lie between {glue:text}`setting_2_least_gap` and {glue:text}`setting_2_greatest_gap`
# from the source's. {glue:text}`setting_2_outside` within the radius.
#
# ## Try it
#
# A small $s$ is not a small shift: at $s = 0$, $A$ is pure noise. Widen the range and see:
#
# ```bash
# papermill notebooks/setting_2.ipynb out.ipynb -p scales 0,0.5,1,2,3
# ```
#
# ## Summary
#
# - As released, the correction lowers the plug-in's mean error by {glue:text}`setting_2_gain`. The
#   verdict on that claim: {glue:text}`setting_2_correction`.
# - The verdict on the plug-in's lead over the ten baselines: {glue:text}`setting_2_plug_in`. Both
#   verdicts rest on Setting I's hyperparameters.
# - The source mean scores {glue:text}`setting_2_errors_constant`, and DRUM as released
#   {glue:text}`setting_2_errors_released`.
# - The converged recipe scores {glue:text}`setting_2_errors_converged` under the shifts. With no
#   shift its error is {glue:text}`setting_2_no_shift_converged`, against ERM's
#   {glue:text}`setting_2_no_shift_erm`.
