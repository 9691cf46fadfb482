# %% [markdown]
# (neyman_orthogonality)=
# # Neyman orthogonality
#
# The plug-in predictor averages a fitted outcome model $\hat f$ over generated values of $A$. Any
# error in $\hat f$ passes straight into the prediction. To cancel it, {cite:t}`li2026drum` give each
# of the $n$ source rows and $N$ target rows a *pseudo-outcome*:
#
# $$
# F = \begin{cases}
# \omega\,(Y - \hat f) & \text{source,} \\
# r\, \hat\mu(X) & \text{target.}
# \end{cases}
# $$ (neyman-pseudo)
#
# Here $\hat\mu(x) = E_\epsilon\, \hat f(x, g(x, \epsilon))$ is the plug-in for a generator $g$, and
# $r = n/N$. The weight $\omega(x, a)$ is the density of $(X, A)$ at the target under $g$, divided by its
# density at the source. The corrected predictor is a regression of $F$ on $X$, over all rows.
#
# The paper's second theorem says that the mean of $F$ is *Neyman-orthogonal*
# {cite:p}`chernozhukov2016double`: it is insensitive to small errors in the outcome model.
#
# ```{prf:theorem} Neyman orthogonality
# :label: neyman-theorem
#
# Let $M(\hat f) = E[F]$, with $g$ fixed and $\omega$ true and integrable. If the true outcome model
# $f$ is bounded, then for every bounded direction $h(x, a)$,
#
# $$
# \frac{\partial}{\partial t} M(f + t h) \Big|_{t = 0} = 0.
# $$
# ```
#
# We first check the theorem. Then we ask what it leaves open: does the regression of $F$ on $X$
# estimate the robust predictor $m(x) = E_\epsilon\, f(x, g(x, \epsilon))$?

# %% tags=["parameters"]
seed = 0  # seeds the samples, the directions and the fits
n = 5000  # source rows, as in the paper's simulations
n_target = 1000  # target rows, as in the paper's simulations
shift = 0.5  # the target's mean of X's second column; the source's is 0
n_directions = 100  # random directions in which to differentiate
n_seeds = 10  # samples to which each correction is fitted

# %% tags=["hide-input"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy.stats import kendalltau

from drum_book.pages import parameters as check
from drum_book.pages.notebook import (
    claim,
    exact,
    show_figure,
    show_table,
    start,
    trained,
    verdict,
)
from drum_book.pages.style import PALETTE, line
from drum_book.pages.verdicts import FAILS, HOLDS
from drum_book.theory.orthogonality import Known, perturbed, risk, wave
from drum_book.validation.metrics import auroc
from drum_lib import RECIPES
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import Schedule

start()
n = check.whole("n", n, low=500)
n_target = check.whole("n_target", n_target, low=100)
shift = check.number("shift", shift, low=-1.5, high=1.5)
n_directions = check.whole("n_directions", n_directions, low=2)
n_seeds = check.whole("n_seeds", n_seeds, low=2)
run, key = SeededRun(seed), "neyman_orthogonality"

# %% [markdown]
# ## A problem in which everything is known
#
# The problem is synthetic. At the source, $X$ has two standard normal columns and $A$ given $X$ is
# $N(X_1/2,\, 1)$. The outcome is binary, with risk
#
# $$
# f(x, a) = \operatorname{sigmoid}(-1 + x_1 + 1.2\,a).
# $$
#
# At the target, the mean of $X_2$ is {glue:text}`neyman_orthogonality_shift`. That column has no
# bearing on the risk. The theorem holds for any fixed generator, so we take one that lowers $A$ by
# ½. Then $\omega$ has a closed form, and any population mean can be computed by quadrature.

# %%
known = Known(shift=shift, n=n, n_target=n_target)
directions = [wave(run) for _ in range(n_directions)]  # random cosines

