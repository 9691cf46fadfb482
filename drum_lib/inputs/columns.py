"""What the source says of one column, and how that column's values are then read."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drum_lib.inputs.frames import blanks, numbers, plain
from drum_lib.inputs.names import canonical
from drum_lib.inputs.screening import WILD, name_rows, not_wild, warn_of_codes, warn_of_data
from drum_lib.stages.extremes import LEAST_PATIENTS, extremes

MAX_CATEGORIES = 200
RARE = "(rare)"  # the category that takes the place of those with fewer


@dataclass
class Column:
    """One column. `levels` lists categories, and is empty for numbers.

    A number more than `reach` outside `low` to `high` is wild, and is read as a blank. Up to a
    share `rare` of a table's rows may have categories outside `levels` without a warning.
    """

    name: Any
    fill: Any
    levels: list[Any] = field(default_factory=list)
    mean: float = 0.0
    sd: float = 0.0
    low: float = 0.0
    high: float = 0.0
    reach: float = math.inf
    rare: float = 0.0

    @classmethod
    def fit(
        cls,
        values: pd.Series,
        where: str,
        two_is_categorical: bool,
        patients: NDArray[np.intp] | None = None,
    ) -> "Column":
        """Learn a column. With `two_is_categorical`, two distinct numbers are two categories.

        Given each row's patient, nothing is kept that belongs to fewer than `LEAST_PATIENTS`: such
        categories are pooled, and `low` and `high` are means over that many patients.
        """
        name, known = plain(values.name), ~blanks(values)
        if not known.any():
            raise ValueError(f"{where} has no values.")
        least = 1 if patients is None else LEAST_PATIENTS
        patients = np.arange(len(values)) if patients is None else patients
        if not _holds_categories(values[known], where):
            x = numbers(values, where)
            if np.abs(x[known]).max() > 1e30:
                raise ValueError(f"{where} has values too large to compute with.")
            distinct, usual = len(np.unique(x[known])), not_wild(x)
            checkbox = distinct == 1 and not known.all()
            if not (checkbox or (two_is_categorical and distinct == 2)):
                x, (low, high) = x[usual], extremes(x[usual], patients[usual], least)
                sd, reach = (x.std(), WILD * (high - low)) if x.min() < x.max() else (0.0, 0.0)
                summary = x.mean(), sd, low, high, reach or math.inf
                return cls(name, float(np.median(x)), [], *map(float, summary))

        cells = values.astype(object).where(known, "")
        keys = cells.map({cell: canonical(cell) for cell in cells.unique()})
        if (count := keys[known].nunique()) > MAX_CATEGORIES:
            raise ValueError(
                f"{where} has {count:,} categories, and the limit is {MAX_CATEGORIES}. "
                "If it is an identifier or free text, leave it out."
            )
        if count == 1 and not known.all():
            warn_of_data(
                f"{where} has one value and blanks, like a checkbox: a blank is a category."
            )
            known = np.ones_like(known)
        spelling = {canonical(cell): plain(cell) for cell in cells.value_counts().index[::-1]}
        pooled = pool_rare(keys[known], patients[known], least)
        sizes = pooled.value_counts().sort_index()
        if len(sizes) < 2 <= keys[known].nunique():
            warn_of_data(f"{where} is left out: its other categories have under {least} patients.")
        levels = [spelling.get(level, RARE) for level in sizes.index] or [RARE]
        fill = "" if "" in sizes else levels[sizes.argmax() if len(sizes) else 0]
        share = float((~keys[known].isin(sizes.index)).mean())
        return cls(name, fill, levels, rare=share and round(2 * share + 0.02, 2))

    def codes(self, values: pd.Series, where: str) -> NDArray[np.intp]:
        """Number each value by its category. A blank becomes `fill`, and so does an unseen value
        unless there is a pool of rare ones."""
        known = {canonical(level): code for code, level in enumerate(self.levels)}
        codes, found = pd.factorize(values)
        if values.dtype.kind == "f":
            numbers(values, where)  # refuses infinities
        fill = known[canonical(self.fill)]
        other = known.get(RARE, fill)
        # Where the source had rare categories, a few more rows of such are no surprise.
        strange = np.array(
            [*(canonical(value) not in (*known, "", RARE) for value in found), False]
        )
        if strange[codes].mean() > self.rare:
            unseen = [plain(value) for value in found[strange[:-1]]]
            warn_of_data(
                f"{where} has categories that the source lacks, or has too few of: "
                f"{str(unseen[:5])[1:-1]}. They are treated as {self.levels[other]!r}."
            )
        known.setdefault("", fill)
        coded = np.array([*(known.get(canonical(value), other) for value in found), fill])[codes]
        if len(self.levels) > 1 and self.fill != "":
            _warn_if_filled_flat(coded, values, where)
        return coded

    def filled(self, values: pd.Series, where: str) -> NDArray[np.float64]:
        """Read the numbers, with the source's median for blanks and wild values."""
        x = numbers(values, where)
        usual = ~np.isnan(x) & ~warn_of_codes(x, where)
        wild = np.maximum(self.low - x, x - self.high) > self.reach
        # The source's own extremes lie outside `low` to `high`, by this much at most.
        width, others = self.high - self.low, LEAST_PATIENTS - 1
        far = x > self.high + max(width, others * (self.high - self.fill))
        far |= x < self.low - max(width, others * (self.fill - self.low))
        if self._in_other_units(x[usual]):
            low, high = (float(f"{end:.2g}") for end in np.quantile(x[usual], [0.1, 0.9]))
            warn_of_data(
                f"{where} runs from {low:g} to {high:g} in most rows, but the source's runs from "
                f"{self.low:.4g} to {self.high:.4g}, with a median of {self.fill:.4g}. "
                "Check its units."
            )
        elif (far := usual & far & ~wild).any():
            warn_of_data(f"{where} is far outside the source's range at {name_rows(values, far)}.")
        if (named := usual & wild).any():
            warn_of_data(
                f"{where} has a wild value, read as a blank, at {name_rows(values, named)}."
            )
        x = np.where(np.isnan(x) | wild, self.fill, x)
        if self.sd > 0:
            _warn_if_filled_flat(x, values, where)
        return x

    def _in_other_units(self, x: NDArray[np.float64]) -> bool:
        """Tell whether many values lie outside the source's range, or all are on another scale."""
        beyond = np.maximum(self.low - x, x - self.high)
        if len(x) < 20:
            return bool(len(x) and (beyond > self.high - self.low).all())
        ratio = np.median(x) / self.fill if self.fill > 0 and self.low >= 0 else 1.0
        rescaled = (
            0 < ratio < 1 / 5 and x.std() < self.sd / 3 or ratio > 5 and x.std() > 3 * self.sd
        )
        return bool(rescaled or (beyond > self.sd / 2).mean() > 0.1 or (beyond > 0).mean() > 0.5)


