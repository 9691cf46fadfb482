import pandas as pd
import pytest

from drum_book.pages import notebook
from drum_book.pages.steady import differences


@pytest.fixture
def differ(monkeypatch):
    """Say whether nbval would tell apart what `show` gives for two values."""

    def outputs(show, value):
        shown = []

        def display(data, raw, metadata):
            shown.append({"data": data, "metadata": metadata})

        monkeypatch.setattr(notebook, "display", display)
        show(value)
        return shown

    return lambda show, old, new: bool(differences(outputs(show, old), outputs(show, new)))


SHOWS = {
    "say": lambda text, tolerance: notebook.say(text, tolerance),
    "claim": lambda text, tolerance: notebook.claim("k", notebook.HOLDS, text, tolerance),
    "note": lambda text, tolerance: notebook.finding("k", "Found.", tolerance, note=text),
    "details": lambda text, tolerance: notebook.claim(
        "k", notebook.HOLDS, "Found.", tolerance, table=pd.DataFrame({"error": [text]})
    ),
    "table": lambda text, tolerance: notebook.show_table(
        pd.Series([text]), "Cells.", synthetic=True, tolerance=tolerance
    ),
}


@pytest.mark.parametrize("kind", SHOWS)
@pytest.mark.parametrize(
    ("old", "new", "tolerance", "noticed"),
    [
        ("is 0.250", "is 0.250", 0, False),
        ("is 0.250", "is 0.251", 0, True),
        ("is 0.250 (0.100, 0.300)", "is 0.258 (0.092, 0.300)", 0.01, False),
        ("is 0.250 (0.100, 0.300)", "is 0.250 (0.100, 0.320)", 0.01, True),
        ("-0.004", "0.004", 0.01, False),
        ("-0.4", "0.4", 0.01, True),
        ("25%", "27%", 0.01, False),
        ("25%", "28%", 0.01, True),
        ("1,000 rows", "991 rows", 0.01, False),
        ("1,000 rows", "1,020 rows", 0.01, True),
        ("2 of 3", "3 of 3", 0.1, True),
        ("0.25 wins", "0.25 loses", 1, True),
        ("0.25", "0.25 and 0.5", 1, True),
    ],
)
def test_words_must_match_and_numbers_be_near(differ, kind, old, new, tolerance, noticed):
    assert differ(lambda text: SHOWS[kind](text, tolerance), old, new) == noticed


def test_glued_values_and_missing_outputs(differ):
    assert not differ(lambda value: notebook.trained("k", value, ".2f", 0.1), 1.0, 1.09)
    assert differ(lambda value: notebook.trained("k", value, ".2f", 0.1), 1.0, 1.11)
    assert differ(lambda value: notebook.exact("k", value), 1, 2)
    assert differ(lambda note: notebook.finding("k", "Found.", note=note), "A note.", "")
    assert differ(lambda key: notebook.exact(key, 1), "k", "other")
    assert differ(lambda shown: shown and notebook.say("Text."), True, False)
    assert differ(lambda shown: shown and notebook.say("Text."), False, True)
