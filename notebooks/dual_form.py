# %% [markdown]
# <a id="dual_form"></a>
#
# # The dual form
#
# DRUM is defined by a game. We choose a predictor, and an opponent chooses the distribution of the
# missing covariates. Must we really search over both?
#
# The paper's first theorem says that we need not. **Find the allowed distribution that brings the mean
# outcome nearest to zero, and predict that mean.** This chapter checks each step of the proof, and then
# asks whether a neural network can find that distribution.

# %% tags=["parameters"]
seed = 0  # seeds the samples, the random distributions and the neural fit
# the radii, in A's own units; a check at one radius uses the middle one
deltas = [0.01, 0.05, 0.2]
n = 20000  # source rows for the neural fit; the target has as many

# %% tags=["hide-input"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy.optimize import brentq, minimize
from scipy.stats import energy_distance

from drum_book.pages import parameters as check
from drum_book.pages.notebook import claim, say, show_figure, show_table, start
from drum_book.pages.style import PALETTE, color
from drum_book.pages.verdicts import DEPENDS, FAILS, HOLDS, answer, rule
from drum_book.theory.grid import binary_outcome
from drum_lib import DRUM, RECIPES
from drum_lib.nets.energy import energy_score, excess_score

start()
deltas = sorted(check.listed("deltas", deltas, check.number, low=1e-4, high=1))
n = check.whole("n", n, low=100)
delta = deltas[len(deltas) // 2]
rng = np.random.default_rng(seed)

# %% tags=["remove-input"]
example = binary_outcome()
played, by_theorem = example.max_min(delta)[0], example.solve(delta).m
say(
    "On a synthetic problem that can be solved exactly, playing the game and using the theorem give "
    + (
        "the same answer. For one kind of patient, both turn the source's risk of "
        f"{example.mean(example.law)[1]:.2f} into {by_theorem[1]:.2f}."
        if np.allclose(played, by_theorem, atol=1e-3)
        else f"risks that differ by as much as {np.abs(played - by_theorem).max():.3f} in this run."
    )
)

# %% [markdown]
# ## An example with an exact answer
#
# Let $X$ be 0 or 1. It is 1 for half of the source's patients, and for 70% of the target's. At the
# source, $A$ given $X$ is $N(X/2,\, 1)$. The outcome is binary, and its risk rises with both:
#
# $$
# f(x, a) = \operatorname{sigmoid}(-1 + x + 1.2\,a).
# $$
#
# We put $A$ on a fine grid. A distribution $P$ of $A$ given $X$ is then just a table of probabilities,
# with one row for each $x$. The code calls such a table a `law`.
#
# The opponent may pick any table in the [uncertainty set](../book/method.md#method-set)
# $\mathcal C(\delta)$. That set holds the tables whose *energy gap*, a measure of their distance from
# the source's, is at most the radius $\delta$. The gap is quadratic in the table, so a convex solver
# can find the worst case exactly.

# %%
grid = binary_outcome()
best = grid.solve(delta)

# Distributions to test with: random lumps of mass, pulled within the radius.
lumps = rng.dirichlet(np.full(len(grid.a), 0.02), size=(200, 2))
laws = [grid.pull_in(law, delta) for law in lumps]

# %% tags=["remove-input"]
at_source = grid.mean(grid.law)
say(
    f"At the source, the risk is {at_source[0]:.2f} for x = 0 and {at_source[1]:.2f} for x = 1. "
    f"With δ = {delta:g}, the robust predictor gives {best.m[0]:.2f} and {best.m[1]:.2f}."
)

# %% [markdown]
# ## The theorem
#
# The game's payoff is our *gain*: the squared error that a predictor $m(x)$ saves, compared with
# predicting zero.
#
# <a id="dual-gain"></a>
#
# $$
# \Phi(m, P) = E\big[Y^2 - (Y - m(X))^2\big]. \tag{17}
# $$
#
# Here $X$ is distributed as at the target, and $A$ follows the opponent's $P$. Given both, $Y$ has mean
# $f(x, a)$, as it does at the source. Numbered equations carry their numbers in
# [Li et al. (2026)](../book/references.md#li2026drum), and lettered ones are ours.
#
# <a id="paper-theorem-1"></a>
#
# <a id="dual-theorem"></a>
#
# > **Theorem (dual form; Section 3.2 of the paper).** Assume
# > [Conditional Stability](../book/method.md#conditional-stability), and let $f$ be bounded. Write
# > $m_P(x) = E_P[f(x, A) \mid X = x]$ for the mean outcome under $P$. Then
# >
# > $$
# > \begin{aligned}
# > & \max_m \min_{P \in \mathcal C(\delta)} \Phi(m, P) \\
# > & = \min_{P \in \mathcal C(\delta)} E\big[m_P(X)^2\big].
# > \end{aligned} \tag{2}
# > $$
# >
# > If $P^*$ attains the minimum on the right, the robust predictor is $m^* = m_{P^*}$.
#
# <a id="dual-proof"></a>
#
# ## The proof, step by step
#
# The paper's Appendix A has four steps. We take each in turn, and test it on the example.
#
# ### Step 1: only the mean of Y matters
#
# Expand the square in [(17)](#dual-gain). The two $Y^2$ cancel, which leaves $2Ym - m^2$. That is
# linear in $Y$, so we may replace $Y$ by its mean given $X$:
#
# <a id="dual-linear"></a>
#
# $$
# \begin{aligned}
# \Phi(m, P) = {}& 2\, E\big[m_P(X)\, m(X)\big] \\
# & - E\big[m(X)^2\big].
# \end{aligned} \tag{20}
# $$
#
# To test this formula, we simulate target patients, and score a predictor on their outcomes.

# %%
cases = {
    "Robust predictor, worst case": (best.m, best.law),
    "Source's predictor, worst case": (grid.mean(grid.law), best.law),
    "Random predictor, random distribution": (rng.random(2), laws[0]),
}
rows = {}
for name, (m, law) in cases.items():
    X, _, y, _ = replace(grid, p=grid.q, law=law).sample(1_000_000, 0, rng)
    saved = pd.Series(y**2 - (y - m[X["x"].astype(int)]) ** 2)
    rows[name] = grid.gain(m, law), saved.mean(), saved.sem()

# %% tags=["hide-input"]
gains = pd.DataFrame(rows, ["Formula", "Simulated", "Standard error"]).T
show_table(gains, "The gain, by formula and from a million outcomes.", synthetic=True, fmt=".4f")
step_1 = ((gains["Formula"] - gains["Simulated"]).abs() < 5 * gains["Standard error"]).all()
say(
    "The formula agrees with the simulation, within its error."
    if step_1
    else "The formula differs from the simulation by more than its error.",
)

# %% [markdown]
# ### Step 2: the players can swap
#
# By [(20)](#dual-linear), the gain is concave in $m$ and linear in $P$. The uncertainty set is convex.
# The minimax theorem of [Sion (1958)](../book/references.md#sion1958general) then says that it does not
# matter who moves first:
#
# <a id="dual-swap"></a>
#
# $$
# \begin{aligned}
# & \max_m \min_P \Phi(m, P) \\
# & = \min_P \max_m \Phi(m, P).
# \end{aligned} \tag{21}
# $$
#
# Sion's theorem also needs one player's set to be compact. The paper leaves this to its regularity
# conditions, and on a grid it is true.
#
# We solve the two sides separately. For the first, we climb over predictors, and find the opponent's
# best reply to each. For the second, we solve one convex problem over distributions, with the inner
# maximum that step 3 will verify.

# %%
max_min = [grid.max_min(radius) for radius in deltas]
min_max = [grid.solve(radius) for radius in deltas]

# %% tags=["hide-input"]
rows = {}
for radius, (m, value), solution in zip(deltas, max_min, min_max, strict=True):
    rows[f"{radius:g}", "max-min"] = value, *m
    rows[f"{radius:g}", "min-max"] = solution.objective, *solution.m
sides = pd.DataFrame(rows, ["Value", "m(0)", "m(1)"]).T.rename_axis(["δ", "Order"])
show_table(
    sides.reset_index(),
    "The game, solved in both orders.",
    synthetic=True,
    fmt=".4f",
    tolerance=0.001,
    fixed="δ",
)
apart = (sides.xs("max-min", level="Order") - sides.xs("min-max", level="Order")).abs().max()
step_2 = apart["Value"] < 1e-5 and apart.max() < 1e-3
say(
    "At every radius, both orders give the same value and the same predictor."
    if step_2
    else "The two orders disagree by more than the solvers' precision.",
)

# %% [markdown]
# When the two sides are equal, the solution is a *saddle point*: neither player does better by changing
# alone. For every predictor $m$ and every allowed $P$,
#
# <a id="dual-saddle"></a>
#
# $$
# \begin{aligned}
# \Phi(m, P^*) & \le \Phi(m^*, P^*) \\
# & \le \Phi(m^*, P).
# \end{aligned} \tag{a}
# $$

# %% tags=["hide-input"]
steps, shares = np.linspace(-0.3, 0.3, 41), np.linspace(0, 1, 2)
angles = rng.uniform(0, np.pi, 20)
predictors = best.m + steps[:, None, None] * np.c_[np.cos(angles), np.sin(angles)]
we_change = np.apply_along_axis(grid.gain, -1, predictors, best.law)
they_change = np.array(
    [[grid.gain(best.m, (1 - s) * best.law + s * law) for law in laws] for s in shares]
)

fig, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(7, 3.3))
left.plot(steps, we_change, color=PALETTE[0], lw=0.8, alpha=0.5)
right.plot(shares, they_change, color=PALETTE[3], lw=0.8, alpha=0.15)
for ax in (left, right):
    ax.axhline(best.objective, color="black", lw=1, ls=":")
    ax.plot(0, best.objective, "o", color="black")
