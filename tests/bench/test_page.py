import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from drum_book.bench import compare, plot_errors, transfers
from drum_book.bench.chapter import read_experiment, say_result, show_comparison
from drum_book.bench.figures import looks
from drum_book.bench.methods import ENTRIES
from drum_book.pages import notebook
from drum_book.pages.paths import BUNDLED

NAMES = ["ERM", "DRUM, mine", "_first", r"costs $\nonsense$", "ERM, scaled to match _first"]
TABLE = pd.DataFrame(
    [
        ("D", seed, shift, gap + seed / 100, name, 2.0 + number + seed, 1.0 + gap)
        for seed in range(2)
        for shift, gap in (("$up^$", 0.1), ("down", 0.3))
        for number, name in enumerate(NAMES)
    ],
    columns=["design", "seed", "shift", "gap", "method", "worst_nmse", "mean_nmse"],
)


@pytest.mark.parametrize("axis", ["shift", "gap", "design"])
def test_any_name_is_drawn_along_any_axis_with_the_legend_clear_of_the_curves(axis):
    with plt.style.context("default"):
        figure = plot_errors(TABLE, axis)
        figure.draw_without_rendering()
    plt.close(figure)
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()][:4] == NAMES[:4]
    assert not any(legend.get_window_extent().overlaps(ax.get_tightbbox()) for ax in figure.axes)
    heights = [set(line.get_ydata()) for line in figure.axes[0].lines]
    assert heights == [{2.5 + number} for number in range(5)]
    assert len(figure.axes[0].lines[0].get_xdata()) == (1 if axis == "design" else 2)


def test_a_readers_methods_take_none_of_the_books_colours():
    book = {look["color"] for look in looks(ENTRIES).values()}
    erm, *own, control = (look["color"] for look in looks(NAMES).values())
    assert erm in book and len(set(own) - book) == 3 and control == own[1]


def test_an_unknown_axis_is_named_beside_those_that_there_are():
    with pytest.raises(ValueError, match="no column 'scale'. It has design, seed, shift"):
        plot_errors(TABLE, "scale")


@pytest.fixture
def page(monkeypatch):
    """Show a comparison as the chapter does, and return the HTML."""

    def show(design, methods):
        shown = []
        monkeypatch.setattr(notebook, "display", lambda data, **_: shown.append(data))
        table = compare(design, methods, [0], jobs=1, progress=False)
        say_result(table, methods)
        show_comparison(table)
        assert sum("image/png" in data for data in shown) == 1
        return "".join(data.get("text/html", "") for data in shown)

    return show


@pytest.mark.filterwarnings("ignore::drum_book.bench.MethodWarning")
def test_the_chapters_own_file_gives_a_page_that_names_a_failure(tmp_path, page):
    chapter = re.sub(r"(?m)^# ?", "", (BUNDLED / "notebooks/your_experiment.py").read_text("utf-8"))
    (text,) = re.findall(r"(?s)```python\n(.*?)```", chapter)
    assert len(text.splitlines()) <= 25
    (tmp_path / "mine.py").write_text(text)
    found = read_experiment(str(tmp_path / "mine.py"))
    html = page(found["design"], {"<b>Bad": lambda *_: None} | found["methods"])
    assert "“weaker”, the mean error of “Ridge”" in html and "Synthetic data" in html
    assert "&lt;b&gt;Bad&#x27; failed" in html and "<b>" not in html


def test_the_transfers_give_a_page_too(page):
    html = page(
        transfers(["Wilms", "Breast"]), {"Mean": lambda X, A, y, T, seed: [y.mean()] * len(T)}
    )
    assert "Over 2 real transfers" in html and "Boosted trees" in html and "Synthetic" not in html


def test_a_file_that_is_missing_or_defines_neither_name_is_refused(tmp_path):
    with pytest.raises(ValueError, match="there is no"):
        read_experiment(str(tmp_path / "mine.py"))
    (tmp_path / "mine.py").write_text("method = 1")
    with pytest.raises(ValueError, match="has neither"):
        read_experiment(str(tmp_path / "mine.py"))
