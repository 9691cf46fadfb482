"""Stata, SPSS and SAS store a date or a time as a count. Its display format says of what."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta

import pandas as pd


def _moment(seconds: float, epoch: datetime = datetime(1960, 1, 1)) -> datetime:
    return epoch + timedelta(seconds=seconds)


def _time(seconds: float) -> timedelta | datetime:
    """Give a duration or a time of day. One of decades is a moment, shown without its date."""
    return timedelta(seconds=seconds) if abs(seconds) < 1e9 else _moment(seconds)


def _day(days: float = 0, months: float = 0) -> date:
    years, month = divmod(int(months), 12)
    return date(1960 + years, 1 + month, 1) + timedelta(days)


_Formats = dict[str, Callable[[float], object]]  # The first pattern that fits is used.
_STATA: _Formats = {
    "%-?tc[hmsap:._ ]+": lambda count: _time(count / 1000),
    "%-?tc.*": lambda count: _moment(count / 1000),
    "%-?t?d.*": _day,
    "%-?tw.*": lambda count: _day(days=count % 52 * 7, months=count // 52 * 12),
    "%-?tm.*": lambda count: _day(months=count),
    "%-?tq.*": lambda count: _day(months=count * 3),
    "%-?th.*": lambda count: _day(months=count * 6),
}
_SPSS: _Formats = {
    "[DM]?TIME": lambda count: timedelta(seconds=count),
    "DATETIME|YMDHMS": lambda count: _moment(count, datetime(1582, 10, 14)),
    "[AEJS]?DATE|(Q|MO|WK)YR": lambda count: _moment(count, datetime(1582, 10, 14)).date(),
}
_SAS: _Formats = {
    "TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|(B|E|IS)8601(T[MXZ]|LZ)": _time,
    "DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM.*|...DFDT": _moment,
    "(B|E|IS)8601(D[NTXZ]|LX)": _moment,
    "(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|(YY)?WEEK[UVW]": _day,
    "DATE|DAY|MONTH|QTRR?|YEAR|MONYY|YYMON|(DOW|MON)NAME|(WEEK|WORD)DAT[EX]|WEEKDAY": _day,
    "JUL(DAY|IAN)|PDJUL[GI]|NLDATE.*|...DF(D[DEN]|DWN|M[NY]|W[DK]X)|H(EB)?DATE|MINGUO|NENGO": _day,
}
_FORMATS = {"dta": _STATA, "sav": _SPSS, "sas7bdat": _SAS, "xport": _SAS}


def with_dates(column: pd.Series, kind: str, display: str) -> pd.Series:
    """Turn counts into dates or times, if `display` is such a format in this `kind` of file."""
    for pattern, convert in _FORMATS[kind].items():
        if re.fullmatch(rf"({pattern})[\d.]*", display, re.IGNORECASE):
            try:
                return column.map(convert, na_action="ignore")
            except (OverflowError, ValueError):
                raise ValueError(
                    f"column {column.name!r} has the format {display}, but a value outside the "
                    "years 1 to 9999. Mend the value or the format."
                ) from None
    return column