# %% [markdown]
# (neyman-gateaux)=
# ## The derivative
#
# Adding $t h$ to $f$ raises the target's pseudo-outcomes and lowers the source's. The derivative
# along $h$, called the Gateaux derivative, is
#
# $$
# \frac{N r\, E_T[h] - n\, E_S[\omega h]}{n + N},
# $$ (neyman-derivative)
#
# where $E_S$ is a mean at the source, and $E_T$ one at the target under $g$. The true $\omega$ makes
# $E_S[\omega h] = E_T[h]$, and $r = n/N$ balances the two counts. So the terms cancel, and they
# should not if either part is wrong.
#
# We differentiate the sample mean of the library's pseudo-outcomes, by autograd and by finite
# differences. The sample is six times the usual size, to sharpen the test. One of the wrong weights
# is the true $\omega$ rescaled to run from 0 to 1, as the authors' released program rescales its
# estimate (github.com/siqili0325/DRUM, commit 45e0eff).

# %%
large = replace(known, n=6 * n, n_target=6 * n_target)
data = large.sample(run, torch.float64)
omega, r = known.omega(data.x, data.a), n / n_target
rescaled = (omega - omega.min()) / (omega.max() - omega.min())
versions = {
    "Corrected": (omega, r),
    "Plug-in (ω = 0)": (0 * omega, r),
    "r halved": (omega, r / 2),
    "ω ignores A": (known.x_ratio(data.x), r),
    "ω rescaled to [0, 1]": (rescaled, r),
}
slopes = pd.concat(known.derivatives(h, data, versions) for h in directions)

# %% tags=["hide-input"]
order = np.argsort(slopes.loc["Plug-in (ω = 0)", "autograd"].to_numpy())
fig, axes = plt.subplots(2, 2, sharex=True, figsize=(7, 5.2))
for (name, part), panel, tint in zip(
    slopes.groupby(level=0, sort=False), (0, 1, 2, 3, 3), (0, 3, 1, 2, 4), strict=True
):
    ax, part = axes.flat[panel], part.iloc[order]
    look = {"fmt": "o", "ms": 2.5, "lw": 0.7, "color": PALETTE[tint], "label": name}
    ax.errorbar(range(n_directions), part["autograd"], 2 * part["error"], **look)
for ax, title in zip(axes.flat, ("Corrected", "Plug-in", "Wrong r", "Wrong ω"), strict=True):
    ax.axhline(0, color="black", lw=0.8)
    ax.set_title(title)
axes[0, 0].set_title("Corrected (note the scale)")
axes[1, 1].legend(loc="upper left", handletextpad=0)
fig.supxlabel("Directions, in order of the plug-in's derivative", size=10.5)
fig.supylabel("Derivative", size=10.5)
show_figure(
    fig,
    "The derivative in each direction, ± two standard errors. All directions share one sample, "
    "so their errors are correlated.",
    "Four panels of derivatives with error bars. Those of the corrected moment scatter closely "
    "around zero. Those of the plug-in, a wrong r and a wrong ω lie far from zero.",
    synthetic=True,
)

sizes = slopes["autograd"].abs()
largest = pd.DataFrame({"Largest derivative": sizes, "Largest z": sizes / slopes["error"]})
largest = largest.groupby(level=0, sort=False).max()
show_table(
    largest,
    "The largest absolute derivative, and the largest ratio z of a derivative to its standard error.",
    synthetic=True,
    fmt={"Largest z": ".1f"},
    tolerance=0.01,
)

# %% tags=["remove-cell"]
assert np.allclose(slopes["autograd"], slopes["difference"], rtol=0, atol=1e-9)
truth = known.moment(risk, known.omega)
population = [known.moment(perturbed(h, 1.0), known.omega) - truth for h in directions]
flat = largest["Largest z"].iloc[0] < 4.5 and np.abs(population).max() < 1e-6
steep = (largest["Largest z"].iloc[1:] > 4.5).all()
exact(f"{key}_shift", shift, "g")
exact(f"{key}_directions", n_directions)
trained(f"{key}_z", largest["Largest z"].iloc[0], ".1f", tolerance=0.1)
verdict(
    f"{key}_flat",
    flat,
    "With the correction the derivative is zero, both by quadrature and within the sample's error.",
    "With the correction the derivative is not zero in this run.",
)
verdict(
    f"{key}_steep",
    steep,
    "Each of the other four versions has derivatives far beyond its error.",
    "In this sample, some of the other four versions cannot be told from zero.",
)
claim(
    f"{key}_theorem",
    HOLDS if flat else FAILS,
    f"In all {n_directions} random directions, the derivative is zero within sampling error."
    if flat
    else f"In some of {n_directions} random directions, the derivative is not zero.",
    tolerance=0.02,
    note="The problem is synthetic, and z is a derivative over its standard error. The theorem does "
    "not cover the released program's rescaled weights.",
    table=largest,
    fmt={"Largest z": ".1f"},
)

