# %% [markdown]
# <a id="setting_1"></a>
#
# # Setting I: a linear shift
#
# A model is trained where the covariates $A$ are recorded, and used where they are not. At the new site,
# $A$ depends on the other covariates $X$ in another way. Does DRUM predict better there than methods that
# ignore $A$? This is the first simulation of [Li et al. (2026)](../book/references.md#li2026drum), and all
# its data are synthetic.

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
test_noise = 0.8  # the SD of A's noise in the live run's test sets; the authors' program has 1.2
out_dir = None  # a folder in which the live run leaves its errors, as live.csv
whole_chapter = False  # True reruns the full study, every method, with these values
jobs = 1  # worker processes

# %% tags=["hide-input"]

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import say, show_figure, show_table, start, verdict
from drum_book.simulations import claims, findings, show_experiments, show_results, study
from drum_book.simulations.live_run import show_live
from drum_book.simulations.scores import strongest_rival
from drum_book.simulations.settings import COEFFICIENTS, nmse
from drum_book.simulations.show_grids import show_grid
from drum_book.simulations.show_results import contest, glue_finding, state_claim

start()
request = study.check_request(
    "I", seed=seed, n_seeds=n_seeds, n=n, n_target=n_target, n_tests=n_tests, delta=delta,
    recipe=recipe, methods=methods, scales=scales, test_noise=test_noise, out_dir=out_dir,
    whole_chapter=whole_chapter, jobs=jobs,
)  # fmt: skip
seeds, delta, test_noise, jobs = request.seeds, request.delta, request.test_noise, request.jobs
design = request.designs[0]

# %% tags=["remove-input"]
results = study.study_results(request)  # read from book/results, unless whole_chapter is True
show_results.say_answer(results, live=request.whole)

# %% [markdown]
# We [run the simulation once](#setting-1-live), [compare the full study with the paper](#setting-1-results),
# and then ask [where the gain comes from](#setting-1-benchmark).
#
# ## The design
#
# The source has 15 covariates $X \sim N(0, I)$, and five more that the target lacks:
#
# $$
# A = B^\top X + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.8^2 I). \tag{14}
# $$
#
# The matrix $B$ is fixed. Each column of $A$ leans most on one column of $X$, and a little on the others.

# %% tags=["remove-input"]
B = pd.DataFrame(COEFFICIENTS, [f"X{k}" for k in range(1, 16)], [f"A{j}" for j in range(1, 11)])
caption = (
    "The matrix B of the paper's Appendix E.1.1, transposed. Setting I uses A1 to A5, Setting II "
    "uses A1 and A2, and Setting III uses up to all ten."
)
show_table(B.T, caption, synthetic=False, fmt=".1f", label="matrix-b")

# %% [markdown]
# The outcome $Y$ is $f(X, A)$ plus noise of standard deviation 0.05, where
#
# <a id="setting-1-outcome"></a>
#
# $$
# \begin{aligned}
# f(x, a) = {} & 0.1 \sum_{j} \big(a_j + a_j^2 + x_j a_j\big) \\
# & + 0.2 \sum_{j} \operatorname{sign}(a_j)\, x_j^2 \\
# & + 0.3\,(x_1 a_2 + x_2 a_1).
# \end{aligned}
# $$
#
# The target's $X$ has mean 0.1 and standard deviation 1.1. A *test set* gives the target's rows a new $A$.
# It multiplies each entry of $B$ by its own random number between $-s$ and $s$, and adds fresh noise. We
# call $s$ the *scale* of the shift, and the noise's standard deviation the *test noise*.
#
# A method's error on a test set is its mean squared error against $f$, divided by the variance of $Y$ at
# the source. This is the *NMSE*. Like the paper, we report its worst value and its mean over the test sets.
# We also report it with *no shift*, where $A$ depends on $X$ just as it does at the source.
#
# <a id="simulation-methods"></a>
#
# ### The methods
#
# We run DRUM in [three versions](../book/recipes.md#method-recipes), because the paper's text and the
# authors' program (github.com/siqili0325/DRUM, commit 45e0eff) differ. Each version also has a *plug-in*,
# which leaves out the bias correction.
#
# | Version | What it is |
# |---|---|
# | DRUM paper | DRUM *as printed*: the settings that the paper's text gives. |
# | DRUM released | DRUM *as released*: the settings of the authors' program. |
# | DRUM converged | This library's own settings, which search further for the worst case. Here they take the radius δ in $A$'s own units, as the paper does, and not the library's far smaller default radius. |
#
# The paper has ten baselines. We add three references.
#
# | Methods | What they do |
# |---|---|
# | ERM | Plain regression: a network that predicts $Y$ from $X$ at the source. |
# | DRO | The same, under the worst weights within a $\chi^2$ distance $\rho$ of equal ones ([Duchi and Namkoong, 2021](../book/references.md#duchi2021learning)). |
# | IW-KMM, IW-Classify | ERM with weights that match the target's $X$. They come from kernel mean matching ([Huang et al., 2006](../book/references.md#huang2006correcting)) or a logistic classifier ([Bickel et al., 2009](../book/references.md#bickel2009discriminative)). |
# | PL-Mean, PL-MICE and PL-MissForest, each +ERM or +DRO | Impute the target's $Y$ by the mean, a Bayesian ridge regression or a random forest. Then train on both sites. |
# | Zero, Source mean | References that know nothing: they predict one number for everyone. |
# | Best function of X | A reference that sees the answers: each row's average outcome over the test sets. No function of $X$ has a lower mean error, though its worst case can be beaten. |
#
# The authors' program has [two ways to train a baseline](../book/recipes.md#method-trainers). The *plain*
# trainer keeps its last epoch. The *validated* one keeps its best, and has a weaker DRO penalty. Nothing says
# which one trained the eight baselines that weight or impute, so we run both.
#
# <a id="setting-1-live"></a>
#
# ## A live run
#
# This section is computed afresh from the parameters at the top, so it changes when you
# [rerun the chapter](../book/rerunning.md) with others.
#
# **Draw the data.** The source has $X$, $A$ and $Y$, and the target only $X$.

