"""Where the results go, and the one writer of a row for each patient."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from drum_hospital import parameters as check
from drum_hospital.messages import option
from drum_hospital.tables.values import is_number
from drum_lib.files import atomic_path
from drum_lib.messages import InputError

RESULT_FILES = ("predictions.csv", "model.drum", "report.html")


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path], *advice: Any) -> None:
    """Refuse, before any work, results that cannot be written or would replace an input."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"Two results would go to {outputs[0]}. Give each its own name.")
    for path in outputs:
        if path.exists() and (path.is_dir() or any(map(path.samefile, inputs))):
            raise InputError(
                f"The run would overwrite {path}. Choose another ", *(advice or ["name"]), "."
            )
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is missing, or is not writable.")


def output_files(
    out_dir: Any, inputs: list[Path], names: Sequence[str] = RESULT_FILES
) -> list[Path]:
    """Make `out_dir`, and return the paths of a report's results."""
    folder = Path(check.text("out_dir", out_dir)).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            "The parameter ", option("out_dir"), f" must be a writable folder: {error}"
        ) from None
    paths = [folder / name for name in names]
    check_outputs(paths, inputs, option("out_dir"))
    return paths


def write_rows(path: Path, ids: pd.DataFrame, columns: pd.DataFrame) -> None:
    """Write each row of `ids`: its identifiers, or else its number, and then its `columns`.

    A row that `columns` lacks gets empty cells. Text that a spreadsheet would run as a formula
    gets a leading apostrophe.
    """
    labels = ids.map(_inert, na_action="ignore").rename(columns=_inert)
    if labels.columns.empty:
        labels = pd.DataFrame({"row": range(1, len(ids) + 1)}, ids.index)
    table = pd.concat([labels, columns.reindex(ids.index)], axis=1)
    plain = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    with atomic_path(path) as scratch:  # Excel needs the byte-order mark to show accents.
        scratch.write_bytes(plain.encode("ascii" if plain.isascii() else "utf-8-sig"))


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not is_number(text) else text
