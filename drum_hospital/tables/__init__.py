"""Reading tables as people save them.

Start with `read`, which chooses a reader. `cells` reads text and workbooks, `stored` the
statistical packages' formats and `dates` their dates, and `values` turns cells into numbers,
categories and blanks.
"""

from drum_hospital.tables.read import read_table

__all__ = ["read_table"]
