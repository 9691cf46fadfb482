"""A source and a target, read from two files and split by role."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

from drum_book.report.outcomes import target_outcome
from drum_book.report.roles import ID, OUTCOME, SITE, A, X, assign_roles, patient_column
from drum_hospital.tables.read import codes_by_column, read_table
from drum_lib.inputs import checks
from drum_lib.inputs.codings import other_codes
from drum_lib.inputs.columns import LEAST_PATIENTS, RARE, pool_rare
from drum_lib.inputs.encoding import TableEncoder
from drum_lib.inputs.names import canonical, canonical_name, match_names
from drum_lib.inputs.screening import DataWarning, refuse_compound_numbers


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
    A column that the files code differently is refused. `X` and `A` carry the source's options
    `blank` and `text`, for a model to remember.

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
    typed = [read_as_typed(source, options[0]), read_as_typed(target, options[1])]
    typed[1] = typed[1].rename(columns=match_names(typed[1], typed[0]))
    roles, notes = assign_roles(typed[0], typed[1], outcome, shared, missing, id_column, site)
    names = sorted(sorted(roles), key=canonical_name)  # A file's order must not change the model.
    x, a, (y,), ids, sites = (
        [name for name in names if roles[name] == role] for role in (X, A, OUTCOME, ID, SITE)
    )
    ids = list(match_names([id_column], roles).values()) if id_column else ids

    text = _named("text", [name for option in options for name in option.get("text", ())], roles)
    old_options, new_options = ({**option, "text": list(text.values())} for option in options)
    old = read_used(source, old_options, list(typed[0]), [*x, *a, y], roles, notes)
    new = read_used(target, new_options, list(typed[1]), [*x, y], roles, notes)
    _check_kinds(old[x], new[x])
    for name in x:  # A code that only the source blanks is a value at the target.
        theirs = new.attrs["blank"][name]
        old.attrs["blank"][name] = [code for code in old.attrs["blank"][name] if code in theirs]

    key = ids[0] if id_column else patient_column(old, ids)
    old, old_patients = source_rows(old, [*x, *a], y, key, notes)
    if not id_column and _repeating(old_patients) is not None:
        notes.append(f"Rows that share {key!r} are one patient. If not, set `id_column`.")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The fit gives them.
        encoder = TableEncoder.fit(old[x], "The source's", patients=old_patients)
    labels = new[[name for name in ids if name in new]].reset_index(drop=True)
    predicted = target_rows(new[x], encoder, notes)
    labels.attrs["predicted"] = predicted.tolist()  # for `write_predictions`
    new = new[predicted].copy()
    key = key if key in new else patient_column(new, ids)
    new_patients = checks.patient_numbers(new.get(key), len(new))
    for name in [name for name in x if not is_numeric_dtype(old[name])]:
        new[name] = _hide_rare(new[name], new_patients, kept=old[name].dropna().unique())

    rows = old.index, new.index
    old, new = old.reset_index(drop=True), new.reset_index(drop=True)
    y_target = target_outcome(old[y], new.reindex(columns=[y])[y])
    data = old[x], old[y], old[a], new[x], y_target
    patients = _repeating(old_patients), _repeating(new_patients)
    return Cohorts(*data, labels, roles, notes, *patients, rows, old[sites[0]] if sites else None)


def read_as_typed(path: str | os.PathLike[str], options: Mapping[str, Any]) -> pd.DataFrame:
    """Read every cell as text, for `assign_roles`: an unused column cannot stop the reading."""
    return read_table(path, **{**options, "text": True, "blank": ()}, repeats=True)


def read_used(
    path: str | os.PathLike[str],
    options: Mapping[str, Any],
    columns: Sequence[str],
    used: Sequence[str],
    roles: Mapping[str, str],
    notes: list[str],
) -> pd.DataFrame:
    """Read a file, with its `columns` so named and all but the `used` ones as typed.

    Its rows are numbered from 1, and its `attrs` hold the options `blank` and `text`. The reader's
    warnings are added to `notes`.
    """
    text = list(match_names(options.get("text", ()), columns).values())
    coded = [name for name in columns if name in used or roles[name] == SITE]
    blank = _blank_by_column(options.get("blank", ()), roles, coded)
    as_typed = [name for name in columns if name in text or name not in used]
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        table = read_table(path, **{**options, "text": as_typed, "blank": blank}, repeats=True)
    notes += [f"{os.path.basename(path)}: {w.message}" for w in caught if w.category is DataWarning]
    table.columns, table.index = columns, pd.RangeIndex(1, len(table) + 1, name="data row")
    table.attrs = {"blank": blank, "text": text}
    return table


def source_rows(
    table: pd.DataFrame, covariates: Sequence[str], y: str, key: str | None, notes: list[str]
) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """Return the rows with an outcome, their rare categories pooled, and their patients by `key`.

    `table` comes from `read_used`. Warnings are added to `notes`.
    """
    if unknown := table[y].isna().sum():
        notes.append(f"Source rows with no outcome are left out: {unknown:,} of {len(table):,}.")
    table = table.dropna(subset=y).copy()
    if lost := [name for name in covariates if table[name].isna().all()]:
        raise ValueError(
            f"No source row with an outcome has a value of {', '.join(lost)}. If outcomes and "
            "covariates are on different rows, as in a REDCap export, join each patient's rows."
        )
    if is_numeric_dtype(table[y]) and (table[y] % 1 == 0).all():  # blanks had turned 1 into 1.0
        table[y] = table[y].astype("int64")
    if 2 < (levels := table[y].nunique()) <= 5:
        notes.append(
            f"The outcome {y!r} takes {levels} values, and is treated as a quantity. If one of "
            "them stands for unknown, name it in the option `blank`."
        )
    patients = checks.patient_numbers(table.get(key), len(table))
    for name in [name for name in covariates if not is_numeric_dtype(table[name])]:
        if name not in table.attrs["text"]:
            refuse_compound_numbers(table[name].dropna(), f"Column {name!r}")
            if table[name].dropna().str.isdigit().all():
                notes.append(
                    f"Column {name!r} has codes such as 007, which are taken as categories."
                )
        table[name] = _hide_rare(table[name], patients)
    return table, patients


def target_rows(shared: pd.DataFrame, encoder: TableEncoder, notes: list[str]) -> NDArray[np.bool_]:
    """Mark the rows that get a prediction, and refuse other codes than the source's."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The model gives them.
        encoder.transform(shared, "The target's")
    if (empty := encoder.empty_rows(shared, "The target")).all():
        raise ValueError("No row of the target has a value of any shared covariate.")
    if empty.any():
        notes.append(
            f"Target rows with no covariate take no part, and get no prediction: "
            f"{empty.sum():,} of {len(shared):,}."
        )
    return ~empty