# %% [markdown]
# Autograd and finite differences agree to rounding. {glue:text}`neyman_orthogonality_flat` Over
# {glue:text}`neyman_orthogonality_directions` directions, the largest is {glue:text}`neyman_orthogonality_z` standard errors.
#
# {glue:text}`neyman_orthogonality_steep` The theorem does not cover rescaled weights. How far they
# fall short depends on their spread, and these true weights have a long tail.
#
# (neyman-bias)=
# ## How the bias grows
#
# In practice $\omega$ is estimated too. With both parts wrong, the bias of $E[F]$ is a product:
#
# $$
# \frac{n}{n + N}\, E_S\big[(\hat\omega - \omega)(f - \hat f)\big].
# $$ (neyman-product)
#
# If each has an error of size $t$, the bias is of size $t^2$, where the plug-in's is of size $t$. On
# log-log axes these are slopes of 2 and 1. We add two cases that the theorem sets aside: weights
# whose error does not shrink, and an error in the generator itself.

# %% tags=["hide-input"]
errors = np.geomspace(0.003, 0.3, 7)


def biases(h, t):
    f, moved = perturbed(h, t), replace(known, move=known.move + t)
    moments = {
        "Plug-in": known.moment(f, lambda x, a: 0 * known.omega(x, a)),
        "Corrected, f and ω off by t": known.moment(
            f, lambda x, a: known.omega(x, a) * torch.exp(t * h(x, a))
        ),
        "Corrected, ω ignores A": known.moment(f, lambda x, a: known.x_ratio(x)),
        "Corrected, generator off by t": moved.moment(risk, moved.omega),
    }
    return (pd.Series(moments) - known.moment(risk, known.omega)).abs()


bias = pd.DataFrame([pd.DataFrame([biases(h, t) for h in directions[:10]]).mean() for t in errors])
orders = bias.apply(lambda column: np.polyfit(np.log(errors), np.log(column), 1)[0])

fig, ax = plt.subplots()
for name, tint, marker in zip(bias, (3, 0, 2, 1), "^osv", strict=True):
    label = f"{name}: slope {orders[name]:.2f}"
    ax.loglog(errors, bias[name], marker=marker, color=PALETTE[tint], label=label)
ax.set(xlabel="Size t of the error", ylabel="Absolute bias of E[F]")
ax.legend(loc="lower right")
show_figure(
    fig,
    f"Population bias, averaged over {len(directions[:10])} directions, with fitted slopes.",
    "Four straight lines on log-log axes. The corrected moment's is twice as steep as the others, "
    "and far below them when the error is small.",
    synthetic=True,
)

# %% tags=["remove-cell"]
for name, slope in zip(("plug_in", "corrected", "weights", "generator"), orders, strict=True):
    exact(f"{key}_slope_{name}", slope, ".1f")
assert np.allclose(orders.iloc[[0, 2, 3]], 1, atol=0.1)
assert orders.iloc[1] > 1.9

# %% [markdown]
# The slope is {glue:text}`neyman_orthogonality_slope_corrected` with the correction and
# {glue:text}`neyman_orthogonality_slope_plug_in` without. It falls back to
# {glue:text}`neyman_orthogonality_slope_weights` when the weights stay wrong. An error in the
# generator has slope {glue:text}`neyman_orthogonality_slope_generator`. The paper is clear that it
# holds the generator fixed. But the generator is trained on $\hat f$, so errors in $\hat f$ can
# still reach the prediction that way.
#
# (neyman-pooled)=
# ## What the pooled regression estimates
#
# The theorem is about one number, $E[F]$. The predictor is a function, $E[F \mid X = x]$. Let $p$
# and $q$ be the densities of $X$ at the source and the target. Among the pooled rows at $x$, the
# two sites appear in the ratio $n p : N q$.
#
# - At the target, $F$ is $r \hat\mu(x)$.
# - At the source, $F$ has mean $(q/p)\,(m(x) - \hat\mu(x))$, with the true $\omega$.
#
# Weighting the two gives
#
# $$
# E[F \mid X = x] = m(x)\, \frac{n\, q(x)}{n\, p(x) + N q(x)}.
# $$ (neyman-factor)
#
# The plug-in $\hat\mu$ has cancelled, as intended, whatever its error. But a factor remains, and it
# stays as the two samples grow together. With no shift in $X$ it is $n/(n + N)$, and shrinks every
# prediction. With a shift it varies with $x$, so it also reorders patients.
#
# We fit the pooled regression in the most favourable case. It gets the true $f$, $g$ and $\omega$,
# and its network is trained well.

