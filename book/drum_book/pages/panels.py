"""A figure made of small panels, which stand side by side on a wide page and stack on a phone."""

import base64
import html
import io
import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure

from drum_book.pages.notebook import label_caption

_SVG = "http://www.w3.org/2000/svg"


class Panel(NamedTuple):
    """A figure about 3 inches wide, and what it shows for a reader who cannot see it."""

    figure: Figure
    alt: str


def show_panels(panels: Sequence[Panel], caption: str, *, synthetic: bool, key: str) -> None:
    """Show panels above their caption, close them, and glue the whole as `key`.

    Another page pastes it with the directive ``glue`` and its option ``doc``. It is glued as HTML,
    because an image pasted from another document loses its alt text.
    """
    images = []
    for panel in panels:
        source = svg_address(draw_panel(panel, synthetic))
        alt = html.escape(panel.alt)
        images.append(f'<img src="{source}" alt="{alt}" style="width:100%;background:white">')
    content = row_markup(images, 13) + caption_markup(caption, synthetic)
    markup = f'<div class="drum-panels">{content}</div>'
    metadata = {"scrapbook": {"name": key, "mime_prefix": ""}, "drum": {"key": key}}
    display({"text/html": markup}, raw=True, metadata=metadata)


def row_markup(pictures: Sequence[str], least_width: int) -> str:
    """Put pictures in a row, which wraps before one is narrower than `least_width` rem."""
    box = f'<div style="flex:1 1 {least_width}rem;max-width:24rem">'
    boxes = "".join(f"{box}{picture}</div>" for picture in pictures)
    return (
        f'<div style="display:flex;flex-wrap:wrap;gap:.5rem;justify-content:center">{boxes}</div>'
    )


def caption_markup(caption: str, synthetic: bool) -> str:
    return f'<div class="drum-caption"><p>{label_caption(caption, synthetic)}</p></div>'


def draw_panel(panel: Panel, synthetic: bool) -> ElementTree.Element:
    """Close a panel's figure, and return it as SVG with no background and no fixed size."""
    if not panel.alt.strip():
        raise ValueError("A panel needs alt text.")
    figure, drawn = panel.figure, io.StringIO()
    if synthetic:
        figure.supxlabel(
            "Synthetic data", x=0.99, ha="right", size=8, style="italic", color="black"
        )
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": "drum"}):
        figure.savefig(drawn, format="svg", transparent=True)
    plt.close(figure)
    svg = ElementTree.fromstring(drawn.getvalue().replace(f' xmlns="{_SVG}"', ""))
    # Matplotlib opens with a date, and a style sheet that would apply to the whole page.
    del svg[:2]
    svg.attrib = {"xmlns": _SVG, "viewBox": svg.attrib["viewBox"], "stroke-linejoin": "round"}
    for element in svg.iter():
        if outline := element.get("d"):  # a tenth of a point is finer than any screen
            element.set("d", re.sub(r"(\.\d)\d+", r"\1", " ".join(outline.split())))
        if target := element.attrib.pop("{http://www.w3.org/1999/xlink}href", None):
            element.set("href", target)
    return svg


def svg_markup(svg: ElementTree.Element) -> str:
    """Write a drawing on one line, in a font that every reader has."""
    text = ElementTree.tostring(svg, encoding="unicode")
    return re.sub(r">\s+<", "><", text).replace("'DejaVu Sans'", "sans-serif")


def svg_address(svg: ElementTree.Element) -> str:
    """Write a drawing as an address that holds it, for an image's ``src``."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg_markup(svg).encode()).decode()}"
