"""A chapter's anchors and links, which stand in its Markdown cells and in its outputs' HTML."""

import posixpath
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

from nbformat import NotebookNode

REFERENCES = "book/references"
ANCHOR = re.compile(r'<a id="([\w-]+)"></a>')
HTML_LINK = re.compile(r'(?s)<a href="(?P<address>[^"]+)">(?P<text>.*?)</a>')
# Code and maths come first, so that brackets inside them are not taken for a link.
_MARKDOWN_LINK = re.compile(
    r"(?s)(`+).*?\1|(\$\$?).*?\2"
    r"|(?<!!)\[(?P<text>(?:[^][]|\[[^][]*\])+)\]\((?P<address>[^\s()]+)\)"
)


class Place(NamedTuple):
    """A `page` of the book, such as "book/method", and a `label` on it, which may be empty."""

    page: str
    label: str


def place(address: str, page: str) -> Place | None:
    """Say where a link on `page` leads, or None if it leaves the book.

    Examples
    --------
    >>> place("../book/method.md#radius", "notebooks/quickstart")
    Place(page='book/method', label='radius')
    """
    url = urlsplit(address)
    if url.scheme:
        return None
    if url.path:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), url.path))
        page = re.sub(r"\.(md|ipynb)$", "", path)
    return Place(page, url.fragment)


def html_outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    """Give the data of each output that holds HTML."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "text/html" in output.get("data", {}):
                yield output.data


def markdown_addresses(text: str) -> list[str]:
    """List the address of every link in some Markdown."""
    return [link["address"] for link in _MARKDOWN_LINK.finditer(text) if link["address"]]


def addresses(notebook: NotebookNode) -> list[str]:
    """List the address of every link in a notebook."""
    written = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    shown = "".join(data["text/html"] for data in html_outputs(notebook))
    found = [address for text in written for address in markdown_addresses(text)]
    return found + [link["address"] for link in HTML_LINK.finditer(shown)]


def relink(notebook: NotebookNode, move: Callable[[str], str | None]) -> None:
    """Give each link the address that `move` makes of its own. None leaves only its words."""

    def rewrite(link: re.Match[str]) -> str:
        if not link["address"]:
            return link[0]
        if not (address := move(link["address"])):
            return link["text"]
        start, end = link.span("address")
        return link.string[link.start() : start] + address + link.string[end : link.end()]

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _MARKDOWN_LINK.sub(rewrite, cell.source)
    for data in html_outputs(notebook):
        data["text/html"] = HTML_LINK.sub(rewrite, data["text/html"])
