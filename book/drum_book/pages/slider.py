"""A figure with a slider. Every frame is drawn beforehand, so it needs no kernel and no network.

The output is one piece of HTML that loads nothing, and so also works in a downloaded notebook.
"""

import html
import re
from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.text import Text

from drum_book.pages.notebook import show_markup
from drum_book.pages.panels import Panel, caption_markup, draw_panel, row_markup, svg_markup

# An attribute, not a script: it needs no ids, so a page may hold any number of sliders.
_ON_INPUT = (
    "for (const part of this.closest('.drum-slider').querySelectorAll('[data-frame]'))"
    " part.style.display = part.dataset.frame === this.value ? '' : 'none';"
    " this.setAttribute('aria-valuetext',"
    " this.closest('label').querySelectorAll('b')[this.value].textContent)"
)
_HIDDEN = "display:none"


def in_frame(number: int, *artists: Artist) -> None:
    """Show `artists` only while the slider is at its stop `number`, counted from 0."""
    for artist in artists:
        artist.set_gid(f"frame-{number}")


def show_slider(
    panels: Sequence[Panel],
    name: str,
    stops: Mapping[str, str],
    caption: str,
    *,
    synthetic: bool,
    start: int = 0,
    tolerance: float = 0.0,
) -> None:
    """Show panels under a slider, and close them.

    Parameters
    ----------
    panels : list of Panel
        What `in_frame` has marked moves with the slider, and the rest stays. Text, axes and
        anything black take the colour of the page's text, so as to suit both themes.
    name : str
        What the slider sets.
    stops : dict
        Each stop's label, and a sentence on its frame, which a screen reader also announces.
    caption : str
        Plain text, as are `name` and `stops`.
    synthetic : bool
        Whether to stamp the panels, and label the caption, as made from synthetic data.
    start : int
        The stop shown at first.
    tolerance : float
        How far nbval lets the numbers move. It also compares the axes' labels, so fix their limits.
    """
    if not 0 <= start < len(stops):
        raise ValueError(f"start must number one of the {len(stops)} stops, not {start}.")

    def one_at_a_time(tag: str, texts: Sequence[str]) -> str:
        return "".join(
            f'<{tag} data-frame="{number}" style="{_HIDDEN * (number != start)}">'
            f"{html.escape(text)}</{tag}>"
            for number, text in enumerate(texts)
        )

    labels, sentences = list(stops), list(stops.values())
    control = (
        f'<label style="display:block">{html.escape(name)}: {one_at_a_time("b", labels)}'
        f'<input type="range" min="0" max="{len(stops) - 1}" value="{start}" autocomplete="off"'
        f' aria-label="{html.escape(name)}" aria-valuetext="{html.escape(labels[start])}"'
        f' style="display:block;width:96%;height:44px;margin:6px auto"'
        f' oninput="{_ON_INPUT}"></label>'
    )
    pictures = [_frames(panel, len(stops), start, synthetic) for panel in panels]
    reading = f'<p role="status">{one_at_a_time("span", sentences)}</p>'
    markup = control + row_markup(pictures, 16) + reading + caption_markup(caption, synthetic)
    show_markup(markup, caption, "slider", tolerance)


def _frames(panel: Panel, count: int, start: int, synthetic: bool) -> str:
    """Return a panel as inline SVG that holds `count` frames, and shows the frame `start`."""
    for text in panel.figure.findobj(Text):
        text.set_color("black")
    for ax in panel.figure.axes:
        ax.tick_params(labelcolor="black", grid_color="black", grid_alpha=0.1)
        ax.spines[:].set(color="black", alpha=0.3)
    svg, found = draw_panel(panel, synthetic), set()
    # Black is SVG's default fill, which Matplotlib leaves unsaid.
    svg.attrib |= {"role": "img", "aria-label": panel.alt, "fill": "currentColor"}
    for group in svg.iter("g"):
        # Every drawing names its groups alike, and a page's ids must differ.
        if marked := re.fullmatch(r"frame-(-?\d+)", group.attrib.pop("id", "")):
            found.add(number := int(marked[1]))
            group.attrib |= {"data-frame": marked[1], "style": _HIDDEN * (number != start)}
    if found != set(range(count)):
        raise ValueError(
            f"The slider has {count} stops, but a panel has the frames {sorted(found)}."
        )
    return svg_markup(svg).replace("#000000", "currentColor")
