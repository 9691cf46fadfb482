"""Importance weights that make the source's X resemble the target's."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import pdist
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel

from drum_lib.arrays import Array

LANDMARKS = 512  # most rows that the kernel's features are built from
RIDGE = 1e-7  # added to the kernel's diagonal, which makes the solution unique


def classifier_weights(X: Array, X_target: Array) -> Array:
    """Return the odds of being a target row, by logistic regression, scaled to a mean of 1.

    This is the estimator of Bickel, Brückner and Scheffer (2009).
    """
    label = np.arange(len(X) + len(X_target)) >= len(X)
    classifier = LogisticRegression(max_iter=1000).fit(np.vstack([X, X_target]), label)
    return len(X) * softmax(classifier.decision_function(X))


def kmm_weights(X: Array, X_target: Array, bound: float = 1000.0, seed: int = 0) -> Array:
    """Match the two samples' kernel means (Huang et al., 2006).

    Minimise ½ wᵀKw - κᵀw over 0 ≤ w ≤ `bound` with |mean(w) - 1| ≤ 1 - 1/√n. The kernel is
    exp(-d² / 2σ²), and σ is the median distance between unequal rows, among 1,000 of both samples.

    No n × n matrix is formed. K is replaced by its Nyström approximation from 512 random distinct
    rows, plus the diagonal that this misses. So time and memory grow in proportion to the rows, and
    up to 512 distinct rows the solution is exact.

    Examples
    --------
    >>> kmm_weights(np.array([[0.0], [1.0]]), np.array([[0.0], [1.0], [1.0], [1.0]])).round(2)
    array([0.5, 1.5])
    """
    rng, pooled = np.random.default_rng(seed), np.vstack([X, X_target])
    distances = pdist(rng.permutation(pooled)[:1000])
    gamma = 0.5 / np.median(distances[distances > 0]) ** 2 if distances.any() else 1.0
    landmarks = rng.permutation(np.unique(pooled, axis=0))[:LANDMARKS]
    values, vectors = np.linalg.eigh(rbf_kernel(landmarks, gamma=gamma))
    kept = values > 1e-9
    basis = vectors[:, kept] / np.sqrt(values[kept])
    blocks = np.array_split(pooled, len(pooled) // 2048 + 1)
    features = np.vstack([rbf_kernel(block, landmarks, gamma) @ basis for block in blocks])
    source, n = features[: len(X)], len(X)
    missed = (1 - np.einsum("ij,ij->i", source, source)).clip(min=0) + RIDGE
    return _solve(source, missed, n * features[n:].mean(0), bound, n - n**0.5)


def _solve(F: Array, d: Array, goal: Array, bound: float, tolerance: float) -> Array:
    """Minimise ½‖Fᵀw - goal‖² + ½ Σ d w² over 0 ≤ w ≤ bound with |Σw - n| ≤ tolerance.

    This is a primal-dual interior-point method. The Hessian is a diagonal plus a low rank, so each
    Newton step takes one small Cholesky factor, by Woodbury's identity.
    """
    n = len(F)

    def change(v: Array) -> Array:
        """How a step `v` in the weights changes the slack of each constraint."""
        return np.concatenate([v, -v, [v.sum(), -v.sum()]])

    def pull(z: Array) -> Array:
        """The transpose of `change`."""
        return z[:n] - z[n:-2] + z[-2] - z[-1]

    w = np.ones(n)
    slack = np.concatenate([w, bound - w, [tolerance, tolerance]])
    dual = (1 + np.abs(F @ (w @ F - goal)).max()) / slack  # a smaller start takes tiny steps
    centring, unmet = 0.1, 1.0  # unmet is the share of the first residual that is left
    for _ in range(200):
        mismatch = w @ F - goal
        if slack @ dual < 1e-6 * (1 + mismatch @ mismatch) and unmet < 1e-9:
            return w
        gradient = F @ mismatch + d * w
        barrier, curvature = centring * (slack @ dual) / len(slack) / slack, dual / slack
        root = (d + curvature[:n] + curvature[n:-2]) ** -0.5
        low = np.column_stack([F, np.full(n, curvature[-2:].sum() ** 0.5)])
        low *= root[:, None]
        factor = cho_factor(low.T @ low + np.eye(low.shape[1]))
        force = root * (pull(barrier) - gradient)
        step = root * (force - low @ cho_solve(factor, force @ low))
        slack_step = change(step)
        dual_step = barrier - dual - curvature * slack_step
        size = 0.99 / max(0.99, (-slack_step / slack).max(), (-dual_step / dual).max())
        w, slack, dual = w + size * step, slack + size * slack_step, dual + size * dual_step
        centring, unmet = min(max((1 - size) ** 2, 0.03), 0.5), unmet * (1 - size)
    raise ValueError("Kernel mean matching did not converge. Look for extreme values in X.")