# %%
X, A, y, X_target = design.sample(seed)
X.shape, A.shape, y.shape, X_target.shape

# %% [markdown]
# **Fit and score.** `compare` fits each method once for each seed. The baselines never see $A$. The predictions
# then meet the test sets of every scale, and a target with no shift. The references come unasked, and so does
# ERM [scaled down](#setting-1-benchmark) until it pays each method's price. To add a method of your own, see
# [Your own experiment](your_experiment.ipynb).

# %%
live = compare(design, request.entries, seeds, delta, jobs=jobs, progress=False)
show_live(live, request)

# %% [markdown]
# **Plot.** `live` is an ordinary DataFrame, so any plotting library will do.

# %%
alt = "The worst-case and the mean error of each method, by scale."
show_figure(plot_errors(live, "scale"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-1-results"></a>
#
# ## The full study
#
# The full study does the same for every method and several seeds. It
# [takes a while](../book/performance.md), so its tables come with the book.

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)

# %% [markdown]
# The paper gives a test noise of 0.8, and the authors' program uses 1.2. So we score every method at both.
# In this setting, "as released" means the program's test noise as well as its settings.

# %% tags=["remove-input"]
show_results.show_gain_and_price(results)
show_results.show_errors(results, figure=3)
show_results.say_agreement(results)

# %% [markdown]
# <a id="setting-1-released"></a>
#
# ### Does our copy give the authors' results?
#
# The authors' program comes with results for four methods at three scales. Our code is our own, so these
# are a check on it. The two studies draw different random numbers, and we let the spread of our seeds stand
# for theirs.

# %% tags=["remove-input"]
ours, theirs = claims.as_released(results), show_experiments.authors_results()
agreement, beside = findings.agreement(ours, theirs), claims.beside_the_authors(ours, theirs)
glue_finding("setting_1_released_table", agreement)
verdict("setting_1_agrees", beside["within"].all(), "agree", "do not all agree")
say(f"{agreement.found} {agreement.note}")
show_experiments.show_both_results(beside)

wins = beside.xs("DRO") < beside.xs("ERM")
say(
    f"Chance leaves the order of near neighbours open. Of {len(wins)} comparisons with ERM, DRO "
    f"wins {wins['theirs'].sum()} in their results and {wins['ours'].sum()} in ours."
)

# %% [markdown]
# <a id="setting-1-claims"></a>
#
# ## The paper's claims
#
# We try each claim as printed and as released, against both trainers of the baselines. Our converged
# settings decide no verdict.
#
# One method *beats* another if its error, averaged over seeds, is lower at every scale. A lead or a miss is
# *within noise* if its 95% interval, paired by seed, holds zero. A claim that rests on one is too close to
# call. [What reproduces](../book/what_reproduces.md) defines the verdicts, and has the details of each.
#
# The paper calls a gain *substantial* without giving a size. It uses that word for its correction
# (Section 1.2), which gains about a tenth in the authors' results. So we ask for a tenth, on average over
# the scales.

# %% tags=["remove-input"]
views = claims.views(results["simulations"])
for name, statement in {
    "best": "DRUM has the least mean error of the paper's methods at every scale.",
    "correction": "The correction improves on the plug-in.",
    "plug_in": "The plug-in substantially beats all ten baselines, in worst-case and mean error.",
}.items():
    state_claim(f"setting_1_{name}", statement, contest(results, name))
show_results.show_counts(results, "best", "correction", "plug_in")

# %% [markdown]
# The other claims are about the baselines.

# %% tags=["remove-input"]
statement = "ERM, DRO and both weighted baselines have a worst-case error above 3.8."
state_claim("setting_1_standard", statement, claims.above(views, 3.8))
statement = "Weighting for the shift in X does not address the shift in A."
state_claim("setting_1_reweighting", statement, claims.reweighting(views))
statement = "PL-Mean+DRO is the strongest of the baselines that impute."
state_claim("setting_1_rival", statement, strongest_rival(views))
show_results.show_ranking(results)

# %% [markdown]
# <a id="setting-1-benchmark"></a>
#
# ## Would a predictor that knows nothing do as well?
#
# The random numbers that multiply $B$ have mean zero. So the test sets are not centred on the source, but
# on a site where $A$ does not depend on $X$ at all. Most of what the source teaches about $Y$ given $X$ is
# then wrong.

# %% tags=["remove-input"]
show_results.say_what_is_rewarded(results)

# %% [markdown]
# On such test sets, a method might gain just by shrinking its predictions. To find out, we multiply plain
# regression's predictions by a factor below 1. We lower the factor until the error with no shift is the same
# as DRUM's, so that both pay the same price. This control never sees $A$, and the shifted test sets have no
# say in its factor.

# %% tags=["remove-input"]
show_results.show_controls(results)

# %% [markdown]
# This comparison says what the benchmark rewards, and does not contradict the paper's theory. DRUM guards
# against the distributions of $A$ within a distance δ of the source's, and promises nothing beyond that. The
# distance is the [excess energy score](../book/method.md), which has a closed form for these test sets.

# %% tags=["remove-input"]
show_results.show_distances(results)

# %% [markdown]
# ## Inside the method
#
# Each experiment below changes one thing in a fitted model, and keeps the rest. Errors are taken at $s = 1$,
# with the test noise of the authors' program.
#
# <a id="setting-1-radius"></a>
#
# ### Does the radius matter?
#
# The search for the worst case should move $A$ until it is a distance δ from the source. A larger δ should
# then give a larger distance, and a smaller value of the objective that the search minimises.

# %% tags=["remove-input"]
judgement, binds = claims.radius(results)
statement = "With the paper's step sizes, the radius sets the degree of robustness."
state_claim("setting_1_radius", statement, judgement)
show_experiments.show_search_by_radius(results)

last = claims.measured(results, "DRUM paper (plug-in)", "delta=0.3")["multiplier"].mean()
far = claims.measured(results, "DRUM paper (plug-in)", "delta=3")["gap"].mean()
say(
    "The radius acts only through the Lagrange multiplier λ. The printed search gives it 80 small "
    f"steps, which take it from 0.1 to {last:.3f}. Even at δ = 3 the distance is {far:.3f}. "
    f"Our converged settings {'pass' if binds else 'fail'} the same test."
)
verdict("setting_1_binding", binds, "pass", "fail")

# %% [markdown]
# <a id="setting-1-stage-1"></a>
#
# ### How accurate is the outcome model?
#
# Stage 1 of DRUM fits $f$ at the source. In a simulation we know the true $f$, so we can measure its error.
# [Setting II](setting_2.ipynb#setting-2-amplifies) measures it again under the worst case.

# %% tags=["remove-input"]
stage_1 = findings.stage_1(results)
glue_finding("setting_1_stage_1", stage_1)
say(f"{stage_1.found} {stage_1.note}")

# %% [markdown]
# <a id="setting-1-weights"></a>
#
# ### What does the correction do?
#
# The correction adds the source's residuals, each with a weight. The paper scales those weights to a mean of
# 1, and the authors' program then rescales them to run from 0 to 1. We try both. As a control we also set
# them to zero, which leaves a "correction" that knows nothing of stage 1's error.

# %% tags=["remove-input"]
statement = "The gain over the plug-in comes from correcting stage 1's error."
state_claim("setting_1_weights", statement, claims.residuals_help(results))
plain, printed, *_ = show_experiments.show_corrections(results)["no_shift_nmse"]
say(
    f"When nothing shifts, the printed weights {'do' if printed < plain else 'do not'} help: they "
    f"take the error from {plain:.2f} to {printed:.2f}."
)

sizes = results["cells"].iloc[0]
ratio = claims.measured(results, "DRUM paper", "nothing to correct")["ratio"].mean()
say(
    "The correction also [rescales the prediction](neyman_orthogonality.ipynb#neyman-pooled). "
    "With an exact outcome model and no shift in X, it multiplies the mean prediction by "
    f"{ratio:.2f}. The source's share of the rows is "
    f"{sizes['n'] / (sizes['n'] + sizes['n_target']):.2f}.",
    markup=True,
)
largest = claims.measured(results, "DRUM released")["largest_weight"].max()
clipped = largest >= 0.99 * sizes["n"] ** 0.5
say(
    "We clip the weights at √n, and the authors' program does not. That "
    f"{'matters' if clipped else 'changes nothing'} here: the largest weight is {largest:.1f}."
)

# %% [markdown]
# <a id="setting-1-direction"></a>
#
# ### Which way does the worst case point?
#
# The search minimises the mean square of the predictions, so it pulls them toward zero. That should suit a
# site with a lower mean outcome, and hurt one with a higher. We make one of each, by multiplying $B$ by 0.75
# and by 1.25. The paper makes no claim about such sites.

# %% tags=["remove-input"]
direction = findings.higher_mean(results)
glue_finding("setting_1_direction", direction)
say(direction.found)
within = show_experiments.show_near_sites(results).max() <= sizes["delta"]
say(
    f"{'Both' if within else 'Not both'} of the shifted sites lie within the radius. A loss there "
    "would not contradict [the dual-form theorem](dual_form.ipynb), which bounds the gain over "
    "predicting zero and promises nothing against ERM.",
    markup=True,
)

at_zero, fitted, reversed_y = (
    claims.measured(results, "DRUM converged (plug-in)", variant)["mean_prediction"].mean()
    for variant in ("delta=0", "fitted", "reversed")
)
say(
    "It also matters how the outcome is coded. The converged plug-in's mean prediction is "
    f"{at_zero:.1f} at δ = 0, and {fitted:.1f} at δ = {sizes['delta']:g}. If we turn Y upside "
    f"down, fit again and turn the predictions back, it is {reversed_y:.1f}. "
    "[Choosing δ](choosing_delta.ipynb) shows how to set the direction on purpose.",
    markup=True,
)

# %% [markdown]
# <a id="setting-1-tuning"></a>
#
# ## Hyperparameters and weights
#
# The paper reports its choices for DRUM and for four baselines. For the six that impute we search its grid
# once, by the error on a fifth of the source that they do not train on. We try DRUM's other step sizes and
# radii in [Setting II](setting_2.ipynb#setting-2-steps), and leave the rest of its grid unsearched.

# %% tags=["remove-input"]
show_grid(study.stored_results(), "I")
show_results.show_settings(results)

# %% [markdown]
# The paper's appendix also says how many of the 4,000 training rows are left, in effect, after weighting.

# %% tags=["remove-input"]
for name, method, quoted in [("classifier", "IW-Classify", 3539), ("kmm", "IW-KMM", 1576)]:
    statement = f"The weights of {method} have an effective sample size of {quoted:,}."
    judgement = claims.effective_rows(results, method, quoted)
    state_claim(f"setting_1_{name}_rows", statement, judgement, label=f"setting-1-{name}-rows")

# %% [markdown]
# ## Exercises
#
# The solutions use the data of the live run's first seed.
#
# **Exercise 1.** How much does $X$ still tell you under the shifts? At $s = 1$, find the best constant
# prediction. Compare its mean error with that of the best function of $X$.

# %% tags=["hide-cell", "solution"]
outcomes = design.test_outcomes(X_target, 1.0, test_noise)
constant = np.full(len(X_target), outcomes.mean())
_, constant_error = nmse(constant, outcomes, y)
_, least_error = nmse(outcomes.mean(axis=0), outcomes, y)
say(
    f"The best constant is {outcomes.mean():.2f}, and its mean error is "
    f"{constant_error:.2f}. The best function of X has {least_error:.2f}, so no use "
    f"of X can gain more than {1 - least_error / constant_error:.0%} on that constant."
)

# %% [markdown]
# **Exercise 2.** What does the paper's radius of 0.3 cover? Multiply all of $B$ by one number, and find the
# two values that put a site at that distance from the source. What are the mean outcomes there?
# `design.test_gaps` gives the distance.


# %% tags=["hide-cell", "solution"]
def beyond_the_radius(stretch):
    return design.test_gaps(X, scale=None, noise=design.noise, stretch=stretch) - 0.3


low, high = brentq(beyond_the_radius, -1, 1), brentq(beyond_the_radius, 1, 3)
below, same, above = (
    design.test_outcomes(X_target, None, stretch=k).mean() for k in (low, 1, high)
)
say(
    f"The radius covers the sites from B × {low:.2f} to B × {high:.2f}. The target's "
    f"mean outcome is {below:.1f} at one end and {above:.1f} at the other, against "
    f"{same:.1f} with the source's B."
)
