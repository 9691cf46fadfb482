"""Draws of A given X and whatever of A was measured, from the generator of A given X.

The generator's outputs are numbers, and the categories' log odds. Measured numbers move all of
these along their regression on one another, over the patient's own draws (Matheron's rule). Then
each draw is weighted by the chance that it gave the measured categories. Both steps are exact
where the outputs are jointly normal.
"""

import torch
from torch import Tensor

from drum_lib.stages.generator import Generator, draw_categories

RIDGE = 0.01  # of each measured number's variance: it steadies the regression
RULED_OUT = 30.0  # what an impossible combination loses, in log weight
LEAST_EXPECTED = 5  # patients that chance would give a combination, for its absence to count
MOST_EXCLUSIONS = 200


def conditional_draws(
    generator: Generator, x: Tensor, measured: Tensor, noise: Tensor, exclusions: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Return draws of A, (L, n, d_A), and their log weights, (L, n).

    `measured`, (n, d_A), is NaN where a row has no value. Every row gets the same `noise`, of shape
    (L, width). `exclusions` is from `find_exclusions`.
    """
    known, values = ~measured.isnan(), measured.nan_to_num()
    outputs = generator.outputs(x, noise[:, None].expand(-1, len(x), -1))
    count = outputs.shape[-1] - sum(generator.space.levels)
    if count:
        outputs = _given_numbers(outputs, values[:, :count], known[:, :count], generator.bounds)
    a, log_weights = outputs[..., :count], outputs.new_zeros(outputs.shape[:-1])
    if generator.bounds is not None:
        a = a.clamp(*generator.bounds)
    if generator.space.levels:
        logits, seen = outputs[..., count:], values[:, count:]
        log_weights = _log_chance(logits, seen, generator.space.levels)
        if exclusions is not None:
            lacks_one = (seen @ exclusions.T == exclusions.sum(1) - 1).float()
            logits = logits - RULED_OUT * (lacks_one @ exclusions)
        drawn = draw_categories(logits, noise[:, None, generator.latent :], generator.space)[0]
        a = torch.cat([a, drawn], dim=-1)
    a = torch.where(known, values, a)
    if exclusions is not None:
        broken = (a[..., count:] @ exclusions.T == exclusions.sum(1)).sum(-1)
        log_weights = log_weights - RULED_OUT * broken * known.any(1)
    return a, log_weights * ~known.all(1)


def _given_numbers(outputs: Tensor, values: Tensor, known: Tensor, bounds: Tensor | None) -> Tensor:
    """Move the `outputs`, (L, n, d), until their first columns are near the `known` `values`."""
    count, by_row = values.shape[1], outputs.transpose(0, 1)
    drawn, values, known = by_row[..., :count], values[:, None], known[:, None]
    misses = values - drawn
    if bounds is not None:  # A value at a bound agrees with every draw beyond it.
        low, high = bounds
        misses = values.clamp(low, high) - drawn
        misses = misses.where(values > low + 1e-4, misses.clamp(max=0))
        misses = misses.where(values < high - 1e-4, misses.clamp(min=0))
    centred = by_row - by_row.mean(1, keepdim=True)
    with_all = (centred[..., :count] * known).mT @ centred / len(outputs)
    among = with_all[..., :count] * known
    ridge = RIDGE * among.diagonal(dim1=1, dim2=2) + 1e-6
    slopes = torch.linalg.solve(among + ridge.diag_embed(), with_all)
    return (by_row + misses @ slopes).transpose(0, 1)


def _log_chance(logits: Tensor, seen: Tensor, levels: tuple[int, ...]) -> Tensor:
    """Return the log chance of the one-hot categories `seen`, (n, k), under each draw's logits."""
    blocks = logits.movedim(-1, 0).contiguous().split(levels)
    return (torch.cat([block.log_softmax(0) for block in blocks]) * seen.T[:, None]).sum(0)


def find_exclusions(categories: Tensor, levels: tuple[int, ...], patients: int) -> Tensor | None:
    """Find the categories that never occur together, in the source's one-hot rows, (n, k).

    Each row of the result marks one such set. It is a pair, or the "no" of each flag in a group
    where every patient has just one "yes".
    """
    column = torch.repeat_interleave(torch.tensor(levels)).to(categories.device)
    shares = categories.mean(0)
    expected = patients * shares[:, None] * shares
    apart = (categories.T @ categories == 0) & (column[:, None] != column)
    pairs = (apart & (expected >= LEAST_EXPECTED)).triu().nonzero()
    strongest = expected[pairs[:, 0], pairs[:, 1]].argsort(descending=True, stable=True)
    sets = pairs[strongest][:MOST_EXCLUSIONS].tolist()

    starts = [sum(levels[:number]) for number, count in enumerate(levels) if count == 2]
    opposite = {start + side: start + 1 - side for start in starts for side in (0, 1)}
    for first in opposite:
        group = [first]
        for other in opposite:
            if apart[other, group].all():
                group.append(other)
        none = sorted(opposite[flag] for flag in group)
        if len(group) > 2 and categories[:, group].sum(1).all() and none not in sets:
            sets.append(none)
    marks = categories.new_zeros(len(sets), len(column))
    for row, members in zip(marks, sets, strict=True):
        row[members] = 1
    return marks if sets else None
