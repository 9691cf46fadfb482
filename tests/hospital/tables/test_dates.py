"""A date or a time is read as one, whatever its display format."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from drum_hospital import read_table

DAYS = (date(2024, 10, 25) - date(1960, 1, 1)).days
SECONDS = DAYS * 86_400 + 45_000
SPSS_DAY = (date(2024, 10, 25) - date(1582, 10, 14)).days * 86_400
DAY, MOMENT, HOURS_36 = "2024-10-25", "2024-10-25 12:30:00", 36 * 3600
SAS_DAYS = (
    "DATE9 MONYY7 YYMMDD10 DDMMYYP10 MMYYS7 YYQ6 YYMON7 WORDDATE18 WEEKDATX29 JULIAN7 YEAR4 "
    "MONNAME9 E8601DA10 NLDATE20 EURDFDE9"
)

CASES = [
    ("dta", "%td %tdnn/dd/CCYY %-tdMon_DD,_CCYY %dD_m_Y %d", DAYS, DAY),
    ("dta", "%td", -1, "1959-12-31"),
    ("dta", "%tc %tC %tcDDmonCCYY_HH:MM %tcHH:MM", SECONDS * 1000, MOMENT),
    ("dta", "%tcHH:MM:SS %tchh:MM_am", HOURS_36 * 1000, "36:00:00"),
    ("dta", "%tw", 64 * 52 + 1, "2024-01-08"),
    ("dta", "%tm %tmMon_CCYY", 64 * 12 + 9, "2024-10-01"),
    ("dta", "%tm", -1, "1959-12-01"),
    ("dta", "%tq", 64 * 4 + 3, "2024-10-01"),
    ("dta", "%th", 64 * 2 + 1, "2024-07-01"),
    ("dta", "%ty %9.0g %tg", 2024, 2024),
    ("sav", "DATE11 ADATE10 EDATE10 SDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS_DAY, DAY),
    ("sav", "DATETIME20 YMDHMS19", SPSS_DAY + 45_000, MOMENT),
    ("sav", "TIME8 DTIME11 MTIME8", HOURS_36, "36:00:00"),
    ("sav", "TIME11.2", -450.5, "-00:07:30.500000"),
    ("sav", "MONTH9 WKDAY9 F8.2", 3, 3),
    ("xport", SAS_DAYS, DAYS, DAY),
    ("xport", "DATETIME20 E8601DN10 E8601DZ20 DTDATE9 DTMONYY7 NLDATM30 TOD8", SECONDS, MOMENT),
    ("xport", "TIME8 HHMM5 HOUR5 MMSS8 E8601TM8", HOURS_36, "36:00:00"),
    ("xport", "BEST12 COMMA8 DAYFMT YEARGRP TIMEF", 3, 3),
]


def write(path, kind, count, displays):
    names = [f"x{j}" for j in range(len(displays))]
    table = pd.DataFrame({"n": [1, 2]} | dict.fromkeys(names, [count, np.nan]))
    formats = dict(zip(names, displays, strict=True))
    getattr(pyreadstat, f"write_{kind}")(table, path, variable_format=formats)
    return path


@pytest.mark.parametrize(("kind", "displays", "count", "value"), CASES)
def test_the_display_format_says_what_is_counted(kind, displays, count, value, tmp_path):
    displays = displays.split()
    table = read_table(write(tmp_path / "a", kind, count, displays)).drop(columns="n")
    assert dict(zip(displays, table.iloc[0], strict=True)) == dict.fromkeys(displays, value)
    assert table.iloc[1].isna().all()


@pytest.mark.parametrize("display", ["%td", "%tm"])
def test_a_count_that_is_no_date_is_named(display, tmp_path):
    with pytest.raises(ValueError, match=f"column 'x0' has the format {display}"):
        read_table(write(tmp_path / "a", "dta", SECONDS, [display]))


def test_a_long_duration_is_in_hours_in_a_workbook_and_in_parquet(tmp_path):
    stays = [timedelta(hours=36), timedelta(seconds=450)]
    pd.DataFrame({"stay": stays}).to_parquet(tmp_path / "a")
    book = openpyxl.Workbook()
    for cell in ("stay", *stays):
        book.active.append([cell])
    book.save(tmp_path / "b")
    for name in "ab":
        assert read_table(tmp_path / name)["stay"].tolist() == ["36:00:00", "00:07:30"]


@pytest.mark.parametrize("form", ["{}.10.2024", "{}.10.24", "2024.10.{}", "{}. 10. 2024"])
def test_dates_with_dots_are_text(form, tmp_path):
    days = [form.format(day) for day in range(1, 32)]
    pd.DataFrame({"seen": days, "ph": 7.35}).to_csv(tmp_path / "a", index=False)
    assert read_table(tmp_path / "a")["seen"].tolist() == days
