"""The target's own report, on synthetic sites whose truth is known."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import brier_score_loss, roc_auc_score

from drum_hospital import DRUMRegressor, load, reading, risks, study
from drum_hospital.commands import report as command
from drum_hospital.options import Options
from drum_hospital.report import answer, contents
from drum_hospital.report.blocks import Command, Picture, Table, Title
from drum_hospital.study import AFTER, BEFORE

FIXTURES = Path(__file__).parents[2] / "fixtures"
ICU = Path(__file__).parents[4] / "shared" / "data"


def site(rows, seed, shift=0.0, slope=1.5):
    rng = np.random.default_rng(seed)
    age, lactate, noise = rng.normal(size=(3, rows))
    score = slope * age + lactate / 2 - 1 + shift
    columns = {
        "age": 60 + 10 * age,
        "sex": rng.choice(["<b>f", "m"], rows),
        "lactate (mmol/L)": 4 + lactate,
        "died": np.where(rng.random(rows) < expit(score), "yes", "no"),
        "days": 10 + score + noise,
    }
    return pd.DataFrame(columns).round(3)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """A model's file for each outcome."""
    folder = tmp_path_factory.mktemp("source")
    site(3000, 0).to_csv(folder / "a.csv", index=False)
    for outcome in ("died", "days"):
        options = Options(outcome, ["age", "sex"], ["lactate (mmol/L)"])
        risks.fit_source(reading.read_source(folder / "a.csv", options), options).save(
            folder / outcome
        )
    return folder


@pytest.fixture
def examine(models, tmp_path):
    def run(table, outcome="died", model=None, **given):
        table.to_csv(tmp_path / "b.csv", index=False)
        model = model or load(models / (outcome or "died"))
        options = Options.checked(**{"outcome": outcome, "n_resamples": 200, "delta": 0} | given)
        return study.from_model(
            model, reading.read_target(tmp_path / "b.csv", model, options), options
        )

    return run


def words(blocks):
    return " ".join(
        getattr(block, "text", block)
        for block in blocks
        if isinstance(block, str | Title | Command)
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("outcome", "truth", "verdict", "evidence"),
    [
        ("died", {}, "It passes", "had it, which is within chance"),
        ("died", {"shift": -2}, "Only as recalibrated", "times too high"),
        ("died", {"shift": 1}, "Only as recalibrated", "too low"),
        ("died", {"slope": 0}, "No: it does not tell", "no better than chance"),
        ("died", {"slope": -0.2}, "No: it does not tell", "the wrong way round"),
        ("died", {"slope": 0.45}, "With caution", "ranks them weakly"),
        ("died", {"shift": -5.3}, "Not known yet: there are too few", "of 10 needed"),
        ("days", {}, "It passes", "less than that of the site's plain average"),
        ("days", {"shift": 1}, "Only as recalibrated", "too low"),
        ("days", {"slope": 0}, "No: it does not tell", "not clearly less"),
    ],
)
def test_the_first_screen_follows_the_truth(examine, outcome, truth, verdict, evidence):
    said = words(answer.first_screen(examine(site(1000, 1, **truth), outcome)))
    assert said.startswith(verdict) and evidence in said, said
    assert ("Do not" in said) == verdict.startswith("No:")
    assert outcome in said and "3,000 patients" in said and "not for clinical use" in said


def test_risks_that_are_off_and_not_recalibrated_are_not_recommended(examine):
    found = examine(site(1000, 1, shift=-1))
    with_a_source = replace(found, source=examine(site(300, 2)).target)
    said = words(answer.first_screen(with_a_source))
    assert said.startswith("Not as it is") and "Use the column" not in said
    assert "drum-predict model.drum b.csv --outcome died" in said


def test_reversed_outcomes_recalibrate_nothing_but_can_be_scored(examine):
    reversed_ = site(1000, 1, slope=-1)
    with pytest.raises(ValueError, match="runs against the risks"):
        examine(reversed_)
    found = examine(site(1000, 1))
    target = replace(found.target, y=found.target.y.map({"yes": "no", "no": "yes"}))
    only_scored = replace(found, target=target, source=examine(site(300, 2)).target)
    with pytest.warns(UserWarning, match="runs against the risks"):
        assert "the wrong way round" in words(answer.first_screen(only_scored))


