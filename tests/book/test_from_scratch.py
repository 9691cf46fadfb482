"""The code on show in from_scratch can be copied: it is short, and needs only torch.

nbval runs the chapter, and with it the comparison with the exact optimum and the library.
"""

import ast
import re
import subprocess
import sys
from itertools import takewhile

import jupytext
import pytest
import torch
from scipy.stats import energy_distance, norm

from drum_book.pages.paths import BUNDLED as ROOT


@pytest.fixture(scope="module")
def code():
    """The unfolded cells, as far as the one that calls the library."""
    cells = jupytext.read(ROOT / "notebooks/from_scratch.py").cells
    unfolded = (
        cell.source
        for cell in cells
        if cell.cell_type == "code" and cell.metadata.get("tags") in (None, ["parameters"])
    )
    return "\n".join(takewhile(lambda source: "drum_lib" not in source, unfolded))


def test_it_imports_only_torch_and_uses_nothing_from_a_folded_cell(code):
    assert set(re.findall(r"(?m)^\s*(?:from|import) (\w+)", code)) == {"copy", "torch"}
    undefined = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    found = subprocess.run(undefined, input=code, capture_output=True, encoding="utf-8")
    assert found.returncode == 0, found.stdout
    assert "m_residual =" in code and len(list(filter(None, code.splitlines()))) <= 160


def test_its_gap_is_half_the_energy_distance(code):
    definitions = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
    names = {"torch": torch, "d_noise": 1, "g_source": lambda joined: joined[..., 1:]}
    exec(compile(ast.Module(definitions, []), "from_scratch", "exec"), names)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        x, a = torch.randn(2, 400_000, 1)
        gap = names["energy_gap"](lambda joined: 1 + 2 * joined[..., 1:], x, a)
    normal = norm.ppf((torch.arange(5000) + 0.5) / 5000)
    # SciPy gives the square root of the energy distance.
    assert gap == pytest.approx(energy_distance(normal, 1 + 2 * normal) ** 2 / 2, abs=0.01)
