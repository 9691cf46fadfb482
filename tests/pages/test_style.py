import pytest

from drum_book.pages.style import color, line
from drum_lib.baselines import BASELINES

DRUMS = [f"DRUM {recipe}" for recipe in ("converged", "paper", "released")]


def test_every_method_can_be_told_from_every_other():
    references = ["Zero", "Source mean", "Best function of X", "Logistic"]
    methods = [*BASELINES, *references, *DRUMS, *(f"{name} (plug-in)" for name in DRUMS)]
    assert len({(color(name), line(name)["linestyle"]) for name in methods}) == 20


def test_a_plug_in_shares_its_recipes_colour():
    assert [color(f"{name} (plug-in)") for name in DRUMS] == [color(name) for name in DRUMS]


def test_an_unknown_method_is_named():
    with pytest.raises(ValueError, match="No colour for 'Forest'"):
        color("Forest")
