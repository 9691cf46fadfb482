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
from scipy.optimize import brentq

from drum_book.bench import compare, plot_errors
from drum_book.pages.notebook import say, show_figure, start
from drum_book.simulations import claims, findings, show_experiments, show_results, study
from drum_book.simulations.live_run import show_live
from drum_book.simulations.settings import nmse
from drum_book.simulations.show_results import contest, state_claim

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
# ## The design
#
# The source has 15 covariates $X \sim N(0, I)$, and five more that the target lacks:
#
# $$
# A = B^\top X + \varepsilon, \qquad \varepsilon \sim N(0,\, 0.8^2 I). \tag{14}
# $$
#
# [The matrix B](simulation_details.ipynb#matrix-b) is fixed.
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
# the source. This is the *NMSE*. We report its mean over the test sets, and its *largest* value, which the
# paper calls the worst-case error. We also report it with *no shift*, where $A$ depends on $X$ just as it does at the source.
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
# | Best function of X | A reference that sees the answers: each row's average outcome over the test sets. No function of $X$ has a lower mean error, though its largest error can be beaten. |
#
# The authors' program has [two ways to train a baseline](../book/recipes.md#method-trainers), *plain* and
# *validated*. Nothing says which the paper used, so we run both.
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
alt = "The largest and the mean error of each method, by scale."
show_figure(plot_errors(live, "scale"), "This run.", alt, synthetic=True)

# %% [markdown]
# <a id="setting-1-results"></a>
#
# ## The full study
#
# The paper gives a test noise of 0.8, and the authors' program uses 1.2. So we score every method at both.
# In this setting, "as released" means the program's test noise as well as its settings.

# %% tags=["remove-input"]
show_results.say_source(results, live=request.whole)
show_results.show_gain_and_price(results)
show_results.show_paper_figure(results, figure=3)
show_results.say_agreement(results)

# %% tags=["remove-input"]
agreement = findings.agreement(claims.as_released(results), show_experiments.authors_results())
say(
    "The authors' program comes with results, which "
    f"[check our copy](simulation_details.ipynb#setting-1-released). {agreement.found}",
    markup=True,
)

# %% [markdown]
# <a id="setting-1-claims"></a>
#
# ## The paper's claims
#
# We try each claim as printed and as released, against both trainers. One method *beats* another if its error,
# averaged over seeds, is lower at every scale. [What reproduces](../book/what_reproduces.md#how-we-judged) has
# the rules, and [an appendix](simulation_details.ipynb) has the lesser claims.

# %% tags=["remove-input"]
for name, statement in {
    "best": "DRUM has the least mean error of the paper's methods at every scale.",
    "correction": "The correction improves on the plug-in.",
    "plug_in": "The plug-in substantially beats all ten baselines, in largest and mean error.",
}.items():
    state_claim(f"setting_1_{name}", statement, contest(results, name))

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
# A method might then gain just by shrinking its predictions. So we multiply plain regression's by a factor, and
# lower it until the error with no shift is DRUM's. This control never sees $A$, and the shifted test sets have
# no say in its factor.

# %% tags=["remove-input"]
show_results.show_controls(results)

# %% [markdown]
# This says what the benchmark rewards, and does not contradict the paper's theory.
# [Other problems](what_drum_does.ipynb#does-uneven) do tell DRUM from a factor.

# %% tags=["remove-input"]
show_results.say_gaps(results)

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
# two values that put a site at that energy gap from the source. What are the mean outcomes there?
# `design.test_gaps` gives the gap.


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