left.set(title="We change the predictor", xlabel="Distance from m*", ylabel="Gain")
right.set(title="The opponent changes P", xlabel="Share of another P mixed into P*")
show_figure(
    fig,
    "The gain along random lines through the solution (black dot).",
    "Left: parabolas that peak at the solution. Right: straight lines that rise from it.",
    synthetic=True,
    label="dual-saddle-figure",
)
least = min(they_change.min(), grid.gain(best.m, grid.reply(best.m, delta)))
saddle = we_change.max() <= best.objective + 1e-9 and least >= best.objective - 1e-6
say(
    "Both inequalities hold along these lines, and against the opponent's exact best reply."
    if saddle
    else "An inequality fails along these lines, or against the opponent's exact best reply.",
)

# %% [markdown]
# The second inequality is DRUM's guarantee. Under any allowed distribution, $m^*$ beats the prediction
# zero by at least the value of the game. **It is not a promise to beat the source's own predictor.**


# %% tags=["remove-input"]
def advantage(law):
    """How much less squared error the robust predictor has than the source's."""
    return grid.gain(best.m, law) - grid.gain(at_source, law)


assert advantage(best.law) > 0 > advantage(grid.law)
say(
    f"Here, the robust predictor has {advantage(best.law):.2g} less squared error than the source's "
    f"if the worst case comes true. It has {-advantage(grid.law):.2g} more if nothing has shifted."
)

