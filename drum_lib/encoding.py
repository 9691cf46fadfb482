"""From a user's table to a numeric array, and back."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from drum_lib.names import key, match_names

MAX_CATEGORIES = 200
LEAST_PATIENTS = 5  # who must share a category or an extreme value for a model to store it


def plain(value: Any) -> Any:
    """Turn a category into a Python number, truth value or text."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float) else str(value).strip()


def as_frame(table: Any, name: str) -> pd.DataFrame:
    """View an array, Series or DataFrame as a DataFrame with at least one row and column."""
    if table is None or issparse(table):
        raise ValueError(
            f"{name} must be a dense array or a DataFrame, not {type(table).__name__}."
        )
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=False)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} must be a table of rows and columns: {error}") from error
    if frame.empty:
        raise ValueError(f"{name} is empty: it has shape {frame.shape}.")
    if twice := [label for label, count in Counter(map(key, frame)).items() if count > 1]:
        raise ValueError(f"{name} has more than one column called {twice[0]!r}.")
    return frame


def blanks(values: pd.Series) -> NDArray[np.bool_]:
    """Mark the missing values, and text that is only spaces."""
    missing = values.isna().to_numpy()
    if values.dtype.kind in "biuf":
        return missing
    return missing | (values.astype(str).str.strip() == "").to_numpy()


