"""A Sphinx extension: the plain Markdown that Jupyter draws, with all that MyST would add to it.

Anchors become labels, links to them are checked, and links to the references become citations.
That holds for a cell's output as for a Markdown cell.
"""

import re
from typing import Any

import nbformat
from docutils import nodes
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.util import logging

from drum_book.pages import links

_log = logging.getLogger(__name__)
# Fenced code comes first, so that an example of an anchor stays an example.
_ANCHOR_LINE = re.compile(rf"(?ms)^```.*?^```|^([> ]*){links.ANCHOR.pattern} *$")


def _with_labels(markdown: str) -> str:
    return _ANCHOR_LINE.sub(lambda line: f"{line[1]}({line[2]})=" if line[2] else line[0], markdown)


def _citing(addresses: list[str], page: str) -> str:
    """Write the role that lists the works linked to among the references, and shows nothing."""
    places = filter(None, (links.place(address, page) for address in addresses))
    keys = {target.label for target in places if target.page == links.REFERENCES and target.label}
    return f"\n\n{{cite:empty}}`{','.join(sorted(keys))}`\n" if keys else ""


def read_plain(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn a page's anchors into labels, and note the works that it cites."""
    if not str(app.env.doc2path(page)).endswith(".ipynb"):
        source[0] = _with_labels(source[0]) + _citing(links.markdown_addresses(source[0]), page)
        return
    notebook = nbformat.reads(source[0], as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _with_labels(cell.source)
    if role := _citing(links.addresses(notebook), page):
        notebook.cells.append(new_markdown_cell(role))
    source[0] = nbformat.writes(notebook)


class MendNodes(SphinxTransform):
    """Mend what Sphinx would lose of plain Markdown. It runs before labels find their elements."""

    default_priority = 200

    def apply(self, **kwargs: Any) -> None:
        for target in list(self.document.findall(nodes.target)):
            # HTML such as <details> is written out as it stands, with no room for a label.
            if isinstance(target.next_node(descend=False, siblings=True), nodes.raw):
                target.parent.insert(target.parent.index(target) + 1, nodes.container(is_div=True))
        for equation in self.document.findall(nodes.math_block):
            # Sphinx would wrap an equation of several lines in `split`, which refuses a \tag.
            if r"\tag" in equation.astext() and not equation["nowrap"]:
                equation[:] = [nodes.Text(rf"\[{equation.astext()}\]")]
                equation["nowrap"] = True


def label_outputs(app: Sphinx, doctree: nodes.document) -> None:
    """Make a label of each anchor that is left in HTML, such as a figure's."""
    for markup in doctree.findall(nodes.raw):
        for label in links.ANCHOR.findall(markup.astext()):
            name = nodes.make_id(label)
            if name in doctree.ids:
                message = f"The label {label} is also a heading's address, or is given twice."
                _log.warning(message, location=app.env.docname)
            doctree.ids[name] = markup
            markup[:] = [nodes.Text(markup.astext().replace(f'id="{label}"', f'id="{name}"'))]
            app.env.get_domain("std").note_hyperlink_target(label, app.env.docname, name)


def _landings(env: BuildEnvironment, page: str) -> dict[str, tuple[int, str, str]]:
    """Give MyST's table of what may follow # in a link to `page`: a line, an id and a title."""
    return env.metadata[page].setdefault("myst_slugs", {})


def list_landings(app: Sphinx, env: BuildEnvironment) -> None:
    """Let a link to a page name a label or a reference on it. MyST knows only its headings."""
    for label, (page, name) in env.get_domain("std").anonlabels.items():
        if page in env.all_docs:
            _landings(env, page)[label] = (0, name, label)
    for work in env.get_domain("cite").citations:
        _landings(env, work.bibliography_key.docname)[work.key] = (0, work.citation_id, work.key)


def link_outputs(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Point the links in outputs to the built pages, and warn of one that leads nowhere."""

    def rewrite(link: re.Match[str]) -> str:
        if not (target := links.place(link["address"], page)):
            return link[0]
        known = target.page in app.env.all_docs
        landing = _landings(app.env, target.page).get(target.label) if known else None
        if not known or (target.label and not landing):
            _log.warning(f"The link to {link['address']} leads nowhere.", location=page)
            return link["text"]
        address = app.builder.get_relative_uri(page, target.page)
        address += f"#{landing[1]}" if landing else ""
        return f'<a class="reference internal" href="{address}">{link["text"]}</a>'

    for markup in doctree.findall(nodes.raw):
        markup[:] = [nodes.Text(links.HTML_LINK.sub(rewrite, markup.astext()))]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("source-read", read_plain)
    app.add_transform(MendNodes)
    app.connect("doctree-read", label_outputs)
    app.connect("env-updated", list_landings, priority=600)  # after the references are listed
    app.connect("doctree-resolved", link_outputs)
    return {"parallel_read_safe": True}
