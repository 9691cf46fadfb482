"""What nbval compares in a cell: the records that `drum_book.pages.notebook` puts on its outputs.

nbval's own comparison is of text, and the last digits of trained numbers differ between processors.
"""

import html
import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any

_Record = dict[str, Any]
_NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?)")


def differences(
    stored: Iterable[Mapping[str, Any]], fresh: Iterable[Mapping[str, Any]]
) -> list[str]:
    """Describe each way in which a cell's `fresh` outputs depart from its `stored` ones."""
    pairs = zip_longest(_records(stored), _records(fresh), fillvalue={"key": "nothing"})
    return [f"{old['key']}: {fault}" for old, new in pairs if (fault := _fault(old, new))]


def _records(outputs: Iterable[Mapping[str, Any]]) -> list[_Record]:
    """List the records. That of any HTML, shown or glued, gains the text that a reader sees."""
    records = []
    for output in outputs:
        if record := output.get("metadata", {}).get("drum"):
            bundle = output["data"].items()
            if markup := "".join(data for kind, data in bundle if kind.endswith("text/html")):
                words = html.unescape(re.sub(r"<[^>]*>", " ", markup))
                record = {**record, "text": " ".join(words.split())}
            records.append(record)
    return records


def _fault(stored: _Record, fresh: _Record) -> str | None:
    tolerance = stored.get("tolerance", 0.0)
    if stored["key"] != fresh["key"]:
        return f"computed {fresh['key']} in its place"
    if "text" in stored:
        return _text_fault(stored["text"], fresh.get("text", ""), tolerance)
    old, new = stored.get("value"), fresh.get("value")
    if old == new or (tolerance and abs(stored["value"] - fresh["value"]) <= tolerance):
        return None
    return f"stored {old!r}, but computed {new!r}"


def _text_fault(stored: str, fresh: str, tolerance: float) -> str | None:
    """Require the same words, with numbers within `tolerance` between them."""
    old, new = _NUMBER.split(stored), _NUMBER.split(fresh)  # words and numbers take turns
    for place, (was, now) in enumerate(zip_longest(old, new, fillvalue="")):
        if was != now and not (place % 2 and tolerance and _near(was, now, tolerance)):
            return f"after {''.join(old[:place])[-60:]!r}, stored {was!r} but computed {now!r}"
    return None


def _near(was: str, now: str, tolerance: float) -> bool:
    """Above 1 the tolerance is a share of the number. The last digit may round either way."""
    if not (was and now) or was.endswith("%") != now.endswith("%"):
        return False
    unit = 0.01 if was.endswith("%") else 1.0
    old, new = (unit * float(text.rstrip("%").replace(",", "")) for text in (was, now))
    decimals = len(was.rstrip("%").partition(".")[2])
    rounding = unit * 10.0**-decimals if decimals or unit < 1 else 0.0
    return abs(old - new) <= tolerance * max(1.0, abs(old)) + 1.001 * rounding
