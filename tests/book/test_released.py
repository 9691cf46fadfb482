"""What was made with an earlier release still works. Its fixtures are never regenerated.

The released notebooks take longer, and are run by `check_released_notebooks.py`.
"""

import importlib
import inspect
import json
import pickle
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
import torch

from drum_hospital.released.paths import MOVED
from drum_lib import load

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests/fixtures"
RELEASES = [FIXTURES / f"release_0_{minor}" for minor in (1, 2, 3, 4)]
FIRST, SECOND, THIRD, FOURTH = RELEASES
FLAGS = [json.loads((release / "flags.json").read_text("utf-8")) for release in RELEASES[2:]]
each_release = pytest.mark.parametrize("release", RELEASES, ids=attrgetter("name"))
since_0_3 = pytest.mark.parametrize("release", RELEASES[2:], ids=attrgetter("name"))


def described(value):
    """A callable's arguments, each as its kind, its name and any plain default."""
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # a class with a built-in constructor
        return None

    def default(given):
        if given is inspect.Parameter.empty:
            return ""
        return f"={given!r}" if isinstance(given, int | float | str | None) else "=..."

    marks = {"KEYWORD_ONLY": "keyword ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [f"{marks.get(p.kind.name, '')}{p.name}{default(p.default)}" for p in parameters]


def python(*arguments, cwd=ROOT):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def stored(release, name, tmp_path):
    """A model from its pickle, from its file, and from the pickle saved by today's code."""
    pickled = pickle.loads((release / f"{name}.pickle").read_bytes())
    pickled.save(tmp_path / "again.drum")
    return pickled, load(release / f"{name}.drum"), load(tmp_path / "again.drum")


@each_release
def test_every_name_is_at_its_path_and_takes_its_arguments(release):
    for module, names in json.loads((release / "names.json").read_text("utf-8")).items():
        imported = importlib.import_module(module)
        for name, then in names.items():
            now = described(attrgetter(name)(imported))
            if then is None:
                continue
            positional = [
                argument for argument in then if not argument.startswith(("keyword", "**"))
            ]
            assert now[: len(positional)] == positional, f"{module}.{name}"
            assert set(then) <= set(now), f"{module}.{name}"
            assert all("=" in new or "*" in new for new in set(now) - set(then)), f"{module}.{name}"


@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
@pytest.mark.parametrize("command", sorted(set().union(*FLAGS)))
def test_a_command_keeps_its_flags(command, capsys, monkeypatch):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    monkeypatch.setattr(sys, "argv", [command, "--help"])
    with pytest.raises(SystemExit) as stop:
        if command in scripts:
            resolve_name(scripts[command])(["--help"])
        else:
            runpy.run_module(command, run_name="__main__")
    assert stop.value.code == 0
    usage = capsys.readouterr().out
    then = {flag for recorded in FLAGS for flag in recorded.get(command, [])}
    assert then <= set(re.findall(r"--[\w-]+", usage))


def test_an_old_path_is_the_new_module_and_the_library_alone_imports_no_book():
    python(
        "-c",
        "import sys, drum_lib, drum_lib.baselines, drum_lib.radius\n"
        "assert not [name for name in sys.modules if name.startswith('drum_book')]\n"
        "from drum_lib.studies import settings\n"
        "import drum_lib.tables.cohorts, drum_book.simulations.settings as new\n"
        "assert settings is new and drum_lib.tables.cohorts.Cohorts",
    )


def test_old_paths_work_as_a_first_import_as_attributes_and_under_a_star():
    python("-c", "from drum_book.validation.scores import score")
    python("-c", "from drum_book.simulations.scores import judge")
    python("-c", "import drum_lib; drum_lib.checks.radius(1); drum_lib.run.Run(0).normal(1)")
    python("-c", "from drum_lib.worst_case import *; plug_in, find_worst_case")


def test_old_names_come_with_no_warning_and_a_stale_folder_does_not_hide_them(tmp_path):
    shutil.copytree(ROOT / "drum_lib", tmp_path / "drum_lib")
    (tmp_path / "drum_lib/sites/__pycache__").mkdir(parents=True)  # as a pull leaves it
    script = (
        "import pandas, sklearn.base, torch, warnings; warnings.simplefilter('error')\n"
        "from drum_lib.sites import compare_sites\n"
        "from drum_lib import *\n"
        "import drum_hospital.inputs.checks as new, drum_lib.inputs.checks as old\n"
        "assert old is new and DRUMClassifier and read_table and Source and DRUM"
    )
    python("-c", script, cwd=tmp_path)


def test_the_old_gradients_are_those_of_the_losses():
    from drum_lib import Schedule
    from drum_lib.energy import Space, energy_score, excess_score, excess_slope, score_slope
    from drum_lib.generator import Generator
    from drum_lib.network import Network
    from drum_lib.run import Run
    from drum_lib.training import train
    from drum_lib.worst_case import objective

    run, space, schedule = Run(0), Space(), Schedule((), 0.05, 300, batch=None)
    draws, source = run.normal(2, 4, 5, 3)
    leaf = draws.clone().requires_grad_()
    for slope, loss in (
        (score_slope(source[0], draws, space, 0.8), energy_score(source[0], leaf, space, 0.8)),
        (excess_slope(draws, source, space), excess_score(leaf, source)),
        (space.slope(draws, source), (leaf - source).norm(dim=-1).sum()),
    ):
        torch.testing.assert_close(slope, torch.autograd.grad(loss, leaf)[0])
    torch.testing.assert_close(objective(draws, 0, 5), draws.mean(1).square().mean(1))

    x, net = run.normal(1, 50, 2), Network.new(2, 1, schedule, run)

    def gradient(batch):
        out, pull_back = Generator(net, 1, space).trace(x[..., :1], x[:, None, :, 1:])
        return pull_back(out - 1 - 2 * x[..., :1])

    train(net, gradient, lambda: torch.zeros(1), torch.arange(50)[None], schedule, run, clip=5)
    torch.testing.assert_close(net.weights, torch.tensor([[2.0, 0, 1]]), atol=0.01, rtol=0)
    assert torch.equal(net.trace(x)[0], net(x))


def test_the_project_itself_uses_no_old_path():
    spellings = [way for path in MOVED for way in (path, " import ".join(path.rsplit(".", 1)))]
    spellings += [path.replace(".", "/") + ".py" for path in MOVED]
    old = re.compile("|".join(rf"{re.escape(spelling)}\b" for spelling in spellings))
    folders = [
        ROOT / name
        for name in ("drum_lib", "drum_hospital", "book", "notebooks", "tests", "data_stubs")
    ]
    files = [
        path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".md")
    ]
    allowed = {"paths.py", "test_released.py", "upgrading.md"}
    for path in files:
        if path.name not in allowed and FIXTURES not in path.parents:
            assert not old.search(path.read_text("utf-8")), path


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("kind", ["classifier", "regressor"])
@each_release
def test_a_pickled_estimator_predicts_as_it_did_and_can_be_saved(release, kind, tmp_path):
    table = pd.read_csv(release / "predictions.csv")
    model = pickle.loads((release / f"{kind}.pickle").read_bytes())
    model.save(tmp_path / "again.drum")
    for each in (model, load(tmp_path / "again.drum")):
        np.testing.assert_allclose(each.predict_mean(table[["age", "sex"]]), table[kind], atol=1e-5)


