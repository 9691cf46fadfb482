"""From a file to a `Cohort`. Each file is parsed once.

The three ways in differ only in where the roles come from: the options, a comparison of two files,
or a model. A source then goes through `_source`, and a target through `_target`.
"""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

from drum_hospital import roles as role
from drum_hospital.cohort import Cohort, repeating
from drum_hospital.messages import checked_already, in_file, option
from drum_hospital.options import Options
from drum_hospital.outcomes import as_at_source, check_source_outcome
from drum_hospital.roles import Roles, having
from drum_hospital.tables.read import RawTable, codes_by_column, parse
from drum_lib.estimators import BaseDRUM
from drum_lib.inputs import checks
from drum_lib.inputs.codings import RARE, other_codes
from drum_lib.inputs.columns import Column, pool_rare
from drum_lib.inputs.encoding import TableEncoder
from drum_lib.inputs.names import canonical, match_names
from drum_lib.inputs.screening import refuse_compound_numbers
from drum_lib.messages import TARGET_X, DataWarning, InputError, Part, Place, warn_of_data
from drum_lib.privacy import LEAST_PATIENTS

_Path = str | os.PathLike[str]


def read_source(path: _Path, options: Options) -> Cohort:
    """Read a source's file with no target in sight. The option `missing` says what A is."""
    raw = parse(path, **options.parsing[0])
    words = _as_typed(raw)
    return _source(raw, words, _roles(words, words, options), options)


def read_both(source: _Path, target: _Path, options: Options) -> tuple[Cohort, Cohort]:
    """Read two files. Columns in both are X, and those in the source alone are A.

    The target is read as it would be for the source's model, and takes the source's spelling.
    """
    old, new = parse(source, **options.parsing[0]), parse(target, **options.parsing[-1])
    new = new.renamed(match_names(new.columns, old.columns))
    old_words, new_words = _as_typed(old), _as_typed(new)
    roles = _roles(old_words, new_words, options)
    cohort = _source(old, old_words, roles, options)
    with checked_already():
        encoder = TableEncoder.fit(cohort.X, patients=cohort.patients)
    labels = cohort.y.unique().tolist() if cohort.binary else None
    return cohort, without_rare(_target(new, new_words, roles, options, encoder, labels), encoder)


def read_target(path: _Path, model: BaseDRUM, options: Options) -> Cohort:
    """Read a target's file for a model, whose columns are read as its source's were."""
    x = [column.name for column in model.x_encoder_.columns]
    if not all(isinstance(name, str) for name in x):
        raise InputError(
            "The model's columns have no names, so a file's cannot be matched to them."
        )
    raw = parse(path, **options.parsing[-1])
    raw = raw.renamed(dict(zip(_find(x, raw, "the model"), x, strict=True)))
    y = _find([options.outcome], raw, option("outcome")) if options.outcome else []
    if y and y[0] in x:
        raise InputError(
            option("outcome"), f" names {y[0]!r}, which is one of the model's covariates."
        )
    if options.id_column:
        words = _as_typed(raw.only(ids := _find([options.id_column], raw, option("id_column"))))
    else:
        words = _as_typed(raw.only([name for name in raw.columns if name not in (*x, *y)]))
        ids = role.identifiers(words)
    roles = dict.fromkeys(raw.columns, role.UNUSED)
    for names, given in ((ids, role.ID), (x, role.X), (y, role.OUTCOME)):
        roles |= dict.fromkeys(names, given)
    labels = model.fitted_.labels
    classes = None if labels is None else labels.classes.tolist()
    return _target(raw, words, roles, options, model.x_encoder_, classes, ids)


def without_rare(target: Cohort, encoder: TableEncoder) -> Cohort:
    """Pool the target's own rare categories, so that no report names them. No risk changes."""
    with checked_already():
        encoder.transform(target.X, TARGET_X)  # Pooling would hide another coding from this.
    X = target.X.copy()
    for column in [column for column in encoder.columns if not is_numeric_dtype(X[column.name])]:
        X[column.name] = _pooled(X[column.name], target.patients, kept=column.levels)
    return replace(target, X=X)


def _roles(source: pd.DataFrame, target: pd.DataFrame, options: Options) -> Roles:
    if options.outcome is None:
        raise InputError("Name the outcome's column in ", option("outcome"), ".")
    named = options.shared, options.missing, options.id_column, options.site
    return role.from_tables(source, target, options.outcome, *named)


