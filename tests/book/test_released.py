"""Programs and results of release 0.1 still work. Its fixtures are never regenerated."""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests/fixtures/release_0_1"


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


def test_every_name_is_at_its_path_and_takes_its_arguments():
    for module, names in json.loads((RELEASE / "names.json").read_text("utf-8")).items():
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


def test_an_old_path_is_the_new_module_and_the_library_alone_imports_no_book():
    python(
        "-c",
        "import sys, drum_lib, drum_lib.baselines, drum_lib.radius\n"
        "assert not [name for name in sys.modules if name.startswith('drum_book')]\n"
        "from drum_lib.studies import settings\n"
        "import drum_lib.tables.cohorts, drum_book.simulations.settings as new\n"
        "assert settings is new and drum_lib.tables.cohorts.Cohorts",
    )


def test_the_project_itself_uses_no_old_path_and_the_library_none_of_the_book():
    old = re.compile(
        r"drum_lib(\.| import |/)(report|studies|paths|baselines\.linear|tables\.(cohorts|roles))\b"
    )
    folders = [ROOT / name for name in ("drum_lib", "book", "notebooks", "tests", "data_stubs")]
    files = [
        path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".md")
    ]
    allowed = {"_aliases.py", "test_released.py", "upgrading.md"}
    for path in files:
        if path.name not in allowed and RELEASE not in path.parents:
            text = path.read_text("utf-8")
            assert not old.search(text), path
            assert folders[0] not in path.parents or "drum_book" not in text, path


@pytest.mark.parametrize("name", ["quickstart", "setting_2", "your_data"])
def test_a_released_notebook_runs_unchanged(name, tmp_path):
    from drum_book.pages.chapters import run_chapter

    source = Path(shutil.copy(RELEASE / f"{name}.py", tmp_path))
    run_chapter(source, tmp_path / "done.ipynb")
    assert '"image/png"' in (tmp_path / "done.ipynb").read_text("utf-8")


def test_the_old_command_adds_to_an_old_folder_of_results(tmp_path):
    from drum_book.simulations.runner import read_results

    folder = shutil.copytree(RELEASE / "results", tmp_path / "results")
    before = read_results(folder)
    sizes = ["--n", "60", "--n-target", "20", "--n-tests", "5", "--jobs", "1"]
    part = ["--designs", "II", "--groups", "baselines", "--seeds", "1"]
    python("-m", "drum_lib.studies", "--out", folder, *part, *sizes)
    after = read_results(folder)
    assert set(after) == set(before) and len(before) == 6
    for name, table in before.items():
        assert after[name].query("seed == 0").reset_index(drop=True).equals(table), name
    assert set(after["simulations"]["seed"]) == {0, 1}
