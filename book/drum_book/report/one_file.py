"""Reading a source's file with no target in sight, and a target's with only the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from drum_book.report.cohorts import read_as_typed, read_used, source_rows, target_rows
from drum_book.report.outcomes import target_outcome
from drum_book.report.roles import (
    ID,
    OUTCOME,
    SITE,
    UNUSED,
    A,
    X,
    assign_roles,
    identifiers,
    patient_column,
    repeated_names,
)
from drum_lib.inputs.encoding import TableEncoder
from drum_lib.inputs.names import canonical_name, match_names


def read_source(
    path: Path,
    options: Mapping[str, Any],
    notes: list[str],
    outcome: str,
    shared: Sequence[str],
    missing: Sequence[str],
    id_column: str | None,
    site: str | None,
) -> dict[str, Any]:
    """Return the arguments of `fit_source`, as `read_cohorts` would. Warnings go to `notes`."""
    typed = read_as_typed(path, options)
    roles, found = assign_roles(typed, typed, outcome, shared, missing, id_column, site)
    notes += found
    _find(options["text"], typed, path, "text")
    names = sorted(sorted(roles), key=canonical_name)
    x, a, (y,), ids, sites = (
        [name for name in names if roles[name] == role] for role in (X, A, OUTCOME, ID, SITE)
    )
    table = read_used(path, options, list(typed), [*x, *a, y], roles, notes)
    key = _find([id_column], typed, path, "id_column")[0] if id_column else None
    key = key or patient_column(table, ids)
    table, patients = source_rows(table, [*x, *a], y, key, notes)
    if not id_column and len(set(patients)) < len(patients):
        notes.append(f"Rows that share {key!r} are one patient. If not, set `id_column`.")
    target_outcome(table[y], table[y])  # It also checks the source's.
    hospital = table[sites[0]] if sites else None
    return {"X": table[x], "y": table[y], "A": table[a], "groups": patients, "site": hospital}


def read_target(
    path: Path,
    options: Mapping[str, Any],
    notes: list[str],
    encoder: TableEncoder,
    outcome: str | None,
    id_column: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series | None]:
    """Return the identifiers, as for `write_rows`, then X and the outcome, without the empty rows.

    The columns of X are read as the source's were, with any further codes in `options`.
    """
    typed, x = read_as_typed(path, options), [column.name for column in encoder.columns]
    if not all(isinstance(name, str) for name in x):
        raise ValueError(
            "The model's columns have no names, so a file's cannot be matched to them."
        )
    typed = typed.rename(columns=dict(zip(_find(x, typed, path, "the model"), x, strict=True)))
    y = _find([outcome], typed, path, "outcome") if outcome else []
    if y and y[0] in x:
        raise ValueError(f"`outcome` names {outcome!r}, which is one of the model's covariates.")
    others = typed.drop(columns=[*x, *y])
    ids = _find([id_column], typed, path, "id_column") if id_column else identifiers(others)

    remembered, blank = encoder.reading_options, dict(options["blank"])
    for name, codes in remembered["blank"].items():
        blank[name] = [*blank.get(name, ()), *codes]
    # One patient's code could pass for a number, where the source's many did not.
    coded = [c.name for c in encoder.categorical if any(map(_is_code, c.levels))]
    as_source = {**options, "blank": blank, "text": [*remembered["text"], *coded]}
    roles = dict.fromkeys(typed, UNUSED)
    table = read_used(path, as_source, list(typed), [*x, *y], roles, notes)
    predicted = target_rows(table[x], encoder, notes)
    labels = typed[ids].reset_index(drop=True)
    labels.attrs["predicted"] = predicted.tolist()
    return labels, table.loc[predicted, x], table.loc[predicted, y[0]] if y else None


def _find(names: Sequence[str], table: pd.DataFrame, path: Path, asker: str) -> list[str]:
    found = match_names(names, table)
    if lacking := [name for name in names if name not in found]:
        raise ValueError(
            f"{path.name} lacks {lacking}, named by {asker}. It has {', '.join(table.columns)}."
        )
    if twice := [name for name in repeated_names(table) if name in found.values()]:
        raise ValueError(f"{path.name} has several columns named {twice[0]!r}. Rename one.")
    return [found[name] for name in names]


def _is_code(level: Any) -> bool:
    return isinstance(level, str) and any(map(str.isdigit, level))