@pytest.mark.parametrize("kind", ["classifier", "regressor"])
def test_a_file_of_format_3_opens_whole(kind):
    table, model = pd.read_csv(SECOND / "predictions.csv"), load(SECOND / f"{kind}.drum")
    np.testing.assert_allclose(model.predict_mean(table[["age", "sex"]]), table[kind], atol=1e-5)
    assert set(model.blanks_) == {"X", "A", "X_target"} and "outcome" in model.history_
    if kind == "classifier":
        assert (model.event_, list(model.classes_)) == ("alive", ["alive", "dead"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_source_still_solves():
    table = pd.read_csv(SECOND / "predictions.csv")
    source, X = pickle.loads((SECOND / "source.pickle").read_bytes()), table[["age", "sex"]]
    np.testing.assert_allclose(source.solve(X).predict_mean(X), table["source"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore::drum_lib.DRUMWarning")
def test_a_pickled_source_keeps_its_stages_and_searches_as_todays_would():
    table = pd.read_csv(THIRD / "predictions.csv")
    source, X = pickle.loads((THIRD / "source.pickle").read_bytes()), table[["age", "sex"]]
    unmoved = source.solve(X, delta=0).predict_mean(X)
    np.testing.assert_allclose(unmoved, table["source_unmoved"], atol=1e-5)
    then, now = table["source"].mean(), source.solve(X).predict_mean(X).mean()
    assert now <= then < unmoved.mean()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore::drum_lib.DRUMWarning")
def test_a_pickled_source_with_its_own_recipe_solves_and_saves_as_it_did(tmp_path):
    table = pd.read_csv(FOURTH / "predictions.csv")
    source, X = pickle.loads((FOURTH / "source.pickle").read_bytes()), table[["age", "sex"]]
    unmoved = source.solve(X, delta=0).predict_mean(X)
    np.testing.assert_allclose(unmoved, table["source_unmoved"], atol=1e-5)
    # A search differs between processors, so it is held to a share of its move.
    then, now = table["source"].mean(), source.solve(X).predict_mean(X).mean()
    assert abs(now - then) < 0.25 * (unmoved.mean() - then)
    source.save(tmp_path / "again.drum")
    sent = load(tmp_path / "again.drum").predict_mean(X)
    np.testing.assert_allclose(sent, table["sent"], atol=1e-5)


@pytest.mark.parametrize("kind", ["classifier", "regressor"])
@since_0_3
def test_a_fit_in_format_4_or_5_predicts_as_it_did(release, kind):
    table, model = pd.read_csv(release / "predictions.csv"), load(release / f"{kind}.drum")
    np.testing.assert_allclose(model.predict_mean(table[["age", "sex"]]), table[kind], atol=1e-5)


@pytest.mark.filterwarnings("ignore::drum_lib.DRUMWarning")
@pytest.mark.parametrize(("file", "column"), [("source", "sent"), ("classifier", "classifier")])
@since_0_3
def test_a_file_of_format_4_or_5_adapts_as_it_did(release, file, column):
    table, model = pd.read_csv(release / "predictions.csv"), load(release / f"{file}.drum")
    X = table[["age", "sex"]]
    np.testing.assert_allclose(model.predict_mean(X), table[column], atol=1e-5)
    given_rate = model.adapt(X, target_mean=0.3).predict_mean(X)
    np.testing.assert_allclose(given_rate, table[f"{column}_given_rate"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@since_0_3
def test_an_adapted_model_keeps_its_risks_and_their_interval(release, tmp_path):
    table = pd.read_csv(release / "predictions.csv")
    X, ends = table[["age", "sex"]], table[["adapted_low", "adapted_high"]]
    for model in stored(release, "adapted", tmp_path):
        np.testing.assert_allclose(model.predict_mean(X), table["adapted"], atol=1e-5)
        np.testing.assert_allclose(model.predict_interval(X), ends, atol=1e-5)
        assert "recalibrated on 20 outcomes" in model.describe()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_model_adapted_with_measured_a_predicts_as_it_did_with_and_without_it(tmp_path):
    table = pd.read_csv(FOURTH / "predictions.csv")
    X, A = table[["age", "sex"]], table[["lactate", "rhythm"]]
    ends = table[["measured_low", "measured_high"]]
    for model in stored(FOURTH, "measured", tmp_path):
        np.testing.assert_allclose(model.predict_mean(X, A), table["measured"], atol=1e-5)
        np.testing.assert_allclose(model.predict_interval(X, A), ends, atol=1e-5)
        assert "given the measured lactate, rhythm" in model.describe()
        np.testing.assert_allclose(model.predict_mean(X), table["measured_without_a"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore::drum_lib.DRUMWarning")
def test_a_model_of_an_outcome_that_is_never_negative_adapts_as_it_did(tmp_path):
    table = pd.read_csv(FOURTH / "predictions.csv")
    X = table[["age", "sex"]]
    for model in stored(FOURTH, "regressor", tmp_path):
        given_mean = model.adapt(X, target_mean=1.5).predict_mean(X)
        np.testing.assert_allclose(given_mean, table["regressor_given_mean"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_fit_with_the_papers_recipe_keeps_its_pooled_correction(tmp_path):
    table = pd.read_csv(FOURTH / "predictions.csv")
    X = table[["age", "sex"]]
    for model in stored(FOURTH, "paper", tmp_path):
        assert model.recipe.correction == "pooled"
        np.testing.assert_allclose(model.predict_mean(X), table["paper"], atol=1e-5)
        plug_in = model.plug_in().predict_mean(X)
        np.testing.assert_allclose(plug_in, table["paper_plug_in"], atol=1e-5)


@pytest.mark.parametrize(
    ("release", "command"),
    [
        (FIRST, "drum_lib.studies"),
        (SECOND, "drum_book.simulations"),
        (THIRD, "drum_book.simulations"),
        (FOURTH, "drum_book.simulations"),
    ],
)
def test_the_old_command_adds_to_an_old_folder_of_results(release, command, tmp_path):
    from drum_book.simulations.runner import read_results

    folder = shutil.copytree(release / "results", tmp_path / "results")
    before = read_results(folder)
    sizes = ["--n", "60", "--n-target", "20", "--n-tests", "5", "--jobs", "1"]
    part = ["--designs", "II", "--groups", "baselines", "--seeds", "1"]
    arguments = ["--out", str(folder), *part, *sizes]
    if release in (FIRST, SECOND):  # Each spelling of the command runs once as it was typed.
        python("-m", command, *arguments)
    else:
        resolve_name(f"{command}.__main__:main")(arguments)
    after = read_results(folder)
    assert set(after) == set(before) and len(before) == len(list(folder.glob("*.csv")))
    for name, table in before.items():
        assert after[name].query("seed == 0").reset_index(drop=True).equals(table), name
    assert set(after["simulations"]["seed"]) == {0, 1}


@pytest.mark.parametrize(("release", "ratio"), [(SECOND, 1.034), (THIRD, 1.031), (FOURTH, 1.018)])
def test_an_old_folder_of_real_sites_gives_its_league(release, ratio):
    from drum_book.real_sites import summary

    league = summary.league(summary.read_results(release / "results/real_sites")["scores"])
    assert league.loc[("nothing", "DRUM"), "mean ratio"] == pytest.approx(ratio, abs=5e-4)


def test_an_old_chapter_is_told_that_its_results_were_corrected(tmp_path):
    from drum_book.pages.paths import book_path
    from drum_book.real_sites import summary

    folder = book_path("book", "results", "real_sites")
    with pytest.warns(FutureWarning, match="had not converged"):
        old = summary.read_results(folder)
    shipped = summary.load_results(THIRD / "results/real_sites")["scores"]
    assert len(shipped.merge(old["scores"])) == len(shipped)
    own_copy = shutil.copytree(folder, tmp_path / "mine")
    assert summary.read_results(own_copy)["scores"].equals(summary.load_results(folder)["scores"])