def _holds_categories(seen: pd.Series, where: str) -> bool:
    """Tell whether a column's values, without its blanks, are categories."""
    if isinstance(seen.dtype, pd.CategoricalDtype) or seen.dtype.kind not in "OUS":
        return isinstance(seen.dtype, pd.CategoricalDtype)
    parsed = pd.to_numeric(seen.astype(object), errors="coerce")
    if parsed.hasnans:  # Many different numbers with a little text, such as "<5", is a mistake.
        return bool(parsed.isna().mean() > 0.5 or parsed.nunique() <= 10)
    if not all(isinstance(cell, str) for cell in seen):
        return False
    if parsed.nunique() <= 20:
        return True
    codes = bool((parsed % 1 == 0).all() and parsed.nunique() <= MAX_CATEGORIES)
    warn_of_data(
        f"{where} holds many numbers as text, taken as {'categories' if codes else 'numbers'}. "
        "To be sure, give it a numeric dtype or pandas' category dtype."
    )
    return codes


def pool_rare(keys: pd.Series, patients: NDArray[np.intp], least: int) -> pd.Series:
    """Merge the categories of fewer than `least` patients into one, or drop them if still fewer."""

    def common(levels: pd.Series) -> NDArray[np.bool_]:
        return (
            pd.Series(patients).groupby(levels.to_numpy()).transform("nunique").to_numpy() >= least
        )

    pooled = keys.where(common(keys), RARE)
    return pooled[common(pooled)]


def _warn_if_filled_flat(filled: NDArray[Any], values: pd.Series, where: str) -> None:
    if len(filled) >= 10 and np.ptp(filled) == 0 and (count := blanks(values).sum()):
        warn_of_data(f"{where} is the same in every row, once its {count:,} blanks are filled.")