# %% [markdown]
# ### Step 3: the best reply is the mean
#
# Now the opponent moves first, so we may take $P$ as known. Complete the square in
# [(20)](#dual-linear):
#
# <a id="dual-square"></a>
#
# $$
# \begin{aligned}
# & \Phi(m, P) = E\big[m_P(X)^2\big] \\
# & \quad - E\big[(m(X) - m_P(X))^2\big].
# \end{aligned} \tag{b}
# $$
#
# Only the last term involves $m$, so the best predictor is $m_P$. To test this, we let a general
# optimiser look for the best predictor, against each of our random distributions and against $P^*$.


# %%
def best_against(law):
    return minimize(lambda m: -grid.gain(m, law), [0, 0], tol=1e-7)


tried = [*laws, best.law]
found = [best_against(law) for law in tried]
means = np.array([grid.mean(law) for law in tried])
step_3 = np.allclose([search.x for search in found], means, atol=1e-5)

# %% tags=["remove-input"]
say(
    f"All {len(tried)} searches end at the mean."
    if step_3
    else "The search does not always end at the mean."
)

# %% [markdown]
# ### Step 4: what is left to minimise
#
# At $m = m_P$, the last term of [(b)](#dual-square) vanishes. The opponent is left to minimise
# $E[m_P(X)^2]$, and that is the theorem. So each search above should have ended at this value, and
# $P^*$ should have the least.

