"""A figure with sliders. Every frame is drawn beforehand, so it needs no kernel and no network.

The output is one piece of HTML that loads nothing, and so also works in a downloaded notebook.
"""

import copy
import html
import math
from collections.abc import Mapping, Sequence
from typing import TypeVar
from xml.etree import ElementTree

from matplotlib.artist import Artist
from matplotlib.text import Text

from drum_book.pages.notebook import show_markup
from drum_book.pages.panels import (
    Panel,
    caption_markup,
    draw_panel,
    row_markup,
    svg_address,
    svg_markup,
)

_Item = TypeVar("_Item")
#: For each slider, the number of the stop at which a part shows, or None if it shows at them all.
_Frame = tuple[int | None, ...]

# An attribute, not a script: it needs no ids, so a page may hold any number of these figures.
_ON_INPUT = (
    "const figure = this.closest('.drum-slider'), sliders = figure.querySelectorAll('input');"
    " const matches = (stop, i) => stop === '*' || stop === sliders[i].value;"
    " for (const part of figure.querySelectorAll('[data-frame]'))"
    " part.style.display = part.dataset.frame.split(',').every(matches) ? '' : 'none';"
    " this.setAttribute('aria-valuetext',"
    " this.closest('label').querySelectorAll('b')[this.value].textContent)"
)
_MARK = "frame-"


def in_frame(number: int | _Frame, *artists: Artist) -> None:
    """Show `artists` only while the slider is at its stop `number`, counted from 0.

    With several sliders, give a number for each, or None for one that does not matter.
    """
    frame: _Frame = number if isinstance(number, tuple) else (number,)
    for artist in artists:
        artist.set_gid(_MARK + _spelt(frame))


def show_slider(
    panels: Sequence[Panel],
    name: str | tuple[str, ...],
    stops: Mapping[str, str] | Mapping[tuple[str, ...], str],
    caption: str,
    *,
    synthetic: bool,
    start: int | tuple[int, ...] = 0,
    tolerance: float = 0.0,
) -> None:
    """Show panels under a slider, or under several, and close them.

    For several sliders, `name`, `start` and each key of `stops` are tuples, with an item for each.

    Parameters
    ----------
    panels : list of Panel
        What `in_frame` has marked moves with the sliders, and the rest stays. Text, axes and
        anything black take the colour of the page's text, so as to suit both themes.
    name : str or tuple
        What the slider sets.
    stops : dict
        Each stop's label, and a sentence on its frame, which a screen reader also announces.
        Several sliders need a sentence for every combination of their labels.
    caption : str
        Plain text, as are `name` and `stops`.
    synthetic : bool
        Whether to stamp the panels, and label the caption, as made from synthetic data.
    start : int or tuple
        The number of the stop shown at first.
    tolerance : float
        How far nbval lets the numbers move. It also compares the axes' labels, so fix their limits.
    """
    names, first = _for_each_slider(name), _for_each_slider(start)
    sentences = {_for_each_slider(key): sentence for key, sentence in stops.items()}
    labels = [list(dict.fromkeys(column)) for column in zip(*sentences, strict=True)]
    counts = [len(each) for each in labels]
    if len(labels) != len(names) or len(sentences) != math.prod(counts):
        raise ValueError(f"stops must hold every combination of the labels of {names}.")
    if len(first) != len(counts) or any(n not in range(counts[i]) for i, n in enumerate(first)):
        raise ValueError(f"start must number one of each slider's {counts} stops, not {start}.")

    controls = [_control(i, names[i], labels[i], first) for i in range(len(names))]
    pictures = [_picture(panel, counts, first, synthetic) for panel in panels]
    reading = "".join(
        _words("span", sentence, tuple(map(list.index, labels, key)), first)
        for key, sentence in sentences.items()
    )
    markup = (
        row_markup(controls, 16)
        + f'<p role="status">{reading}</p>'  # here, so that a phone shows it beside the sliders
        + row_markup(pictures, 16)
        + caption_markup(caption, synthetic)
    )
    show_markup(markup, caption, "slider", tolerance)


def _for_each_slider(value: _Item | tuple[_Item, ...]) -> tuple[_Item, ...]:
    return value if isinstance(value, tuple) else (value,)


