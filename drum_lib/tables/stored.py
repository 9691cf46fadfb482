"""Files that store their own columns and types: Stata, SPSS, SAS and Parquet."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from drum_lib.inputs.names import tidy
from drum_lib.tables.cells import Cell, check_limits
from drum_lib.tables.values import UNKNOWN

_STARTS = {
    "dta": rb"<stata_dta>|[h-s][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1[\x00-\x1f]",
}


def read_stored(path: Path, encoding: str | None) -> tuple[pd.DataFrame, list[str]] | None:
    """Return the cells of such a file, and its columns of codes. Any other file gives None."""
    with path.open("rb") as file:
        start = file.read(32)
    kind = next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start)), None)
    if kind is None:
        return None
    check_limits(bytes=path.stat().st_size)
    try:
        table = _parquet(path) if kind == "parquet" else _labelled(path, kind, encoding)
    except ImportError as error:
        raise ValueError(
            f'a {kind} file needs the extra "formats": pip install {error.name}.'
        ) from None
    except ValueError:
        raise
    except Exception as error:  # Each reader has errors of its own.
        raise ValueError(f"this is not a readable {kind} file ({error}).") from error
    if table.empty:
        raise ValueError("the file has no rows.")
    table = table.rename(columns=tidy).set_axis(range(1, len(table) + 1))
    coded = [name for name, column in table.items() if _holds_codes(column)]
    return table.astype(object).map(_cell, na_action="ignore").astype(object).where(
        table.notna(), ""
    ), coded


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_limits(
        bytes=unpacked,
        rows=about.num_rows,
        columns=about.num_columns,
        cells=about.num_rows * about.num_columns,
    )
    table = pd.read_parquet(path)
    # Parquet reads categories that are numbers back as numbers. What pandas wrote says which.
    written = (about.schema.to_arrow_schema().pandas_metadata or {}).get("columns", [])
    coded = [c["name"] for c in written if c["pandas_type"] == "categorical" and c["name"] in table]
    return table.astype(dict.fromkeys(coded, "category")).reset_index(
        drop=not any(table.index.names)
    )


def _labelled(path: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    """Read a statistical package's file. Declared missing values are blank, and labels are used."""
    import pyreadstat

    read, options = getattr(pyreadstat, f"read_{kind}"), {"encoding": encoding}
    about = read(path, metadataonly=True, **options)[1]
    rows, columns = about.number_rows or 0, about.number_columns
    check_limits(rows=rows, columns=columns, cells=rows * columns)
    table, about = read(path, **options)
    check_limits(rows=len(table), cells=table.size)  # SAS transport files do not state their rows
    formats = about.value_labels
    if kind == "sas7bdat":  # SAS keeps its labels in a catalogue beside the file
        for catalogue in filter(
            Path.exists, (path.with_name("formats.sas7bcat"), path.with_suffix(".sas7bcat"))
        ):
            formats = formats | pyreadstat.read_sas7bcat(catalogue, **options)[1].value_labels
    for name, label_set in about.variable_to_label.items():
        labels, column = formats.get(label_set, {}), table[name]
        if not set(column.dropna()) <= set(labels):  # a quantity, with a label for a code or two
            labels = {code: text for code, text in labels.items() if text.casefold() in UNKNOWN}
        table[name] = column.astype(object).map(lambda cell, labels=labels: labels.get(cell, cell))
    return table


def _holds_codes(column: pd.Series) -> bool:
    """Tell whether the file declares categories, or stores whole numbers as text."""
    values = column.dropna().unique()
    digits = len(values) > 0 and all(
        isinstance(v, str) and (v.isdecimal() or not v) for v in values
    )
    return digits or isinstance(column.dtype, pd.CategoricalDtype)


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else value
    return str(value)
