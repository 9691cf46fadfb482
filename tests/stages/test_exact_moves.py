"""With a user's own parts, DRUM makes most of the exact move. The benchmark has more instances."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/exact_moves.py"))


@pytest.mark.long
def test_a_binary_outcome_with_a_continuous_x_comes_near_each_exact_answer():
    checks = list(BENCHMARK["checks"](BENCHMARK["INSTANCES"]["binary outcome"], seed=0))
    print(checks)
    for name, share, gap in checks:
        assert (0.7 if name.startswith("boosting") else 0.85) < share < 1.15, name
        assert gap == pytest.approx(1, abs=0.1), name
    assert len(checks) == 7