# %%
reached = np.array([-search.fun for search in found])
matches = np.allclose(reached, means**2 @ grid.q, atol=1e-8)
step_4 = matches and tried[reached.argmin()] is best.law

# %% tags=["remove-input"]
say(
    f"Every search ends at this value. The worst case has {reached[-1]:.3f}, and no random "
    f"distribution has less than {reached[:-1].min():.3f}."
    if step_4
    else "A search ends at another value, or the worst case does not have the least."
)
theorem = step_1 and step_2 and saddle and step_3 and step_4
on_the_proof = (
    "On a problem that we can solve exactly, every step of the proof passes its check."
    if theorem
    else "On a problem that we can solve exactly, a step of the proof fails its check."
)
say(f"**{on_the_proof}**", markup=True)
claim(
    "dual_form_theorem",
    HOLDS if theorem else FAILS,
    on_the_proof,
    tolerance=1e-4,
    note="We check the four steps and the saddle point. The table has the value of the game, solved "
    "in both orders, on a synthetic problem.",
    table=sides["Value"].unstack(sort=False).rename_axis(columns=None).reset_index(),
    fmt=".4f",
)

# %% [markdown]
# ## The coding of the outcome matters
#
# The worst case pulls predictions toward zero. So it matters which of the two outcomes is called zero.
# We can see this by solving the same problem for $1 - Y$, and converting back.

# %%
recoded = 1 - replace(grid, f=lambda x, a: 1 - grid.f(x, a)).solve(delta).m

# %% tags=["remove-input"]
assert (best.m < at_source).all() and (at_source < recoded).all()
say(
    f"Both risks now go up and not down, to {recoded[0]:.2f} and {recoded[1]:.2f}. "
    "[A later chapter](choosing_delta.ipynb#choosing_delta) shows how to pick the direction.",
    markup=True,
)

# %% [markdown]
# <a id="dual-excess"></a>
#
# ## The energy gap is half the energy distance
#
# The paper measures closeness in two ways, and says that they agree up to a constant. What is that
# constant?
#
# Its theory uses the energy distance of
# [Székely and Rizzo (2013)](../book/references.md#szekely2013energy). Take independent draws $G, G'$
# from $P$ and $A, A'$ from the source's distribution $P^S$, all at the same $x$:
#
# <a id="dual-distance"></a>
#
# $$
# \begin{aligned}
# \mathcal E = {}& 2E\|A - G\| - E\|G - G'\| \\
# & - E\|A - A'\|.
# \end{aligned} \tag{4}
# $$
#
# Its algorithms use the energy score, which needs only one observed $A$ for each patient:
#
# <a id="dual-score"></a>
#
# $$
# \begin{aligned}
# \mathrm{En}(P) = {}& E\|A - G\| \\
# & - \tfrac12 E\|G - G'\|.
# \end{aligned} \tag{8}
# $$
#
# The source's own score is $\tfrac12 E\|A - A'\|$. The energy gap is the excess over that:
#
# <a id="dual-half"></a>
#
# $$
# \mathrm{En}(P) - \mathrm{En}(P^S) = \tfrac12 \mathcal E. \tag{c}
# $$
#
# So the constant is ½. In this book, as in the paper's algorithms, $\delta$ bounds the gap.
#
# The library can estimate the gap in two ways. It can score a generator on the observed $A$, as the
# paper does, or on draws from the source's distribution, as its default does. We test both against
# SciPy's energy distance.

# %% tags=["hide-input"]
points = grid.points[:, 0]
x = rng.choice(2, (50, 1, 4000), p=grid.p)  # 50 batches of source rows


def draw(law, count, stream):
    rows = grid.draw(x.repeat(count, 1), law, np.random.default_rng([seed, stream]))
    return torch.tensor(grid.points[rows])


