"""A Sphinx extension: claims, verdicts and their counts, from the notebooks' stored outputs."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole

from drum_book.pages import verdicts
from drum_book.pages.glued import Glued, glued

# book.css gives each class a colour and a sign.
_CLASSES = {
    verdicts.HOLDS: "holds",
    verdicts.AS_RELEASED: "released",
    verdicts.TOO_CLOSE: "close",
    verdicts.DEPENDS: "depends",
    verdicts.FAILS: "fails",
    verdicts.PRIVATE: "private",
}


@cache
def _results(book: Path) -> dict[str, Glued]:
    notebooks = sorted(Path(book, "notebooks").glob("*.ipynb"))
    return {key: result for path in notebooks for key, result in glued(path).items()}


def _label(verdict: str) -> nodes.inline:
    return nodes.inline(text=verdict, classes=["drum-verdict", f"drum-{_CLASSES[verdict]}"])


def _count(group: str, results: dict[str, Glued]) -> int:
    groups = {verdict: {verdict} for verdict in _CLASSES}
    groups |= {"all": set(_CLASSES), "checked": set(_CLASSES) - {verdicts.PRIVATE}}
    given = [result.text for key, result in results.items() if f"{key}_found" in results]
    return sum(map(groups[group].__contains__, given))


def _box(name: str, *children: nodes.Node) -> nodes.container:
    # MyST's `is_div` keeps Bootstrap's class "container" off the element.
    return nodes.container("", *children, classes=[f"drum-{name}"], is_div=True)


def _fold(summary: str, *children: nodes.Node) -> nodes.container:
    opening = nodes.raw(text=f"<details><summary>{summary}</summary>", format="html")
    return _box("fold", opening, *children, nodes.raw(text="</details>", format="html"))


class _Role(SphinxRole):
    """A role whose `render` raises KeyError for a name that no chapter glued."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        self.env.note_reread()
        try:
            return self.render(" ".join(self.text.split()), _results(self.env.srcdir)), []
        except KeyError as unknown:
            message = f"{{{self.name}}}`{self.text}`: no such result or verdict as {unknown}"
            logging.getLogger(__name__).warning(message, location=self.get_location())
            return [], []


class Verdict(_Role):
    """``{verdict}`KEY```: the label of a claim's verdict. A verdict's own words also do."""

    def render(self, text: str, results: dict[str, Glued]) -> list[nodes.Node]:
        return [_label(text if text in _CLASSES else results[text].text)]


class VerdictCount(_Role):
    """``{verdict-count}`holds```: how many claims have a verdict; or "all", or "checked"."""

    def render(self, text: str, results: dict[str, Glued]) -> list[nodes.Node]:
        return [nodes.inline(text=str(_count(text, results)), classes=["pasted-text"])]


class Expect(_Role):
    """``{expect}`KEY, KEY = holds```: the results on which the words before it rely.

    It shows nothing while they agree. Otherwise it marks the passage, and the book still builds.
    """

    def render(self, text: str, results: dict[str, Glued]) -> list[nodes.Node]:
        keys, _, wanted = map(str.strip, text.partition("="))
        if wanted not in (*_CLASSES, "True", "False"):
            raise KeyError(wanted)
        found = {key: str(results[key].value) for key in map(str.strip, keys.split(","))}
        others = [f"{key} gives “{value}”" for key, value in found.items() if value != wanted]
        if not others:
            return []
        note = f"This passage does not match your run. It expects “{wanted}”, but "
        return [nodes.strong(text=f"{note}{' and '.join(others)}.", classes=["drum-mismatch"])]


