"""Prose away from the book, for folders of releases up to 0.3, whose chapters are in MyST.

The book's own chapters are in plain Markdown, and need only `drum_book.pages.links`.
"""

import posixpath
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from nbformat import NotebookNode
from pybtex.database import Entry, parse_file

from drum_book.pages.glued import glued

_ROLE = re.compile(r"\{([a-z:-]+)\}`([^`]+)`")
_REFERENCES = ("ref", "eq", "numref", "prf:ref")
_TITLED = re.compile(r"(?s)(.*?)\s*<([^<>]+)>")
_TARGET = re.compile(r"(?m)^\(([\w-]+)\)=\n")
_EQUATION = re.compile(r"(?m)\$\$ \(([\w-]+)\)$")
_HEADING = re.compile(r"(?m)^(?:\(([\w-]+)\)=\n+)?#+ (.+)")
_ROW = re.compile(r"(?ms)^:::\{(claim|finding)\} (\w+) \S+\n(.*?)\n:::$")


def _unfold(row: re.Match[str]) -> str:
    kind, key, asked = row.groups()
    return f"**{asked}** {{glue:text}}`{key}_found`" + f" {{verdict}}`{key}`" * (kind == "claim")


def _cited(entry: Entry) -> tuple[str, str]:
    names = [" ".join(person.last_names).strip("{}") for person in entry.persons["author"]]
    return f"{names[0]} et al." if len(names) > 2 else " and ".join(names), entry.fields["year"]


class Prose:
    """Rewrites the Markdown cells of the chapter `name` of the `book`, given all its `cells`."""

    def __init__(self, book: Path, name: str, cells: list[str]) -> None:
        self.book, self.name = book, name
        self._glued = cache(glued)
        whole = "\n\n".join(cells)
        self.equations = _EQUATION.findall(whole)
        self.own = {*_TARGET.findall(whole), *self.equations, *re.findall(r":label: (\S+)", whole)}
        self.titles: dict[str, str] = {}  # of labels, and of pages as "/book/method"
        for path in [*book.glob("book/*.md"), *book.glob("notebooks/*.py")]:
            text = path.read_text("utf-8")
            headings = _HEADING.findall(
                re.sub(r"(?m)^# ?", "", text) if path.suffix == ".py" else text
            )
            self.titles |= {label: title for label, title in headings if label}
            if headings:
                self.titles[f"/{path.parent.name}/{path.stem}"] = headings[0][1]

    def alone(self, cell: str) -> str:
        """Turn what points to another page into plain words. The rest stays MyST."""

        def rewrite(role: re.Match[str]) -> str:
            kind, target = role[1], self._split(role[2])[1]
            if kind in _REFERENCES:
                away = target not in self.own
            else:
                away = kind == "doc" or (kind == "glue:text" and "::" in target)
            return self._words(role) if away else role[0]

        # A Markdown link with no scheme is to a file of the book.
        return _ROLE.sub(rewrite, re.sub(r"\[([^][]+)\]\([\w./-]+\.(?:md|ipynb)\)", r"\1", cell))

    def plain(self, cell: str) -> str:
        """Turn MyST into the Markdown that Jupyter shows, with the stored numbers filled in."""
        cell = _ROW.sub(_unfold, cell)
        cell = _TARGET.sub("", _ROLE.sub(self._words, self.alone(cell)))
        cell = _EQUATION.sub(lambda end: rf"\tag{{{self.equations.index(end[1]) + 1}}} $$", cell)

        def unbox(box: re.Match[str]) -> str:
            title = box["title"].strip() or box["kind"].rpartition(":")[2].capitalize()
            return f"**{title}**\n\n{box['body']}"

        directive = r"(?ms)^(:{3,}|`{3,})\{(?P<kind>[\w:-]+)\}(?P<title>[^\n]*)\n"
        return re.sub(directive + r"(?::[\w-]+:[^\n]*\n)*(?P<body>.*?)^\1$", unbox, cell)

    @staticmethod
    def _split(content: str) -> tuple[str, str]:
        titled = _TITLED.fullmatch(content)
        return (titled[1], titled[2]) if titled else ("", content)

    def _words(self, role: re.Match[str]) -> str:
        kind, (title, target) = role[1], self._split(role[2])
        if kind == "glue:text":
            path, _, key = target.rpartition("::")
            notebook = self.book / "notebooks" / (path or f"{self.name}.ipynb")
            text = self._glued(notebook)[key.partition(":")[0]].text
            return re.sub(r"([\\`*_$<\[|])", r"\\\1", text)
        if kind == "verdict":
            results = self._glued(self.book / "notebooks" / f"{self.name}.ipynb")
            return f"**Verdict: {results[target].text if target in results else target}.**"
        if kind.startswith("cite"):
            files = map(parse_file, self.book.glob("book/bib/*.bib"))
            entries = {key: entry for file in files for key, entry in file.entries.items()}
            works = [_cited(entries[key.strip()]) for key in target.split(",")]
            if kind == "cite:t":
                return ", ".join(f"{who} ({year})" for who, year in works)
            return f"({'; '.join(map(', '.join, works))})"
        if kind == "eq":
            own = target in self.equations
            return f"({self.equations.index(target) + 1})" if own else f"({target}, in the book)"
        if kind == "doc":
            target = posixpath.normpath(posixpath.join("/notebooks", target))
        if kind in ("doc", "download", *_REFERENCES):
            return title or f"“{self.titles.get(target, target)}”"
        return "" if kind == "expect" else role[0]


def rewrite_myst(
    notebook: NotebookNode, book: Path, name: str, how: Callable[[Prose, str], str]
) -> bool:
    """Apply `Prose.alone` or `Prose.plain` to a chapter, if it is in MyST. Say whether it was."""
    written = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    if not any(_ROLE.search(cell.source) for cell in written):
        return False
    prose = Prose(book, name, [cell.source for cell in written])
    for cell in written:
        cell.source = how(prose, cell.source)
    return True
