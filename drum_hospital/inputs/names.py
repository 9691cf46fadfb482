"""When two spellings mean the same column, or the same category."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

# Full-width characters become ASCII; NUL, zero-width spaces and stray byte-order marks go.
PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
INVISIBLE = dict.fromkeys((0, 0x200B, 0xFEFF))
_ALLELES = re.compile(r"(([a-z])[/|]?\2[ ;,]?)+")  # as in aa, a/a or ccee
_NOT_TYPED = {"(rare)", "unknown", "other"}


def tidy(cell: object) -> str:
    """Return a cell as text with plain characters and single inner spaces."""
    text = unicodedata.normalize("NFC", str(cell)).translate(INVISIBLE).translate(PLAIN)
    if "_x000" in text:  # a workbook's escape for a line break or a tab
        text = re.sub("_x000[9ADad]_", " ", text)
    return " ".join(text.split())


def cased(value: Any) -> str:
    """Spell a category so that stray spaces and 1 against 1.0 make no difference, but case does."""
    if isinstance(value, bool | np.bool_):
        value = int(value)
    text = " ".join(str(value).split())
    return text.removesuffix(".0") if text.replace(".", "", 1).lstrip("-").isdigit() else text


def canonical(value: Any) -> str:
    """Spell a name or category so that case, stray spaces and 1 against 1.0 make no difference."""
    return cased(value).casefold()


def spelling_rule(values: pd.Series) -> Callable[[Any], str]:
    """Return `cased` for a column whose categories differ by case, and `canonical` for any other.

    Those are genotypes, and a full column that has no other difference.

    Examples
    --------
    >>> [spelling_rule(pd.Series(v)).__name__ for v in (["AA", "Aa", "GG"], ["No", "NO", "yes"])]
    ['cased', 'canonical']
    """
    spellings = {cased(value) for value in values.dropna().unique()} - {""}
    folded = set(map(canonical, spellings))
    if len(folded) == len(spellings):
        return canonical
    nothing_else = len(folded) == 1 and values.map(cased, na_action="ignore").isin(spellings).all()
    genotypes = all(_ALLELES.fullmatch(text) for text in folded - _NOT_TYPED)
    return cased if nothing_else or (genotypes and folded - _NOT_TYPED) else canonical


def canonical_name(name: object) -> str:
    """Return what two spellings of a column's name share: `HR_first` matches `hr first`."""
    return re.sub(r"(?<=\w)[ _.-]+(?=\w)", " ", tidy(str(name)).casefold())


def match_names(wanted: Iterable[Any], columns: Iterable[Any]) -> dict[Any, Any]:
    """Find the column that each wanted name means. A name with no column is left out.

    Case and stray spaces never matter. Nor does the kind of word break, unless it is all that
    tells two names apart.

    Examples
    --------
    >>> match_names(["HR_first", "race___1", "race____1"], ["hr first", "Race____1"])
    {'HR_first': 'hr first', 'race____1': 'Race____1'}
    """
    names, others = list(dict.fromkeys(wanted)), list(columns)
    found: dict[Any, Any] = {}
    for spell in (canonical, canonical_name):
        spelt: dict[str, tuple[list[Any], list[Any]]] = {}
        for side, labels in enumerate((names, others)):
            for label in labels:
                spelt.setdefault(spell(label), ([], []))[side].append(label)
        for ours, theirs in spelt.values():
            if len(theirs) == 1 and (len(ours) == 1 or spell is canonical):
                found |= {name: theirs[0] for name in ours if name not in found}
    return {name: found[name] for name in names if name in found}
