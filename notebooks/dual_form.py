# %% [markdown]
# (dual_form)=
# # The dual form
#
# DRUM is defined by a game. We choose a predictor $m(x)$. An opponent then chooses the target's law
# $P$ of $A$ given $X$, from a ball $\mathcal C(\delta)$ around the source's law. We receive the
# *gain*, the squared error that $m$ saves over predicting zero:
#
# $$
# \Phi(m, P) = E\big[Y^2 - (Y - m(X))^2\big].
# $$ (dual-gain)
#
# Here $X$ follows the target's law, $A$ follows $P$, and $Y$ given both is as at the source, with
# mean $f(x, a)$. The first theorem of {cite:t}`li2026drum` takes the predictor out of the game.
#
# ```{prf:theorem} Dual form
# :label: dual-theorem
#
# Let $f$ be bounded, and write $m_P(x) = E_P[f(x, A) \mid X = x]$. Then
#
# $$
# \begin{aligned}
# & \max_m \min_{P \in \mathcal C(\delta)} \Phi(m, P) \\
# & = \min_{P \in \mathcal C(\delta)} E\big[m_P(X)^2\big].
# \end{aligned}
# $$
#
# If $P^*$ attains the minimum on the right, the robust predictor is $m^* = m_{P^*}$.
# ```
#
# Is this so, and does a neural generator find $P^*$? We check each of the four steps of the paper's
# derivation (its Appendix A) on a problem that can be solved exactly. The
# {ref}`method page <method>` has the notation.

# %% tags=["parameters"]
seed = 0  # seeds the samples, the random laws and the neural fit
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
from drum_book.pages.notebook import (
    claim,
    exact,
    say,
    show_figure,
    show_table,
    start,
    trained,
    verdict,
)
from drum_book.pages.style import PALETTE, color
from drum_book.pages.verdicts import DEPENDS, FAILS, HOLDS, answer, rule
from drum_book.theory.grid import binary_outcome
from drum_lib import RECIPES, DRUMClassifier
from drum_lib.nets.energy import energy_score, excess_score
from drum_lib.radius import delta_path

