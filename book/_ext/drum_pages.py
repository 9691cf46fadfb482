"""A Sphinx extension: tables of the notebooks' parameters, and small adjustments to the build."""

import ast
import io
import re
import tokenize
from base64 import b64decode
from hashlib import sha256
from pathlib import Path

import jupytext
import nbformat
from docutils import nodes
from PIL import Image
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective


def parameters(chapter: Path) -> list[tuple[str, str, str]]:
    """List the name, default and comment of each parameter of a chapter.

    A comment stands beside its parameter or on the lines above it.
    """
    cells = jupytext.read(chapter).cells
    (source,) = (c.source for c in cells if "parameters" in c.metadata.get("tags", []))
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {t.start[0]: t.string.lstrip("# ") for t in tokens if t.type == tokenize.COMMENT}
    rows, done = [], 0
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.Assign) or statement.end_lineno is None:
            raise ValueError(f"The parameters cell of {chapter.name} may only assign values.")
        meaning = " ".join(text for n, text in comments.items() if done < n <= statement.end_lineno)
        default = repr(ast.literal_eval(statement.value))
        rows.append((ast.unparse(statement.targets[0]), default, meaning))
        done = statement.end_lineno
    return rows


def _table(chapter: Path) -> str:
    lines = ["| Parameter | Default | Meaning |", "|---|---|---|"]
    for name, default, meaning in parameters(chapter):
        meaning = meaning[:1].upper() + meaning[1:]
        meaning = "".join(f"\\{c}" if c in "|*_$<[" else c for c in meaning)
        lines.append(f"| `{name}` | `{default}` | {meaning} |")
    return "\n".join(lines)


class Parameters(SphinxDirective):
    """``{parameters} NAME``: the table of the parameters of notebooks/NAME.py.

    With no NAME, a folded table for each chapter in the contents.
    """

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        folder = Path(self.env.srcdir, "notebooks")
        if self.arguments:
            return self.parse_text_to_nodes(_table(folder / f"{self.arguments[0]}.py"))
        contents = Path(self.env.srcdir, "_toc.yml").read_text("utf-8")
        folds = [
            f":::{{dropdown}} `{name}`\nThe chapter: {{doc}}`/notebooks/{name}`.\n\n"
            f"{_table(folder / f'{name}.py')}\n:::\n"
            for name in re.findall(r"(?m)^[ -]*file: notebooks/(\w+)", contents)
        ]
        return self.parse_text_to_nodes("\n".join(folds))


def find_bibliographies(app: Sphinx, config: Config) -> None:
    """Use every file in book/bib."""
    config.bibtex_bibfiles = sorted(map(str, Path(app.srcdir, "book", "bib").glob("*.bib")))


def frame_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Give each figure its alt text, which MyST-NB does not read, and a frame to scroll in.

    The frame tells book.css the figure's size, so that a phone never draws it too small to read.
    """
    source = Path(app.env.doc2path(app.env.docname))
    if source.suffix != ".ipynb":
        return
    figures = {}
    for cell in nbformat.read(source, as_version=4).cells:
        for output in cell.get("outputs", []):
            if "alt" in (about := output.get("metadata", {}).get("image/png", {})):
                png = b64decode(output.data["image/png"])
                # MyST-NB names an image's file by this hash.
                figures[sha256(png).hexdigest()] = about, Image.open(io.BytesIO(png)).size
    for image in list(doctree.findall(nodes.image)):
        if figure := figures.get(Path(image["uri"]).stem):
            about, (across, down) = figure
            image["alt"] = about["alt"]
            size = f"--width:{about['width']}px;--shape:{across}/{down}"
            opening = f'<div class="drum-figure" tabindex="0" style="{size}">'
            before, after = (nodes.raw(text=tag, format="html") for tag in (opening, "</div>"))
            image.parent.replace(image, [before, image, after])


def fold_solutions(app: Sphinx, doctree: nodes.document) -> None:
    """Say what a folded cell holds, if it is tagged "solution"."""
    for cell in doctree.findall(nodes.container):
        if "tag_solution" in cell["classes"]:
            cell["prompt_show"], cell["prompt_hide"] = "Show the solution", "Hide the solution"


def drop_live_code(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    """Leave out Thebe, which needs the network and which Jupyter Book declares twice."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}".lower()]


def mend_links_to_docs(
    app: Sphinx, page: str, template: str, context: dict, doctree: object
) -> None:
    """Point each [docs] of a source page at the name under which the API page has that object."""
    if not page.startswith("_modules/") or "body" not in context:
        return
    known = app.env.get_domain("py").objects
    module = page.removeprefix("_modules/").replace("/", ".")

    def landing(link: re.Match[str]) -> str:
        entry = known.get(f"{module}.{link['name']}")
        return f"{link['start']}{entry.node_id}" if entry else link[0]

    pattern = r'(?P<start>id="(?P<name>[\w.]+)">\s*<a class="viewcode-back" href="[^"#]*#)[\w.]+'
    context["body"] = re.sub(pattern, landing, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_directive("parameters", Parameters)
    app.connect("config-inited", find_bibliographies)
    app.connect("doctree-read", frame_figures)
    app.connect("doctree-read", fold_solutions)
    app.connect("html-page-context", drop_live_code, priority=900)
    app.connect("html-page-context", mend_links_to_docs)
    return {"parallel_read_safe": True}