def _source(raw: RawTable, words: pd.DataFrame, roles: Roles, options: Options) -> Cohort:
    """Keep the rows with an outcome, and pool the categories that too few patients have."""
    x, a, (y,), sites = (having(roles, each) for each in (role.X, role.A, role.OUTCOME, role.SITE))
    text, blank = _meanings(roles, options.text, options.blank[0])
    table = _typed(raw.only([*x, *a, y, *sites]), [*text, *sites], blank, "source")
    if unknown := table[y].isna().sum():
        warn_of_data(
            f"Source rows with no outcome are left out: {unknown:,} of {len(table):,}.",
            about=in_file(y, "source"),
        )
    table = table.dropna(subset=y).copy()
    if lost := [name for name in (*x, *a) if table[name].isna().all()]:
        raise InputError(
            f"No source row with an outcome has a value of {', '.join(lost)}. If outcomes and "
            "covariates are on different rows, as in a REDCap export, join each patient's rows."
        )
    if is_numeric_dtype(table[y]) and (table[y] % 1 == 0).all():  # blanks had turned 1 into 1.0
        table[y] = table[y].astype("int64")
    check_source_outcome(table[y])

    ids = words[_identifiers(roles, raw, options)]
    patients, key = _patients(ids, table.index, options)
    if not options.id_column and repeating(patients) is not None:
        warn_of_data(
            f"Rows that share {key!r} are one patient. If not, set ",
            option("id_column"),
            ".",
            about=in_file(key, "source"),
        )
    for name in [name for name in (*x, *a) if not is_numeric_dtype(table[name])]:
        values, place = table[name].dropna(), Place("X" if name in x else "A", "source", name)
        if name not in text:
            refuse_compound_numbers(values, place)
            if values.str.isdigit().all():
                warn_of_data(place, " has codes such as 007, which are taken as categories.")
        table[name] = _pooled(table[name], patients)
    # A code that only the source blanks is a value at the target.
    theirs = _meanings(roles, (), options.blank[-1])[1]
    blank |= {name: [code for code in blank[name] if code in theirs[name]] for name in x}
    units = _units(list(table.select_dtypes("number")))
    table.attrs = {"blank": blank, "text": text, "units": units}  # for the model to remember
    site = table[sites[0]] if sites else None
    return Cohort(table[x], table[y], table[a], patients, raw.name, roles, ids, site)


def _target(
    raw: RawTable,
    words: pd.DataFrame,
    roles: Roles,
    options: Options,
    encoder: TableEncoder,
    labels: Sequence[Any] | None,
    identifiers: Sequence[str] | None = None,
) -> Cohort:
    """Keep the rows with any value of X, read as the `encoder`'s source was.

    `labels` are the source's two outcomes, or None for a quantity.
    """
    x, outcome = [column.name for column in encoder.columns], having(roles, role.OUTCOME)
    y, by = [name for name in outcome if name in raw.columns], _find(options.by, raw, option("by"))
    if set(by) & set(y):
        raise InputError(option("by"), " names the outcome, so no subgroup could be scored.")
    text, blank = _meanings(roles, options.text, options.blank[-1])
    remembered = encoder.reading_options
    for name, codes in remembered["blank"].items():
        blank[name] = [*blank[name], *codes]
    # One patient's code could pass for a number, where the source's many did not.
    coded = [column.name for column in encoder.categorical if any(map(_is_code, column.levels))]
    used = raw.only(list(dict.fromkeys([*x, *y, *by])))
    table = _typed(used, [*text, *remembered["text"], *coded], blank, "target")
    for column in encoder.columns:
        table[column.name] = _of_the_same_kind(table[column.name], column)

    if (empty := encoder.empty_rows(table[x], TARGET_X)).all():
        raise InputError("No row of the target has a value of any shared covariate.")
    if empty.any():
        warn_of_data(
            "Target rows with no covariate take no part, and get no prediction: "
            f"{empty.sum():,} of {len(table):,}.",
            about=TARGET_X,
        )
        table = table[~empty]
    ids = words[_identifiers(roles, raw, options) if identifiers is None else identifiers]
    outcomes = as_at_source(table[y[0]], labels) if y else pd.Series(np.nan, table.index)
    patients, _ = _patients(ids, table.index, options)
    return Cohort(table[x], outcomes, table[[]], patients, raw.name, roles, ids, by=table[by])


def _as_typed(raw: RawTable) -> pd.DataFrame:
    return _numbered(raw.typed(text=True))


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="data row"))


