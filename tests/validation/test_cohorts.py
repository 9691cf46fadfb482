import numpy as np
import pandas as pd
import pytest

from drum_book.validation.cohorts import read_cohorts

N = 40
RNG = np.random.default_rng(0)
SOURCE = pd.DataFrame(
    {
        "age": RNG.integers(50, 60, N),
        "heart_rate": RNG.integers(60, 70, N),
        "ph": RNG.normal(7.2, 0.1, N).round(2),
        "lipid": RNG.normal(5, 1, N).round(2),
        "died": ["yes", "no"] * (N // 2),
    }
)
TARGET = SOURCE[["age", "heart_rate", "died"]]


@pytest.fixture
def read(tmp_path):
    def _read(source=SOURCE, target=TARGET, outcome="died", **roles):
        source.to_csv(tmp_path / "a.csv", index=False)
        target.to_csv(tmp_path / "b.csv", index=False)
        return read_cohorts(tmp_path / "a.csv", tmp_path / "b.csv", outcome, **roles)

    return _read


def test_roles_follow_the_files_whatever_the_spelling_and_order(read):
    target = TARGET.assign(died=TARGET["died"].str.upper(), notes="#REF!")
    target = target.rename(columns={"heart_rate": "Heart Rate ", "died": "DIED"}).iloc[:, ::-1]
    cohorts = read(target=target, outcome=" Died")
    pd.testing.assert_frame_equal(cohorts.X_target, SOURCE[["age", "heart_rate"]])
    pd.testing.assert_frame_equal(cohorts.A, SOURCE[["lipid", "ph"]])
    assert cohorts.y_target.tolist() == SOURCE["died"].tolist()
    assert cohorts.roles["notes"] == "not used"
    assert not cohorts.warnings
    assert set(cohorts.training) == {"X", "y", "A", "X_target"}


@pytest.mark.parametrize(
    ("given", "x", "a"),
    [
        ({"shared": ["AGE"]}, ["age"], ["lipid", "ph"]),
        ({"missing": ["ph", "heart_rate"]}, ["age"], ["heart_rate", "ph"]),
        ({"id_column": "age"}, ["heart_rate"], ["lipid", "ph"]),
    ],
)
def test_roles_can_be_given(read, given, x, a):
    cohorts = read(**given)
    assert (list(cohorts.X), list(cohorts.X_target), list(cohorts.A)) == (x, x, a)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("RecordID", [str(7 * i) for i in range(N)]),
        ("patient_id", ["1.10", "1e5", "ab", "AB", *map(str, range(N - 4))]),
        ("chart", [f"{3 * i:03d}" for i in range(N)]),
        ("chart", [str(10**19 + 3 * i) for i in range(N)]),
        ("chart", [f"P{i}" for i in range(N)]),
        ("line", [str(i) for i in range(N)]),
    ],
)
def test_an_identifier_is_kept_as_typed_and_out_of_the_model(read, name, values):
    cohorts = read(SOURCE.assign(**{name: values}), TARGET.assign(**{name: values}))
    assert cohorts.ids[name].tolist() == values
    assert name not in cohorts.X
    assert f"{name!r} looks like an identifier" in cohorts.warnings[0]


def test_a_column_asked_for_by_name_is_used(read):
    tables = [table.assign(line=range(N)) for table in (SOURCE, TARGET)]
    assert list(read(*tables, shared=["line"]).X) == ["line"]


@pytest.mark.parametrize(
    ("source", "target", "role", "warning"),
    [
        ({"c": np.arange(N) ** 2}, {}, "A (source only)", "no value repeats"),
        ({"c": "31/01/2024"}, {"c": "31/01/2024"}, "not used", "holds dates"),
        ({"c": 1.5}, {"c": np.nan}, "A (source only)", "empty in the target"),
        ({"c": "05"}, {}, "A (source only)", "taken as categories"),
        ({"c": 1, "weight": 70}, {"weigth": 70}, "A (source only)", "'weigth' the source's"),
    ],
)
def test_warnings(read, source, target, role, warning):
    cohorts = read(SOURCE.assign(**source), TARGET.assign(**target))
    assert cohorts.roles["c"] == role
    assert warning in cohorts.warnings[0]


def test_blank_outcomes_drop_source_rows_and_no_target_rows(read):
    died = SOURCE["died"].mask(SOURCE.index < 3)
    cohorts = read(SOURCE.assign(died=died), TARGET.assign(died=died))
    assert (len(cohorts.X), len(cohorts.X_target), cohorts.y_target.count()) == (N - 3, N, N - 3)
    assert "3 of 40" in cohorts.warnings[0]
    assert read(target=TARGET.drop(columns="died")).y_target.isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "dead"}, "`outcome` names 'dead'.*age, heart_rate"),
        ({"shared": ["ph"]}, "`shared` names 'ph'"),
        ({"missing": ["died"]}, "`missing` names 'died', whose role is outcome"),
        ({"shared": ["age"], "missing": ["age"]}, "`missing` names 'age'"),
        ({"id_column": "mrn"}, "`id_column` names 'mrn'"),
        ({"target": SOURCE}, "Name in `missing`"),
        ({"target": TARGET[["died"]]}, "share no covariate"),
        ({"target": TARGET.assign(age="old")}, "'age' holds numbers in one file"),
        ({"target": TARGET.assign(died=1)}, "'died' is 1 in the target's data row 1"),
        ({"source": SOURCE.assign(died="no")}, "must take two values"),
        ({"options": ({"text": ["agee"]}, {})}, "agee"),
    ],
)
def test_refusals_name_the_cause(read, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(**arguments)
