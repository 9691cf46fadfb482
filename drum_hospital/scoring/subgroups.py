"""Dividing the scored patients into subgroups, none so small that it gives an outcome away."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from drum_hospital.inputs.frames import plain
from drum_hospital.privacy import LEAST_PATIENTS, can_summarise, landmarks
from drum_hospital.scoring.scores import Scored

MOST_SUBGROUPS = 12
OTHERS = "(others)"
STRAYS = 0.05  # of the largest subgroup: so few more rows hardly change it


def subgroups(scored: Scored, column: pd.Series) -> dict[str, Scored]:
    """Divide `scored` by the values of a column, or at the median of one with many numbers.

    Subgroups that may not be shown are pooled, and not named. If the pool may not be shown either,
    subtracting from the total would give it away. So a few `STRAYS` count with the largest
    subgroup, and more take in the smallest.
    """
    names = _names(column.loc[scored.y.index], scored)
    parts = {name: scored.part(names == name) for name in np.unique(names)}
    by_size = sorted(parts, key=lambda name: -len(parts[name].y))
    shown = [name for name in by_size if parts[name].may_be_shown][:MOST_SUBGROUPS]
    others = scored.part(~np.isin(names, shown))
    pool = OTHERS
    if shown and len(others.y) and not others.may_be_shown:
        if len(others.y) <= STRAYS * len(parts[shown[0]].y):
            names = np.where(np.isin(names, shown), names, shown[0])
            parts[shown[0]] = scored.part(names == shown[0])
        else:
            pool = f"{shown.pop()}, with smaller subgroups"
        others = scored.part(~np.isin(names, shown))
    found = {name: part for name, part in parts.items() if name in shown}
    if len(others.y):
        found[pool] = others
    return found if len(found) > 1 and all(part.may_be_shown for part in found.values()) else {}


def _names(values: pd.Series, scored: Scored) -> np.ndarray:
    known = values.notna().to_numpy()
    if not is_numeric_dtype(values):
        names = values.map(plain, na_action="ignore")
    elif values.nunique() <= MOST_SUBGROUPS:
        names = values.map("{:.15g}".format)
    elif can_summarise(x := values[known].to_numpy(), scored.patients[known]):
        cut = float(f"{landmarks(x, scored.patients[known], LEAST_PATIENTS)[1]:.3g}")
        names = np.where(values < cut, f"below {cut:.15g}", f"{cut:.15g} or more")
        if not can_summarise(x < cut, scored.patients[known]) or cut <= x.min():  # as in a count
            above = f"above {cut:.15g}" if (x % 1).any() else f"{cut // 1 + 1:.15g} or more"
            names = np.where(values > cut, above, f"{cut:.15g}" + " or less" * bool(x.min() < cut))
    else:
        names = "(given)"
    return np.where(known, names, "(blank)").astype(str)