# %%
thorough = Schedule((32,), lr=0.03, epochs=4, batch=512, steps=400, smooth=True)
pooled = replace(RECIPES["paper"], final=thorough)
seeds = range(seed + 1, seed + 1 + n_seeds)
cases = {"No shift": replace(known, shift=0.0), "Shift": known}
models = {}
for name, case in cases.items():
    models[name] = [case.corrected(risk, pooled, s) for s in seeds]

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(7.4, 3.6))
rng, rows = np.random.default_rng(seed), {}
for ax, (name, case) in zip(axes, cases.items(), strict=True):
    x = replace(case, n_target=10_000).sample(run).x_target  # new target patients
    each = np.array([model.predict(x).numpy() for model in models[name]])
    m = case.mean(risk, x).numpy()
    limit = (m * case.factor(x).numpy()).clip(max=1)
    look = {"s": 6, "lw": 0, "cmap": "viridis", "vmin": -2, "vmax": 2}
    dots = ax.scatter(m[:1500], each.mean(0)[:1500], c=x[:1500, 1], **look)
    ax.axline((0, 0), slope=1, color="black", lw=1, label="m(x)")
    ax.axline((0, 0), slope=n / (n + n_target), color=PALETTE[3], ls="--", label="m(x) n/(n+N)")
    ax.set(title=f"{name} in X", xlabel="True robust risk m(x)", xlim=(0, 1.04), ylim=(0, 1.04))
    y = rng.random(len(m)) < m
    rows[name] = {
        "Slope on m, by the formula": limit @ m / (m @ m),
        "Slope on m, fitted": np.mean(each @ m / (m @ m)),
        "Standard error of that slope": pd.Series(each @ m / (m @ m)).sem(),
        "RMS distance of the mean fit from m": np.sqrt(np.mean((each.mean(0) - m) ** 2)),
        "RMS distance from the formula": np.sqrt(np.mean((each.mean(0) - limit) ** 2)),
        "Pairs reordered, by the formula": (1 - kendalltau(m, limit).statistic) / 2,
        "AUROC of m": auroc(y, m),
        "AUROC, by the formula": auroc(y, limit),
        "AUROC, fitted": np.mean([auroc(y, one) for one in each]),
    }
axes[0].set_ylabel("Pooled regression")
axes[0].legend(loc="upper left")
fig.colorbar(dots, ax=axes, label="X₂, which does not affect the risk", extend="both")
show_figure(
    fig,
    f"The pooled regression against the truth, for target patients. Mean of {n_seeds} fits.",
    "With no shift, predictions lie near a line below the diagonal. With a shift they fan "
    "out, and patients with the same true risk get predictions that depend on X2.",
    synthetic=True,
)
found = pd.DataFrame(rows)
show_table(
    found,
    f"The pooled regression over {n_seeds} samples. Risks are cut off at 1.",
    synthetic=True,
    tolerance=0.01,
)

# %% tags=["remove-cell"]
predicted, slope, error, from_m, from_formula, reordered, ideal, left, _ = found.to_numpy()
shrinks = predicted[0] < 0.99
reorders = reordered[1] > 0.01
exact(f"{key}_factor", n / (n + n_target), ".2f")
exact(f"{key}_factor_ohca", 9755 / (9755 + 5933), ".2f")  # the sizes in the paper's Table 1
trained(f"{key}_fitted", slope[0], ".2f", tolerance=0.04)
trained(f"{key}_reordered", reordered[1], ".0%", tolerance=0.005)
trained(f"{key}_auroc_m", ideal[1], ".3f", tolerance=0.003)
trained(f"{key}_auroc_limit", left[1], ".3f", tolerance=0.003)
verdict(
    f"{key}_follows",
    (from_formula < from_m).all(),
    "The fits lie nearer to the formula than to the true risk.",
    "In this run, the fits do not always lie nearer to the formula than to the true risk.",
)
claim(
    f"{key}_pooled",
    FAILS if shrinks or reorders else HOLDS,
    f"It estimates m(x) times a factor, which is {predicted[0]:.2f} at these sample sizes when X does "
    "not shift.",
    tolerance=0.01,
    note="That factor is n/(n+N). With a shift in X it varies with x, and here reorders "
    f"{reordered[1]:.0%} of pairs of patients. The outcome model's error does cancel, as intended. "
    f"The table is from {n_seeds} synthetic samples, fitted with the true f and ω.",
    table=found.iloc[:3],
)