@pytest.mark.parametrize("outcome", ["died", "days"])
def test_the_scores_count_patients_and_not_rows(examine, outcome):
    table = site(500, 1).assign(id=range(500))
    thrice = table.loc[table.index.repeat(np.where(table["died"] == "yes", 3, 1))]
    once, repeated = (examine(each, outcome, id_column="id") for each in (table, thrice))
    np.testing.assert_allclose(
        *(each.validation.scores["estimate"] for each in (once, repeated)), atol=1e-4
    )
    assert contents.sections(repeated)[contents.SCORES]


@pytest.mark.filterwarnings("ignore:.*cases and controls")
def test_cases_and_controls_are_scored_at_the_given_rate(examine):
    table = site(5000, 1)
    rate = table["died"].eq("yes").mean()
    found = examine(table.groupby("died").head(600), target_mean=rate)
    assert found.validation.of(BEFORE, "Observed / expected")[0] == pytest.approx(1, abs=0.01)
    assert "weighted to the rate" in words(contents.sections(found)[contents.SCORES])


def test_it_says_what_is_worth_measuring_and_what_is_not_used(examine):
    table = site(500, 1)
    without, using = (contents.sections(examine(table, use_a=use)) for use in (False, True))
    assert words(without[contents.MEASURING]).startswith("Measuring lactate (mmol/L) would gain")
    assert words(using[contents.MEASURING]).startswith("No further column")
    assert "--use-a" in words(without[contents.ANSWER])
    assert "--use-a" not in words(using[contents.ANSWER])


def test_the_scores_are_those_of_models_that_did_not_see_the_outcome(examine, models):
    table = site(600, 2, shift=-1)
    found, died = examine(table), table["died"] == "yes"
    X, model = table[["age", "sex"]], load(models / "died")
    before = model.adapt(X).predict_mean(X)
    assert found.validation.of(BEFORE, "Brier score")[0] == pytest.approx(
        brier_score_loss(died, before)
    )
    assert found.validation.of(BEFORE, "AUROC")[0] == pytest.approx(roc_auc_score(died, before))
    assert found.validation.of(AFTER, "Observed / expected")[0] == pytest.approx(1, abs=0.05)
    written = model.adapt(X, y=table["died"]).predict_mean(X)
    np.testing.assert_allclose(found.columns["risk"], written, rtol=1e-6)
    after = found.validation.scored.predictions[AFTER]
    assert brier_score_loss(died, written) < brier_score_loss(died, after)

    # A model that was adapted on these outcomes gets no credit for them.
    with pytest.warns(UserWarning, match="earlier adaptation is set aside"):
        again = examine(table, model=found.model)
    pd.testing.assert_frame_equal(again.validation.scores, found.validation.scores)


def test_without_outcomes_it_says_how_many_charts_or_which_column(examine):
    table = site(500, 1)
    bare = contents.sections(examine(table.drop(columns="died"), None))
    assert words(bare[contents.ANSWER]).startswith("Not known yet: it has not been checked")
    assert re.search(
        r"about \d+ patients, chosen at random, would halve", words(bare[contents.LEVEL])
    )
    unused = contents.sections(examine(table, None))
    assert Command("--outcome died") in unused[contents.ANSWER]
    assert "Nothing is known" not in words(unused[contents.LEVEL])


def test_a_few_outcomes_are_refused_since_the_page_would_give_them_away(examine):
    table = site(100, 1)
    with pytest.raises(ValueError, match="Fewer than 5 patients"):
        examine(table.assign(died=table["died"][:4]))


