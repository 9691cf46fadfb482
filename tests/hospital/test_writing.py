import shutil

import pandas as pd
import pytest

from drum_book.pages.paths import book_path
from drum_hospital import options, study, writing


def test_identifiers_are_written_as_typed_but_never_as_formulas(tmp_path):
    ids = pd.DataFrame({"=id": ["007", "-5", "=1+1", "@x", "Zoë, Jr", None]})
    writing.write_rows(tmp_path / "p.csv", ids, pd.DataFrame({"prediction": [0.25] * 6}))
    assert (tmp_path / "p.csv").read_text("utf-8-sig").splitlines() == [
        "'=id,prediction",
        *(f"{cell},0.25" for cell in ("007", "-5", "'=1+1", "'@x", '"Zoë, Jr"', "")),
    ]


def test_rows_are_numbered_when_there_is_no_identifier(tmp_path):
    writing.write_rows(
        tmp_path / "p.csv", pd.DataFrame(index=range(2)), pd.DataFrame({"prediction": [0.1, 0.2]})
    )
    assert (tmp_path / "p.csv").read_text() == "row,prediction\n1,0.1\n2,0.2\n"


def test_an_input_is_never_an_output(tmp_path):
    (mine := tmp_path / "predictions.csv").write_text("mine")
    with pytest.raises(ValueError, match="overwrite.*`out_dir`"):
        writing.output_files(str(tmp_path / "new" / ".."), [mine])
    with pytest.raises(ValueError, match="`out_dir` must be a writable folder"):
        writing.output_files(str(mine), [mine])


def test_the_stand_in_is_known_by_its_content(tmp_path):
    shutil.copy(book_path("data_stubs", "korea.csv"), copy := tmp_path / "mine.csv")
    (namesake := tmp_path / "korea.csv").write_text("a,b\n1,2\n")
    assert study.is_stand_in(copy)
    assert not study.is_stand_in(namesake)
    assert [study.is_stand_in(path) for path in book_path("data_stubs").glob("*.csv")] == [True] * 4


@pytest.mark.parametrize("given", [{"sheet": "[a, b, c]"}, {"sheet": "[a"}, {"header_row": "top"}])
def test_a_bad_reading_option_is_named(given):
    with pytest.raises(ValueError, match=f"`{next(iter(given))}`"):
        options.per_file(**given)