# %% [markdown]
# {glue:text}`neyman_orthogonality_follows`
# With no shift, the factor is {glue:text}`neyman_orthogonality_factor` and the fitted slope is
# {glue:text}`neyman_orthogonality_fitted`. With the shift, the formula reorders
# {glue:text}`neyman_orthogonality_reordered` of all pairs of patients, by a column that has nothing
# to do with their risk. The AUROC goes from {glue:text}`neyman_orthogonality_auroc_m` to
# {glue:text}`neyman_orthogonality_auroc_limit`.
#
# For the cohort sizes in the paper's Table 1, $n/(n + N)$ is
# {glue:text}`neyman_orthogonality_factor_ohca`. The paper finds that its correction improves
# calibration at sites with a lower event rate, and costs some AUROC. The factor could have both
# effects, though only the private data can show how much it explains. The
# {doc}`cardiac arrest chapter <ohca>` includes the plug-in times $n/(n + N)$ as a control.
#
# (neyman-lagrangian)=
# ## The correction term of the Lagrangian
#
# The paper also sets out to protect the generator from errors in $\hat f$ (its Appendix B). Write
# $\hat\mu_\phi$ for the plug-in under a generator with weights $\phi$, and $\hat\phi$ for the
# preliminary weights. Each fold's generator minimises, subject to the energy constraint,
#
# $$
# E_T\big[\hat\mu_\phi^2\big]
# + 2\, E_S\big[\omega_{\hat\phi}\; \hat\mu_{\hat\phi}\, (Y - \hat f)\big].
# $$ (neyman-lagrangian-term)
#
# The second term involves $\hat\phi$ but not $\phi$. It is a constant, so it has zero gradient and
# cannot change the minimiser. To see what is lost, let $\phi$ be the amount that our generator adds
# to $A$, and take an outcome model that is too high and too flat in $a$. For contrast, we also try a
# term in which $\omega$ and $\hat\mu$ follow $\phi$.


# %%
def too_flat(x, a):
    return risk(x, a / 2 + 0.2)


def objectives(phi):
    moved = replace(known, move=phi)
    plug_in = moved.objective(too_flat)
    return {
        "True f": moved.objective(risk),
        "Plug-in": plug_in,
        "With the printed term": plug_in + known.correction_term(too_flat),
        "With a term that follows φ": plug_in + moved.correction_term(too_flat),
    }


# %% tags=["hide-input"]
phi = torch.tensor(known.move, dtype=torch.float64, requires_grad=True)
at_start = objectives(phi)
gradients = {
    name: torch.autograd.grad(value, phi, retain_graph=True)[0].item()
    for name, value in at_start.items()
}

moves = np.linspace(-1.25, 0.25, 16)
curves = pd.DataFrame([objectives(float(move)) for move in moves], moves).map(float)
fig, ax = plt.subplots()
for name, tint, style in zip(curves, (6, 3, 4, 0), ("-", "--", "-", "-."), strict=True):
    label = f"{name}: gradient {gradients[name]:.3f}"
    ax.plot(curves[name], color=PALETTE[tint], ls=style, label=label)
ax.axvline(known.move, color="#777777", lw=1, ls=":")
ax.set(xlabel="φ, the amount added to A", ylabel="Objective")
ax.legend(loc="upper left", frameon=True, edgecolor="none", framealpha=1)
show_figure(
    fig,
    "The generator's objective in the population. Gradients are taken at the preliminary "
    "generator (dotted line).",
    "The curve with the printed term runs parallel to the plug-in's, and meets the true "
    "objective near the preliminary generator. The curve with a term that follows φ stays near "
    "the true objective throughout.",
    synthetic=True,
)

