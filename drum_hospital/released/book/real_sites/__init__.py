"""What only the real-sites chapters of releases 0.2 and 0.3 use.

Their prose and their assertions describe a search that had not converged, and are false of today's
stored results. So they are given the tables beside this file, which release 0.3 shipped.
"""

import warnings
from pathlib import Path

import pandas as pd

from drum_book.pages.paths import book_path
from drum_book.real_sites.benchmark import compute_cell
from drum_book.real_sites.summary import load_results
from drum_book.simulations.cells import Tables

_BOOKS_OWN = ("book", "results", "real_sites")


def read_results(folder: Path) -> dict[str, pd.DataFrame]:
    """Read a folder of results. In place of today's book's own, give those of release 0.3."""
    stored = load_results(folder)
    if "measured" not in stored or folder.resolve() != book_path(*_BOOKS_OWN).resolve():
        return stored
    warnings.warn(
        "These are the stored results of release 0.3, whose search for the worst case had not "
        "converged. Today's chapter has the corrected ones, which summary.load_results reads.",
        FutureWarning,
        stacklevel=2,
    )
    return {
        path.name.removesuffix(".csv.gz"): pd.read_csv(path, dtype={"site": str})
        for path in Path(__file__).parent.glob("*.csv.gz")
    }


def compute(name: str, seed: int) -> Tables:
    """Compute a cell, with scores of only those methods that the chapter's stored results have."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        stored = read_results(book_path(*_BOOKS_OWN))["scores"]
    known = set(zip(stored["knowledge"], stored["method"], strict=True))
    tables = compute_cell(name, seed)
    scores = [row for row in tables["scores"] if (row["knowledge"], row["method"]) in known]
    return tables | {"scores": scores}
