"""Two ways to weight a batch's losses for DRO (Duchi and Namkoong, 2021)."""

import numpy as np
import torch
from torch import Tensor


def chi_square_weights(losses: Tensor, rho: float) -> Tensor:
    """Maximise mean(w · losses) over weights w ≥ 0 of mean 1 with ½ mean((w - 1)²) ≤ `rho`.

    The weights are proportional to (loss - η)₊. If the k largest losses exceed η, the constraint
    gives η from their mean and variance; the right k is the first whose η is above the next loss.

    Examples
    --------
    >>> chi_square_weights(torch.tensor([1.0, 3.0]), rho=0.125)
    tensor([0.5000, 1.5000])
    """
    if rho < 1e-12:
        return torch.ones_like(losses)
    values = losses.numpy().astype(np.float64)  # NumPy's calls cost less, and this runs every step
    values -= values.max()
    ordered, k = np.sort(values, axis=None)[::-1], np.arange(1, values.size + 1)
    mean = ordered.cumsum() / k
    room = np.maximum(k * ((1 + 2 * rho) / values.size) - 1, 1e-15)
    # The floor shares the weight equally when the ball reaches the largest losses alone.
    eta = mean - np.sqrt(np.maximum(((ordered**2).cumsum() / k - mean**2) / room, 1e-200))
    fits = room > 1e-15
    fits[:-1] &= eta[:-1] >= ordered[1:]
    weights = np.maximum(values - eta[fits.argmax()], 0)
    return torch.from_numpy(weights * (values.size / weights.sum())).to(losses.dtype)


def spread_weights(losses: Tensor, rho: float) -> Tensor:
    """Return the weights that give the gradient of mean + `rho` · SD / √B over a batch of B losses.

    The chi-square ball's own expansion is mean + √(2ρ) · SD. At ρ = 0.25 and B = 128, this penalty
    is 32 times weaker.
    """
    size, deviations = losses.numel(), losses - losses.mean()
    length = deviations.norm().item()
    if length < 1e-12:
        return torch.ones_like(losses)
    return 1 + deviations * (rho * (size / (size - 1)) ** 0.5 / length)
