"""A notebook's results, gathered into one page that opens in any browser."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from IPython.utils.capture import capture_output

from drum_book.pages.notebook import say
from drum_lib.files import atomic_path

_STYLE = """body {font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em}
img {max-width: 100%; margin-top: 1.5em} table {border-collapse: collapse; font-size: 14px}
th, td {padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left}"""


class Document:
    """Keeps a copy of the text, tables, figures and warnings that its sections show."""

    def __init__(self, title: str) -> None:
        self.parts = [f"<title>{html.escape(title)}</title><h1>{html.escape(title)}</h1>"]
        self.warned: set[str] = set()

    @contextmanager
    def section(self, heading: str | None = None) -> Iterator[None]:
        """Record what the block shows, under `heading`. Each warning is shown once, as text."""
        with capture_output(False, False) as shown, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
            for message in (str(warning.message) for warning in caught):
                if message not in self.warned:
                    self.warned.add(message)
                    say(f"Warning: {message}")
        self.parts += [f"<h2>{html.escape(heading)}</h2>"] if heading else []
        for output in shown.outputs:
            output.display()
            if image := output.data.get("image/png"):
                about = output.metadata["image/png"]
                self.parts.append(
                    f'<img alt="{html.escape(about["alt"])}" width="{about["width"]}" '
                    f'src="data:image/png;base64,{image}">'
                )
            self.parts.append(output.data.get("text/html", ""))

    def save(self, path: Path) -> None:
        """Write the page, which needs no other file."""
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        )
        with atomic_path(path) as scratch:
            scratch.write_text("\n".join([head, *self.parts, "</html>"]), encoding="utf-8")
