"""The optimiser of our search: Adam, in the principal axes of each layer's gradients.

The worst case lies far from the source's weights, along a narrow valley that Adam alone follows
slowly. This is a variant of SOAP (Vyas et al., 2024, arXiv:2409.11321), and differs in four ways.

- Its first four steps are plain Adam's. SOAP takes its first axes from the first gradient.
- It damps: a share of the typical gradient is added to each spread, in place of a tiny constant.
- When the axes turn, it rotates its second moments with them. SOAP only reorders them.
- It finds the axes afresh each time, where SOAP refines them by a step of power iteration.
"""

import torch
from torch import Tensor

from drum_lib.nets.network import Network

MOMENTUM = 0.9  # the share of the gradients' running mean that a step keeps
MEMORY = 0.97  # the same for their squares and covariances
FIRST_TURN, TURN_EVERY = 5, 25  # the steps at which the axes are found afresh
DAMPING = 0.01  # of the typical gradient: rounding errors along an idle axis must not move it


class Soap:
    """The running moments of a stack of networks' gradients. No member affects another."""

    def __init__(self, net: Network) -> None:
        self.shapes, self.steps = net.matrix_shapes(), 0
        self.mean, self.square = torch.zeros_like(net.weights), torch.zeros_like(net.weights)
        # For each matrix, one entry for its rows and one for its columns.
        self.axes = [
            [torch.eye(size, device=net.weights.device).repeat(len(net), 1, 1) for size in shape]
            for shape in self.shapes
        ]
        self.covariances = [[torch.zeros_like(side) for side in pair] for pair in self.axes]

    @torch.inference_mode()
    def rescale(self, gradient: Tensor) -> Tensor:
        """Take in a `gradient`, (K, P), and return it rescaled, to be stepped against."""
        self.steps += 1
        matrices = self._matrices(gradient)
        for matrix, (rows, columns) in zip(matrices, self.covariances, strict=True):
            rows.baddbmm_(matrix, matrix.mT, beta=MEMORY)
            columns.baddbmm_(matrix.mT, matrix, beta=MEMORY)
        if self.steps % TURN_EVERY == FIRST_TURN:
            self._turn()

        pairs = zip(matrices, self.axes, strict=True)
        turned = _flat([left.mT.bmm(matrix).bmm(right) for matrix, (left, right) in pairs])
        self.mean.lerp_(turned, 1 - MOMENTUM)
        self.square.lerp_(turned.square(), 1 - MEMORY)
        spread = self.square.sqrt()
        spread += DAMPING * spread.mean(1, keepdim=True) + 1e-12
        warm_up = (1 - MEMORY**self.steps) ** 0.5 / (1 - MOMENTUM**self.steps)
        pairs = zip(self._matrices(self.mean * warm_up / spread), self.axes, strict=True)
        return _flat([left.bmm(matrix).bmm(right.mT) for matrix, (left, right) in pairs])

    def keep(self, members: list[int]) -> None:
        """Forget all but these members of the stack."""
        self.mean, self.square = self.mean[members], self.square[members]
        for pair in (*self.axes, *self.covariances):
            pair[:] = [side[members] for side in pair]

    def _turn(self) -> None:
        """Find the axes, and carry the moments over to them."""
        moments = zip(self._matrices(self.mean), self._matrices(self.square), strict=True)
        for axes, covariances, (mean, square) in zip(
            self.axes, self.covariances, moments, strict=True
        ):
            found = [torch.linalg.eigh(each.double())[1].float() for each in covariances]
            left, right = (old.mT @ new for old, new in zip(axes, found, strict=True))
            mean.copy_(left.mT @ mean @ right)
            square.copy_(left.mT.square() @ square @ right.square())
            axes[:] = found

    def _matrices(self, flat: Tensor) -> list[Tensor]:
        pieces = flat.split([rows * columns for rows, columns in self.shapes], dim=1)
        return [
            piece.view(len(flat), *shape) for piece, shape in zip(pieces, self.shapes, strict=True)
        ]


def _flat(matrices: list[Tensor]) -> Tensor:
    return torch.cat([matrix.flatten(1) for matrix in matrices], dim=1)
