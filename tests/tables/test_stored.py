"""Files that other programs wrote give the table that the CSV gives."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from drum_lib import read_table
from drum_lib.tables import cells

TABLE = pd.DataFrame(
    {
        "id": ["007", "008", "010"],
        "hr": [61, np.nan, 70],
        "ph": [7.35, 7.125, 6.9],
        "sex": ["f", "m", "f"],
    }
)
CODED = TABLE.assign(sex=[1, 2, 1], hr=[61, 999, 70])
LABELS = {"sex": {1: "f", 2: "m"}}


def strict_workbook(path):
    TABLE.rename(columns={"ph": "ph_x000D_"}).to_excel(usual := io.BytesIO(), index=False)
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for kind in (b"spreadsheetml/", b"officeDocument/"):
                part = part.replace(
                    b"schemas.openxmlformats.org/" + kind + b"2006/", b"purl.oclc.org/ooxml/" + kind
                )
            new.writestr(name, part)


WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(TABLE.to_csv(index=False).encode())),
    "parquet": TABLE.to_parquet,
    "old Stata": lambda path: TABLE.astype({"sex": "category"}).to_stata(
        path, write_index=False, version=114
    ),
    "Stata, with .a": lambda path: pyreadstat.write_dta(
        CODED.assign(hr=[61, "a", 70]),
        path,
        variable_value_labels=LABELS,
        missing_user_values={"hr": ["a"]},
    ),
    "SPSS, declared missing": lambda path: pyreadstat.write_sav(
        CODED, path, variable_value_labels=LABELS, missing_ranges={"hr": [999]}
    ),
    "SPSS, labelled unknown": lambda path: pyreadstat.write_sav(
        CODED,
        path,
        variable_value_labels=LABELS | {"hr": {999: "Unknown", 61: "slow"}},
        compress=True,
    ),
    "SAS transport": lambda path: pyreadstat.write_xport(TABLE, path),
    "Strict Open XML": strict_workbook,
}
each_format = pytest.mark.parametrize("form", WRITERS)


@each_format
@pytest.mark.filterwarnings("ignore::drum_lib.DataWarning")
def test_each_format_gives_the_same_table(form, tmp_path):
    WRITERS[form](tmp_path / "export")
    pd.testing.assert_frame_equal(read_table(tmp_path / "export"), TABLE)


@each_format
def test_a_damaged_or_oversized_file_is_refused(form, tmp_path, monkeypatch):
    WRITERS[form](path := tmp_path / "export")
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="limit of 5 cells"):
        patch.setitem(cells.LIMITS, "cells", 5)
        read_table(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(ValueError, match="^export: "):
        read_table(path)


def test_a_small_gzip_file_cannot_unpack_past_the_limit(tmp_path, monkeypatch):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 10_000))
    monkeypatch.setitem(cells.LIMITS, "bytes", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        read_table(tmp_path / "a.gz")


def test_declared_categories_stay_text_and_a_missing_reader_is_named(tmp_path, monkeypatch):
    pd.DataFrame({"ward": pd.Categorical([1, 12]), "n": [1, 12]}).to_parquet(tmp_path / "a")
    assert read_table(tmp_path / "a").iloc[1].tolist() == ["12", 12]
    WRITERS["SAS transport"](tmp_path / "b")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match="pip install pyreadstat"):
        read_table(tmp_path / "b")
