"""The ends of a column as they may leave a site: they bound the draws, and give a direction."""

import numpy as np
from torch import Tensor

from drum_hospital.privacy import LEAST_PATIENTS, extremes
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.outcome import Sample


def column_extremes(source: Tensor, groups: Tensor | None) -> Tensor:
    """Return the `extremes` of each of the `source`'s columns, (n, d), with shape (2, d).

    For many distinct values, one to a patient, they are the library's own `column_bounds`.
    """
    patients = np.arange(len(source)) if groups is None else groups.numpy()
    columns = source.T.double().cpu().numpy()
    ends = [extremes(column, patients, LEAST_PATIENTS) for column in columns]
    return source.new_tensor(ends).view(-1, 2).T.contiguous()


def outcome_extremes(data: Sample, run: SeededRun) -> list[float]:
    """Return the lowest and the highest outcome, as the references that move down and up."""
    if data.binary:
        return [0.0, 1.0]
    return column_extremes(data.y[:, None], run.groups)[:, 0].tolist()
