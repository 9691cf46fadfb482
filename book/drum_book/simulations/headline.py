"""The README's figure. Run this module to draw it from the stored results."""

import pandas as pd

from drum_book.pages.paths import book_path
from drum_book.pages.style import use_style
from drum_book.simulations.figures import plot_errors
from drum_book.simulations.runner import read_results
from drum_book.simulations.scores import METRICS
from drum_book.simulations.settings import SETTING_I
from drum_lib.files import atomic_path

FIGURE = "book/figures/setting_1.png"
_METHODS = (
    *("ERM", "PL-Mean+DRO", "PL-Mean+DRO (validated)", "Source mean", "Best function of X"),
    *("DRUM released (plug-in)", "DRUM released", "DRUM converged"),
)


def figure_rows() -> pd.DataFrame:
    table = read_results(book_path("book/results"))["simulations"]
    table = table[(table["setting"] == "I") & (table["test_noise"] == SETTING_I.noise)]
    return table.set_index("method").loc[list(_METHODS)].reset_index()


def plotted_values(rows: pd.DataFrame) -> str:
    """The figure's numbers. Its file carries them, so that a test can tell when it is stale."""
    curves = rows.groupby(["method", "scale"])[list(METRICS)].agg(["mean", "sem"])
    return curves.to_csv(float_format="%.4f", lineterminator="\n")


def _draw() -> None:
    use_style()
    rows = figure_rows()
    figure = plot_errors(rows, "scale")
    figure.suptitle("Setting I, synthetic data. Bands are one standard error over seeds.", size=10)
    with atomic_path(book_path(FIGURE)) as scratch:
        figure.savefig(scratch, dpi=130, metadata={"Description": plotted_values(rows)})


if __name__ == "__main__":
    _draw()
