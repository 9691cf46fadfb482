"""The verdicts on the paper's claims, and the one rule that gives them."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

HOLDS = "holds"
AS_RELEASED = "holds only as released"
TOO_CLOSE = "too close to call"
DEPENDS = "depends on an unstated choice"
FAILS = "does not hold"
PRIVATE = "needs the private data"
VERDICTS = (HOLDS, AS_RELEASED, TOO_CLOSE, DEPENDS, FAILS, PRIVATE)


class Answer(IntEnum):
    """What one experiment says of a claim. The least of several answers is their joint answer."""

    NO = 0
    CLOSE = 1
    YES = 2


def answer(lead: ArrayLike, margin: ArrayLike = 0.0) -> Answer:
    """Say whether every `lead` is positive. One within its `margin` of zero has no clear sign.

    A margin that is unknown, as it is from one seed, counts as zero.

    Examples
    --------
    >>> [answer([0.3, lead], margin=0.2).name for lead in (-0.3, -0.1, 0.1, 0.3)]
    ['NO', 'CLOSE', 'CLOSE', 'YES']
    """
    leads = np.asarray(lead, dtype=float)
    if not leads.size or np.isnan(leads).any():
        raise ValueError("A claim cannot be judged on missing results.")
    margins = np.nan_to_num(np.asarray(margin, dtype=float))
    if (leads > margins).all():
        return Answer.YES
    return Answer.CLOSE if (leads > -margins).all() else Answer.NO


def rule(printed: Iterable[Answer], *released: Iterable[Answer]) -> str:
    """Give the verdict on a claim.

    Parameters
    ----------
    printed : answers
        With the method as printed: one for each way of making the choices that the paper leaves
        open.
    *released : answers
        The same with the departures of the authors' program, once for each way of reading it.

    Examples
    --------
    >>> rule([Answer.NO, Answer.YES])
    'depends on an unstated choice'
    >>> rule([Answer.NO, Answer.NO], [Answer.YES, Answer.YES])
    'holds only as released'
    """
    printed, versions = list(printed), [list(answers) for answers in released]
    if min(printed) == Answer.YES:
        return HOLDS
    if min(printed) == Answer.CLOSE:
        return TOO_CLOSE
    if max(printed) == Answer.YES:
        return DEPENDS
    best = max(map(min, versions), default=Answer.NO)
    if best > Answer.NO:
        return AS_RELEASED if best == Answer.YES else TOO_CLOSE
    return DEPENDS if max(map(max, [printed, *versions])) > Answer.NO else FAILS
