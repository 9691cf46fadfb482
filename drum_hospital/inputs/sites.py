"""A column that says which site each row is from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drum_hospital.inputs.frames import as_frame, blanks, plain
from drum_hospital.inputs.names import canonical
from drum_hospital.messages import warn_of_data
from drum_lib.messages import InputError, Place

_SITE = Place.of("site")
LEAST_SITE_PATIENTS = 20  # for a site to have intervals, or to count toward one


def site_numbers(site: Any, rows: int, several: bool = True) -> tuple[NDArray[np.intp], list[Any]]:
    """Number each row's site, with -1 for a blank, and list the sites' names."""
    frame = as_frame(site, _SITE)
    if frame.shape != (rows, 1):
        raise InputError(_SITE, f" must be one column of {rows} rows, but has shape {frame.shape}.")
    labels = frame.iloc[:, 0].astype(object)
    if (unknown := blanks(labels)).any():
        warn_of_data(
            _SITE, f" is blank in {unknown.sum():,} rows, which are left out of the comparison."
        )
    commonest_last = labels[~unknown].value_counts().index[::-1]
    spelling = {canonical(label): plain(label) for label in commonest_last}
    if several and len(spelling) < 2:
        raise InputError(
            _SITE, f" must have at least two sites, but has {list(spelling.values())}."
        )
    names = sorted(spelling.values(), key=lambda name: (isinstance(name, str), name))
    number = {canonical(name): code for code, name in enumerate(names)}
    codes = labels.map(canonical).map(number).fillna(-1)
    return np.where(unknown, -1, codes).astype(np.intp), names
