"""The time and memory of `read_table` on one synthetic table in each format, as ratios to CSV."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from harness import measure

ROWS, COLUMNS = 100_000, 20
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


def read(path):
    from drum_hospital import read_table

    return lambda: read_table(path)


if __name__ == "__main__":
    values = np.random.default_rng(0).normal(50, 10, (ROWS, COLUMNS)).round(1)
    table, found = pd.DataFrame(values).add_prefix("x"), {}
    with tempfile.TemporaryDirectory() as folder:
        for ending, write in WRITERS.items():
            write(table, path := Path(folder, f"table.{ending}"))
            found[ending] = measure(read, path)
    found = pd.DataFrame(found, ["Seconds", "Peak MB"]).T
    print(found.join((found / found.loc["csv"]).add_suffix(", to CSV")).round(1).to_string())