observed, source = draw(grid.law, 1, stream=1)[:, 0], draw(grid.law, 4, stream=2)
own_score = energy_score(observed, source)
compared = {f"Worst, δ={r:g}": s.law for r, s in zip(deltas, min_max, strict=True)}
rows = {}
for name, law in (compared | {"Random lumps": lumps[0]}).items():
    draws = draw(law, 4, stream=2)
    # SciPy returns the square root of the paper's distance.
    distances = [energy_distance(points, points, law[k], grid.law[k]) ** 2 for k in (0, 1)]
    rows[name] = pd.DataFrame(
        {
            "Half the distance": grid.p @ distances / 2,
            "On observed A": (energy_score(observed, draws) - own_score).numpy(),
            "On source draws": excess_score(draws, source).numpy(),
        }
    )
batches = pd.concat(rows).groupby(level=0, sort=False)
scores, errors = batches.mean(), batches.sem().iloc[:, 1:]
shown = scores.map("{:.4f}".format)
shown[errors.columns] += errors.map(" ± {:.4f}".format)
show_table(
    shown,
    "Half the energy distance of each distribution from the source's, and two estimates of its "
    "gap, ± standard error.",
    label="dual-excess-table",
    synthetic=True,
    tolerance=0.001,
)

# %% tags=["remove-input"]
misses = scores[errors.columns].sub(scores["Half the distance"], axis=0) / errors
half = (misses.abs() < 5).all(axis=None)
constant = (scores[errors.columns].sum() / (2 * scores["Half the distance"].sum())).to_numpy()
say(
    (
        "Both estimates agree with half the distance, within simulation error. "
        if half
        else "An estimate differs from half the distance by more than simulation error. "
    )
    + f"The constant comes out as {constant[0]:.3f} by the paper's way, and {constant[1]:.3f} by "
    "the other.",
    tolerance=0.009,
)
# For a normal law of unit variance, ½ E|A - A'| is 1/√π.
assert abs(own_score.mean() - np.pi**-0.5) < 0.01
claim(
    "dual_form_excess",
    HOLDS if half else FAILS,
    f"By algebra the constant is ½, and from simulated draws we measure {constant[0]:.3f}.",
    tolerance=0.01,
    note="Half the energy distance of each synthetic distribution, and two estimates of its gap.",
    table=scores,
)

# %% [markdown]
# <a id="dual-neural"></a>
#
# ## Can a network find the worst case?
#
# Now we hide the answer, and give the estimator only a sample from each site. It must learn $f$ and the
# source's distribution of $A$, and then search over neural generators. We use the library's default
# settings, without the bias correction.

# %%
X, A, y, X_target = grid.sample(n, n, random_state=seed)
model = DRUM(0, delta_units="raw", debias=False, binary=True, random_state=seed)
model.fit(X, y, A=A, X_target=X_target)
path = [model.refit(delta=radius) for radius in deltas]

# %% tags=["hide-input"]
width = points[1] - points[0]
edges = np.append(points - width / 2, points[-1] + width / 2)
size = (7, 0.9 + 1.5 * len(deltas))
fig, axes = plt.subplots(len(deltas), 2, sharex=True, sharey=True, figsize=size, squeeze=False)
for row, fitted, solution in zip(axes, path, min_max, strict=True):
    for k, ax in enumerate(row):
        neural = np.histogram(fitted.sample(grid.x[[k]], 100_000), edges, density=True)[0]
        ax.plot(points, grid.law[k] / width, color="#777777", ls=":", label="Source")
        ax.fill_between(points, solution.law[k] / width, color="#F3D08A", label="Exact worst case")
        ax.plot(points, neural, color=color("DRUM"), label="Neural worst case")
        ax.set(title=f"δ = {fitted.delta:g}, x = {k}", xlim=(-5, 4))
    row[0].set_ylabel("Density")
for ax in axes[-1]:
    ax.set_xlabel("a")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
show_figure(
    fig,
    "The distribution of A given X, as the radius grows.",
    "Densities of A for each radius and each x. The worst case moves to the left of the source's "
    "as the radius grows, furthest for x = 1. The neural density is drawn over the exact one.",
    synthetic=True,
)

exact_m = np.array([solution.m for solution in min_max])
neural_m = np.array([fitted.predict(grid.x) for fitted in path])
gaps = np.array([fitted.energy_gap_ for fitted in path])
table = {"δ": deltas, "Gap reached": gaps}
for k in (0, 1):
    table |= {f"Exact m({k})": exact_m[:, k], f"Neural m({k})": neural_m[:, k]}
