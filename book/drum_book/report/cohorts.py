"""A source and a target, read from two files and split by role."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

from drum_book.report.outcomes import target_outcome
from drum_book.report.roles import ID, OUTCOME, SITE, A, X, assign_roles, patient_column
from drum_lib.inputs import checks
from drum_lib.inputs.columns import LEAST_PATIENTS, RARE, pool_rare
from drum_lib.inputs.names import canonical, canonical_name, match_names
from drum_lib.inputs.screening import DataWarning
from drum_lib.tables.read import codes_by_column, read_table
from drum_lib.tables.values import is_number


@dataclass(frozen=True)
class Cohorts:
    """The data of one transfer. `y_target` is for scoring only, and blank where it is unknown.

    `ids` has a row for each row of the target's file, also those too empty to be in `X_target`.
    `patients` and `target_patients` number each row's patient, if some have several rows. `rows`
    holds the source's and the target's places in their files, counted from 1 under the header.
    `site` names each source row's hospital, if a column was given for that.
    """

    X: pd.DataFrame
    y: pd.Series
    A: pd.DataFrame
    X_target: pd.DataFrame
    y_target: pd.Series
    ids: pd.DataFrame = field(default_factory=pd.DataFrame)
    roles: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    patients: NDArray[np.intp] | None = None
    target_patients: NDArray[np.intp] | None = None
    rows: tuple[pd.Index, ...] = ()
    site: pd.Series | None = None

    @property
    def binary(self) -> bool:
        """Whether the outcome takes two values."""
        return self.y.nunique() == 2

    @property
    def training(self) -> dict[str, Any]:
        """The arguments of an estimator's ``fit``, which leave out the target's outcomes."""
        tables = {"X": self.X, "y": self.y, "A": self.A, "X_target": self.X_target}
        return tables if self.patients is None else tables | {"groups": self.patients}

    def numbered(self) -> "Cohorts":
        """Return the cohorts indexed by `rows`, so that a warning can say where to look."""
        old, new = self.rows
        X, y, A = (table.set_axis(old) for table in (self.X, self.y, self.A))
        X_target, y_target = (table.set_axis(new) for table in (self.X_target, self.y_target))
        return replace(self, X=X, y=y, A=A, X_target=X_target, y_target=y_target)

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
    site: str | None = None,
) -> Cohorts:
    """Read two files. Columns in both are X, and those in the source alone are A.

    Categories that fewer than five patients have are pooled here, so that no report shows them.

    Parameters
    ----------
    source, target : str or path-like
        Files for `read_table`. The target's columns take the source's spelling.
    outcome : str
        The outcome's column. Source rows where it is blank are dropped.
    shared, missing : list of str
        If given, exactly the columns of X, and of A.
    id_column : str, optional
        A column to keep as typed, and out of the model. Rows that share its value are one patient.
    options : pair of dict
        Options of `read_table` for the source and for the target.
    site : str, optional
        The source's column of hospitals, which is kept out of the model.

    Examples
    --------
    >>> from drum_book.pages.paths import book_path
    >>> files = [book_path("data_stubs", name) for name in ("us_roc.csv", "singapore.csv")]
    >>> list(read_cohorts(*files, "good_outcome", id_column="id").A)
    ['epinephrine', 'ph', 'response_time']
    """
    files = list(zip((source, target), options, strict=True))
    # Roles come from the cells as typed, so a column that is not used cannot stop the reading.
    typed = [
        read_table(path, **{**option, "text": True, "blank": ()}, repeats=True)
        for path, option in files
    ]
    typed[1] = typed[1].rename(columns=match_names(typed[1], typed[0]))
    roles, notes = assign_roles(typed[0], typed[1], outcome, shared, missing, id_column, site)
    names = sorted(sorted(roles), key=canonical_name)  # A file's order must not change the model.
    x, a, (y,), ids = ([n for n in names if roles[n] == role] for role in (X, A, OUTCOME, ID))

    as_text = _named("text", [name for option in options for name in option.get("text", ())], roles)
    sites, tables = [name for name in names if roles[name] == SITE], []
    for (path, option), table, used in zip(files, typed, ([*x, *a, y], [*x, y]), strict=True):
        text = [name for name in table if name in as_text.values() or name not in used]
        coded = [name for name in (*used, *sites) if name in table]
        blank = _blank_by_column(option.get("blank", ()), roles, coded)
        read, remarks = _read_noting(path, {**option, "text": text, "blank": blank})
        tables.append(read.set_axis(table.columns, axis=1))
        notes += remarks
    old, new = tables
    _check_kinds(old[x], new[x], typed)
    for name in [n for n in (*x, *a) if n not in as_text.values() and not is_numeric_dtype(old[n])]:
        if old[name].dropna().str.isdigit().all():
            notes.append(f"Column {name!r} has codes such as 007, which are taken as categories.")

    ids = list(match_names([id_column], roles).values()) if id_column else ids
    labels = new[[name for name in ids if name in new]].reset_index(drop=True)
    if unknown := old[y].isna().sum():
        notes.append(f"Source rows with no outcome are left out: {unknown:,} of {len(old):,}.")
    if (empty := _empty_rows(old[x], new.drop(columns=labels.columns))).any():
        notes.append(
            f"Target rows with no covariate take no part, and get no prediction: "
            f"{empty.sum():,} of {len(new):,}."
        )
    labels.attrs["predicted"] = (~empty).tolist()  # for `write_predictions`
    old, new = old.dropna(subset=y), new[~empty]
    if is_numeric_dtype(old[y]) and (old[y] % 1 == 0).all():  # blanks had turned 1 into 1.0
        old[y] = old[y].astype("int64")
    if new.empty:
        raise ValueError("No row of the target has a value of any shared covariate.")
    rows = old.index, new.index
    old, new = old.reset_index(drop=True), new.reset_index(drop=True)

    patient = ids[0] if id_column else patient_column(old, ids)
    patients = [checks.patient_numbers(table.get(patient), len(table)) for table in (old, new)]
    for name in [name for name in (*x, *a) if not is_numeric_dtype(old[name])]:
        _hide_rare(name, [old, new] if name in x else [old], patients)
    y_target = target_outcome(old[y], new.reindex(columns=[y])[y])
    if 2 < (levels := old[y].nunique()) <= 5:
        notes.append(
            f"The outcome {y!r} takes {levels} values, and is treated as a quantity. If one of "
            "them stands for unknown, name it in the option `blank`."
        )
    old_patients, new_patients = (who if who.max() + 1 < len(who) else None for who in patients)
    data = old[x], old[y], old[a], new[x], y_target
    hospitals = old[sites[0]] if sites else None
    return Cohorts(*data, labels, roles, notes, old_patients, new_patients, rows, hospitals)


def _read_noting(
    path: str | os.PathLike[str], options: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """Read a file with its rows numbered from 1, and return the reader's warnings as text."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        table = read_table(path, **options, repeats=True)
    notes = [f"{os.path.basename(path)}: {w.message}" for w in caught if w.category is DataWarning]
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="data row")), notes