start()
deltas = sorted(check.listed("deltas", deltas, check.number, low=1e-4, high=1))
n = check.whole("n", n, low=100)
delta = deltas[len(deltas) // 2]
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A problem with an exact answer
#
# The problem is synthetic. $X$ is 0 or 1, and is 1 for half of the source and 70% of the target. At
# the source, $A$ given $X$ is $N(X/2,\, 1)$. The outcome is binary, with risk
#
# $$
# f(x, a) = \operatorname{sigmoid}(-1 + x + 1.2\,a).
# $$
#
# We put $A$ on a fine grid. A law is then a table of probabilities with one row for each $x$, and
# $m_P$ is linear in that table. The *gap* of a law is half its energy distance from the source's,
# averaged over the source's $X$. It is quadratic in the table, and $\mathcal C(\delta)$ holds the
# laws whose gap is at most $\delta$. So the right side of the theorem is a convex problem.

# %%
grid = binary_outcome()
best = grid.solve(delta)

# Laws to test with: random lumps of mass, pulled into the ball.
lumps = rng.dirichlet(np.full(len(grid.a), 0.02), size=(200, 2))
laws = [grid.pull_in(law, delta) for law in lumps]

# %% tags=["remove-cell"]
exact("dual_form_delta", delta, "g")
exact("dual_form_laws", len(laws))
for x in (0, 1):
    exact(f"dual_form_source_{x}", grid.mean(grid.law)[x], ".2f")
    exact(f"dual_form_robust_{x}", best.m[x], ".2f")

# %% [markdown]
# At the source the risk is {glue:text}`dual_form_source_0` for $x = 0$ and
# {glue:text}`dual_form_source_1` for $x = 1$. With δ = {glue:text}`dual_form_delta`, the robust
# predictor gives {glue:text}`dual_form_robust_0` and {glue:text}`dual_form_robust_1`.
#
# ## Step 1: only the mean of Y matters
#
# The squares of $Y$ cancel in {eq}`dual-gain`, leaving $2Ym - m^2$. That is linear in $Y$, so we may
# replace $Y$ by its mean $f$, and then $f$ by its mean over $A$:
#
# $$
# \begin{aligned}
# \Phi(m, P) = {}& 2\, E\big[m_P(X)\, m(X)\big] \\
# & - E\big[m(X)^2\big].
# \end{aligned}
# $$ (dual-linear)
#
# To check, we simulate target patients under a law, and score a predictor on their outcomes.

# %%
cases = {
    "Robust predictor, worst law": (best.m, best.law),
    "Source's predictor, worst law": (grid.mean(grid.law), best.law),
    "Random predictor, random law": (rng.random(2), laws[0]),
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
verdict(
    "dual_form_step_1",
    step_1,
    "The formula agrees with the simulation, within its error.",
    "The formula differs from the simulation by more than its error.",
)

# %% [markdown]
# {glue:text}`dual_form_step_1`
#
# ## Step 2: the players can swap
#
# By {eq}`dual-linear`, the gain is concave in $m$ and linear in $P$, and the ball is convex. The
# minimax theorem of {cite:t}`sion1958general` then lets the two players swap:
#
# $$
# \max_m \min_P \Phi(m, P) = \min_P \max_m \Phi(m, P).
# $$ (dual-swap)
#
# Sion's theorem also needs one player's set to be compact. The paper leaves this to its regularity
# conditions. On a grid the ball is compact.
#
# We solve the two sides separately. On the left, we climb over predictors, and at each one solve
# for the opponent's best reply. On the right, we solve one convex problem over laws, using the
# inner maximum that step 3 verifies.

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
)
apart = (sides.xs("max-min", level="Order") - sides.xs("min-max", level="Order")).abs().max()
step_2 = apart["Value"] < 1e-5 and apart.max() < 1e-3
verdict(
    "dual_form_step_2",
    step_2,
    "At every radius, both orders give the same value and the same predictor.",
    "The two orders disagree by more than the solvers' precision.",
)

# %% [markdown]
# {glue:text}`dual_form_step_2`
#
# Equality in {eq}`dual-swap` makes $(m^*, P^*)$ a *saddle point*: neither player does better by
# changing alone. For every predictor $m$ and every law $P$ in the ball,
#
# $$
# \Phi(m, P^*) \le \Phi(m^*, P^*) \le \Phi(m^*, P).
# $$ (dual-saddle)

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
right.set(title="The opponent changes the law", xlabel="Share of another law mixed into P*")
show_figure(
    fig,
    "The gain along random lines through the solution (black dot).",
    "Left: parabolas that peak at the solution. Right: straight lines that rise from it.",
    synthetic=True,
)
least = min(they_change.min(), grid.gain(best.m, grid.reply(best.m, delta)))
saddle = we_change.max() <= best.objective + 1e-9 and least >= best.objective - 1e-6
verdict(
    "dual_form_saddle",
    saddle,
    "Both inequalities hold along these lines, and against the opponent's exact best reply.",
    "An inequality fails along these lines, or against the opponent's exact best reply.",
)

# %% [markdown]
# {glue:text}`dual_form_saddle`
#
# The right-hand inequality is DRUM's guarantee: under any law in the ball, $m^*$ beats the prediction
# zero by at least the value of the game. It is not a promise to beat the source's predictor.
#
# ## Step 3: the best reply is the mean
#
# Complete the square in {eq}`dual-linear`:
#
# $$
# \begin{aligned}
# & \Phi(m, P) = E\big[m_P(X)^2\big] \\
# & \quad - E\big[(m(X) - m_P(X))^2\big].
# \end{aligned}
# $$ (dual-square)
#
# The best predictor is therefore $m_P$. We let a general optimiser search for it, against each of
# our {glue:text}`dual_form_laws` random laws and against $P^*$.


# %%
def best_against(law):
    return minimize(lambda m: -grid.gain(m, law), [0, 0], tol=1e-7)


tried = [*laws, best.law]
found = [best_against(law) for law in tried]
means = np.array([grid.mean(law) for law in tried])
step_3 = np.allclose([search.x for search in found], means, atol=1e-5)

# %% [markdown]
# {glue:text}`dual_form_step_3`
#
# ## Step 4: what is left to minimise
#
# At $m = m_P$ the second term of {eq}`dual-square` vanishes. What is left for the opponent to
# minimise is $E[m_P(X)^2]$, and that is the theorem. So each search above should have ended at
# this value, and the least of them should be the one for $P^*$.

# %%
reached = np.array([-search.fun for search in found])
matches = np.allclose(reached, means**2 @ grid.q, atol=1e-8)
step_4 = matches and tried[reached.argmin()] is best.law

# %% tags=["remove-cell"]
verdict(
    "dual_form_step_3",
    step_3,
    "The search ends at the mean every time.",
    "The search does not always end at the mean.",
)
verdict(
    "dual_form_step_4",
    step_4,
    "Every search ends at this value, and the worst case has the least.",
    "A search ends at another value, or the worst case does not have the least.",
)
exact("dual_form_value", reached[-1], ".3f")
exact("dual_form_runner_up", reached[:-1].min(), ".3f")
recoded = 1 - replace(grid, f=lambda x, a: 1 - grid.f(x, a)).solve(delta).m
for x in (0, 1):
    exact(f"dual_form_recoded_{x}", recoded[x], ".2f")
assert (best.m < grid.mean(grid.law)).all() and (grid.mean(grid.law) < recoded).all()
theorem = step_1 and step_2 and saddle and step_3 and step_4
claim(
    "dual_form_theorem",
    HOLDS if theorem else FAILS,
    "On a problem that we can solve exactly, every step of the proof passes its check."
    if theorem
    else "On a problem that we can solve exactly, a step of the proof fails its check.",
    tolerance=1e-4,
    note="We check the four steps and the saddle point. The table has the value of the game, solved "
    "in both orders, on a synthetic problem.",
    table=sides["Value"].unstack(sort=False).rename_axis(columns=None).reset_index(),
    fmt=".4f",
)

# %% [markdown]
# {glue:text}`dual_form_step_4` The value is {glue:text}`dual_form_value` for $P^*$, and at least
# {glue:text}`dual_form_runner_up` for the random laws.
#
# The worst case therefore pulls predictions toward zero, and the coding of the outcome matters.
# Solve the same problem for $1 - Y$ and convert back, and both risks go up, to
# {glue:text}`dual_form_recoded_0` and {glue:text}`dual_form_recoded_1`. The chapter on
# {doc}`choosing the radius <choosing_delta>` shows how to pick the direction.
#
# (dual-excess)=
# ## The excess score is half the energy distance
#
# The paper defines its ball by the energy distance {cite:p}`szekely2013energy`. For independent
# draws $G, G'$ from $P$ and $A, A'$ from the source's law $P^S$, all at the same $x$, this is
#
# $$
# \begin{aligned}
# \mathcal E = {}& 2E\|A - G\| - E\|G - G'\| \\
# & - E\|A - A'\|.
# \end{aligned}
# $$ (dual-distance)
#
# Its algorithm works with the energy score instead, which needs only one observed $A$ in each row:
#
# $$
# \mathrm{En}(P) = E\|A - G\| - \tfrac12 E\|G - G'\|.
# $$ (dual-score)
#
# The source's own score is $\mathrm{En}(P^S) = \tfrac12 E\|A - A'\|$. Subtracting it gives
#
# $$
# \mathrm{En}(P) - \mathrm{En}(P^S) = \tfrac12 \mathcal E.
# $$ (dual-half)
#
# The paper says that the two agree up to a constant. The constant is ½, and throughout this book
# $\delta$ bounds the excess score, as in the paper's algorithms. We check {eq}`dual-half` with the
# library's two estimates from draws, against SciPy's energy distance.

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
    "Half the energy distance of each law, and two estimates of its excess score, ± standard error.",
    synthetic=True,
    tolerance=0.001,
)