def _typed(raw: RawTable, text: list[str], blank: dict[str, list[Any]], site: str) -> pd.DataFrame:
    """Type the columns of `raw`. Each warning and error says whose they are."""
    own = raw.columns
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        try:
            table = raw.typed([name for name in text if name in own], {n: blank[n] for n in own})
        except InputError as error:
            raise InputError(*error.parts, about=in_file(error.column, site)) from None
    for doubt in [each.message for each in caught if isinstance(each.message, DataWarning)]:
        warn_of_data(f"{raw.name}: ", *doubt.parts, about=in_file(doubt.column, site))
    return _numbered(table)


def _meanings(
    roles: Roles, text: Sequence[str], blank: Mapping[str | None, Any]
) -> tuple[list[str], dict[str, list[Any]]]:
    """Return the columns that the option `text` names, and each column's codes for unknown."""
    for name, given in (("text", text), ("blank", [column for column in blank if column])):
        if unknown := [each for each in given if each not in match_names(given, roles)]:
            raise InputError(
                option(name), f" names {unknown}, but the columns are {', '.join(roles)}."
            )
    return list(match_names(text, roles).values()), codes_by_column(list(roles), blank)


def _find(names: Sequence[str], raw: RawTable, asker: Part) -> list[str]:
    """Return the file's spelling of columns that must be in it."""
    found = match_names(names, raw.columns)
    if lacking := [name for name in names if name not in found]:
        has = f". It has {', '.join(raw.columns)}."
        raise InputError(f"{raw.name} lacks {lacking}, named by ", asker, has)
    if twice := [name for name in role.repeated_names(raw.columns) if name in found.values()]:
        raise InputError(f"{raw.name} has several columns named {twice[0]!r}. Rename one.")
    return [found[name] for name in names]


def _identifiers(roles: Roles, raw: RawTable, options: Options) -> list[str]:
    """List the file's identifiers: the one named, or else all that look like one."""
    names = having(roles, role.ID)
    if options.id_column:
        names = list(match_names([options.id_column], names).values())
    return [name for name in names if name in raw.columns]


def _patients(
    ids: pd.DataFrame, rows: pd.Index, options: Options
) -> tuple[NDArray[np.intp], str | None]:
    """Number the patients of some `rows`, and name the identifier that tells them apart."""
    key = next(iter(ids), None) if options.id_column else role.patient_column(ids, list(ids))
    return checks.patient_numbers(ids[key].loc[rows] if key else None, len(rows)), key


def _is_code(level: Any) -> bool:
    return isinstance(level, str) and any(map(str.isdigit, level))


def _of_the_same_kind(values: pd.Series, column: Column) -> pd.Series:
    """Refuse text where the source has numbers, or numbers where it has words or codes."""
    found, place = values.dropna(), TARGET_X.at(column.name)
    if found.empty:
        return values
    if not column.levels and not is_numeric_dtype(values):
        if (numbers := pd.to_numeric(values, errors="coerce")).count() == len(found):
            return numbers
        row = found.index[numbers[found.index].isna()][0]
        raise InputError(
            place,
            f" holds text, such as {found[row][:40]!r} in data row {row}, but the source has "
            "numbers. Recode one file, so that a value means the same in both.",
        )
    if column.coding and all(isinstance(code, str) for code in column.coding):
        # A spreadsheet may have turned 007 into 7.
        stripped = {code.lstrip("0") for code in column.coding if code.isdigit()} - {*column.coding}
        if is_numeric_dtype(values) or found.isin(stripped).any():
            raise other_codes(place, found.unique(), column.coding)
    return values


def _pooled(values: pd.Series, patients: NDArray[np.intp], kept: Iterable[Any] = ()) -> pd.Series:
    """Rename the categories of too few patients, unless they are among those `kept`."""
    known, keys = values.notna(), values.map(canonical)
    shown = {*pool_rare(keys[known], patients[known], LEAST_PATIENTS), *map(canonical, kept)}
    hidden = values.where(~known | keys.isin(shown), RARE)
    # As categories, numbers such as a ward's cannot be taken for a quantity later.
    has_digits = any(re.search(r"\d", key) for key in keys.unique())
    return hidden.astype("category") if has_digits else hidden


def _units(names: Sequence[str]) -> dict[str, str]:
    """Find the units that names state in brackets.

    Examples
    --------
    >>> _units(["Lactate (mmol/L)", "weight [kg]", "hr (2)", "age"])
    {'Lactate (mmol/L)': 'mmol/L', 'weight [kg]': 'kg'}
    """
    found = {name: re.search(r"[(\[]([^()\[\]]+)[)\]]$", name) for name in names}
    return {name: match[1] for name, match in found.items() if match and not match[1].isdigit()}
