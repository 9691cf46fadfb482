"""The one training loop, and regression on top of it."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import softplus
from tqdm import tqdm

from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import Schedule

CHECKS = 24  # times that the loss is looked at during training
WATCHED_ROWS = 4096  # most rows that a look uses


def train(
    net: Network,
    gradient: Callable[[Tensor], Tensor],
    loss: Callable[[], Tensor],
    rows: Tensor,
    schedule: Schedule,
    run: SeededRun,
    clip: float | None = None,
    checks: int = CHECKS,
) -> None:
    """Train `net` in place with Adam, and write its loss to `run.history[run.name]`.

    Parameters
    ----------
    gradient : callable
        From a batch of `rows`, shape (K, batch), to the gradient in the weights, shape (K, P).
    loss : callable
        Each member's current loss, shape (K,). Early stopping judges a running average of the
        weights by it, and keeps the best.
    rows : Tensor of shape (K, m)
        The row numbers that each member is trained on.
    clip : float, optional
        The largest norm of a member's gradient.
    checks : int
        How often `loss` is called, at even intervals, after once at the start.
    """
    per_epoch = math.ceil(rows.shape[1] / (schedule.batch or rows.shape[1]))
    steps = max(schedule.epochs * per_epoch, schedule.steps)
    check_at = {math.ceil(steps * (i + 1) / checks) for i in range(checks)}
    mean, square = torch.zeros_like(net.weights), torch.zeros_like(net.weights)
    average, best, least, improved = net.weights.clone(), net.weights.clone(), loss(), 0
    history = run.history[run.name] = {"step": [0], "loss": [least.mean().item()]}
    batches: list[Tensor] = []

    with (
        torch.inference_mode(),
        tqdm(range(1, steps + 1), run.name, disable=not run.progress) as bar,
    ):
        for step in bar:
            if not batches:
                batches = _batches(rows[:, run.permutation(rows.shape[1])], schedule)
            grad = gradient(batches.pop())
            if clip is not None:
                grad *= (clip / grad.norm(dim=1, keepdim=True)).clamp_(max=1)

            lr = schedule.lr
            if schedule.smooth:
                lr *= min(step / 10, 1) * (1 + math.cos(math.pi * (step - 1) / steps)) / 2
            if schedule.decay:
                net.weights.mul_(1 - lr * schedule.decay)
            mean.lerp_(grad, 0.1)
            square.lerp_(grad.mul_(grad), 0.001)
            warm = math.sqrt(1 - 0.999**step)
            spread = torch.sqrt(square, out=grad).add_(1e-8 * warm)
            net.weights.addcdiv_(mean, spread, value=-lr * warm / (1 - 0.9**step))

            if schedule.early_stopping:
                average.lerp_(net.weights, 5 / (step + 4))
            if step not in check_at:
                continue
            latest = net.weights.clone()
            if schedule.early_stopping:
                net.weights.copy_(average)
            current = loss()
            net.weights.copy_(latest)
            history["step"].append(step)
            history["loss"].append(current.mean().item())
            if schedule.early_stopping:
                # Later weights are less noisy, so they win unless they are worse beyond chance.
                better = current <= least + least.abs() * 5 / min(rows.shape[1], WATCHED_ROWS)
                best[better], least = average[better], least.minimum(current)
                improved = step if better.any() else improved
                if step - improved > steps / 3:
                    break

    refuse_divergence(net.weights.sum() + history["loss"][-1], run)
    if schedule.early_stopping:
        net.weights.copy_(best)


def refuse_divergence(values: Tensor, run: SeededRun) -> None:
    """Raise unless all the `values` are finite."""
    if not math.isfinite(values.sum().item()):
        raise ValueError(
            f"Training diverged at the stage {run.name!r}. Look for extreme values in the data, "
            "or use a recipe that standardises them."
        )


def _batches(rows: Tensor, schedule: Schedule) -> list[Tensor]:
    """Cut an epoch's rows, shape (K, m), into a stack of batches: the last entry is used first.

    A smooth schedule makes them equal. Any other ends on a short one, as a `DataLoader` does.
    """
    size = schedule.batch or rows.shape[1]
    if schedule.smooth:
        return list(rows.tensor_split(math.ceil(rows.shape[1] / size), dim=1))
    return list(reversed(rows.split(size, dim=1)))


def link(score: Tensor, binary: bool) -> Tensor:
    """Turn a network's output into a mean: a probability if `binary`, else itself."""
    return score.sigmoid() if binary else score


def regress(
    x: Tensor,
    y: Tensor,
    rows: Tensor,
    held_out: Tensor,
    schedule: Schedule,
    run: SeededRun,
    binary: bool = False,
    weights: Tensor | None = None,
    offset: Tensor | None = None,
    tilt: Callable[[Tensor], Tensor] | None = None,
    checks: int = CHECKS,
    watch: Callable[[Network], None] | None = None,
    start: Tensor | None = None,
) -> Network:
    """Fit K networks to `y` by squared error, or by cross-entropy if `binary`.

    Parameters
    ----------
    x, y : Tensor of shape (n, d) and (n,)
    rows, held_out : Tensor of shape (K, m) and (K, m')
        The rows that each member is trained on, and those on which its loss is watched.
    weights, offset : Tensor of shape (n,), optional
        A weight for each row's loss, and a term added to the network's output.
    tilt : callable, optional
        From a batch's losses, shape (K, batch), to weights of mean 1 for them.
    watch : callable, optional
        Called with the network at the start, and at each of the `checks`.
    start : Tensor of shape (K, d + 1, 1), optional
        The slopes, then the intercept, of a linear model for each smooth network to start from.
    """
    net = Network.new(x.shape[1], 1, schedule, run, members=len(rows))
    if start is not None:
        net.skip[:], net.layers[-1][1][:] = start[:, :-1], start[:, -1:]
    watched = run.choose(held_out, WATCHED_ROWS if held_out.shape[1] > WATCHED_ROWS else None)

    def forward(batch: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        out, pull_back = net.trace(take(x, batch))
        return out[..., 0] if offset is None else out[..., 0] + offset.take(batch), pull_back

    def losses(score: Tensor, target: Tensor) -> Tensor:
        return softplus(score) - target * score if binary else (score - target) ** 2

    def gradient(batch: Tensor) -> Tensor:
        (score, pull_back), target = forward(batch), y.take(batch)
        slope = (link(score, binary) - target).mul_((1 if binary else 2) / batch.shape[1])
        if weights is not None:
            slope *= weights.take(batch)
        if tilt is not None:
            slope *= tilt(losses(score, target))
        return pull_back(slope)

    def loss() -> Tensor:
        if watch is not None:
            watch(net)
        each = losses(forward(watched)[0], y[watched])
        return (each if weights is None else each * weights[watched]).mean(1)

    train(net, gradient, loss, rows, schedule, run, checks=checks)
    return net


def take(table: Tensor, rows: Tensor) -> Tensor:
    """Return `table[rows]`, several times faster than indexing does."""
    return table.index_select(0, rows.reshape(-1)).view(*rows.shape, table.shape[1])


def training_rows(folds: Tensor, cross_fit: bool) -> Tensor:
    """Give the rows that train the model which predicts each fold.

    That is the fold before it, as in Algorithm 3, or with `cross_fit` both other folds.
    """
    return torch.cat([folds.roll(shift, 0) for shift in ((1, 2) if cross_fit else (1,))], dim=1)


def unfold(values: Tensor, folds: Tensor) -> Tensor:
    """Put values of shape (3, m), laid out as `folds`, back in the order of the rows."""
    return values.new_empty(int(folds.max()) + 1).index_put_((folds,), values)
