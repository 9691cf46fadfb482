"""Warnings and errors that carry what they are about, so that no caller has to match their text.

A message is made of parts: text, a `Place` in the user's tables, or an `Argument`. Python's user
sees the names of arguments. A command passes its own way of naming them to `worded`.
"""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Place:
    """The `table` that an argument holds, or one `column` of it. `site` is "source" or "target"."""

    table: str
    site: str | None = None
    column: Any = None

    @classmethod
    def of(cls, table: "Where") -> "Place":
        """Turn the name of one of `fit`'s tables into its place."""
        if isinstance(table, Place):
            return table
        return cls(table, "target" if table == "X_target" else "source")

    def at(self, column: Any) -> "Place":
        return replace(self, column=column)

    def __str__(self) -> str:
        if self.column is None:
            return self.table
        column = f"column {self.column!r}"
        return f"y ({column})" if self.table == "y" else f"{self.table} {column}"


@dataclass(frozen=True)
class Argument:
    """An argument or option, with its `value` if the message gives one."""

    name: str
    value: Any = None
    quoted: bool = False

    def __str__(self) -> str:
        if self.value is None:
            return f"`{self.name}`" if self.quoted else self.name
        value = f"{self.value:g}" if isinstance(self.value, float) else repr(self.value)
        return f"{self.name}={value}"


Where = str | Place
Part = str | Place | Argument


class Message(Exception):
    """What the library's warnings and errors share.

    Attributes
    ----------
    site : {"source", "target"} or None
    column : label or None
        The site and the column that the message is about.
    arguments : tuple of str
        The arguments that it names, other than tables.

    Examples
    --------
    >>> age = Place.of("X_target").at("age")
    >>> error = InputError(age, " has a code. Name it in ", Argument("blank"), ".")
    >>> print(error)
    X_target column 'age' has a code. Name it in blank.
    >>> error.site, error.column, error.arguments
    ('target', 'age', ('blank',))
    >>> error.worded(lambda part: part.column if isinstance(part, Place) else f"--{part.name}")
    'Age has a code. Name it in --blank.'
    """

    def __init__(self, *parts: Part, about: Place | None = None) -> None:
        """Join the `parts`. The message is `about` the first place among them, unless told."""
        super().__init__("".join(map(str, parts)))
        about = about or next((part for part in parts if isinstance(part, Place)), Place(""))
        self.parts, self.site, self.column = parts, about.site, about.column
        self.arguments = tuple(dict.fromkeys(p.name for p in parts if isinstance(p, Argument)))

    def worded(self, name: Callable[[Place | Argument], str]) -> str:
        """Return the text with each place and argument as `name` spells it."""
        text = ""
        for part in self.parts:
            if not isinstance(part, Place | Argument):
                text += str(part)
                continue
            words, opens_sentence = name(part), not text or text.endswith(". ")
            text += words[:1].upper() + words[1:] if opens_sentence else words
        return text


class DRUMWarning(Message, UserWarning):
    """The fit finished, but did not do all that was asked."""


class InputError(Message, ValueError):
    """A table or an argument cannot be used.

    Like the warnings, it gives the `site`, `column` and `arguments` that it is about.
    """


def warn_of_fit(*parts: Part, about: Place | None = None) -> None:
    """Give a `DRUMWarning`, at the line that called the library."""
    frame, level, ours = inspect.currentframe(), 1, ("drum_lib.", "drum_hospital.", "contextlib")
    while frame and frame.f_globals.get("__name__", "").startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(DRUMWarning(*parts, about=about), stacklevel=level)
