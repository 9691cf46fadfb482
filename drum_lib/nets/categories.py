"""Gradients for a categorical A, which the paper leaves open (Section 7). Numbers need none of it.

A category is one-hot, and no data say what lies between two categories. So the slope of a function
at a level is taken to be the change that having that level would make, and it reaches the
generator's logits through a softmax.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding

TEMPERATURE = 1.0  # of the softmax that carries a category's gradient


def draw_categories(logits: Tensor, normal: Tensor, levels: tuple[int, ...]) -> Tensor:
    """Draw one-hot blocks by the Gumbel-max rule, with a straight-through softmax gradient."""
    # The levels go on the first axis meanwhile, since torch is slow along a short last one.
    upper_tail = 0.5 * torch.special.erfc(normal.movedim(-1, 0).contiguous() * 0.5**0.5)
    exponential = -torch.log1p(-upper_tail).clamp(-30, -1e-30)
    gumbel = -exponential.log()
    scores = gumbel + logits.movedim(-1, 0)
    behind = torch.cat([block - block.amax(0) for block in scores.detach().split(levels)])
    drawn = 1 + behind.sign()
    if scores.requires_grad:
        soft = torch.cat([block.softmax(0) for block in (scores / TEMPERATURE).split(levels)])
        drawn = drawn + (soft - soft.detach())
    return drawn.movedim(0, -1)


class MixedDistance(torch.autograd.Function):
    """‖a - b‖ to a power, where the last `count` columns are one-hot blocks."""

    @staticmethod
    def forward(
        ctx: Any, a: Tensor, b: Tensor, units: Tensor | None, count: int, exponent: float
    ) -> Tensor:
        step = a - b if units is None else (a - b) * units
        length = torch.linalg.vector_norm(step, dim=-1)
        ctx.save_for_backward(a, b, step if units is None else step * units, length)
        ctx.count, ctx.exponent = count, exponent
        return length if exponent == 1 else length**exponent

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        a, b, direction, length = ctx.saved_tensors
        count, power = ctx.count, ctx.exponent / 2
        outer, square = outer[..., None], length[..., None].square()
        in_numbers = direction[..., :-count]
        if in_numbers.shape[-1]:
            in_numbers = in_numbers * (outer * 2 * power * square.clamp(min=1e-16) ** (power - 1))

        # Taking the other's category saves 2 of the squared distance. Any other changes nothing.
        now = square**power
        if_same = outer * (now - (square + 2) ** power)
        if_other = outer * ((square - 2).clamp(min=0) ** power - now)
        ours, theirs = a[..., -count:], b[..., -count:]
        saving = torch.lerp(if_other, if_same, ours * theirs)
        of_a, of_b = ctx.needs_input_grad[:2]
        in_a = torch.cat([in_numbers, theirs * saving], dim=-1) if of_a else None
        in_b = torch.cat([-in_numbers, ours * saving], dim=-1) if of_b else None
        return in_a, in_b, None, None, None


class TryCategories(torch.autograd.Function):
    """f(a), whose slope at each level estimates, without bias, the change that it would make.

    The derivative is a first guess. Each draw is tried at the `most` levels, or at all for None,
    and what the guess misses there is scaled up.
    """

    @staticmethod
    def forward(
        ctx: Any,
        a: Tensor,
        f: Callable[[Tensor], Tensor],
        levels: tuple[int, ...],
        most: int | None,
    ) -> Tensor:
        with torch.enable_grad():
            leaf = a.detach().requires_grad_()
            values = f(leaf)
            (derivative,) = torch.autograd.grad(values.sum(), leaf)

        count = sum(levels)
        block = [number for number, size in enumerate(levels) for _ in range(size)]
        same_block = torch.from_numpy(np.equal.outer(block, block)).to(a)
        own, along = a[..., -count:], derivative[..., -count:]
        guess = along - (along * own) @ same_block
        changes, other, tries = guess.clone(), a.clone(), min(most or count, count)
        first = torch.arange(values.numel(), device=a.device).view(*values.shape, 1)
        elsewhere = 1 - same_block
        for turn in range(tries):
            level = (first + turn * count // tries) % count
            kept = own * embedding(level[..., 0], elsewhere)  # the other columns' categories
            other[..., -count:] = kept.scatter(-1, level, 1.0)
            missed = (f(other) - values)[..., None] - guess.gather(-1, level)
            changes.scatter_add_(-1, level, missed * (count / tries))
        ctx.save_for_backward(torch.cat([derivative[..., :-count], changes], dim=-1))
        return values.detach()

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        return outer[..., None] * ctx.saved_tensors[0], None, None, None
