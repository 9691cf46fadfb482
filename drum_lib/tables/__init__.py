"""Reading tables as people save them, and writing files safely.

Start with `read`, which chooses a reader. `cells` reads text and workbooks, `stored` the
statistical packages' formats and `dates` their dates, and `values` turns cells into numbers,
categories and blanks. `writing` replaces a file atomically.
"""

from drum_lib.tables.read import read_table

__all__ = ["read_table"]