def _spelt(frame: _Frame) -> str:
    return ",".join("*" if stop is None else str(stop) for stop in frame)


def _style(frame: _Frame, first: tuple[int, ...]) -> str:
    """Hide a part, unless it belongs to the frame that is shown first."""
    shown = all(stop in (None, at) for stop, at in zip(frame, first, strict=True))
    return "" if shown else "display:none"


def _words(tag: str, text: str, frame: _Frame, first: tuple[int, ...]) -> str:
    attributes = f'data-frame="{_spelt(frame)}" style="{_style(frame, first)}"'
    return f"<{tag} {attributes}>{html.escape(text)}</{tag}>"


def _control(slider: int, name: str, labels: Sequence[str], first: tuple[int, ...]) -> str:
    """Return the slider numbered `slider`, under its name and the label of its present stop."""
    before, after = (None,) * slider, (None,) * (len(first) - slider - 1)
    values = "".join(
        _words("b", label, (*before, stop, *after), first) for stop, label in enumerate(labels)
    )
    stop = first[slider]
    return (
        f'<label style="display:block">{html.escape(name)}: {values}'
        f'<input type="range" min="0" max="{len(labels) - 1}" value="{stop}" autocomplete="off"'
        f' aria-label="{html.escape(name)}" aria-valuetext="{html.escape(labels[stop])}"'
        f' style="display:block;width:92%;height:44px;margin:0"'
        f' oninput="{html.escape(_ON_INPUT)}"></label>'
    )


def _picture(panel: Panel, counts: Sequence[int], first: tuple[int, ...], synthetic: bool) -> str:
    """Return a panel as inline SVG that holds all its frames, and shows the `first`."""
    for text in panel.figure.findobj(Text):
        text.set_color("black")
    for ax in panel.figure.axes:
        ax.tick_params(labelcolor="black", grid_color="black", grid_alpha=0.1)
        ax.spines[:].set(color="black", alpha=0.3)
    svg = draw_panel(panel, synthetic)

    parts = {}
    for group in svg.iter("g"):
        # Every drawing names its groups alike, and a page's ids must differ.
        if (mark := group.attrib.pop("id", "")).startswith(_MARK):
            stops = mark.removeprefix(_MARK).split(",")
            parts[group] = tuple(None if stop == "*" else int(stop) for stop in stops)
    _check_frames(set(parts.values()), counts)
    for group, frame in parts.items():
        group.attrib |= {"data-frame": _spelt(frame), "style": _style(frame, first)}

    # Until a notebook is trusted, Jupyter drops the tags of an SVG and keeps what they hold. It
    # then shows this still, which no browser draws inside <desc>, and the axes' words at size 0.
    still = {"src": svg_address(_without_hidden(svg)), "alt": panel.alt}
    still["style"] = "width:100%;background-color:white"
    ElementTree.SubElement(ElementTree.SubElement(svg, "desc"), "img", still)
    # Black is SVG's default fill, which Matplotlib leaves unsaid.
    svg.attrib |= {"role": "img", "aria-label": panel.alt, "fill": "currentColor"}
    drawing = svg_markup(svg).replace("#000000", "currentColor")
    return f'<div style="font-size:0px;line-height:0px">{drawing}</div>'


def _check_frames(frames: set[_Frame], counts: Sequence[int]) -> None:
    """Require a panel to follow some slider, and to have a part for each stop of any it follows."""
    if not frames or any(len(frame) != len(counts) for frame in frames):
        raise ValueError(f"Mark each panel's frames with in_frame, for {len(counts)} slider(s).")
    for count, column in zip(counts, zip(*frames, strict=True), strict=True):
        found = sorted({stop for stop in column if stop is not None})
        if found and found != list(range(count)):
            raise ValueError(f"A slider has {count} stops, but a panel has the frames {found}.")


def _without_hidden(svg: ElementTree.Element) -> ElementTree.Element:
    """Copy a drawing, less the outlines of its hidden frames. Others may use their markers."""
    still = copy.deepcopy(svg)
    for group in still.findall(".//g[@style='display:none']"):
        group[:] = group.findall(".//defs")
    return still