# %% tags=["remove-cell"]
misses = scores[errors.columns].sub(scores["Half the distance"], axis=0) / errors
half = (misses.abs() < 5).all(axis=None)
constant = (scores[errors.columns].sum() / (2 * scores["Half the distance"].sum())).to_numpy()
verdict(
    "dual_form_half",
    half,
    "Both estimates agree with half the distance, within simulation error.",
    "An estimate differs from half the distance by more than simulation error.",
)
trained("dual_form_constant", constant[0], ".3f", tolerance=0.01)
trained("dual_form_constant_draws", constant[1], ".3f", tolerance=0.01)
# For a normal law of unit variance, ½ E|A - A'| is 1/√π.
assert abs(own_score.mean() - np.pi**-0.5) < 0.01
claim(
    "dual_form_excess",
    HOLDS if half else FAILS,
    f"By algebra the constant is ½, and from simulated draws we measure {constant[0]:.3f}.",
    tolerance=0.01,
    note="Half the energy distance of each synthetic law, and two estimates of its excess score.",
    table=scores,
)

# %% [markdown]
# {glue:text}`dual_form_half` Scored on the observed $A$, as in the paper, the constant comes out as
# {glue:text}`dual_form_constant`. Scored on draws from the source's law, as in our default recipe, it
# is {glue:text}`dual_form_constant_draws`.
#
# (dual-neural)=
# ## The worst case, exact and neural
#
# Now we hide the answer. The estimator gets {glue:text}`dual_form_n` rows from each site. It
# must learn $f$ and the source's law, and then search over neural generators. We use the default
# recipe, without the bias correction.