@pytest.mark.parametrize(("outcome", "pictures"), [("died", 4), ("days", 2)])
def test_each_subgroup_gets_its_own_scores_and_curves(examine, outcome, pictures):
    table = pd.concat([site(500, 1).assign(ward="A"), site(500, 2, shift=-1).assign(ward="B")])
    blocks = contents.sections(examine(table, outcome, by="Ward"))[contents.SUBGROUPS]
    assert [b.text for b in blocks if isinstance(b, Title)] == ["ward: A", "ward: B"]
    assert sum(isinstance(block, Picture) for block in blocks) == pictures
    metric, ideal = ("Observed / expected", 1) if outcome == "died" else ("Bias", 0)
    cells = [block.cells.loc[metric, BEFORE] for block in blocks if isinstance(block, Table)]
    ends = [list(map(float, re.findall(r"-?[\d.]+", cell)[1:])) for cell in cells]
    assert [low < ideal < high for low, high in ends] == [True, False]


def test_the_command_needs_only_the_model(models, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    site(300, 1)[["age", "sex", "days"]].to_csv("b.csv", index=False)
    command.main([str(models / "days")])
    assert capsys.readouterr().out == load(models / "days").describe() + "\n"
    command.main(
        [str(models / "days"), "b.csv", "--outcome", "days", "--by", "sex", "--delta", "0.1"]
    )
    written = pd.read_csv("out/predictions.csv")
    assert list(written) == ["row", "prediction", "low", "high", "risk", "risk_low", "risk_high"]
    # Moving a normal A by 0.6 SD costs about 0.1, and moves this outcome by half of that.
    means = written.mean()
    assert 0.5 < means["high"] - means["low"] < 1.3
    assert means["prediction"] == pytest.approx(means["low"], abs=0.05)
    page = Path("out/report.html").read_text("utf-8")
    assert "there is no bias correction" in page and "<td>mmol/L</td>" in page
    assert "&lt;b&gt;f" in page and "<b>" not in page and "Synthetic" not in page
    assert not re.search(r"(src|href)=.(?!#)", page) and not Path("out/model.drum").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("release", ["release_0_2", "release_0_3"])
def test_an_older_file_says_what_it_can(examine, release):
    model = load(FIXTURES / release / "classifier.drum")
    table = pd.read_csv(FIXTURES / release / "predictions.csv")[["age", "sex"]]
    assert "unnamed in its file" in words(
        contents.sections(examine(table, None, model))[contents.ANSWER]
    )
    with pytest.raises(ValueError, match="Give `reference` as a number"):
        examine(table, None, model, reference="mean")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_with_the_papers_settings_has_no_worst_case(examine, quick):
    table = site(200, 0)
    estimator = DRUMRegressor(recipe=quick("paper"), random_state=0)
    model = estimator.fit_source(table[["age"]], table["days"], A=table.filter(like="lact")).model()
    found = examine(site(50, 1), None, model)
    assert list(found.columns) == ["risk", "risk_low", "risk_high"]
    assert "no worst case" in words(contents.sections(found)[contents.WORST_CASE])


def test_the_sources_own_patients_are_not_scored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = site(700, 0).drop(columns="days")
    table[:400].to_csv("a.csv", index=False)
    table[300:].drop(columns="lactate (mmol/L)").to_csv("b.csv", index=False)
    command.main(
        [
            "a.csv",
            "b.csv",
            "--outcome",
            "died",
            "--delta",
            "0",
            "--deltas",
            "0",
            "--n-resamples",
            "10",
        ]
    )
    matched = int(re.search(r"(\d+) patients match", capsys.readouterr().err)[1])
    assert 100 <= matched <= 103
    assert f"checked on {400 - matched} patients" in Path("out/report.html").read_text("utf-8")


@pytest.mark.skipif(not ICU.is_dir(), reason="the ICU files are not in ../shared/data")
def test_the_cardiac_surgery_unit_is_told_not_to_use_the_model(tmp_path):
    files = [str(ICU / name) for name in ("icu_source_micu.csv", "icu_target_csru.csv")]
    flags = "--outcome In-hospital_death --delta 0 --deltas 0 --n-resamples 200 --out-dir"
    command.main([*files, *flags.split(), str(tmp_path)])
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    opening = page.partition("</header>")[0]
    assert "No: it does not tell" in opening and re.search(r"[45]\.\d times too high", opening)
    assert "Use the column" not in page and "Nothing is known" not in page
