"""Categories of A that never occur together, such as flags for the ways of doing one thing.

A generator learns how common each is, but only roughly that they exclude one another. Once some are
measured that matters, so the source notes the sets, and the draws keep to them.
"""

import torch
from torch import Tensor

from drum_lib.nets.categories import draw_categories
from drum_lib.nets.energy import Space

LEAST_EXPECTED = 5  # patients that chance would give a pair, for its absence to count
MOST_PAIRS = 200
RULED_OUT = 30.0  # what an impossible category loses, in log odds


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
    sets = pairs[strongest][:MOST_PAIRS].tolist()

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


def draw_in_turn(
    drawn: Tensor, chances: Tensor, known: Tensor, normal: Tensor, space: Space, exclusions: Tensor
) -> Tensor:
    """Draw again, one at a time, the columns that take part in the `exclusions`.

    `drawn` and their `chances` have shape (L, n, k), and the categories `known`, (n, k), are kept.
    A category that is ruled out is not drawn. One whose rivals are known to be absent gets their
    share of the chance, so that each stays as common as the generator has it.
    """
    sizes = exclusions.sum(1)
    pairs = exclusions[sizes == 2]
    rivals = (pairs.T @ pairs).fill_diagonal_(0)
    drawn, settled = drawn.clone(), known.clone()
    for own in torch.arange(len(rivals)).split(space.levels):
        block = slice(int(own[0]), int(own[-1]) + 1)
        if not exclusions[:, block].any():
            continue
        present = drawn * settled
        absent = (chances * (1 - drawn) * settled) @ rivals[:, block]
        raised = chances[..., block] / (1 - absent).clamp(min=1e-6)
        raised = raised.clamp(max=1) * (absent > 0)
        rest = chances[..., block] * (absent == 0)
        left = (1 - raised.sum(-1, True)).clamp(min=0) / rest.sum(-1, True).clamp(min=1e-6)
        lacks_one = (present @ exclusions.T == sizes - 1).float()
        logits = (raised + rest * left).clamp(min=1e-6).log()
        logits -= RULED_OUT * (lacks_one @ exclusions[:, block])
        again = draw_categories(logits, normal[..., block], (len(own),))
        drawn[..., block] = torch.where(known[:, block], drawn[..., block], again)
        settled[:, block] = True
    return drawn