def numbers(values: pd.Series, where: str) -> NDArray[np.float64]:
    """Read a column as finite numbers, with NaN for blanks."""
    if values.dtype.kind in "mMc":
        raise ValueError(f"{where} holds {values.dtype} values. Turn them into real numbers first.")
    out = pd.to_numeric(values, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    bad = ~np.isfinite(out) & ~blanks(values)
    if bad.any():
        row = int(bad.argmax())
        kind = "an infinite value" if np.isinf(out[row]) else "text among its numbers"
        raise ValueError(f"{where} has {kind}: {plain(values.iloc[row])!r} at position {row}.")
    return out


@dataclass
class Column:
    """What the source says of one column. `levels` lists categories, and is empty for numbers."""

    name: Any
    fill: Any
    levels: list[Any] = field(default_factory=list)
    mean: float = 0.0
    sd: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def fit(cls, values: pd.Series, where: str, two_is_categorical: bool) -> "Column":
        name, seen = plain(values.name), values[~blanks(values)]
        if seen.empty:
            raise ValueError(f"{where} has no values.")
        categorical = isinstance(seen.dtype, pd.CategoricalDtype)
        if seen.dtype.kind == "O" and not categorical:
            parsed = pd.to_numeric(seen, errors="coerce")
            # Many different numbers with a little text, such as "<5", is a mistake to report.
            categorical = parsed.isna().mean() > 0.5 or (parsed.hasnans and parsed.nunique() <= 10)
        if not categorical:
            x = numbers(values, where)
            x = x[~np.isnan(x)]
            if np.abs(x).max() > 1e30:
                raise ValueError(f"{where} has values too large to compute with.")
            if not (two_is_categorical and len(np.unique(x)) == 2):
                sd = x.std() if x.min() < x.max() else 0.0
                return cls(
                    name, float(np.median(x)), [], *map(float, (x.mean(), sd, x.min(), x.max()))
                )
        counts: Counter[str] = Counter()
        spelling: dict[str, Any] = {}
        for level, count in seen.astype(object).value_counts().items():
            counts[key(level)] += count
            spelling.setdefault(key(level), plain(level))
        if len(counts) > MAX_CATEGORIES:
            raise ValueError(
                f"{where} has {len(counts):,} categories, and the limit is {MAX_CATEGORIES}. "
                "If it is an identifier or free text, leave it out."
            )
        order = sorted(counts)
        return cls(name, spelling[max(order, key=counts.__getitem__)], [spelling[k] for k in order])

    def codes(self, values: pd.Series, where: str) -> NDArray[np.intp]:
        """Number each value by its category. Blank and unseen ones become the commonest."""
        known = {key(level): code for code, level in enumerate(self.levels)}
        codes, found = pd.factorize(values)
        if values.dtype.kind == "f":
            numbers(values, where)  # refuses infinities
        if unseen := [plain(value) for value in found if key(value) not in (*known, "")]:
            warnings.warn(
                f"{where} has categories that the source lacks: {str(unseen[:5])[1:-1]}. "
                f"They are treated as the source's commonest, {self.fill!r}.",
                stacklevel=2,
            )
        fill = known[key(self.fill)]
        return np.array([*(known.get(key(value), fill) for value in found), fill])[codes]

    def filled(self, values: pd.Series, where: str) -> NDArray[np.float64]:
        """Read the numbers, with the source's median for blanks."""
        x, width = numbers(values, where), self.high - self.low
        beyond = np.maximum(self.low - x, x - self.high)
        if (beyond > width).any() or (beyond > self.sd / 2).mean() > 0.1:
            warnings.warn(
                f"{where} runs from {np.nanmin(x):.4g} to {np.nanmax(x):.4g}, far outside the "
                f"source's range of {self.low:.4g} to {self.high:.4g}. Check its units.",
                stacklevel=2,
            )
        return np.where(np.isnan(x), self.fill, x)


@dataclass
class TableEncoder:
    """Encode tables as the source's was: numeric columns first, then categories one-hot.

    A blank becomes the source's median or commonest category. Columns that are constant at the
    source are left out. Named columns are matched by name, with `names.match_names`.

    Examples
    --------
    >>> table = pd.DataFrame({"sex": ["f", "m", "m"], "age": [50, None, 70]})
    >>> TableEncoder.fit(table, standardize=False).transform(table).tolist()
    [[50.0, 1.0, 0.0], [60.0, 0.0, 1.0], [70.0, 0.0, 1.0]]
    """

    columns: list[Column]
    standardize: bool

    @classmethod
    def fit(
        cls, table: Any, name: str = "X", standardize: bool = True, two_is_categorical: bool = False
    ) -> "TableEncoder":
        """Learn the columns. With `two_is_categorical`, two distinct numbers are two categories."""
        columns = [
            Column.fit(values, f"{name} column {label!r}", two_is_categorical)
            for label, values in as_frame(table, name).items()
        ]
        return cls(columns, standardize)

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.columns if column.sd > 0]

    @property
    def categorical(self) -> list[Column]:
        return [column for column in self.columns if len(column.levels) > 1]

    def match(self, table: Any, name: str) -> dict[Any, pd.Series]:
        """Find the source's columns in `table`: by name if both have names, else in order."""
        frame, names = as_frame(table, name), [column.name for column in self.columns]
        paired = match_names(names, frame)
        if list(range(len(names))) == names or list(range(frame.shape[1])) == list(frame):
            if frame.shape[1] != len(names):
                raise ValueError(
                    f"{name} has {frame.shape[1]} columns, but the source's X has {len(names)}."
                )
            if len(paired) < len(names):
                paired = dict(zip(names, frame, strict=True))
        lacks = [label for label in names if label not in paired]
        extra = [label for label in frame if label not in paired.values()]
        if lacks or extra:
            raise ValueError(
                f"{name} must have the same columns as the source's X. "
                f"It lacks {lacks or 'none'} and adds {extra or 'none'}."
            )
        return {label: frame[paired[label]] for label in names}

    def transform(self, table: Any, name: str = "X") -> NDArray[np.float32]:
        """Encode `table`, warning of unseen categories and of values far outside the source's."""
        found, numeric = self.match(table, name), self.numeric
        width = len(numeric) + sum(len(column.levels) for column in self.categorical)
        out = np.zeros((len(found[self.columns[0].name]), width), dtype=np.float32)
        number, block = 0, len(numeric)
        for column in self.columns:
            values, where = found[column.name], f"{name} column {column.name!r}"
            if column.levels:
                codes = column.codes(values, where)
                if len(column.levels) > 1:
                    out[np.arange(len(out)), block + codes] = 1
                    block += len(column.levels)
                continue
            x = column.filled(values, where)
            if column.sd > 0:
                x = (x - column.mean) / column.sd if self.standardize else x
                if np.abs(x).max() > 1e15:
                    raise ValueError(f"{where} has values too large to compute with.")
                out[:, number] = x
                number += 1
        return out

    def count_blanks(self, table: Any, name: str) -> dict[Any, int]:
        """Count the blanks in each column that has any."""
        counts = {label: int(blanks(v).sum()) for label, v in self.match(table, name).items()}
        return {label: count for label, count in counts.items() if count}

    def inverse(self, array: NDArray[np.float32]) -> pd.DataFrame:
        """Decode rows into the source's columns, units and categories."""
        out = {column.name: np.full(len(array), column.fill) for column in self.columns}
        for number, column in enumerate(self.numeric):
            x = array[:, number].astype(np.float64)
            out[column.name] = x * column.sd + column.mean if self.standardize else x
        block = len(self.numeric)
        for column in self.categorical:
            codes = array[:, block : block + len(column.levels)].argmax(1)
            out[column.name] = pd.Series(column.levels).to_numpy()[codes]
            block += len(column.levels)
        return pd.DataFrame(out)
