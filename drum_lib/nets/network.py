"""The one kind of network: a stack of small perceptrons that are evaluated together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import silu

from drum_lib.nets.seeded_run import SeededRun
from drum_lib.recipes import Schedule

aten = torch.ops.aten


@dataclass
class Network:
    """K perceptrons of one shape, with all their weights in one tensor of shape (K, P).

    An input of shape (..., d) is cut into K equal consecutive blocks of rows, one for each member.
    The weights never require gradients: `trace` has the chain rule written out, because autograd's
    bookkeeping costs more than the arithmetic at this size. Inputs can be differentiated as usual.

    `moments`, of shape (K, 2, width), are the running mean and variance of a batch normalisation
    after the first layer, if there is one.
    """

    sizes: tuple[int, ...]
    smooth: bool
    weights: Tensor
    moments: Tensor | None = None

    def __post_init__(self) -> None:
        shapes = _shapes(self.sizes, self.smooth, self.moments is not None)
        pieces = self.weights.split([rows * columns for rows, columns in shapes], dim=1)
        parts = [part.view(len(self), *shape) for part, shape in zip(pieces, shapes, strict=True)]
        depth = len(self.sizes) - 1
        self.layers = list(zip(parts[0 : 2 * depth : 2], parts[1 : 2 * depth : 2], strict=True))
        self.norm = parts[2 * depth : 2 * depth + 2] if self.moments is not None else []
        self.skip = parts[-1]  # the linear path of a smooth network

    @classmethod
    def new(
        cls,
        inputs: int,
        outputs: int,
        schedule: Schedule,
        run: SeededRun,
        members: int = 1,
        batch_norm: bool = False,
    ) -> "Network":
        """Initialise as `torch.nn.Linear` does. A smooth network starts as the zero function."""
        sizes = (inputs, *schedule.hidden, outputs)
        count = sum(rows * cols for rows, cols in _shapes(sizes, schedule.smooth, batch_norm))
        weights = run.uniform(members, count)
        moments = weights.new_ones(members, 2, sizes[1]) if batch_norm else None
        net = cls(sizes, schedule.smooth, weights, moments)
        for weight, bias in net.layers:
            for part in (weight, bias):
                part.mul_(max(weight.shape[1], 1) ** -0.5)
        if moments is not None:
            moments[:, 0], net.norm[0][:], net.norm[1][:] = 0, 1, 0
        if net.smooth:
            for part in (*net.layers[-1], net.skip):
                part.zero_()
        return net

    def __len__(self) -> int:
        return len(self.weights)

    def matrix_shapes(self) -> list[tuple[int, int]]:
        """List the matrices of a member's weights, with each bias as its layer's last row."""
        shapes = [(rows + 1, columns) for rows, columns in pairwise(self.sizes)]
        shapes += [(2, self.sizes[1])] * (self.moments is not None)
        return shapes + [(self.sizes[0], self.sizes[-1])] * self.smooth

    def select(self, members: list[int]) -> "Network":
        """Copy the given members, in that order, into a new stack."""
        moments = None if self.moments is None else self.moments[members]
        return replace(self, weights=self.weights[members], moments=moments)

    def __call__(self, x: Tensor) -> Tensor:
        return self.trace(x, training=False)[0]

    def mean(self, x: Tensor) -> Tensor:
        """Average the members' single output on the same rows `x`, of shape (n, d)."""
        return self(x.expand(len(self), -1, -1)).mean(0)[:, 0]

    def trace(self, x: Tensor, training: bool = True) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        """Return the output, and a map from a loss's slope there to its gradient in the weights."""
        members, shape = len(self), x.shape[:-1]
        inputs = [x.reshape(members, shape.numel() // members, x.shape[-1])]
        sums: list[Tensor] = []
        for weight, bias in self.layers[:-1]:
            z = torch.baddbmm(bias, inputs[-1], weight)
            if self.norm and not sums:
                unit, scale = self._normalise(z, training)
                z = torch.addcmul(self.norm[1], unit, self.norm[0])
            sums.append(z)
            inputs.append(silu(z) if self.smooth else z.relu_())
        out = torch.baddbmm(self.layers[-1][1], inputs[-1], self.layers[-1][0])
        if self.smooth:
            out = out.baddbmm_(inputs[0], self.skip)

        def pull_back(slope: Tensor) -> Tensor:
            slope = slope.reshape(out.shape)
            parts = [inputs[0].mT.bmm(slope)] if self.smooth else []
            layers: list[Tensor] = []
            for i in reversed(range(len(self.layers))):
                layers = [inputs[i].mT.bmm(slope), slope.sum(1), *layers]
                if i == 0:
                    break
                weight = self.layers[i][0].mT
                slope = slope * weight if slope.shape[-1] == 1 else slope.bmm(weight)
                if self.smooth:
                    slope = aten.silu_backward.default(slope, sums[i - 1])
                else:
                    slope = aten.threshold_backward.default(slope, sums[i - 1], 0)
                if self.norm and i == 1:
                    gain, shift = (slope * unit).sum(1, True), slope.sum(1, True)
                    parts = [gain, shift, *parts]
                    slope.sub_(torch.addcmul(shift, unit, gain), alpha=1 / unit.shape[1])
                    slope.mul_(scale * self.norm[0])
            return torch.cat([part.flatten(1) for part in layers + parts], dim=1)

        return out.view(*shape, self.sizes[-1]), pull_back

    def settle(self, x: Tensor) -> None:
        """Set the running moments to their limit after many training passes over `x`, (K, n, d)."""
        if self.moments is not None:
            weight, bias = self.layers[0]
            variance, mean = torch.var_mean(torch.baddbmm(bias, x, weight), dim=1)
            self.moments.copy_(torch.stack([mean, variance], dim=1))

    def _normalise(self, z: Tensor, training: bool) -> tuple[Tensor, Tensor]:
        assert self.moments is not None
        mean = z.mean(1, True) if training else self.moments[:, :1]
        z = z - mean
        variance = (z * z).mean(1, True) if training else self.moments[:, 1:]
        if training:
            unbiased = variance * (z.shape[1] / max(z.shape[1] - 1, 1))
            self.moments.lerp_(torch.cat([mean, unbiased], dim=1), 0.1)
        scale = (variance + 1e-5).rsqrt_()
        return z * scale, scale


def _shapes(sizes: tuple[int, ...], smooth: bool, batch_norm: bool) -> list[tuple[int, int]]:
    """List the parts of a member's weights in order. Saved models rely on this order."""
    shapes = [
        shape for rows, columns in pairwise(sizes) for shape in ((rows, columns), (1, columns))
    ]
    return shapes + [(1, sizes[1])] * 2 * batch_norm + [(sizes[0], sizes[-1])] * smooth