class Row(SphinxDirective):
    """``{claim} KEY LABEL``: the paper's claim, what we found, and a link to the evidence at LABEL.

    ``{finding}`` is the same for a question, with no verdict. A table of details is labelled
    synthetic, unless the option ``:real:`` is given.
    """

    required_arguments = 2
    has_content = True
    option_spec = {"real": lambda _: True}

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        (key, target), results = self.arguments, _results(self.env.srcdir)
        judged = self.name == "claim"
        verdict = results[key].text if key in results else None
        if f"{key}_found" not in results or judged != (verdict in _CLASSES):
            raise self.error(f"No chapter has a {self.name} {key}.")
        found = nodes.inline(text=results[f"{key}_found"].text, classes=["pasted-text"])
        evidence, _ = self.parse_inline(f"{{ref}}`Evidence <{target}>`")
        answer = nodes.paragraph("", "", found, nodes.Text(" "), *evidence)
        row = _box(self.name, _box("says", *self.parse_content_to_nodes()), _box("found", answer))
        if judged:
            row += _box("judged", _label(verdict))
        if details := results.get(f"{key}_details"):
            synthetic = "<table" in details.text and "real" not in self.options
            stamp = "<p>Our figures are from <strong>synthetic data</strong>.</p>" * synthetic
            row += _fold("Details", nodes.raw(text=details.text + stamp, format="html"))
        row["ids"].append(nodes.make_id(f"row-{key}"))
        return [row]


class ClaimGroup(SphinxDirective):
    """``{claim-group}``: one row for several. It holds two paragraphs, and then their claims."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        says, found, *rows = self.parse_content_to_nodes()
        labels = [label for row in rows for label in row.findall(nodes.inline)]
        given = {label.astext() for label in labels if "drum-verdict" in label["classes"]}
        judged = _box("judged", *(_label(verdict) for verdict in _CLASSES if verdict in given))
        folded = _fold(f"The {len(rows)} claims", *rows)
        return [_box("claim", _box("says", says), _box("found", found), judged, folded)]


def _filled_in(markdown: str, results: dict[str, Glued]) -> str:
    """Put a page's results in place of its directives and roles."""

    def row(found: re.Match[str]) -> str:
        key, says = found["key"], " ".join(found["says"].replace(":real:", "").split())
        verdict = f" **{results[key].text.capitalize()}.**" if found["kind"] == "claim" else ""
        return f"- {says}{verdict} {results[f'{key}_found'].text}"

    def table(found: re.Match[str]) -> str:
        rows = [re.findall(r"- (.*)", cells) for cells in found[1].split("\n* ")[1:]]
        rows.insert(1, ["---"] * len(rows[0]))
        return "\n".join(f"| {' | '.join(cells)} |" for cells in rows)

    changes: dict[str, str | Callable[[re.Match[str]], str]] = {
        r"(?s):::\{(?P<kind>claim|finding)\} (?P<key>\w+) \S+\n(?P<says>.*?)\n:::": row,
        r"(?s)```\{list-table\}(.*?)```": table,
        r"(?s)```\{glue\}.*?```\n|(?m:^(:::.*?|\([\w-]+\)=)\n)|\s\{expect\}`[^`]*`": "",
        r"\{verdict-count\}`([^`]*)`": lambda found: str(_count(found[1], results)),
        r"\{glue:text\}`[^`]*::(\w+):s`": lambda found: results[found[1]].text,
        r"\{(?:verdict|ref|doc)\}`([^`<]*?)(?: <[^`]*>)?`": r"\1",
        r"\{cite:p\}`([^`]*)`": r"[@\1]",
    }
    for pattern, replacement in changes.items():
        markdown = re.sub(pattern, replacement, markdown)
    return markdown


def fill_in_downloads(app: Sphinx, failure: Exception | None) -> None:
    """Give the Markdown download of each page that rests on results those results."""
    for path in () if failure else Path(app.outdir, "_sources").rglob("*.md"):
        if "{expect}" in (markdown := path.read_text("utf-8")):
            path.write_text(_filled_in(markdown, _results(app.env.srcdir)), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_directive("claim", Row)
    app.add_directive("finding", Row)
    app.add_directive("claim-group", ClaimGroup)
    app.add_role("verdict", Verdict())
    app.add_role("verdict-count", VerdictCount())
    app.add_role("expect", Expect())
    app.connect("build-finished", fill_in_downloads)
    return {"parallel_read_safe": True}
