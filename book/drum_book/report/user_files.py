"""The files that the commands read and write, and the parameters that say how."""

import filecmp
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike

from drum_book.pages import parameters as check
from drum_book.pages.paths import book_path
from drum_book.report.messages import RESULT_FILES
from drum_hospital.tables.values import is_number
from drum_lib import DataWarning
from drum_lib.estimators import BaseDRUM
from drum_lib.files import atomic_path
from drum_lib.inputs.names import match_names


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
    value = _as_mapping("blank", value, "{hr: [-1, 999]}")
    if isinstance(value, dict):
        return {name: check.listed("blank", codes) for name, codes in value.items()}
    found: dict[str | None, list[Any]] = {}
    for item in check.listed("blank", value, empty=True):
        name, _, code = item.rpartition("=")
        found.setdefault(name or None, []).append(code)
    return found


def known_means(value: Any, columns: list[Any]) -> dict[Any, Any] | None:
    """Read the parameter `a_means`, for the given `columns` of A.

    Examples
    --------
    >>> known_means("lactate=3.1,rhythm:VF=0.2", ["lactate", "rhythm"])
    {'lactate': 3.1, 'rhythm': {'VF': 0.2}}
    >>> known_means("{rhythm: {VF: 0.2}}", ["lactate", "rhythm"])
    {'rhythm': {'VF': 0.2}}
    """
    value = _as_mapping("a_means", value, "{lactate: 3.1, rhythm: {VF: 0.2}}")
    if not isinstance(value, dict):
        items, value = check.listed("a_means", value, empty=True), {}
        for item in items:
            left, _, number = item.rpartition("=")
            cuts = [at for at, letter in enumerate(f"{left}:") if letter in ":="]
            names = [left[:at] for at in cuts if match_names([left[:at]], columns)]
            if not names:
                raise ValueError(
                    f"The parameter `a_means` must be like lactate=3.1 or rhythm:VF=0.2, for "
                    f"columns among {columns}, not {item!r}."
                )
            name, level = names[-1], left[len(names[-1]) + 1 :]
            if name in value and (
                not level or isinstance(value[name], str) or level in value[name]
            ):
                raise ValueError(f"The parameter `a_means` gives {name!r} more than once.")
            value[name] = value.get(name, {}) | {level: number} if level else number
    return _numbers(value) or None


def _numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _numbers(item) for name, item in value.items()}
    return check.number("a_means", value)


def _as_mapping(name: str, value: Any, example: str) -> Any:
    """Turn text in braces into a dictionary. Everything in it stays text, so N is not False."""
    if not (isinstance(value, str) and value.lstrip().startswith("{")):
        return value
    try:
        return yaml.load(value, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ValueError(f"The parameter `{name}` must be like {example}, not {value!r}.") from None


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


def risk_columns(adapted: BaseDRUM, X: pd.DataFrame) -> pd.DataFrame:
    """Return `risk`, `risk_low` and `risk_high` for each of the target's rows."""
    adapted.converter_.x(X, "X_target")  # for its warnings: a prediction's would not name the site
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        risks = adapted.predict_interval(X).add_prefix("risk_")
        risks.insert(0, "risk", adapted.predict_mean(X))
    return risks


def write_predictions(
    path: Path, ids: pd.DataFrame, predictions: ArrayLike, others: pd.DataFrame | None = None
) -> None:
    """As `write_rows`, for the column `prediction` and then those of `others`."""
    write_rows(path, ids, {"prediction": predictions} | ({} if others is None else dict(others)))


def write_rows(path: Path, ids: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> None:
    """Write a row for each patient: the identifiers, or else the row's number, and the `columns`.

    The rows that were read as empty have no entry in those, and get empty cells.
    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    table = ids.map(_inert, na_action="ignore").rename(columns=_inert)
    if table.columns.empty:
        table = pd.DataFrame({"row": range(1, len(ids) + 1)})
    for name, values in columns.items():
        column = np.full(len(ids), np.nan)
        column[ids.attrs.get("predicted", slice(None))] = values
        table.insert(table.shape[1], name, column, allow_duplicates=True)
    plain = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    with atomic_path(path) as scratch:  # Excel needs the byte-order mark to show accents.
        scratch.write_bytes(plain.encode("ascii" if plain.isascii() else "utf-8-sig"))


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not is_number(text) else text
