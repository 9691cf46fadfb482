import cvxpy as cp
import numpy as np
import pytest
import torch

from drum_lib.baselines.dro import chi_square_weights, spread_weights


@pytest.mark.parametrize("rho", [0.01, 0.25, 1.5, 10.0])
@pytest.mark.parametrize("size", [2, 7, 128])
def test_weights_match_a_convex_solver(rho, size):
    losses = np.random.default_rng(size).normal(size=size) ** 2
    w = cp.Variable(size, nonneg=True)
    ball = [cp.sum(w) == size, cp.sum_squares(w - 1) <= 2 * rho * size]
    best = cp.Problem(cp.Maximize(losses @ w), ball).solve(cp.CLARABEL)
    found = chi_square_weights(torch.from_numpy(losses)[None], rho)[0].numpy()
    assert found @ losses == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(found, w.value, atol=5e-3)


def test_weights_are_feasible_and_ordered_with_ties_and_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        size, rho = rng.integers(1, 40), rng.choice([0, 1e-6, 0.25, 0.5, 1.0, 1.5, 100])
        losses = rng.integers(0, rng.integers(1, 9), size) * 10.0 ** rng.integers(-20, 20)
        given = torch.tensor(losses, dtype=torch.float32)
        w = chi_square_weights(given, rho).double().numpy()
        assert w.min() >= 0 and w.mean() == pytest.approx(1, abs=1e-6)
        assert (np.diff(w[losses.argsort()]) >= 0).all()
        # Either the constraint binds, or all the weight is on the largest loss.
        divergence = 0.5 * np.mean((w - 1) ** 2)
        assert divergence <= rho + 1e-5
        assert divergence == pytest.approx(rho, abs=1e-5) or not w[losses < losses.max()].any()


@pytest.mark.parametrize("size", [2, 3, 128])
def test_the_weak_penalty_has_the_gradient_of_mean_plus_scaled_sd(size):
    losses = torch.tensor(np.random.default_rng(0).exponential(size=(1, size)), requires_grad=True)
    (losses.mean() + 0.75 * losses.std() / size**0.5).backward()
    torch.testing.assert_close(spread_weights(losses.detach(), 0.75) / size, losses.grad)
    assert spread_weights(torch.ones(1, 1), 0.75).item() == 1
