"""Every notebook of every release runs, unchanged, on today's code. `make released` runs these.

A chapter whose code a later release repeats is run once. Released parameters shorten the runs, and
`fit_once.py` keeps them from repeating one another's fits.
"""

import ast
import shutil
from pathlib import Path

import pytest

from drum_book.pages.chapters import execute_chapter
from drum_book.pages.paths import BUNDLED

FIXTURES = Path(__file__).parents[1] / "fixtures"
_SMALL_STUDY = {"n": 1000, "n_target": 300, "n_tests": 20}
SHORTER = {
    "setting_1": _SMALL_STUDY,
    "setting_2": _SMALL_STUDY,
    "setting_3": _SMALL_STUDY,
    "choosing_delta": {"deltas": [0, 0.03, 0.3]},
    "ohca": {"n_resamples": 200, "deltas": [0, 0.01, 0.3]},
    "real_data": {"n_resamples": 200},
    "your_data": {"n_resamples": 200, "deltas": [0, 0.01]},
    "convergence": {"tolerance": 1},
    "dual_form": {"n": 2000},
    "from_scratch": {"n": 2000, "n_target": 1000},
    "neyman_orthogonality": {"n_directions": 10, "n_seeds": 2},
}
BY_CODE = {
    ast.dump(ast.parse(path.read_text("utf-8"))): path
    for path in sorted(FIXTURES.glob("release_*/**/*.py"))
}

BY_CHAPTER = sorted(BY_CODE.values(), key=lambda path: path.stem)


@pytest.fixture(autouse=True)
def fitting_once(tmp_path_factory, monkeypatch, worker_id):
    own, base = tmp_path_factory.mktemp("ipython"), tmp_path_factory.getbasetemp()
    fits = (base if worker_id == "master" else base.parent) / "fits"
    fits.mkdir(exist_ok=True)
    (own / "profile_default/startup").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("fit_once.py"), own / "profile_default/startup")
    monkeypatch.setenv("IPYTHONDIR", str(own))
    monkeypatch.setenv("DRUM_FITS", str(fits))


@pytest.mark.parametrize(
    "source", BY_CHAPTER, ids=lambda path: path.relative_to(FIXTURES).as_posix()
)
def test_a_released_notebook_runs_and_draws_its_figures(source, tmp_path):
    parameters = [(name, str(value)) for name, value in SHORTER.get(source.stem, {}).items()]
    done = execute_chapter(source, tmp_path, parameters)
    outputs = [output for cell in done.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any(
        "image/png" in data or "data:image/svg" in data.get("text/html", "") for data in shown
    )


def test_an_old_book_runs_its_real_sites_on_its_own_stored_results(tmp_path):
    release = FIXTURES / "release_0_2"
    shutil.copytree(release / "results", tmp_path / "book/results")
    shutil.copytree(BUNDLED / "data_stubs", tmp_path / "data_stubs")
    shutil.copytree(release / "notebooks", tmp_path / "notebooks")
    (tmp_path / "_toc.yml").touch()
    done = execute_chapter(tmp_path / "notebooks/real_sites.py", tmp_path)
    assert "stored results of release 0.3" not in str([cell.get("outputs") for cell in done.cells])
