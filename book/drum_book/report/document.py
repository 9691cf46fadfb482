"""A notebook's results, gathered into one page that opens in any browser."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from IPython.utils.capture import capture_output

from drum_book.pages.notebook import say
from drum_book.report.messages import WARNING, in_plain_words
from drum_lib import DataWarning
from drum_lib.files import atomic_path

_STYLE = """body {font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em}
img, svg {height: auto; max-width: 100%; margin-top: 1.5em}
table {border-collapse: collapse; font-size: 14px}
th, td {padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left}"""


class Document:
    """Keeps a copy of the text, tables, figures and warnings that its sections show."""

    def __init__(self, title: str) -> None:
        self.parts = [f"<title>{html.escape(title)}</title><h1>{html.escape(title)}</h1>"]
        self.warned: set[str] = set()
        self._warnings: list[str] = []
        self._opening = 1  # parts that stand above the warnings

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Record the report's first lines, whenever they are known. All warnings follow them."""
        before = len(self.parts)
        with self.section():
            yield
        earlier, added = self.parts[self._opening : before], self.parts[before:]
        self.parts[self._opening :] = added + earlier
        self._opening += len(added)

    @contextmanager
    def section(self, heading: str | None = None, *, checked: bool = False) -> Iterator[None]:
        """Record what the block shows, under `heading`. Each warning is shown once, as text.

        `checked` says that the block reads only data that an earlier one has warned about.
        """
        with self._showing_warnings(checked), capture_output(False, False) as shown:
            yield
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

    @contextmanager
    def _showing_warnings(self, checked: bool) -> Iterator[None]:
        """Show the block's new warnings even if it fails, since they may say why."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if checked:
                warnings.simplefilter("ignore", DataWarning)
            try:
                yield
            finally:
                for message in [in_plain_words(str(warning.message)) for warning in caught]:
                    if message not in self.warned:
                        self.warned.add(message)
                        self._warnings.append(f"<li>{html.escape(message)}</li>")
                        say(WARNING + message, tolerance=0.1)

    def save(self, path: Path) -> None:
        """Write the page, which needs no other file."""
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        )
        listed = ["<h2>Warnings</h2><ul>", *self._warnings, "</ul>"] if self._warnings else []
        parts = [
            head,
            *self.parts[: self._opening],
            *listed,
            *self.parts[self._opening :],
            "</html>",
        ]
        with atomic_path(path) as scratch:
            scratch.write_text("\n".join(parts), encoding="utf-8")
