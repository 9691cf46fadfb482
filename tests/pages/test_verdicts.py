import numpy as np
import pytest

from drum_book.pages import verdicts as v
from drum_book.pages.verdicts import answer, rule

NO, CLOSE, YES = v.Answer


@pytest.mark.parametrize(
    ("printed", "released", "verdict"),
    [
        ([YES, YES], [[NO, NO]], v.HOLDS),
        ([YES, CLOSE], [[YES, YES]], v.TOO_CLOSE),
        ([NO, YES], [[YES, YES]], v.DEPENDS),
        ([NO, CLOSE], [[YES, YES]], v.AS_RELEASED),
        ([NO, NO], [[NO, NO], [YES, YES]], v.AS_RELEASED),
        ([NO, NO], [[CLOSE, YES]], v.TOO_CLOSE),
        ([NO, NO], [[NO, YES]], v.DEPENDS),
        ([NO, NO], [[NO, NO]], v.FAILS),
    ],
)
def test_the_rule(printed, released, verdict):
    assert rule(printed, *released) == verdict


@pytest.mark.parametrize(("lead", "margin"), [(0.015, 0.021), (0.014, 0.046)])
def test_one_rule_serves_both_signs(lead, margin):
    assert answer(lead, margin) == answer(-lead, margin) == CLOSE
    assert (answer(lead, lead / 2), answer(-lead, lead / 2)) == (YES, NO)


def test_one_clear_miss_decides_and_one_seed_has_no_interval():
    assert answer([1, -0.1, -0.3], 0.2) == NO
    assert answer([1, -0.1], np.nan) == NO
    assert answer([1, 0.1], np.nan) == YES
    assert answer([0.0], 0.1) == CLOSE
    with pytest.raises(ValueError, match="missing results"):
        answer([1, np.nan])
