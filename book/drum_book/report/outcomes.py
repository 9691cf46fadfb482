"""A user's outcome column: whether its values make sense, and which of them is the event."""

from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from drum_book.pages import parameters as check
from drum_lib.inputs import checks
from drum_lib.inputs.codings import other_codes
from drum_lib.inputs.screening import likely_event


def target_outcome(source: pd.Series, target: pd.Series) -> pd.Series:
    """Check the outcome, and give the target's values the source's spelling."""
    levels = source.unique().tolist()
    if len(levels) < 2 or (len(levels) > 2 and not is_numeric_dtype(source)):
        raise ValueError(
            f"The `outcome` {source.name!r} must take two values or be a quantity, but the "
            f"source has {len(levels)}: {levels[:6]}. Name any code for unknown in the "
            "option `blank`."
        )
    if 2 < len(levels) <= 5 and _has_codes(levels):
        raise ValueError(
            f"The `outcome` {source.name!r} takes the values {sorted(levels)}. If some stand for "
            "unknown, name them in the option `blank`, and those rows are left out. If it is a "
            "quantity, fit it with DRUMRegressor."
        )
    if len(levels) > 2:
        matched = pd.to_numeric(target, errors="coerce")
    else:
        matched = target.map(_label).map({_label(level): level for level in levels})
    if len(strange := target[target.notna() & matched.isna()]):
        if len(levels) == 2 and matched.nunique() < 2:
            found = target.dropna().unique()
            raise ValueError(other_codes(f"The target's `outcome` {source.name!r}", found, levels))
        raise ValueError(
            f"The `outcome` {source.name!r} is {strange.tolist()[0]!r} in the target's data row "
            f"{strange.index[0] + 1}, but the source has values such as {levels[:2]}. "
            "If it stands for unknown, name it in the option `blank`."
        )
    return matched


def _has_codes(levels: list[float]) -> bool:
    """Tell whether a few numbers look like a yes, a no, and codes such as 9 or -1 for unknown."""
    answers = {level for level in levels if 0 <= level < 7}
    return answers in ({0, 1}, {1, 2})


def _label(value: object) -> object:
    return value.casefold() if isinstance(value, str) else value


def choose_event(y: pd.Series, event: Any) -> Any:
    """Return the label to predict: `event`, or else the one that the names point to."""
    labels, given = checks.classes(y, None if event is None else check.text("event", event))
    chosen = given if event is not None else likely_event(y.name, labels)
    if chosen is None:
        raise ValueError(
            f"The outcome {y.name!r} is {labels[0]!r} or {labels[1]!r}. Say whose risk to predict "
            "with the parameter `event`."
        )
    return chosen
