"""DRUM as a shrinkage with a penalty for each patient, and a family of problems that shows it."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import torch
from scipy.optimize import brentq, minimize_scalar

from drum_book.pages.panels import Panel
from drum_book.pages.slider import in_frame, show_slider
from drum_book.pages.style import PALETTE, color
from drum_book.theory.isotonic import OneColumn
from drum_lib.arrays import Array

KINDS = np.linspace(0, 1, 5)  # the values of X


def sensitivity(problem: OneColumn) -> Array:
    """Return K(x) = ∫(∂f/∂a)² da for each row: how much A matters to it."""
    return (np.diff(problem.values) ** 2 / np.diff(problem.a)).sum(1)


def ridge(problem: OneColumn, delta: float, reference: float = 0.0) -> Array:
    """Predict by the ridge formula, which is exact while the worst case's density is positive.

    Examples
    --------
    >>> problem = uneven(1.0)
    >>> np.allclose(ridge(problem, 0.003), problem.solve(0.003).m, atol=1e-3)
    True
    """
    equal = np.full(len(problem.x), 1 / len(problem.x))
    p, q = (equal if each is None else each for each in (problem.p, problem.q))
    w, K, excess = q / p, sensitivity(problem), problem.mean(problem.law) - reference

    def overspent(price: float) -> float:
        return p @ (K * (w * excess / (price + w * K)) ** 2) - delta

    least = 1e-12
    price = brentq(overspent, least, 1e12, maxiter=500) if overspent(least) > 0 else least
    return reference + excess / (1 + w * K / price)


def best_factor(problem: OneColumn, delta: float) -> tuple[float, float]:
    """Find the multiple of the source's predictor with the greatest least gain, and that gain."""
    source = problem.mean(problem.law)
    found = minimize_scalar(
        lambda factor: -problem.worst_case_of(factor * source, delta).value,
        bounds=(0, 1),
        options={"xatol": 1e-4},
    )
    return float(found.x), float(-found.fun)


def uneven(unevenness: float, shift: float = 0.0) -> OneColumn:
    """Five kinds of patient, each with a risk of ½ while A is standard normal.

    A matters fully at x = 1, and 1 - `unevenness` times as much at x = 0. `shift` is A's mean.
    """

    def risk(x: Any, a: Any) -> Any:
        matters = 1 - unevenness * (1 - x[..., 0])
        return 0.5 + 0.5 * matters * torch.tanh(2 * a[..., 0])

    return OneColumn.normal(KINDS, risk, mean=shift)


def sample(problem: OneColumn, n: int, seed: int) -> tuple[Array, Array, Array]:
    """Draw X, A and a binary Y, for a problem of equally common rows and a standard normal A."""
    rng = np.random.default_rng(seed)
    X, A = rng.choice(problem.x, n), rng.normal(size=(n, 1))
    return X, A, rng.binomial(1, problem.f(torch.tensor(X), torch.tensor(A)).numpy())


def show_shrinkage(radii: Sequence[float], levels: Sequence[float], delta: float) -> None:
    """Draw the exact worst case and predictions of `uneven`, under a slider for each argument."""
    (left, density), (right, risks) = (plt.subplots(figsize=(3.6, 2.9)) for _ in range(2))
    flat = uneven(0.0)
    readings: dict[tuple[str, ...], str] = {}
    density.fill_between(
        flat.a, flat.law[0] / np.gradient(flat.a), color="#BBBBBB", alpha=0.5, lw=0, label="source"
    )
    risks.axhline(0.5, color=color("ERM"), label="regression")
    for i, radius in enumerate(radii):
        for j, level in enumerate(levels):
            problem, key = uneven(level), int(i == j == 0)
            best, (factor, gain) = problem.solve(radius), best_factor(problem, radius)
            first, *_, last = best.law / np.gradient(problem.a)
            in_frame(
                (i, j),
                *density.plot(problem.a, last, color=color("DRUM"), lw=2, label="x = 1" * key),
                *density.plot(problem.a, first, "--", color=PALETTE[1], label="x = 0" * key),
                *risks.plot(KINDS, best.m, "o-", color=color("DRUM"), lw=2, label="DRUM" * key),
                risks.axhline(factor / 2, color="black", ls=":", label="best factor" * key),
            )
            readings[f"{radius:g}", f"{level:.0%}"] = (
                f"Least gain: DRUM {best.value:.3f}, the best factor {gain:.3f}."
            )
    density.set(title="The worst case", xlabel="A", ylabel="density", xlim=(-3, 3), ylim=(0, 1.2))
    risks.set(title="Each patient's prediction", xlabel="x", ylabel="risk", ylim=(0, 0.7))
    density.legend(loc="upper right", handlelength=1.4, borderaxespad=0)
    risks.legend(
        loc="upper center",
        ncols=3,
        handlelength=1,
        columnspacing=0.7,
        handletextpad=0.4,
        borderaxespad=0,
        fontsize=8.5,
    )
    show_slider(
        [
            Panel(left, "The worst case moves A down, most for those to whom it matters."),
            Panel(right, "DRUM's risk falls with x, while one factor lowers all alike."),
        ],
        ("The radius δ", "How unevenly A matters"),
        readings,
        "The exact solution. At 0%, A matters alike for everyone, and DRUM is one factor. At 100% "
        "it does not matter at x = 0, and DRUM leaves that risk alone.",
        synthetic=True,
        start=(int(np.abs(np.subtract(radii, delta)).argmin()), len(levels) - 1),
        tolerance=0.001,
    )