# %% [markdown]
# Now run the search itself on each objective, from the preliminary generator. A fixed multiplier
# times $\phi^2$ stands for the constraint, since a small move costs a gap in proportion to its square.


# %%
def search(objective, multiplier=0.1, steps=80):
    phi = torch.tensor(known.move, dtype=torch.float64, requires_grad=True)
    descent = torch.optim.SGD([phi], lr=2.0)
    for _ in range(steps):
        descent.zero_grad()
        (objectives(phi)[objective] + multiplier * phi**2).backward()
        descent.step()
    return phi.item()


ends = {objective: search(objective) for objective in at_start}
ended = pd.DataFrame({"Gradient at the start": gradients, "φ at the end": ends})
show_table(ended, "The search on each objective.", synthetic=True)

# %% tags=["remove-cell"]
true, plain, _, following = gradients.values()
level = np.abs([value.item() - at_start["True f"].item() for value in at_start.values()])
assert level[2] < level[1] and abs(following - true) < abs(plain - true)
best, without, with_term, followed = ends.values()
claim(
    f"{key}_lagrangian",
    HOLDS if abs(with_term - best) < abs(without - best) - 1e-9 else FAILS,
    "The added term does not involve the generator being trained, so the search ends in the same "
    "place with or without it.",
    note="On a synthetic problem, we search for the amount φ that the generator adds to A. All but "
    "the first row use a biased outcome model. The last row is our own variant.",
    table=ended,
)
assert abs(with_term - without) < 1e-9 and abs(followed - best) < abs(without - best)

# %% [markdown]
# {glue:text}`neyman_orthogonality_lagrangian_found`
#
# The printed term brings the objective's *value* nearer the truth at $\hat\phi$, but leaves its
# *gradient* the same as the plug-in's. So the fold generators continue the plug-in search, and the
# library does not compute the term.
#
# A term that follows $\phi$ does bring the search nearer the truth. That objective differs from the
# true one only by $E_T[(m_\phi - \hat\mu_\phi)^2]$, which is of second
# order. It would need a density ratio that can be differentiated in the generator's weights, and a
# classifier fitted once does not give one. None of our recipes attempts it.
#
# (neyman-consistent)=
# ## A consistent correction
#
# The paper's residuals already hold what is needed. Given $X = x$, the weights turn the source's
# law of $A$ into the generator's, so
#
# $$
# \frac{E_S[\omega\,(Y - \hat f) \mid X = x]}{E_S[\omega \mid X = x]} = m(x) - \hat\mu(x).
# $$ (neyman-residual)
#
# The left side is what an $\omega$-weighted regression of the residuals on $X$ estimates, from
# source rows alone. The ratio $q/p$ cancels. Adding this regression to the plug-in gives $m(x)$,
# with no factor. This is our extension, and the `"converged"` recipe uses it.
#
# We hand each correction a badly biased outcome model and the true generator, and measure its error
# against $m$ as both samples grow. The pooled one also gets the true weights. The residual one has
# to estimate them.


# %%
def biased(x, a):
    return torch.sigmoid(-0.3 + x[..., 0] + 0.6 * a[..., 0])


corrections = {
    "Pooled, true ω": (pooled, True),
    "Residual, estimated ω": (RECIPES["converged"], False),
}

# %% tags=["hide-input"]
x = replace(known, n_target=1000).sample(run).x_target
m, rows = known.mean(risk, x), []
for scale in (0.25, 1, 4):
    case = replace(known, n=round(scale * n), n_target=round(scale * n_target))
    for one in seeds:
        predictions = {"Plug-in": case.mean(biased, x)} | {
            name: case.corrected(biased, recipe, one, true_omega).predict(x)
            for name, (recipe, true_omega) in corrections.items()
        }
        rmse = {name: (p - m).square().mean().sqrt().item() for name, p in predictions.items()}
        rows.append({"n": case.n} | rmse)

by_size = pd.DataFrame(rows).groupby("n")
rmse, spread = by_size.mean(), by_size.sem()
looks = map(line, ("DRUM (plug-in)", "DRUM paper", "DRUM converged"))
fig, ax = plt.subplots()
for name, look in zip(rmse, looks, strict=True):
    ax.errorbar(rmse.index, rmse[name], spread[name], label=name, **look)