show_table(
    pd.DataFrame(table),
    f"The robust predictor, exact and estimated from one sample of {n:,} rows at each site.",
    synthetic=True,
    fmt={"δ": "g"},
    tolerance=0.015,
    fixed="δ",
)

# %% tags=["remove-input"]
miss = np.abs(neural_m - exact_m).max()
close = miss < 0.03 and np.allclose(gaps, deltas, rtol=0.1)
fall = at_source - exact_m
on_the_network = (
    "With our default settings, a neural generator comes close to the exact solution."
    if close
    else "With our default settings, a neural generator misses the exact solution in this run."
)
say(
    f"**{on_the_network}** Its largest error in a risk is {miss:.3f}. With no search at all, the "
    f"source's own risks would be off by up to {np.abs(fall).max():.3f}.",
    tolerance=0.014,
    markup=True,
)

# %% [markdown]
# The worst case need not be a plain shift. It does best to take mass from high values of $A$, and carry
# it across the steep part of $f$. A smooth generator rounds off the edges that this makes, so the
# predictions can agree more closely than the densities do. Any spike at the far left is mass held near
# the source's least value of $A$, for [a reason given below](#dual-bounded).
#
# The radius is one budget, shared by all values of $x$. A change at $x$ costs in proportion to the
# source's patients there, and pays the opponent in proportion to the target's. Where the source has no
# patients, a change is free, as exercise 2 suggests.

# %% tags=["remove-input"]
say(
    "Here the risk falls further for x = 1, which has the higher risk and is commoner at the target."
    if (fall[:, 1] > fall[:, 0]).all()
    else "At these radii, the risk does not always fall further for x = 1."
)

# %% [markdown]
# ### With the algorithm as printed
#
# Those settings were ours. The paper's claim is about its own Algorithm 2, whose networks and step sizes
# it leaves to be tuned for each problem. The library calls a full set of such choices a
# [recipe](../book/recipes.md#method-recipes).
#
# We try two, at the largest radius. The first has the values that the paper reports for its Setting I,
# and no more rows than that setting. The second has better-trained networks and a longer search.

# %%
printed, ours = RECIPES["paper"], RECIPES["converged"]
longer = replace(
    printed.search, steps=1500, lr=1e-3, dual_lr=0.05, target_batch=256, source_batch=1024
)
tuned = replace(printed, outcome=ours.outcome, generator=ours.generator, noise=4, search=longer)

misses = []
for recipe, rows, target_rows in [(printed, 5000, 1000), (tuned, n, n)]:
    model.set_params(recipe=recipe, delta=deltas[-1])
    model.fit(X[:rows], y[:rows], A=A[:rows], X_target=X_target[:target_rows])
    misses.append(np.abs(model.predict(grid.x) - exact_m[-1]).max())

# %% tags=["hide-input"]
choices = ["Setting I's values", f"Better networks, and {longer.steps:,} larger steps"]
missed = pd.DataFrame({"Largest error in a risk": misses}, choices)
missed.loc["No search: the source's own risks"] = np.abs(fall[-1]).max()
note = f"Algorithm 2 against the exact solution, at δ = {deltas[-1]:g}. We allow an error of 0.03."
show_table(missed, note, synthetic=True, fmt=".2f", tolerance=0.015, label="dual-printed")

ruling = rule([answer(0.03 - one) for one in misses])
sentences = {
    HOLDS: "Algorithm 2 finds the exact solution with both choices of networks and step sizes.",
    DEPENDS: "Algorithm 2 finds the exact solution with one choice of networks and step sizes, "
    "and misses it with another.",
    FAILS: "Algorithm 2 misses the exact solution with both choices of networks and step sizes.",
}
claim(
    "dual_form_generator",
    ruling,
    sentences[ruling],
    tolerance=0.015,
    fixed=r"δ = \S+|error of \S+",
    note=f"{note} The problem is synthetic.",
    table=missed,
    fmt=".2f",
)
say(f"**{sentences[ruling]}**", markup=True)

