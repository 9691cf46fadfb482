"""The ends of a column, which bound a generator's draws and give a worst case its direction."""

import numpy as np
from torch import Tensor

from drum_hospital.privacy import LEAST_PATIENTS, extremes
from drum_lib.nets.seeded_run import SeededRun


def column_extremes(source: Tensor, run: SeededRun) -> Tensor:
    """Return the `extremes` of each of the `source`'s columns, (n, d), with shape (2, d)."""
    patients = np.arange(len(source)) if run.groups is None else run.groups.numpy()
    columns = source.T.double().cpu().numpy()
    ends = [extremes(column, patients, LEAST_PATIENTS) for column in columns]
    return source.new_tensor(ends).view(-1, 2).T.contiguous()
