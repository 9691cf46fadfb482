"""Telling a file that a command wrote from any other, by its start."""

import csv
import gzip
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

MODEL, RISKS, PAGE = "model", "file of risks", "report"
PAGE_START = '<!doctype html><html lang="en"><meta charset="utf-8">'
_LAST_COLUMNS = ("risk_high", "check", "high", "prediction")  # of the files of every release


def kind_of(path: Path) -> str | None:
    """Return `MODEL`, `RISKS` or `PAGE`, or None for any other file."""
    try:
        with path.open("rb") as file:
            start = file.read(2**16)
        if start[4:9] == b"\0\0\0\0{":  # Eight bytes give the length of a model's JSON header.
            return MODEL
        if start.startswith(PAGE_START.encode()):
            return PAGE
        names = _column_names(path, start)
        is_ours = {"risk_low", "prediction"} & {*names[1:]} and names[-1] in _LAST_COLUMNS
    except Exception:  # Each reader has its own errors, and what cannot be read is not ours.
        return None
    return RISKS if is_ours else None


def _column_names(path: Path, start: bytes) -> Sequence[str]:
    if start.startswith(b"PAR1"):
        from pyarrow import parquet

        return parquet.read_schema(path).names
    if start.startswith(b"PK"):
        import openpyxl

        with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True)) as book:
            (sheet,) = book.worksheets
            return next(sheet.values)
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as packed:
            start = packed.read(2**16)
    line = start.splitlines()[0].decode("utf-8-sig")
    return next(csv.reader([line], delimiter="\t" if "\t" in line else ","))
