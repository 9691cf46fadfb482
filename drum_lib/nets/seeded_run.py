"""What the stages of one fit share: random numbers, a device and a history."""

import math
import zlib
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

History = dict[str, list[float]]


@dataclass
class SeededRun:
    """A named stream of random numbers. Torch's global generator is never touched.

    Each stage takes a stream of its own with `stage`, so that skipping or repeating one stage
    leaves the others as they were. Numbers are drawn on the CPU, whatever the device.

    `groups`, of shape (n,), numbers each source row's patient from 0. A patient's rows are then
    kept together in `folds` and `split`.
    """

    seed: int = 0
    device: str = "cpu"
    progress: bool = False
    name: str = ""
    history: dict[str, History] = field(default_factory=dict)
    groups: Tensor | None = None

    def __post_init__(self) -> None:
        state = np.random.SeedSequence([self.seed, zlib.crc32(self.name.encode())])
        self.source = torch.Generator().manual_seed(int(state.generate_state(1)[0]))

    def stage(self, name: str) -> "SeededRun":
        """Start the stream called `name`, which writes to the same history."""
        return replace(self, name=name)

    def normal(self, *shape: int) -> Tensor:
        return torch.randn(shape, generator=self.source, dtype=torch.float32).to(self.device)

    def uniform(self, *shape: int) -> Tensor:
        """Draw uniformly between -1 and 1."""
        draws = torch.rand(shape, generator=self.source, dtype=torch.float32)
        return (2 * draws - 1).to(self.device)

    def even_normal(self, draws: int, width: int) -> Tensor:
        """Draw normal vectors from a scrambled Sobol sequence, for accurate averages."""
        seed = int(torch.randint(2**31, (), generator=self.source))
        engine = torch.quasirandom.SobolEngine(width, scramble=True, seed=seed)
        uniform = engine.draw(draws, dtype=torch.float64).clamp(1e-6, 1 - 1e-6)
        return torch.special.ndtri(uniform).float().to(self.device)

    def permutation(self, size: int) -> Tensor:
        return torch.randperm(size, generator=self.source).to(self.device)

    def choose(self, rows: Tensor, size: int | None) -> Tensor:
        """Pick `size` entries of the last axis with replacement, or all of them for None."""
        if size is None:
            return rows
        return rows[..., torch.randint(rows.shape[-1], (size,), generator=self.source)]

    def folds(self, size: int) -> Tensor:
        """Deal row numbers into three folds, shape (3, m). Every stage gets the same folds.

        A few rows appear twice in their own fold, to make the folds equally long.
        """
        if (ranks := self._patient_ranks(size, "folds")) is not None:
            folds = [(ranks % 3 == k).nonzero()[:, 0] for k in range(3)]
            folds = [rows[self.stage("padding").permutation(len(rows))] for rows in folds]
            places = torch.arange(max(map(len, folds)), device=self.device)
            return torch.stack([rows[places % len(rows)] for rows in folds])
        order = self.stage("folds").permutation(size)
        padding = order[size - 3 : size - 3 + -size % 3]
        return torch.cat([order, padding]).view(-1, 3).T

    def split(self, size: int, share: float) -> tuple[Tensor, Tensor]:
        """Cut row numbers into a training share and the rest, each of shape (1, m).

        A smaller share is always part of a larger one.
        """
        order, cut = self.stage("split").permutation(size)[None], round(share * size)
        if (ranks := self._patient_ranks(size, "split")) is not None:
            order = ranks.argsort(stable=True)[None]
            cut = int((ranks < math.floor(share * (int(ranks.max()) + 1))).sum())
        return order[:, :cut], order[:, cut:]

    def _patient_ranks(self, size: int, stream: str) -> Tensor | None:
        """Shuffle the patients, and give each row its patient's place, if the rows have any."""
        if self.groups is None or len(self.groups) != size:
            return None
        return self.stage(stream).permutation(int(self.groups.max()) + 1)[self.groups]
