import numpy as np
import pandas as pd
import pytest

from drum_book.ohca.registries import Study, describe, find_files, read_registry
from drum_book.ohca.stand_in import SITES, stand_in
from drum_book.pages.paths import book_path


@pytest.fixture(scope="module")
def cohorts():
    return {name: rows[:2000] for name, rows in stand_in().items()}


def read(rows, folder, source=False):
    rows.to_csv(folder / "site.csv", index=False)
    return read_registry(folder / "site.csv", source)


def test_reading_keeps_adults_with_complete_records(cohorts, tmp_path):
    clean = cohorts["us_roc"]
    messy = clean.assign(sex=clean["sex"].str.upper(), notes=np.nan)
    messy.loc[0, "age"], messy.loc[1, "ph"] = 17, np.nan
    found = read(messy.rename(columns=str.title), tmp_path, source=True)
    pd.testing.assert_frame_equal(found, clean.drop(columns="id")[2:], check_dtype=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="rhythm"), r"site.csv lacks the columns \['rhythm'\]"),
        (lambda rows: rows.replace("male", "m"), "site.csv: sex must be one of .* not 'm'"),
        (lambda rows: rows.assign(good_outcome=rows["good_outcome"] + 1), "good_outcome .* '2'"),
        (lambda rows: rows.assign(age="old"), "site.csv: age has text"),
        (lambda rows: rows.assign(good_outcome=0), "at least 10"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(cohorts, tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        read(change(cohorts["korea"]), tmp_path)


def test_description_has_the_rows_of_the_quoted_table(cohorts):
    printed = pd.read_csv(book_path("book/paper/ohca_table_1.csv"), index_col=0)
    rows = cohorts["us_roc"]
    found = describe(rows)
    assert list(found.index) == list(printed.index)
    assert found["ph: median"] == np.median(rows["ph"])
    assert found["sex: male (%)"] == pytest.approx(list(rows["sex"]).count("male") / 20)
    for name, site in SITES.items():  # the paper's percentages follow from its counts
        counts = np.array([*site.sex, *site.rhythm, *site.witness_cpr])
        percents = printed[name].iloc[3:11]
        np.testing.assert_allclose(100 * counts / printed[name]["patients"], percents, atol=0.051)


def test_age_is_standardised_by_the_source_alone(cohorts):
    study, age = Study.of(cohorts), cohorts["us_roc"]["age"]
    expected = (cohorts["japan"]["age"] - age.mean()) / age.std(ddof=0)
    np.testing.assert_allclose(study.scored["japan"].X[:, 0], expected, atol=1e-5)
    assert study.variables == ["age", *["sex"] * 2, *["rhythm"] * 2, *["witness_cpr"] * 4]


def test_labelled_patients_are_never_scored(cohorts):
    target = cohorts["singapore"].assign(age=np.linspace(20, 90, 2000))  # age identifies a patient
    study = Study.of(cohorts | {"singapore": target}, labelled_share=0.25)
    labelled, scored = set(study.labelled.X[:, 0]), set(study.X_target[:, 0])
    assert (len(labelled), len(scored), len(labelled & scored)) == (500, 1500, 0)
    assert abs(study.labelled.y.sum() - target["good_outcome"].sum() / 4) < 1


def test_a_copy_of_a_stand_in_is_still_synthetic_and_a_missing_file_is_refused(tmp_path):
    copy, own = tmp_path / "copy.csv", tmp_path / "own.csv"
    copy.write_bytes(book_path("data_stubs/japan.csv").read_bytes())
    own.write_text("age\n50\n")
    files, stand_ins = find_files(us_roc=None, japan=str(copy), korea=str(own))
    assert stand_ins == ["us_roc", "japan"] and files["korea"] == own
    with pytest.raises(ValueError, match="`korea` must name a file"):
        find_files(korea=str(tmp_path))