ax.set(xscale="log", xlabel="Source rows", ylabel="RMSE against m(x)", ylim=(0, None))
ax.set_xticks(rmse.index, [f"{size:,}" for size in rmse.index])
ax.minorticks_off()
fig.legend(loc="outside right center")
show_figure(
    fig,
    f"Error with a biased outcome model: the mean of {n_seeds} samples, ± one standard error.",
    "The errors of the plug-in and of the pooled regression stay high as the sample grows. The "
    "error of the residual correction falls toward zero.",
    synthetic=True,
)

# %% tags=["remove-cell"]
exact(f"{key}_largest", int(rmse.index[-1]), ",")
for name, value in zip(("plug_in", "pooled", "residual"), rmse.iloc[-1], strict=True):
    trained(f"{key}_rmse_{name}", value, ".3f", tolerance=0.01)
first, last = rmse.iloc[[0, -1], -1]
falls = last < min(first, rmse["Plug-in"].iloc[-1] / 3)
verdict(
    f"{key}_falls",
    falls,
    "Here it removes most of the plug-in's error.",
    "At these sample sizes it leaves much of the plug-in's error.",
)

# %% [markdown]
# With {glue:text}`neyman_orthogonality_largest` source rows, the plug-in's error is
# {glue:text}`neyman_orthogonality_rmse_plug_in` and the pooled regression's is
# {glue:text}`neyman_orthogonality_rmse_pooled`: it has traded the bias of $\hat f$ for the factor
# of {eq}`neyman-factor`. The residual correction's is
# {glue:text}`neyman_orthogonality_rmse_residual`.
#
# This problem is an easy one: $A$ has one column, and the generator stays where the source has data.
# Under weak overlap a few rows carry all the weight. The library then scales the correction down
# toward the plug-in, and warns.
#
# ## Summary
#
# - The theorem says that a small error in the outcome model leaves $E[F]$ unchanged, given the right
#   $r$ and $\omega$. {glue:text}`neyman_orthogonality_theorem_found`
# - The theorem is about the mean of $F$. The regression of $F$ on $X$ estimates $m(x)$ times a
#   factor set by the sample sizes and the shift in $X$.
# - The correction term of the Lagrangian has zero gradient, so it does not debias the generator.
# - A weighted regression of the residuals, added to the plug-in, estimates $m(x)$ consistently.
#   {glue:text}`neyman_orthogonality_falls`
#
# ## Exercises
#
# **Exercise 1.** By {eq}`neyman-product`, what is the bias of $E[F]$ when only the outcome model is
# wrong? When only the weights are? Check with `known.moment(f, omega)`, using the outcome model
# `biased` and weights that are all 1.


# %% tags=["hide-cell", "solution"]
def equal_weights(x, a):
    return torch.ones_like(a[..., 0])


outcome_models = {"True f": risk, "Biased f": biased}
weights = {"True ω": known.omega, "All weights 1": equal_weights}
moments = {
    column: {row: known.moment(f, w) for row, f in outcome_models.items()}
    for column, w in weights.items()
}
off = pd.DataFrame(moments) - known.moment(risk, known.omega)
assert (off.abs() > 1e-4).to_numpy().tolist() == [[False, False], [False, True]]
show_table(
    off,
    "The bias of E[F]. It is zero if either part is right, which is called double robustness.",
    synthetic=True,
)

# %% [markdown]
# **Exercise 2.** More data should help. With no shift in $X$, give the pooled regression more and more
# target rows, and compare its mean prediction with the true mean risk. What happens?

# %% tags=["hide-cell", "solution"]
rows = []
for size in (n // 5, n, 4 * n):
    case = Known(shift=0.0, n=n, n_target=size)
    x = case.sample(run).x_target
    fitted = case.corrected(risk, pooled, seed).predict(x)
    ratio = float(fitted.mean() / case.mean(risk, x).mean())
    rows.append({"Target rows": size, "Predicted over true": ratio, "n/(n+N)": n / (n + size)})

ratios = pd.DataFrame(rows)
assert ratios["Predicted over true"].is_monotonic_decreasing
show_table(
    ratios,
    "More target rows make it worse: the predictions shrink with n/(n+N).",
    synthetic=True,
    fmt=".2f",
    tolerance=0.04,
)