def _named(option: str, names: Sequence[str], roles: Mapping[str, str]) -> dict[str, str]:
    found = match_names(names, roles)
    if unknown := [name for name in names if name not in found]:
        raise ValueError(f"The option `{option}` names {unknown}, which neither file has.")
    return found


def _blank_by_column(
    blank: Any, roles: Mapping[str, str], used: Sequence[str]
) -> dict[str, list[Any]]:
    """Give one file's codes for unknown. They spare identifiers: 999 may be a patient."""
    named = [name for name in blank if name is not None] if isinstance(blank, Mapping) else []
    _named("blank", named, roles)
    return {
        name: codes for name, codes in codes_by_column(list(roles), blank).items() if name in used
    }


def _check_kinds(old: pd.DataFrame, new: pd.DataFrame, typed: Sequence[pd.DataFrame]) -> None:
    for name in old:
        if is_numeric_dtype(old[name]) != is_numeric_dtype(new[name]):
            raise ValueError(
                f"Column {name!r} holds numbers in one file and text in the other: "
                f"{typed[0][name].dropna().iloc[0]!r} in the source, "
                f"{typed[1][name].dropna().iloc[0]!r} in the target. Code it the same way in "
                "both, or name it in the option `text` if it holds categories."
            )


def _empty_rows(shared: pd.DataFrame, target: pd.DataFrame) -> pd.Series:
    """Mark the target's rows that say nothing. With one covariate, or only checkboxes, a blank
    can be a patient's answer, so the row's other cells must be blank too."""
    telling = shared.shape[1] > 1 and (shared.nunique() > 1).any()
    return (target[shared.columns] if telling else target).isna().all(axis=1)


def _hide_rare(
    name: str, tables: Sequence[pd.DataFrame], patients: Sequence[NDArray[np.intp]]
) -> None:
    """Rename in place the categories of too few patients. The target keeps the source's."""
    kept: set[str] = set()
    for table, who in zip(tables, patients, strict=False):
        known = table[name].notna()
        keys = table[name][known].map(canonical)
        kept |= set(pool_rare(keys, who[known], LEAST_PATIENTS))
        column = table[name].where(
            ~known | keys.isin(kept).reindex(table.index, fill_value=True), RARE
        )
        # As categories, numbers such as a ward's cannot be taken for a quantity later.
        table[name] = column.astype("category") if keys.map(is_number).any() else column