# %%
X, A, y, X_target = grid.sample(n, n, random_state=seed)
model = DRUMClassifier(delta_units="raw", debias=False, random_state=seed)
path = delta_path(model, X, y, A=A, X_target=X_target, deltas=deltas)

# %% tags=["hide-input"]
width = points[1] - points[0]
edges = np.append(points - width / 2, points[-1] + width / 2)
size = (7, 0.9 + 1.5 * len(deltas))
fig, axes = plt.subplots(len(deltas), 2, sharex=True, sharey=True, figsize=size, squeeze=False)
for row, fitted, solution in zip(axes, path, min_max, strict=True):
    for k, ax in enumerate(row):
        neural = np.histogram(fitted.sample(grid.x[[k]], 100_000)["a"], edges, density=True)[0]
        ax.plot(points, grid.law[k] / width, color="#777777", ls=":", label="Source")
        ax.fill_between(points, solution.law[k] / width, color="#F3D08A", label="Exact worst case")
        ax.plot(points, neural, color=color("DRUM"), label="Neural worst case")
        ax.set(title=f"δ = {fitted.delta_:g}, x = {k}", xlim=(-5, 4))
    row[0].set_ylabel("Density")
for ax in axes[-1]:
    ax.set_xlabel("a")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
show_figure(
    fig,
    "The law of A given X, as the radius grows.",
    "Densities of A for each radius and each x. The worst case moves to the left of the source's "
    "as the radius grows, furthest for x = 1. The neural density is drawn over the exact one.",
    synthetic=True,
)

exact_m = np.array([solution.m for solution in min_max])
neural_m = np.array([fitted.predict_mean(grid.x) for fitted in path])
gaps = np.array([fitted.energy_gap_ for fitted in path])
table = {"δ": deltas, "Gap reached": gaps}
for k in (0, 1):
    table |= {f"Exact m({k})": exact_m[:, k], f"Neural m({k})": neural_m[:, k]}
show_table(
    pd.DataFrame(table),
    "The robust predictor, exact and estimated.",
    synthetic=True,
    fmt={"δ": "g"},
    tolerance=0.015,
)

# %% tags=["remove-cell"]
miss = np.abs(neural_m - exact_m).max()
close = miss < 0.03 and np.allclose(gaps, deltas, rtol=0.1)
fall = grid.mean(grid.law) - exact_m
exact("dual_form_n", n, ",")
trained("dual_form_miss", miss, ".3f", tolerance=0.015)
verdict(
    "dual_form_close",
    close,
    "With our default recipe, a neural generator comes close to the exact solution.",
    "With our default recipe, a neural generator misses the exact solution in this run.",
)
verdict(
    "dual_form_uneven",
    (fall[:, 1] > fall[:, 0]).all(),
    "The risk falls further for x = 1, which has the higher risk and is commoner at the target.",
    "At these radii, the risk does not always fall further for x = 1.",
)