# %% [markdown]
# <a id="dual-bounded"></a>
#
# ## Why f must be bounded
#
# The theorem asks for a bounded $f$. That looks like a technicality, but it is not, because the energy
# distance is lenient toward a small mass that goes far.
#
# Moving a mass $p$ by a long distance $d$ costs a gap of about $p^2 d$. If $f(x, a) = a$, it moves the
# mean outcome by $p\,d$. Spend the whole radius, with $p = \sqrt{\delta / d}$, and the mean moves by
# about
#
# <a id="dual-escape"></a>
#
# $$
# p\,d = \sqrt{\delta\, d}. \tag{d}
# $$
#
# This has no limit as $d$ grows. Any mean is then within reach at any positive radius, and the robust
# predictor is zero. To see it happen, we move the grid's two end points further and further out.

# %%
rows = {}
for reach in (6, 60, 600, 6000):
    a = pd.DataFrame({"a": [-reach, *points[1:-1], reach]})
    bounded = replace(grid, a=a)
    linear = replace(bounded, f=lambda x, a: a[..., 0])
    rows[f"±{reach:,}"] = [g.mean_range(delta)[0] for g in (bounded, linear)]

# %% tags=["hide-input"]
lowest = pd.DataFrame(rows, ["Bounded f", "Linear f"]).T.rename_axis("Range of A")
show_table(
    lowest.reset_index(),
    f"The lowest target mean that δ = {delta:g} allows.",
    synthetic=True,
    tolerance=0.001,
)
growth = lowest["Linear f"].diff().iloc[-1] / lowest["Linear f"].diff().iloc[-2]
assert np.ptp(lowest["Bounded f"]) < 0.005 and abs(growth - 10**0.5) < 0.3
say(
    "With the bounded f, the range of A hardly matters. With the linear one, the mean falls as the "
    f"square root of the range, and reaches {lowest['Linear f'].iloc[-1]:.0f} in the last row."
)

# %% [markdown]
# This matters in practice. A network for a continuous outcome is close to linear far from its data, and
# the paper's simulated outcomes are unbounded too. A short search stops before it finds this way out,
# but a thorough one need not. So by default, the library keeps each generated value within the range
# seen at the source.
#
# ## Summary

# %% tags=["remove-input"]
say(f"{on_the_proof} {on_the_network}")

# %% [markdown]
# - The robust predictor is the mean outcome under the allowed distribution that brings it nearest to
#   zero. Its guarantee is against predicting zero, and not against plain regression.
# - The energy gap, which $\delta$ bounds, is half the energy distance.
# - The bound on $f$ matters. For a linear $f$, the radius does not limit the mean at all.
#
# [The next chapter](neyman_orthogonality.ipynb#neyman_orthogonality) asks what happens when $f$ is
# estimated with error.
#
# ## Exercises
#
# **Exercise 1.** Suppose that the target's true distribution is a mixture: a share $s$ of the worst
# case, and the rest the source's. From what share does the robust predictor beat the source's predictor?
# Guess from [(b)](#dual-square), then check with `grid.gain`.

# %% tags=["hide-cell", "solution"]
# Solution
even = brentq(lambda share: advantage(share * best.law + (1 - share) * grid.law), 0, 1)
assert abs(even - 0.5) < 1e-6
say(
    f"The two break even at a share of {even:.2f}, whatever the radius. "
    "The better predictor is the one nearer the true mean, and that mean moves "
    "along a straight line from one to the other. So among these mixtures, "
    "robustness pays only more than half way to the worst case."
)

# %% [markdown]
# **Exercise 2.** Keep the radius, but make $x = 1$ rarer and rarer at the source. What happens to the
# robust risk at $x = 1$? `replace(grid, p=...)` changes the source's frequencies.

# %% tags=["hide-cell", "solution"]
# Solution
rows = {}
for share in (0.5, 0.1, 0.01):
    rare = replace(grid, p=np.array([1 - share, share]))
    rows[f"{share:.0%}"] = rare.solve(delta).m

robust = pd.DataFrame(rows, ["m(0)", "m(1)"]).T.rename_axis("Source rows with x = 1")
assert robust["m(1)"].is_monotonic_decreasing
show_table(
    robust.reset_index(),
    "The risk at x = 1 falls. The rarer these patients are at the source, "
    "the less it costs to change their A.",
    synthetic=True,
    tolerance=0.001,
)
