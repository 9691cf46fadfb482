"""Does nbval guard the mathematics? `make mutations` breaks it in a copy, to find out."""

import os
import shutil
import subprocess
import sys

import pytest

from drum_book.pages.command import copy_sources
from drum_book.pages.paths import BUNDLED as ROOT

# The chapter that must notice, the file, a piece of it, and what the piece becomes.
MUTATIONS = {
    "sign of the residual term": (
        "neyman_orthogonality",
        "drum_lib/stages/correction.py",
        "[omega * residual,",
        "[-omega * residual,",
    ),
    "half in the energy score": (
        "dual_form",
        "drum_lib/nets/energy.py",
        "error - 0.5 *",
        "error - 1.0 *",
    ),
    "half in the excess score": (
        "dual_form",
        "drum_lib/nets/energy.py",
        "(twice_between - spreads)",
        "(twice_between - 2 * spreads)",
    ),
    "weights of 1": (
        "from_scratch",
        "notebooks/from_scratch.ipynb",
        "omega[i] = odds / odds.mean()",
        "omega[i] = 1",
    ),
    "weights inverted": (
        "from_scratch",
        "notebooks/from_scratch.ipynb",
        "torch.exp(-net(join(x, a)))",
        "torch.exp(net(join(x, a)))",
    ),
    "weights left out of the regression": (
        "from_scratch",
        "notebooks/from_scratch.ipynb",
        "(weight[i] * (y[i]",
        "(1 * (y[i]",
    ),
    "only a sentence": (
        "quickstart",
        "drum_hospital/radius.py",
        "draws + t * step",
        "draws + 1.2 * t * step",
    ),
    "only a table": (
        "simulation_details",
        "drum_book/simulations/scores.py",
        "{values.sem():",
        "{values.std():",
    ),
    "only a claim's sentence": (
        "simulation_details",
        "drum_book/simulations/claims.py",
        "against {there.mean(axis=None):",
        "against {there.median(axis=None) + 0.01:",
    ),
}


@pytest.mark.parametrize("mutation", MUTATIONS)
def test_nbval_passes_before_the_mutation_and_fails_after(mutation, tmp_path):
    chapter, file, right, wrong = MUTATIONS[mutation]
    copy_sources(ROOT, tmp_path)
    shutil.copytree(ROOT / "book/drum_book", tmp_path / "drum_book")
    for package in ("drum_lib", "drum_hospital"):
        shutil.copytree(ROOT / package, tmp_path / package)

    def nbval():
        command = [sys.executable, "-m", "pytest", "--nbval", "-x", f"notebooks/{chapter}.ipynb"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    intact = nbval()
    assert intact.returncode == pytest.ExitCode.OK, intact.stdout

    path = tmp_path / file
    code = path.read_text("utf-8")
    assert code.count(right) == 1, f"{file} has changed; update MUTATIONS."
    path.write_text(code.replace(right, wrong), "utf-8")
    broken = nbval()
    print(broken.stdout)
    assert broken.returncode == pytest.ExitCode.TESTS_FAILED
    # A refresh would store changed outputs, so a chapter's own code needs an assertion to guard it.
    in_chapter = path.suffix == ".ipynb"
    differs = "Cell outputs differ" in broken.stdout and not in_chapter
    assert differs or "AssertionError" in broken.stdout
