import pytest

from drum_book.simulations.cells import REFERENCES
from drum_book.simulations.chapter import Chapter

GIVEN = {
    "seed": 4,
    "n_seeds": 2,
    "n": 60,
    "n_target": 20,
    "n_tests": 5,
    "delta": 0.1,
    "recipe": "",
    "methods": "erm",
    "scales": "2, 0.5",
    "d_a": "[4, 9]",
    "scale": 1,
    "whole_chapter": False,
    "jobs": 1,
}


@pytest.mark.parametrize(
    ("setting", "points"), [("II", {(2, 0.5), (2, 2)}), ("III", {(4, 1), (9, 1)})]
)
def test_the_live_run_follows_the_parameters_and_the_stored_results_do_not(setting, points):
    chapter = Chapter(setting, GIVEN)
    live = chapter.live["simulations"]
    assert set(zip(live["d_a"], live["scale"], strict=True)) == points
    assert set(live["seed"]) == {4, 5} and set(live["method"]) == {"ERM", *REFERENCES}
    assert set(chapter.live["cells"]["n"]) == {60} and set(chapter.results["cells"]["n"]) == {5000}
    assert set(chapter.printed["setting"]) == {setting}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"n_seeds": 0}, "n_seeds"),
        ({"n_target": 1}, "n_target"),
        ({"delta": -1}, "delta"),
        ({"recipe": "printed"}, "recipe"),
        ({"methods": "OLS"}, "methods"),
        ({"d_a": 11}, "d_a"),
        ({"d_a": 4, "whole_chapter": True}, "whole_chapter"),
    ],
)
def test_an_impossible_parameter_is_named(change, named):
    with pytest.raises(ValueError, match=f"`{named}`"):
        Chapter("III", GIVEN | change)
