"""What the notebook `your_data` of earlier releases calls, beyond its running to the end."""

import warnings

import pandas as pd
import pytest

from drum_hospital.inputs.encoding import TableEncoder
from drum_hospital.messages import SOURCE_A, DataWarning
from drum_hospital.released.book import report as released


def test_two_files_are_read_and_written_by_position(cohorts, tmp_path):
    source = pd.concat([cohorts[name] for name in ("X", "A", "y")], axis=1)
    source.assign(id=[f"p{n // 2}" for n in range(200)]).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text("id,age,sex\na,50,f\nb,,\nc,-1,m\nd,70,m\n")
    options = {"blank": [-1], "text": ["grade"]}, {}
    read = released.read_cohorts(tmp_path / "a.csv", tmp_path / "b.csv", "died", options=options)
    assert set(read.training) == {"X", "y", "A", "X_target", "groups"}
    assert read.X_target["age"].to_dict() == {0: 50, 1: -1, 2: 70}  # Only the source blanks -1.
    assert read.numbered().X_target.index.tolist() == [1, 3, 4]
    assert TableEncoder.fit(read.numbered().A).reading_options["text"] == ["grade"]
    assert any("no covariate" in line for line in read.warnings)
    assert read.coded("yes").y.tolist() == (cohorts["y"] == "yes").tolist()
    released.write_predictions(tmp_path / "p.csv", read.ids, [0.1, 0.2, 0.3])
    assert (tmp_path / "p.csv").read_text() == "id,prediction\na,0.1\nb,\nc,0.2\nd,0.3\n"


def test_a_section_that_fails_still_shows_its_warnings(capsys):
    with pytest.raises(ValueError), released.Document("title").section():
        warnings.warn(DataWarning(SOURCE_A.at("ph"), " is odd."), stacklevel=1)
        raise ValueError
    assert "The source's column 'ph' is odd." in capsys.readouterr().out


def test_the_default_assumption_is_given_with_its_cost():
    said = released.default_assumption("days", binary=False)
    assert "assumes outcomes nearer zero" in said and "95% interval" in said