# %% [markdown]
# {glue:text}`dual_form_close` Its largest error in a risk is {glue:text}`dual_form_miss`.
#
# The exact worst case is not a plain shift. It cuts off the upper tail of $A$, and carries that mass
# across the steep part of $f$. A smooth generator rounds off such an edge, so the predictions can
# agree more closely than the densities do. A spike at the far left is mass held near the source's
# least value of $A$, for {ref}`the reason below <dual-bounded>`.
#
# The radius is one budget for all $x$. Its cost is weighted by the source's frequencies, and its
# effect by the target's. {glue:text}`dual_form_uneven` Where the source has no $x$ at all, a change
# costs nothing: **the ball constrains $A$ only where the source has $X$**.
#
# ### With the printed algorithm
#
# The default recipe is ours. The paper's claim is about its own Algorithm 2, whose networks and step
# sizes it leaves to be tuned for each problem. We try two choices at the largest radius: the values
# that it reports for Setting I, at that setting's sizes, and better-trained networks with a longer search.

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
    misses.append(np.abs(model.predict_mean(grid.x) - exact_m[-1]).max())

# %% tags=["hide-input"]
choices = ["Setting I's values", f"Better networks, and {longer.steps:,} larger steps"]
missed = pd.DataFrame({"Largest error in a risk": misses}, choices)
note = f"Algorithm 2 against the exact solution, at δ = {deltas[-1]:g}. We allow an error of 0.03."
show_table(missed, note, synthetic=True, fmt=".2f", tolerance=0.015)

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
    note=f"{note} The problem is synthetic.",
    table=missed,
    fmt=".2f",
)

# %% [markdown]
# {glue:text}`dual_form_generator_found`
#
# (dual-bounded)=
# ## Why f must be bounded
#
# The energy distance is lenient toward a small mass that goes far. Moving a mass $p$ by a long
# distance $d$ costs a gap of about $p^2 d$. If $f(x, a) = a$, it moves the mean by $p\,d$. Spend the
# whole radius, with $p = \sqrt{\delta / d}$, and the mean moves by about
#
# $$
# p\,d = \sqrt{\delta\, d},
# $$ (dual-escape)
#
# which has no limit as $d$ grows. Any mean is then within reach at any positive radius, and the
# robust predictor is zero. To see this, we move the grid's two end points further and further out.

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
exact("dual_form_escape", lowest["Linear f"].iloc[-1], ".0f")

# %% [markdown]
# With the bounded $f$, the range of $A$ hardly matters. With the linear one, the mean falls as the
# square root of the range, to {glue:text}`dual_form_escape` in the last row.
#
# This matters in practice. A network for a continuous outcome is close to linear far from its data,
# and the paper's simulated outcomes are unbounded too. A short search stops before it finds this
# way out, but a thorough one need not. That is why the `"converged"` recipe keeps each generated
# value within the range seen at the source.
#
# ## Summary
#
# - {glue:text}`dual_form_theorem_found`
# - The robust predictor is the mean outcome under the law in the ball that brings predictions nearest
#   to zero.
# - The excess energy score, which $\delta$ bounds, is half the energy distance.
# - {glue:text}`dual_form_close`
# - The theorem's bound on $f$ matters. For a linear $f$, the ball does not limit the mean at all.
#
# ## Exercises
#
# **Exercise 1.** Suppose that the target's true law is a mixture: a share $s$ of the worst case, and
# the rest the source's. From what share does the robust predictor beat the source's predictor? Guess
# from {eq}`dual-square`, then check with `grid.gain`.


# %% tags=["hide-cell", "solution"]
def advantage(share):
    law = share * best.law + (1 - share) * grid.law
    return grid.gain(best.m, law) - grid.gain(grid.mean(grid.law), law)


even = brentq(advantage, 0, 1)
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
