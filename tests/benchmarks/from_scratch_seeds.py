"""How far the answers of the chapter from_scratch are apart, over ten seeds that it does not show.

Each of the chapter's allowances is a mean plus four SD in this table, rounded up to a hundredth.
"""

import io
from contextlib import redirect_stdout, suppress

import jupytext
import pandas as pd

from drum_book.pages.paths import BUNDLED as ROOT

SEEDS = range(1, 11)


def distances(seed):
    """Run the chapter as far as its first exercise, whether or not its assertions hold."""
    names = {}
    for cell in jupytext.read(ROOT / "notebooks/from_scratch.py").cells:
        if cell.cell_type == "code" and "after" not in names:
            with redirect_stdout(io.StringIO()), suppress(AssertionError):
                exec(cell.source, names)
            names["seed"] = seed
    spoiled = {
        "Spoiled and exact": names["before"],
        "Spoiled, then repaired, and exact": names["after"],
        "Spoiled, then repaired with no weights, and exact": names["unweighted"],
    }
    return {**names["misses"].Distance, **spoiled}


if __name__ == "__main__":
    found = pd.DataFrame(map(distances, SEEDS))
    table = found.agg(["mean", "std", "min", "max"]).T
    table["mean + 4 SD"] = table["mean"] + 4 * table["std"]
    print(table.round(4).to_string())
