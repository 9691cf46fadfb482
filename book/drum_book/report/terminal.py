"""What `drum-fit` and `drum-predict` share: the flags for reading a file, and how a run ends."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drum_book.pages import parameters as check
from drum_book.report.messages import print_warnings

MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--id-column", help="the column that identifies a patient")
    add("--blank", **MANY, help="codes for unknown, such as UNK or, for one column, hr=999")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1252")
    add("--decimal", help='"." or ",", if the file leaves it open')
    add("--sheet", help="the sheet to read")
    add("--header-row", type=int, help="the row of column names")


def reading_options(given: argparse.Namespace) -> dict[str, Any]:
    """Gather those flags as options of `read_table`."""
    from drum_book.report.user_files import blank_codes

    options = {name: vars(given)[name] for name in ("encoding", "decimal", "sheet", "header_row")}
    return options | {"blank": blank_codes(words(given.blank))}


def words(given: list[str]) -> str | list[str]:
    """One word may be a list with commas. Several are the items themselves."""
    return given[0] if len(given) == 1 else given


def names(flag: str, given: list[str]) -> list[str]:
    return check.listed(flag, words(given), empty=True)


@contextmanager
def run(command: str, inputs: Sequence[Path], outputs: Sequence[Path]) -> Iterator[list[str]]:
    """Check the paths, and give a list for warnings. Print them all, and any error as one line."""
    notes: list[str] = []
    earlier = {path: path.stat().st_mtime_ns for path in outputs if path.is_file()}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            _check_paths(inputs, outputs)
            yield notes
        except (ValueError, OSError, KeyboardInterrupt) as error:
            kept = [path for path, time in earlier.items() if path.stat().st_mtime_ns == time]
            unchanged = "".join(f"\n{path} still holds what it did before." for path in kept)
            sys.exit(f"{command}: {str(error) or 'stopped.'}{unchanged}")
        finally:
            print_warnings([*notes, *(warning.message for warning in caught)])


def _check_paths(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    for path in inputs:
        if not path.is_file():
            raise ValueError(f"There is no file at {path}.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError(f"Two results would go to {outputs[0]}. Give each its own name.")
    for path in outputs:
        if path.exists() and (path.is_dir() or any(map(path.samefile, inputs))):
            raise ValueError(f"The run would overwrite {path}. Choose another name.")
        if not os.access(path.parent, os.W_OK):
            raise ValueError(f"Cannot write {path}: its folder is missing, or is not writable.")
