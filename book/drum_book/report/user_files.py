"""The files that `your_data` reads and writes."""

import filecmp
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike

from drum_book.pages import parameters as check
from drum_book.pages.paths import book_path
from drum_book.report.messages import RESULT_FILES
from drum_lib.tables.values import is_number
from drum_lib.tables.writing import atomic_path


def input_file(name: str, value: Any) -> Path:
    """Require the parameter `name` to be the path of a file."""
    if value is None or not (path := Path(check.text(name, value)).expanduser()).is_file():
        raise ValueError(f"The parameter `{name}` must be the path of a file, not {value!r}.")
    return path


def is_stand_in(path: Path) -> bool:
    """Tell whether a file is one of the synthetic cohorts, under any name."""
    stubs = book_path("data_stubs").glob("*.csv")
    return any(filecmp.cmp(path, stub, shallow=False) for stub in stubs)


def per_file(**parameters: Any) -> list[dict[str, Any]]:
    """Split options of `read_table`, each one value or a list of two, between the two files.

    Examples
    --------
    >>> per_file(decimal=",", header_row="[3, null]")
    [{'decimal': ',', 'header_row': 3}, {'decimal': ','}]
    """
    options: list[dict[str, Any]] = [{}, {}]
    for name, value in parameters.items():
        try:
            given = yaml.safe_load(value) if isinstance(value, str) and "[" in value else value
            both = given if isinstance(given, list) else [given, given]
            pairs = list(zip(options, both, strict=True))
        except (ValueError, yaml.YAMLError):
            raise ValueError(
                f"The parameter `{name}` must be one value, or [source's, target's], not {value!r}."
            ) from None
        for option, item in pairs:
            if item is not None:
                option[name] = (check.whole if name == "header_row" else check.text)(name, item)
    return options


def blank_codes(value: Any) -> dict[str | None, list[Any]]:
    """Read the parameter `blank`: codes for every column, and items such as hr=999 for one.

    Examples
    --------
    >>> blank_codes("UNK,hr=-1,hr=999")
    {None: ['UNK'], 'hr': ['-1', '999']}
    >>> blank_codes("{hr: [-1, 999]}")
    {'hr': ['-1', '999']}
    """
    if isinstance(value, str) and value.lstrip().startswith("{"):
        try:
            value = yaml.load(value, yaml.BaseLoader)  # everything as text, so N is not False
        except yaml.YAMLError:
            raise ValueError(
                f"The parameter `blank` must be like {{hr: [-1, 999]}}, not {value!r}."
            ) from None
    if isinstance(value, dict):
        return {name: check.listed("blank", codes) for name, codes in value.items()}
    found: dict[str | None, list[Any]] = {}
    for item in check.listed("blank", value, empty=True):
        name, _, code = item.rpartition("=")
        found.setdefault(name or None, []).append(code)
    return found


def output_files(out_dir: Any, inputs: list[Path]) -> list[Path]:
    """Make `out_dir`, and return the paths of the predictions, the model and the report."""
    folder = Path(check.text("out_dir", out_dir)).expanduser()
    paths = [folder / name for name in RESULT_FILES]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"The parameter `out_dir` must be a writable folder: {error}") from None
    for path in paths:
        if path.exists() and (path.is_dir() or any(map(path.samefile, inputs))):
            raise ValueError(f"The run would overwrite {path}. Choose another `out_dir`.")
    return paths


def write_predictions(
    path: Path, ids: pd.DataFrame, predictions: ArrayLike, others: pd.DataFrame | None = None
) -> None:
    """Write a row for each patient: the identifiers, or else the row's number, and `prediction`.

    The columns of `others` follow. The rows that `read_cohorts` found empty have no entry in
    either, and get empty cells.
    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    table = ids.map(_inert, na_action="ignore").rename(columns=_inert)
    if table.columns.empty:
        table = pd.DataFrame({"row": range(1, len(ids) + 1)})
    for name, values in [("prediction", predictions), *(() if others is None else others.items())]:
        column = np.full(len(ids), np.nan)
        column[ids.attrs.get("predicted", slice(None))] = values
        table.insert(table.shape[1], name, column, allow_duplicates=True)
    plain = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    with atomic_path(path) as scratch:  # Excel needs the byte-order mark to show accents.
        scratch.write_bytes(plain.encode("ascii" if plain.isascii() else "utf-8-sig"))


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not is_number(text) else text
