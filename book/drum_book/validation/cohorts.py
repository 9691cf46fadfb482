"""A source and a target, read from two files and split by role."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from drum_book.validation.roles import ID, OUTCOME, A, X, assign_roles
from drum_lib.names import match_names, name_key
from drum_lib.tables.read import read_table


@dataclass(frozen=True)
class Cohorts:
    """The data of one transfer. `y_target` is for scoring only, and blank where it is unknown."""

    X: pd.DataFrame
    y: pd.Series
    A: pd.DataFrame
    X_target: pd.DataFrame
    y_target: pd.Series
    ids: pd.DataFrame = field(default_factory=pd.DataFrame)
    roles: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def binary(self) -> bool:
        """Whether the outcome takes two values."""
        return self.y.nunique() == 2

    @property
    def training(self) -> dict[str, Any]:
        """The arguments of an estimator's ``fit``, which leave out the target's outcomes."""
        return {"X": self.X, "y": self.y, "A": self.A, "X_target": self.X_target}

    def coded(self, event: object) -> "Cohorts":
        """Return the cohorts with outcomes of 1 for `event` and 0 otherwise. None keeps them."""
        if event is None:
            return self
        y, y_target = (v.eq(event).astype(float).where(v.notna()) for v in (self.y, self.y_target))
        return replace(self, y=y, y_target=y_target)


def read_cohorts(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    outcome: str,
    shared: Sequence[str] = (),
    missing: Sequence[str] = (),
    id_column: str | None = None,
    options: Sequence[Mapping[str, Any]] = ({}, {}),
) -> Cohorts:
    """Read two files. Columns in both are X, and those in the source alone are A.

    Parameters
    ----------
    source, target : str or path-like
        Files for `read_table`. The target's columns take the source's spelling.
    outcome : str
        The outcome's column. Source rows where it is blank are dropped.
    shared, missing : list of str
        If given, exactly the columns of X, and of A.
    id_column : str, optional
        A column to keep as typed, and out of the model.
    options : pair of dict
        Options of `read_table` for the source and for the target.

    Examples
    --------
    >>> from drum_book.pages.paths import book_path
    >>> files = [book_path("data_stubs", name) for name in ("us_roc.csv", "singapore.csv")]
    >>> list(read_cohorts(*files, "good_outcome", id_column="id").A)
    ['epinephrine', 'ph', 'response_time']
    """
    files = list(zip((source, target), options, strict=True))
    # Roles come from the cells as typed, so a column that is not used cannot stop the reading.
    typed = [read_table(path, **{**option, "text": True}) for path, option in files]
    typed[1] = typed[1].rename(columns=match_names(typed[1], typed[0]))
    roles, notes = assign_roles(typed[0], typed[1], outcome, shared, missing, id_column)
    names = sorted(sorted(roles), key=name_key)  # A file's order must not change the model.
    x, a, (y,), ids = ([n for n in names if roles[n] == role] for role in (X, A, OUTCOME, ID))

    asked = [name for option in options for name in option.get("text", ())]
    spelling = match_names(asked, roles)
    if unknown := [name for name in asked if name not in spelling]:
        raise ValueError(f"The option `text` names {unknown}, which neither file has.")
    as_text = set(spelling.values())
    old, new = (
        read_table(
            path, **{**option, "text": [n for n in table if n in as_text or n not in used]}
        ).set_axis(table.columns, axis=1)
        for (path, option), table, used in zip(files, typed, ([*x, *a, y], [*x, y]), strict=True)
    )
    for name in x:
        if is_numeric_dtype(old[name]) != is_numeric_dtype(new[name]):
            raise ValueError(
                f"Column {name!r} holds numbers in one file and text in the other: "
                f"{typed[0][name].dropna().iloc[0]!r} in the source, "
                f"{typed[1][name].dropna().iloc[0]!r} in the target. Code it the same way in "
                "both, or name it in the option `text` if it holds categories."
            )
    for name in [n for n in (*x, *a) if n not in as_text and not is_numeric_dtype(old[n])]:
        if old[name].dropna().str.isdigit().all():
            notes.append(f"Column {name!r} has codes such as 007, which are taken as categories.")
    if blank := old[y].isna().sum():
        notes.append(f"Source rows with no outcome are left out: {blank:,} of {len(old):,}.")
    old = old.dropna(subset=y).reset_index(drop=True)
    ids = list(match_names([id_column], roles).values()) if id_column else ids
    labels = new[[name for name in ids if name in new]]
    if len(labels.columns) and (repeats := labels.duplicated().sum()):
        notes.append(f"Target rows that repeat an earlier identifier: {repeats:,}.")
    if 2 < (levels := old[y].nunique()) <= 5:
        notes.append(f"The outcome {y!r} takes {levels} values, and is treated as a quantity.")
    y_target = _target_outcome(old[y], new.reindex(columns=[y])[y])
    return Cohorts(old[x], old[y], old[a], new[x], y_target, labels, roles, notes)


def _target_outcome(source: pd.Series, target: pd.Series) -> pd.Series:
    """Check the outcome, and give the target's values the source's spelling."""
    levels = source.unique().tolist()
    if len(levels) < 2 or (len(levels) > 2 and not is_numeric_dtype(source)):
        raise ValueError(
            f"The `outcome` {source.name!r} must take two values or be a quantity, but the "
            f"source has {len(levels)}: {levels[:6]}."
        )
    if len(levels) > 2:
        matched = pd.to_numeric(target, errors="coerce")
    else:
        matched = target.map(_label).map({_label(level): level for level in levels})
    if len(strange := target[target.notna() & matched.isna()]):
        raise ValueError(
            f"The `outcome` {source.name!r} is {strange.tolist()[0]!r} in the target's data row "
            f"{strange.index[0] + 1}, but the source has values such as {levels[:2]}."
        )
    return matched


def _label(value: object) -> object:
    return value.casefold() if isinstance(value, str) else value