def head_count(rows: int, patients: NDArray[np.intp] | None) -> str:
    """Say how many patients there are, and how many rows if that differs."""
    return (
        f"{rows:,} patients"
        if patients is None or len(set(patients)) == rows
        else f"{len(set(patients)):,} patients in {rows:,} rows"
    )


def _repeating(patients: NDArray[np.intp]) -> NDArray[np.intp] | None:
    return patients if patients.max() + 1 < len(patients) else None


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


def _check_kinds(old: pd.DataFrame, new: pd.DataFrame) -> None:
    for name in [n for n in old if is_numeric_dtype(old[n]) != is_numeric_dtype(new[n])]:
        ours, theirs = old[name].dropna().unique(), new[name].dropna().unique()
        if not (len(ours) and len(theirs)):
            continue
        message = other_codes(f"The target's column {name!r}", theirs, ours)
        if set(map(canonical, ours)) & set(map(canonical, theirs)):
            message += " If both hold the same categories, name it in the option `text`."
        raise ValueError(
            f"Column {name!r} holds numbers in one file and text in the other. {message}"
        )


def _hide_rare(
    values: pd.Series, patients: NDArray[np.intp], kept: Iterable[Any] = ()
) -> pd.Series:
    """Rename the categories of too few patients, unless they are among those `kept`."""
    known, keys = values.notna(), values.map(canonical)
    shown = {*pool_rare(keys[known], patients[known], LEAST_PATIENTS), *map(canonical, kept)}
    hidden = values.where(~known | keys.isin(shown), RARE)
    # As categories, numbers such as a ward's cannot be taken for a quantity later.
    has_digits = any(re.search(r"\d", key) for key in keys.unique())
    return hidden.astype("category") if has_digits else hidden
