"""What nbval compares in a cell: all that a reader sees there, but for the pixels of figures.

nbval's own comparison is letter for letter, and the last digits of trained numbers differ between
processors. So `drum_book.pages.notebook` puts a record on each output, with its `tolerance`.

- Words are exact. So is every number in an output with no tolerance, such as printed text.
- Captions, a table's headings, a sentence's whole numbers and whatever is `fixed` are exact too.
- Any other number is trained. It may move by the tolerance, but by no more than a fifth of itself
  or two in its last digit, whichever is more.
"""

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?)")
_GREATEST_SHARE = 0.2
_LAST_DIGITS = 2
# matplotlib says this once on each machine.
_FONT_CACHE = re.compile(r"Matplotlib is building the font cache.*\n")

_Output = Mapping[str, Any]


class _Word(NamedTuple):
    """A word or a number, and how far it may move."""

    text: str
    tolerance: float = 0.0


class _Shown(NamedTuple):
    """One output, as it is compared."""

    key: str
    words: list[_Word]
    record: Mapping[str, Any] = {}


def differences(stored: Iterable[_Output], fresh: Iterable[_Output]) -> list[str]:
    """Describe each way in which a cell's `fresh` outputs depart from its `stored` ones."""
    stored, fresh = list(stored), list(fresh)
    pairs = list(zip_longest(_displays(stored), _displays(fresh), fillvalue=_Shown("nothing", [])))
    pairs += [(_printed(stored, name), _printed(fresh, name)) for name in ("stdout", "stderr")]
    return [f"{old.key}: {fault}" for old, new in pairs if (fault := _fault(old, new))]


def _printed(outputs: list[_Output], stream: str) -> _Shown:
    text = "".join("".join(each["text"]) for each in outputs if each.get("name") == stream)
    return _Shown(stream, [_Word(line) for line in _FONT_CACHE.sub("", text).splitlines()])


def _displays(outputs: list[_Output]) -> Iterator[_Shown]:
    for output in outputs:
        if record := output.get("metadata", {}).get("drum"):
            yield _Shown(record["key"], _visible(output, record), record)
        elif output.get("output_type") == "execute_result":
            yield _Shown("result", _words("".join(output["data"].get("text/plain", ""))))
        elif "data" in output:
            yield _Shown("figure", [])


def _visible(output: _Output, record: Mapping[str, Any]) -> list[_Word]:
    """Read an output's HTML, shown or glued, or else its plain text."""
    if isinstance(record.get("value"), bool):  # a verdict: only which way it went
        return []
    tolerance, fixed = record.get("tolerance", 0.0), record.get("fixed", "")
    data = {kind.rpartition("/")[2]: "".join(text) for kind, text in output["data"].items()}
    if "html" not in data:
        return _words(data["plain"], tolerance, fixed, counts="value" not in record)

    words = []
    for tag, escaped in re.findall(r"(?:<([^>]*)>)?([^<]*)", data["html"]):
        text = html.unescape(escaped)
        if tag == "td":
            words += _words(text, tolerance, fixed, counts=False)
        elif record["key"] == "table" or re.match(r"t[hd]\b", tag):  # or a fixed cell
            words += _words(text)
        else:
            words += _words(text, tolerance, fixed)
    return words


def _words(text: str, tolerance: float = 0.0, fixed: str = "", counts: bool = True) -> list[_Word]:
    """Split text into words and numbers. With `counts`, its whole numbers are exact."""
    spans = [found.span() for found in re.finditer(fixed, text)] if fixed else []
    words, place = [], 0
    for turn, part in enumerate(NUMBER.split(text)):  # words and numbers take turns
        if turn % 2:
            is_fixed = any(start <= place < end for start, end in spans)
            is_count = counts and _is_whole(part)
            words.append(_Word(part, 0.0 if is_fixed or is_count else tolerance))
        else:
            words += map(_Word, part.split())
        place += len(part)
    return words


def _fault(stored: _Shown, fresh: _Shown) -> str | None:
    if stored.key != fresh.key:
        return f"computed {fresh.key} in its place"
    pairs = zip_longest(stored.words, fresh.words, fillvalue=_Word("nothing"))
    for place, (was, now) in enumerate(pairs):
        if was.text != now.text and not _near(was.text, now.text, now.tolerance):
            before = " ".join(word.text for word in stored.words[:place])[-60:]
            return f"after {before!r}, stored {was.text!r} but computed {now.text!r}"
    old, new = stored.record.get("value"), fresh.record.get("value")  # as glued, before rounding
    if isinstance(old, float) and isinstance(new, float):
        same = abs(old - new) <= fresh.record["tolerance"]
    else:
        same = old == new
    return None if same else f"stored {old!r}, but computed {new!r}"


def _near(was: str, now: str, tolerance: float) -> bool:
    """Say whether a trained number has moved by no more than it may."""
    if not (tolerance and NUMBER.fullmatch(was)) or was.endswith("%") != now.endswith("%"):
        return False
    (old, digit), (new, _) = _read(was), _read(now)
    size = min(abs(old), abs(new))
    asked = tolerance * max(1.0, size) + digit  # the last digit may round either way
    greatest = max(_GREATEST_SHARE * size, _LAST_DIGITS * digit)
    return abs(old - new) <= 1.001 * min(asked, greatest)


def _is_whole(number: str) -> bool:
    return not set(number) & set(".%e")


def _read(number: str) -> tuple[float, float]:
    """Give a number's value, and what one in its last digit is worth: nothing, if it is whole."""
    digits, _, exponent = number.rstrip("%").replace(",", "").partition("e")
    unit = 10.0 ** int(exponent or 0) / (100 if number.endswith("%") else 1)
    last_digit = 0.0 if _is_whole(number) else 10.0 ** -len(digits.partition(".")[2])
    return unit * float(digits), unit * last_digit
